"""Reading geometry as GIS programs write it: lines in well-known text (WKT), and projected coordinates."""

import ast
import re
from collections.abc import Callable
from typing import Any

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

_DEGREES_CRS = re.compile(r"^\W*+(init\W+)?(epsg:)?4326\W*$|proj=longlat|^wgs ?84$", re.IGNORECASE)
_LINE = re.compile(r"\s*(?:SRID=\d+;)?(?:MULTI)?LINESTRING\s*+Z?M?\s*\([\s(]*+([^()]*+)[\s)]+", re.IGNORECASE)


def line_points(geometry: Any) -> list[tuple[float, float]]:
    """Return the (x, y) points of a LineString, which is given as WKT, as a Shapely object or as a list."""
    try:
        points = _wkt_points(geometry) if isinstance(geometry, str) else getattr(geometry, "coords", geometry)
        return [(float(x), float(y)) for x, y, *_ in points or ()]
    except (TypeError, ValueError):
        raise InputError(f"geometry is {quote(geometry)}; expected a LINESTRING") from None


def _wkt_points(text: str) -> list[list[str]]:
    """Return each point's coordinates, as text."""
    line = _LINE.fullmatch(text)
    if line is None:
        raise ValueError("not a LINESTRING")
    return [point.split() for point in line[1].split(",")]


def unprojection(crs: str) -> Callable[[Any, Any], tuple[float, float]] | None:
    """Return a function that turns (x, y) in this coordinate system into (lon, lat); None if they are that already."""
    if not crs or _DEGREES_CRS.search(crs):
        return None
    import pyproj

    try:
        described = ast.literal_eval(crs) if crs.startswith("{") else crs  # old OSMnx wrote a dict
        return pyproj.Transformer.from_crs(described, "epsg:4326", always_xy=True).transform
    except (pyproj.exceptions.ProjError, SyntaxError, ValueError):
        raise InputError(f"its crs, {quote(crs)}, is unknown. Save it unprojected") from None
