"""Distances and bearings on the globe."""

import math
from typing import Any

import numpy as np

EARTH_RADIUS_M = 6_371_008.8
METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180


def great_circle_m(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> Any:
    """Return the haversine distance, of numbers or of arrays."""
    north = np.sin(np.radians(other_lat - lat) / 2)
    east = np.sin(np.radians(other_lon - lon) / 2)
    chord = np.sqrt(north**2 + np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * east**2)
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord, 1))


def wrapped(degrees: Any) -> Any:
    """Bring a longitude, or a difference of two, into -180 to 180. One that is there already stays as it is.

    It multiplies where it might branch, so that it takes arrays as well as numbers.
    """
    return degrees - 360 * (degrees > 180) + 360 * (degrees < -180)


def apart_m(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Return the distance between two nearby points. For one pair it is far quicker than `great_circle_m`."""
    east: float = wrapped(other_lon - lon) * math.cos(math.radians(lat))
    return METRES_PER_DEGREE * math.hypot(other_lat - lat, east)


def bearing(lat: float, lon: float, other_lat: float, other_lon: float) -> float:
    """Return the direction from one point to another near it, in degrees from north."""
    east = wrapped(other_lon - lon) * math.cos(math.radians(lat))
    return math.degrees(math.atan2(east, other_lat - lat)) % 360
