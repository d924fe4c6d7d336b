"""Geometry as GIS programs write it."""

import ast
import re
from collections.abc import Callable
from typing import Any

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

_LINE = re.compile(r"\s*(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*Z?M?\s*\([\s(]*([^()]*)[\s)]+", re.IGNORECASE)


def line_points(geometry: Any) -> list[tuple[float, float]]:
    """The (x, y) of a LineString: as WKT, as a Shapely object or as a list."""
    try:
        points = geometry
        if isinstance(geometry, str):
            points = [point.split() for point in _LINE.fullmatch(geometry)[1].split(",")]  # type: ignore[index]
        return [(float(x), float(y)) for x, y, *_ in getattr(points, "coords", points) or ()]
    except (TypeError, ValueError):
        raise InputError(f"geometry is {quote(geometry)}; expected a LINESTRING") from None


def unprojection(crs: str) -> Callable[[Any, Any], tuple[float, float]] | None:
    """What turns (x, y) into (lon, lat); None if they are that already."""
    if not crs or re.search(r"^\W*(init\W+)?(epsg:)?4326\W*$|proj=longlat|^wgs ?84$", crs, re.IGNORECASE):
        return None
    import pyproj

    try:
        described = ast.literal_eval(crs) if crs.startswith("{") else crs  # old OSMnx wrote a dict
        return pyproj.Transformer.from_crs(described, "epsg:4326", always_xy=True).transform
    except (pyproj.exceptions.ProjError, SyntaxError, ValueError):
        raise InputError(f"its crs, {quote(crs)}, is unknown. Save it unprojected") from None
