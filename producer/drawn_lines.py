"""The lines that feeds draw, as lists of (lon, lat): how long they are, and which way they run."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

Line = Sequence[Sequence[float]]

_METRES_PER_DEGREE = 111_195


def length_m(line: Line) -> float:
    return sum(math.hypot(*_step_m(start, end)) for start, end in pairwise(line))


def degrees_off(line: Line, heading: float) -> float:
    """Return the angle, from 0 to 180, between a compass heading and the way from a line's start to its end."""
    east_m, north_m = _step_m(line[0], line[-1])
    drawn_heading = math.degrees(math.atan2(east_m, north_m))
    return abs((drawn_heading - heading + 180) % 360 - 180)


def is_one_point(line: Line) -> bool:
    first = line[0]
    return all(point == first for point in line)


def at_start_of(line: Line, heading: float | None) -> dict[str, Any]:
    """Return a report's `at` for a line's first point."""
    lon, lat, *_ = line[0]
    return {"lat": lat, "lon": lon, "heading": heading}


def _step_m(start: Sequence[float], end: Sequence[float]) -> tuple[float, float]:
    """Return how far east and how far north one point lies from another nearby."""
    east = (end[0] - start[0]) * math.cos(math.radians(start[1]))
    north = end[1] - start[1]
    return east * _METRES_PER_DEGREE, north * _METRES_PER_DEGREE
