"""Reading a GML list of positions, in the coordinate system that its `srsName` names."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

LonLat = tuple[float, float]

# ETRS89 is within a metre of WGS 84, so the two count as one.
_LATITUDE_FIRST = re.compile(r"|wgs.?84.*|etrs.?89(.?latlonh?)?|(.*\D)?(4326|4258|4979|4937)")
_LONGITUDE_FIRST = re.compile(r".*crs:?84h?")
_EPSG_CODE = re.compile(r"(?:.*epsg.*\D|epsg)?(\d{4,6})")
_MAX_NAME_CHARS = 200
_AREA_MARGIN_DEGREES = 20.0  # Norway uses one zone of UTM for the whole country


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
    system = _system_of(int(code[1])) if code else None
    if system is None:
        raise InputError(f"srsName is {quote(srs_name)}; expected an EPSG code, such as EPSG:25832")
    # GML puts the axes in the system's own order, but many publishers put the easting first whatever that is.
    as_given = system.degrees_outside(firsts[0], seconds[0])
    as_swapped = system.degrees_outside(seconds[0], firsts[0])
    if min(as_given, as_swapped) > _AREA_MARGIN_DEGREES:
        raise InputError(f"the positions lie far outside the area of {quote(srs_name)}")
    lons, lats = system.unproject(firsts, seconds) if as_given <= as_swapped else system.unproject(seconds, firsts)
    return list(zip(lons, lats, strict=True))


class _System(NamedTuple):
    """A coordinate system, and the area that it is made for."""

    unproject: Callable[[Any, Any], tuple[Any, Any]]  # from its two axes to longitudes and latitudes
    bounds: tuple[float, float, float, float]

    def degrees_outside(self, first: float, second: float) -> float:
        """Return how far a position lies outside the area, or 0."""
        lon, lat = self.unproject(first, second)
        west, south, east, north = self.bounds
        if west > east:  # it spans the date line
            west, east = -180, 180
        return float(max(west - lon, lon - east, south - lat, lat - north, 0))


@lru_cache(maxsize=64)
def _system_of(epsg_code: int) -> _System | None:
    import pyproj

    try:
        system = pyproj.CRS.from_epsg(epsg_code)
        transformer = pyproj.Transformer.from_crs(system, "OGC:CRS84")
    except pyproj.exceptions.ProjError:
        return None
    return _System(transformer.transform, system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90))
