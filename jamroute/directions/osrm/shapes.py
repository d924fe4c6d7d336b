"""Geometry as OSRM gives it. Points are rows of (lat, lon)."""

import math
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, Int64Array, direct, kernel
from jamroute.directions.summaries import encode


def geometry(points: FloatArray, geometries: str) -> Any:
    if geometries == "geojson":
        return {"type": "LineString", "coordinates": points[:, ::-1].round(6).tolist()}
    return encode(points, 6 if geometries == "polyline6" else 5)


def simplified(points: FloatArray) -> FloatArray:
    """To about a pixel when the whole route fills a screen."""
    kept = np.empty_like(points)
    return kept[: _simplify(points, np.empty(len(points), np.int64), kept)]


@direct
@kernel
def _simplify(points: FloatArray, ends: Int64Array, kept: FloatArray) -> int:
    """Douglas and Peucker's method."""
    east, extent = math.cos(math.radians(points[0, 0])), 0.0
    for row in range(len(points)):
        extent = max(extent, (points[row, 0] - points[0, 0]) ** 2 + (east * (points[row, 1] - points[0, 1])) ** 2)
    first, size, count, ends[0] = 0, 1, 1, len(points) - 1
    kept[0, 0], kept[0, 1] = points[0, 0], points[0, 1]
    while size:
        last, furthest, most = ends[size - 1], -1, extent / 1e6
        dx, dy = east * (points[last, 1] - points[first, 1]), points[last, 0] - points[first, 0]
        for row in range(first + 1, last):
            x, y = east * (points[row, 1] - points[first, 1]), points[row, 0] - points[first, 0]
            along = min(max((x * dx + y * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
            away = (x - along * dx) ** 2 + (y - along * dy) ** 2
            if away > most:
                furthest, most = row, away
        if furthest >= 0:
            ends[size], size = furthest, size + 1
        else:
            kept[count, 0], kept[count, 1] = points[last, 0], points[last, 1]
            first, size, count = last, size - 1, count + 1
    return count
