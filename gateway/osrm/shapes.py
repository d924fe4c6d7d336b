"""Geometry as OSRM gives it. Points are (lat, lon)."""

import math
from collections.abc import Sequence
from typing import Any

import polyline

Point = Sequence[float]


def encode(points: Sequence[Point], geometries: str) -> Any:
    if geometries == "geojson":
        return {"type": "LineString", "coordinates": [location(point) for point in points]}
    return polyline.encode([(lat, lon) for lat, lon in points], 6 if geometries == "polyline6" else 5)


def location(point: Point) -> list[float]:
    return [round(point[1], 6), round(point[0], 6)]


def bearing(start: Point, end: Point) -> int:
    east = (end[1] - start[1]) * math.cos(math.radians(start[0]))
    return round(math.degrees(math.atan2(east, end[0] - start[0]))) % 360


def simplified(points: Sequence[Point]) -> list[Point]:
    """Douglas and Peucker's method, to about a pixel when the whole route fills a screen."""
    flat = [complex(lon * math.cos(math.radians(points[0][0])), lat) for lat, lon in points]
    tolerance = max(abs(point - flat[0]) for point in flat) / 1000
    kept, spans = {0, len(flat) - 1}, [(0, len(flat) - 1)]
    while spans:
        first, last = spans.pop()
        start, chord = flat[first], flat[last] - flat[first]
        turn = chord.conjugate() / abs(chord) if chord else 0
        offsets = [
            abs(((point - start) * turn).imag) if turn else abs(point - start) for point in flat[first + 1 : last]
        ]
        if offsets and max(offsets) > tolerance:
            furthest = first + 1 + offsets.index(max(offsets))
            kept.add(furthest)
            spans += [(first, furthest), (furthest, last)]
    return [points[index] for index in sorted(kept)]
