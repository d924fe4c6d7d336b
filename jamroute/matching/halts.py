"""Finding where a vehicle stood, and what one trace alone can say of why.

A *halt* is any standing. It is a *stop* if the courier chose it, as at a door, a break or a depot, and otherwise a wait
in traffic. Halts that one trace cannot explain are judged by what other couriers did there (`learning/stops.py`).
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.roads.geometry import METRES_PER_DEGREE

STANDING_M = 25.0  # a vehicle whose fixes stay so near their middle is standing
LONGEST_WAIT_S = 150.0  # standing for longer is a stop, not traffic
LONGEST_STOP_S = 1_800.0  # a longer one is a break, or idle time
_SHORTEST_HALT_S = 12.0
_SAME_PLACE_M = 30.0  # between the middles of two halts that are one
AT_OWN_STOP_M = 75.0  # so near to one of their own stops, a courier may be parking or on foot
_QUEUE_STEP_M = 80.0  # a vehicle in a queue moves up by less than this
_QUEUE_HALTS = 4  # so many halts close behind one another are a queue
_WALKING_M_PER_S = 2.2
_FARTHEST_WALK_M = 300.0
_LEAST_WALK_S = 60.0

Places = Sequence[tuple[float, float]]  # each as (lat, lon)


class Cause(IntEnum):
    """Why a vehicle stood."""

    UNKNOWN = 0
    STOP = 1
    TRAFFIC = 2


class Halt(NamedTuple):
    """Consecutive fixes at one place, given by the first and the last. A walk from there and back is part of it."""

    first: int
    last: int
    duration_s: float
    cause: Cause


class _Span(NamedTuple):
    """Consecutive fixes, and their middle on a flat map."""

    first: int
    last: int
    middle: complex
    has_walk: bool = False


def find_halts(time: FloatArray, lat: FloatArray, lon: FloatArray, stops: Places = ()) -> list[Halt]:
    """Return the halts among some fixes, which are in order of time. `stops` are the trip's own, if known."""
    if len(time) < 2:
        return []
    east_scale = math.cos(math.radians(lat[0]))
    points = METRES_PER_DEGREE * (lon * east_scale + 1j * lat)
    own_stops = METRES_PER_DEGREE * np.array([complex(lon * east_scale, lat) for lat, lon in stops])
    spans = _standing_spans(time.tolist(), points.tolist())
    spans = _joined_over_walks(spans, time, points)
    halts = []
    for span, is_in_queue in zip(spans, _are_in_queues(spans), strict=True):
        duration_s = float(time[span.last] - time[span.first])
        is_at_own_stop = len(own_stops) and abs(own_stops - span.middle).min() <= AT_OWN_STOP_M
        if is_at_own_stop or span.has_walk or duration_s > LONGEST_WAIT_S:
            cause = Cause.STOP
        elif is_in_queue or len(own_stops):
            cause = Cause.TRAFFIC
        else:
            cause = Cause.UNKNOWN
        halts.append(Halt(span.first, span.last, duration_s, cause))
    return halts


def seconds_at_stops(time: FloatArray, lat: FloatArray, lon: FloatArray, stops: Places = ()) -> FloatArray:
    """Return for each fix how much of the time since the one before was surely spent at a stop. It needs no map."""
    seconds = np.zeros(len(time))
    for halt in find_halts(time, lat, lon, stops):
        if halt.cause == Cause.STOP:
            seconds[halt.first + 1 : halt.last + 1] = np.diff(time[halt.first : halt.last + 1])
    return seconds


def _standing_spans(time: list[float], points: list[complex]) -> list[_Span]:
    """Return the runs of fixes that stay near their middle for long enough. A point is metres east + i metres north."""
    spans = []
    first = 0
    middle = points[0]
    for fix in range(1, len(points) + 1):
        if fix < len(points) and abs(points[fix] - middle) <= STANDING_M:
            middle += (points[fix] - middle) / (fix - first + 1)
            continue
        if time[fix - 1] - time[first] >= _SHORTEST_HALT_S:
            spans.append(_Span(first, fix - 1, middle))
        first = fix
        middle = points[min(fix, len(points) - 1)]
    return spans


def _joined_over_walks(spans: list[_Span], time: FloatArray, points: np.ndarray) -> list[_Span]:
    """Join the spans at one place that only a stray fix or a walk parts, along with all the spans between them."""
    joined = []
    number = 0
    while number < len(spans):
        span = spans[number]
        for later_number in range(number + 1, len(spans)):
            later = spans[later_number]
            if abs(later.middle - span.middle) > _FARTHEST_WALK_M:
                break
            if abs(later.middle - span.middle) > _SAME_PLACE_M:
                continue
            between = slice(span.last, later.first + 1)
            if later.first - span.last > 2 and not _is_on_foot(time[between], points[between]):
                break
            is_walk = np.ptp(time[between]) >= _LEAST_WALK_S and later.first - span.last > 2
            span = span._replace(last=later.last, has_walk=span.has_walk or bool(is_walk))
            number = later_number
        joined.append(span)
        number += 1
    return joined


def _is_on_foot(time: FloatArray, points: np.ndarray) -> bool:
    """Return whether a walker could have left these fixes, given the noise in them."""
    every_half_minute = np.linspace(time[0], time[-1], int(np.ptp(time) // 30) + 2)
    steps_m = abs(np.diff(np.interp(every_half_minute, time, points)))
    return bool((steps_m <= STANDING_M + _WALKING_M_PER_S * np.diff(every_half_minute)).all())


def _are_in_queues(spans: list[_Span]) -> list[bool]:
    """Return for each span whether it is one of many close behind one another, as in a queue or a crawl."""
    queue = np.zeros(len(spans), np.int64)
    for number in range(1, len(spans)):
        is_close = abs(spans[number].middle - spans[number - 1].middle) < _QUEUE_STEP_M
        queue[number] = queue[number - 1] + (not is_close)
    are_in_queues: list[bool] = (np.bincount(queue)[queue] >= _QUEUE_HALTS).tolist()
    return are_in_queues
