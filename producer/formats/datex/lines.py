"""Measuring and cutting the lines of DATEX II locations, which are lists of (lon, lat)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from jamroute.files.gml import LonLat

_METRES_PER_DEGREE = 111_195.0


def degrees_off(line: Sequence[LonLat], heading: float) -> float:
    """Return the angle between a heading and the way from a line's first point to its last."""
    east_m, north_m = _offset_m(line[0], line[-1])
    return abs((math.degrees(math.atan2(east_m, north_m)) - heading + 180) % 360 - 180)


def length_m(line: Sequence[LonLat]) -> float:
    return sum(math.hypot(*_offset_m(start, end)) for start, end in pairwise(line))


def part_between(line: list[LonLat], from_m: float, to_m: float) -> list[LonLat]:
    """Return the part of a line between two distances from its start."""
    part: list[LonLat] = []
    passed_m = 0.0
    for start, end in pairwise(line):
        step_m = length_m((start, end))
        if step_m and passed_m < to_m and passed_m + step_m > from_m:
            if not part:
                part.append(_between(start, end, max(from_m - passed_m, 0) / step_m))
            part.append(_between(start, end, min((to_m - passed_m) / step_m, 1)))
        passed_m += step_m
    return part


def pieces_of(line: list[LonLat]) -> list[list[LonLat]]:
    """Return a line cut at its leaps, if it comes to a point twice. Croatia writes a road's pieces in any order."""
    points = [line[0], *(point for previous, point in pairwise(line) if point != previous)]
    if len(set(points)) == len(points):
        return [points]
    steps_m = [length_m(step) for step in pairwise(points)]
    leap_m = max(20 * median(steps_m), 200)
    pieces = [[points[0]]]
    for point, step_m in zip(points[1:], steps_m, strict=True):
        if step_m > leap_m:
            pieces.append([])
        pieces[-1].append(point)
    return pieces


def _between(start: LonLat, end: LonLat, share: float) -> LonLat:
    return start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])


def _offset_m(start: LonLat, end: LonLat) -> tuple[float, float]:
    """Return how far one point lies to the east and to the north of another."""
    east_degrees = (end[0] - start[0]) * math.cos(math.radians(start[1]))
    return east_degrees * _METRES_PER_DEGREE, (end[1] - start[1]) * _METRES_PER_DEGREE
