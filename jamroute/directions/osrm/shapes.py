"""Geometry as OSRM gives it. Points are rows of (lat, lon)."""

import math
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, Int64Array, direct, inline_kernel, kernel, wide
from jamroute.directions.polyline import encode_polyline

_PIXELS = 1_000  # across a screen


def geometry(points: FloatArray, geometries: str) -> Any:
    """Return a line in the format that OSRM's option `geometries` names."""
    if geometries == "geojson":
        return {"type": "LineString", "coordinates": points[:, ::-1].round(6).tolist()}
    return encode_polyline(points, 6 if geometries == "polyline6" else 5)


def simplified(points: FloatArray) -> FloatArray:
    """Return a line with fewer points, which is true to about a pixel when the whole of it fills a screen."""
    kept = np.empty_like(points)
    count = _simplify(points, np.empty(len(points), np.int64), kept)
    return kept[:count]


@direct
@kernel
def _simplify(points: FloatArray, stack: Int64Array, kept: FloatArray) -> int:
    """Write the points that Douglas and Peucker's method keeps into `kept`, and return their number.

    The line is done up to `first`. `stack` holds the later points that are to be kept, with the nearest on top.
    """
    lon_scale = math.cos(math.radians(points[0, 0]))
    squared_extent = 0.0
    for row in range(len(points)):
        north = points[row, 0] - points[0, 0]
        east = lon_scale * (points[row, 1] - points[0, 1])
        squared_extent = max(squared_extent, north**2 + east**2)
    squared_tolerance = squared_extent / _PIXELS**2

    first = wide(0)
    kept[0, 0] = points[0, 0]
    kept[0, 1] = points[0, 1]
    count = 1
    stack[0] = len(points) - 1
    stack_size = 1
    while stack_size:
        last = stack[stack_size - 1]
        furthest = _furthest_between(points, first, last, lon_scale, squared_tolerance)
        if furthest >= 0:
            stack[stack_size] = furthest
            stack_size += 1
        else:
            kept[count, 0] = points[last, 0]
            kept[count, 1] = points[last, 1]
            count += 1
            first = last
            stack_size -= 1
    return count


@inline_kernel
def _furthest_between(points: FloatArray, first: int, last: int, lon_scale: float, squared_tolerance: float) -> int:
    """Return the point between two that is furthest from the straight line, or -1 if all are within the tolerance."""
    furthest = -1
    most = squared_tolerance
    line_x = lon_scale * (points[last, 1] - points[first, 1])
    line_y = points[last, 0] - points[first, 0]
    squared_length = max(line_x * line_x + line_y * line_y, 1e-30)
    for row in range(first + 1, last):
        x = lon_scale * (points[row, 1] - points[first, 1])
        y = points[row, 0] - points[first, 0]
        fraction = min(max((x * line_x + y * line_y) / squared_length, 0.0), 1.0)
        squared_distance = (x - fraction * line_x) ** 2 + (y - fraction * line_y) ** 2
        if squared_distance > most:
            furthest = row
            most = squared_distance
    return furthest
