"""The speed of every segment now, and what it costs to drive along them."""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    FloatArray,
    Int32Array,
    Int64Array,
    allocating_kernel,
    inline_kernel,
    sparse_copy,
)
from jamroute.roads.roadmap import RoadMap

TIME, DISTANCE = 0, 1  # costs are whole milliseconds and centimetres
CLOSED = UNREACHABLE
_LONGEST_S = 1e9  # for one road, however slow, so that no sum comes near CLOSED


class Speeds(NamedTuple):
    first_segment: Int32Array
    first_turn: Int32Array
    turn_arc: Int32Array
    turn_ms: Int32Array
    arc: Int32Array
    length_m: FloatArray
    usual_kmh: FloatArray
    speed_kmh: FloatArray  # 0 where closed
    delay_s: FloatArray  # of passing the segment's head; infinite where that node is closed


def free_flow(roads: RoadMap) -> Speeds:
    """The map's own speeds. The arrays are the map's too, and must not be written to."""
    segments = roads.segments
    usual_kmh = segments.speed_kmh
    return Speeds(
        roads.arcs.first_segment,
        roads.turns.first_turn,
        roads.turns.arc[roads.turns.turn_to],
        roads.turn_ms,
        segments.arc,
        segments.length_m,
        usual_kmh,
        usual_kmh,
        segments.delay_s,
    )


def writable(speeds: Speeds) -> Speeds:
    return speeds._replace(speed_kmh=speeds.speed_kmh.copy(), delay_s=sparse_copy(speeds.delay_s))


def count_slowed(speeds: Speeds) -> tuple[int, int]:
    """How many segments are jammed, and how many closed."""
    closed = int(np.count_nonzero(speeds.speed_kmh == 0))
    return int(np.count_nonzero(speeds.speed_kmh < speeds.usual_kmh)) - closed, closed


@inline_kernel
def drive(
    speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, setting_off: bool
) -> tuple[int, int]:
    """The (time, distance) along one arc, from `start` of the way along segment `first` to `end` along `last`.

    `passing` adds the node at the arc's end. A vehicle that is `setting_off` inside a closure may drive out of it.
    """
    inside = start > 0 or (first > speeds.first_segment[speeds.arc[first]] and speeds.speed_kmh[first - 1] == 0)
    escaping = setting_off and inside
    seconds = metres = 0.0
    for segment in range(first, last + 1):
        begin = start if segment == first else 0.0
        part = (end if segment == last else 1.0) - begin
        if part == 0:
            escaping = escaping and speeds.speed_kmh[segment] == 0
            continue
        speed_kmh = speeds.speed_kmh[segment]
        if speed_kmh > 0:
            escaping = False
        elif escaping:
            speed_kmh = speeds.usual_kmh[segment]
        else:
            return CLOSED, CLOSED
        metres += part * speeds.length_m[segment]
        seconds += 3.6 * part * speeds.length_m[segment] / speed_kmh
        if segment < last or passing:
            if math.isinf(speeds.delay_s[segment]):
                return CLOSED, CLOSED
            seconds += speeds.delay_s[segment]
    return round(1000 * min(seconds, _LONGEST_S)), round(100 * metres)


@inline_kernel
def turn_ms(speeds: Speeds, arc: int, onto: int) -> int:
    """The delay between two arcs; 0 if the one does not lead into the other."""
    for turn in range(speeds.first_turn[arc], speeds.first_turn[arc + 1]):
        if speeds.turn_arc[turn] == onto:
            delay_ms: int = speeds.turn_ms[turn]
            return delay_ms
    return 0


@inline_kernel
def drive_arc(speeds: Speeds, arc: int) -> tuple[int, int]:
    return drive(speeds, speeds.first_segment[arc], 0.0, speeds.first_segment[arc + 1] - 1, 1.0, True, False)


@allocating_kernel
def weigh(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """The costs of whole arcs, in one row for TIME and one for DISTANCE."""
    weights = np.empty((2, len(arcs)), np.int64)
    for position, arc in enumerate(arcs):
        weights[TIME, position], weights[DISTANCE, position] = drive_arc(speeds, arc)
    return weights
