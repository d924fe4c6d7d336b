"""Lines as GIS programs write them."""

import re
from typing import Any

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote


def line_points(geometry: Any) -> list[tuple[float, float]]:
    """The (x, y) of a LineString: as WKT, as a Shapely object or as a list."""
    try:
        if isinstance(geometry, str):
            inner = re.fullmatch(r"\s*LINESTRING\s*Z?\s*\((.*)\)\s*", geometry, re.IGNORECASE | re.DOTALL)
            geometry = [point.split() for point in inner[1].split(",")]  # type: ignore[index]
        return [(float(x), float(y)) for x, y, *_ in getattr(geometry, "coords", geometry) or ()]
    except (TypeError, ValueError):
        raise InputError(f"geometry is {quote(geometry)}; expected a LINESTRING") from None
