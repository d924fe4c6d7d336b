"""Reading a GML list of positions, in the coordinate system that its `srsName` names."""

import math
import re
from collections.abc import Callable
from functools import lru_cache

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

LonLat = tuple[float, float]

# ETRS89 is within a metre of WGS 84, so the two count as one.
_LATITUDE_FIRST = re.compile(r"|wgs.?84.*|etrs.?89(.?latlonh?)?|(.*\D)?(4326|4258|4979|4937)")
_LONGITUDE_FIRST = re.compile(r".*crs:?84h?")
_EPSG_CODE = re.compile(r"(?:.*epsg.*\D|epsg)?(\d{4,6})")
_MAX_NAME_CHARS = 200
_AREA_MARGIN_DEGREES = 3.0


def read_positions(text: str, srs_name: str = "", dimension: int = 2) -> list[LonLat]:
    """Return (lon, lat) for each position in a list of numbers. With no `srs_name`, latitude comes first."""
    try:
        numbers = [float(word) for word in (text.replace(",", " ") if "." in text else text).split()]
    except ValueError:
        numbers = []
    if not numbers or dimension not in (2, 3) or len(numbers) % dimension or not all(map(math.isfinite, numbers)):
        raise InputError(f"the positions are {quote(text)}; expected pairs of numbers, such as 45.46 9.19")
    firsts = numbers[::dimension]
    seconds = numbers[1::dimension]
    name = srs_name.strip().lower()[:_MAX_NAME_CHARS]
    if _LONGITUDE_FIRST.fullmatch(name):
        return list(zip(firsts, seconds, strict=True))
    if _LATITUDE_FIRST.fullmatch(name):
        return list(zip(seconds, firsts, strict=True))
    code = _EPSG_CODE.fullmatch(name)
    unproject = _unprojection(int(code[1])) if code else None
    if unproject is None:
        raise InputError(f"srsName is {quote(srs_name)}; expected an EPSG code, such as EPSG:25832")
    # GML puts the axes in the system's own order, but many publishers put the easting first whatever that is.
    positions = unproject(firsts, seconds) or unproject(seconds, firsts)
    if not positions:
        raise InputError(f"the positions lie outside the area of {quote(srs_name)}")
    return positions


@lru_cache(maxsize=64)
def _unprojection(epsg_code: int) -> Callable[[list[float], list[float]], list[LonLat]] | None:
    """Return a function from a system's two axes to positions, or None if the system is unknown.

    That function returns no positions if the first lies far outside the area that the system is made for.
    """
    import pyproj

    try:
        system = pyproj.CRS.from_epsg(epsg_code)
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84")
    except pyproj.exceptions.ProjError:
        return None
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    if west > east:  # it spans the date line
        west, east = -180, 180

    def unproject(firsts: list[float], seconds: list[float]) -> list[LonLat]:
        lons, lats = transformer.transform(firsts, seconds)
        degrees_outside = max(west - lons[0], lons[0] - east, south - lats[0], lats[0] - north)
        return list(zip(lons, lats, strict=True)) if degrees_outside <= _AREA_MARGIN_DEGREES else []

    return unproject
