"""A record's geometry in the forms that cities publish: GeoJSON, WKT and ArcGIS's JSON, in any projection."""

import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

from jamroute.files.table import Numbers
from jamroute.files.wkt import unprojection
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote

MAX_NESTING = 8  # of collections within collections
_DECIMALS = 7  # of a degree: about a centimetre
_FIRST_ESRI_CODE = 100_000
_SRID = re.compile(r"SRID=(\d+);", re.IGNORECASE)
# A code or WKT. PROJ would also take a near miss of a name, and parameters that name files.
_CRS_NAME = re.compile(r"[\w:/. -]{0,100}\d|[A-Z]+\[[^=]{0,5000}")
_NUMBERS = Numbers("", ",")

Position: TypeAlias = tuple[float, float]  # longitude, latitude


class Shapes(NamedTuple):
    """The lines and the points of a geometry, in degrees, and whether it has an area too."""

    lines: list[list[Position]]
    points: list[Position]
    has_area: bool


class _Piece(NamedTuple):
    """One line, point or area of a geometry, in its own coordinates."""

    kind: str
    positions: Any
    crs: str


def read_shapes(geometry: Any, *, given_crs: str, document_crs: str, swap_axes: bool) -> Shapes:
    """Return a geometry's shapes. Its projection is the given one, or else its own, or else the document's."""
    pieces = list(_pieces(geometry, document_crs, 0))
    in_degrees: dict[str, list[list[Position]]] = {"line": [], "point": [], "area": []}
    for kind, positions, crs in pieces:
        in_degrees[kind].append([_position(each, given_crs or crs, swap_axes) for each in positions])
    lines = [line for line in in_degrees["line"] if line]
    points = [point for each in in_degrees["point"] for point in each]
    return Shapes(lines, points, bool(in_degrees["area"]))


def crs_of(value: Any) -> str:
    """Return the projection that a JSON object names in GeoJSON's or ArcGIS's way, or "" if it names none."""
    if not isinstance(value, dict):
        return ""
    match value.get("crs") or value.get("spatialReference"):
        case None:
            return ""
        case str(name) | {"properties": {"name": str(name)}} | {"wkt": str(name)} if _CRS_NAME.fullmatch(name):
            return name
        case {"latestWkid": int(code)} | {"wkid": int(code)} | {"properties": {"code": int(code)}} | int(code):
            return f"{'ESRI' if code >= _FIRST_ESRI_CODE else 'EPSG'}:{code}"
        case unknown:
            raise InputError(f'its crs is {quote(unknown)}. Name the projection, as in crs = "EPSG:25833"')


@lru_cache(maxsize=32)
def to_degrees(crs: str) -> Callable[[float, float], Position] | None:
    """Return the function that turns a projection's coordinates into degrees, or None if they are that already."""
    try:
        return unprojection(crs)
    except InputError:
        raise InputError(f'the projection {quote(crs)} is unknown. Name one as in crs = "EPSG:25833"') from None


def _pieces(geometry: Any, crs: str, depth: int) -> Iterator[_Piece]:
    if depth > MAX_NESTING:
        raise InputError(f"its geometry is nested more than {MAX_NESTING} deep, which is the limit")
    crs = crs_of(geometry) or crs
    match geometry:
        case None:
            pass
        case str(text):
            yield from _pieces(_from_text(text.strip()), crs, depth + 1)
        case {"type": "Feature", "geometry": inner}:
            yield from _pieces(inner, crs, depth + 1)
        case {"geometries": list(members)} | ([dict() | str(), *_] as members):
            for member in members:
                yield from _pieces(member, crs, depth + 1)
        case {"type": "LineString", "coordinates": line} | ([[_, _, *_], *_] as line):
            yield _Piece("line", line, crs)
        case {"type": "MultiLineString", "coordinates": lines} | {"paths": lines}:
            yield from (_Piece("line", line, crs) for line in lines)
        case {"type": "Point", "coordinates": point}:
            yield _Piece("point", [point] if point else [], crs)
        case {"x": x, "y": y} | {"lon": x, "lat": y}:
            yield _Piece("point", [(x, y)], crs)
        case {"type": "MultiPoint", "coordinates": points} | {"points": points}:
            yield _Piece("point", points, crs)
        case {"type": "Polygon" | "MultiPolygon"} | {"rings": _}:
            yield _Piece("area", [], crs)
        case _:
            raise InputError(f"its geometry is {quote(geometry)}; expected GeoJSON, WKT or ArcGIS's paths")


def _from_text(text: str) -> Any:
    """Return the geometry in a text, which is JSON or WKT, as GeoJSON has it."""
    import shapely

    srid = _SRID.match(text)
    try:
        if text.startswith(("{", "[")):
            return load_json(text)
        if text.upper().count("COLLECTION") > MAX_NESTING:  # GEOS reads them by recursion
            raise ValueError
        geometry = shapely.from_wkt(text[srid.end() :] if srid else text).__geo_interface__
    except (ValueError, NotImplementedError, shapely.errors.ShapelyError):
        raise InputError(f"its geometry is {quote(text)}; expected WKT such as LINESTRING (1 2, 3 4)") from None
    return geometry | {"crs": srid and int(srid[1])}


def _position(coordinates: Any, crs: str, swap_axes: bool) -> Position:
    if not isinstance(coordinates, list | tuple) or len(coordinates) < 2:
        raise InputError(f"its geometry has the position {quote(coordinates)}; expected two numbers")
    x, y = map(_coordinate, coordinates[:2])
    if swap_axes:
        x, y = y, x
    unproject = to_degrees(crs)
    lon, lat = unproject(x, y) if unproject else (x, y)
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        advice = f"within {quote(crs)}" if unproject else 'in degrees. Name its projection, as in crs = "EPSG:25833"'
        raise InputError(f"its position ({x:.8g}, {y:.8g}) is not {advice}")
    return round(lon, _DECIMALS), round(lat, _DECIMALS)


def _coordinate(value: Any) -> float:
    if type(value) in (int, float):
        return float(value)
    return _NUMBERS.read(str(value).strip(), "a coordinate", small=True)
