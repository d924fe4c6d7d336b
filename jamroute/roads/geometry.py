"""Distances on the globe."""

import math
from typing import Any

import numpy as np

EARTH_RADIUS_M = 6_371_008.8
METRES_PER_DEGREE = EARTH_RADIUS_M * math.pi / 180


def great_circle_m(lat: Any, lon: Any, other_lat: Any, other_lon: Any) -> Any:
    """The haversine distance, of numbers or of arrays."""
    north = np.sin(np.radians(other_lat - lat) / 2)
    east = np.sin(np.radians(other_lon - lon) / 2)
    chord = np.sqrt(north**2 + np.cos(np.radians(lat)) * np.cos(np.radians(other_lat)) * east**2)
    return 2 * EARTH_RADIUS_M * np.arcsin(np.minimum(chord, 1))
