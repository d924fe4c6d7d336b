"""The speed of every segment now, and what it costs to drive along them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import (
    UNREACHABLE,
    BoolArray,
    FloatArray,
    Int32Array,
    Int64Array,
    allocating_kernel,
    direct,
    inline_kernel,
    sparse_copy,
)
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.timetable import WRONG_WAY
from jamroute.traffic.ledger import ROW, Rows, speed_from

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
    speed_kmh: FloatArray  # of driving all of it; 0 if any of it is closed
    delay_s: FloatArray  # of passing the segment's head; infinite where that node is closed
    split: BoolArray  # its speed differs from part to part, as its rows in the ledger say
    first_row: Int32Array
    rows: Rows
    shut: NDArray[np.int8]  # by the map's own conditional rules
    top_kmh: float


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
        np.zeros(len(usual_kmh), np.bool_),
        np.zeros(1, np.int32),
        np.zeros(1, ROW),
        np.zeros(len(usual_kmh), np.int8),
        float(roads.network.vehicle.top_kmh or math.inf),
    )


def writable(speeds: Speeds) -> Speeds:
    return speeds._replace(
        speed_kmh=speeds.speed_kmh.copy(),
        delay_s=sparse_copy(speeds.delay_s),
        split=np.zeros(len(speeds.split), np.bool_),
    )


def count_slowed(speeds: Speeds) -> tuple[int, int]:
    """How many segments are jammed, and how many closed."""
    closed = int(np.count_nonzero(speeds.speed_kmh == 0))
    return int(np.count_nonzero(speeds.speed_kmh < speeds.usual_kmh)) - closed, closed


@inline_kernel
def piece(speeds: Speeds, segment: int, fraction: float) -> tuple[float, float]:
    """The speed just beyond a point of a segment, and up to where it holds."""
    if speeds.split[segment]:
        return speed_from(speeds.rows, speeds.first_row[segment], speeds.usual_kmh[segment], speeds.top_kmh, fraction)
    return speeds.speed_kmh[segment], 1.0


def pieces(speeds: Speeds, segment: int) -> Iterator[tuple[float, float, float]]:
    """Each as (start, end, speed_kmh)."""
    start = 0.0
    while start < 1:
        speed_kmh, end = piece(speeds, segment, start)
        yield start, end, speed_kmh
        start = end


@inline_kernel
def drive(
    speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, setting_off: bool
) -> tuple[int, int]:
    """The (time, distance) along one arc, from `start` of the way along segment `first` to `end` along `last`.

    `passing` adds the node at the arc's end. A vehicle that is `setting_off` inside a closure may drive out of it.
    """
    inside = start > 0 or (first > speeds.first_segment[speeds.arc[first]] and speeds.speed_kmh[first - 1] == 0)
    if start > 0 and speeds.split[first]:  # at the very edge of a closed part, one is still outside it
        inside = piece(speeds, first, max(start - 1e-9, 0.0))[0] == 0
    escaping = setting_off and inside
    seconds = metres = 0.0
    for segment in range(first, last + 1):
        begin, stop = start if segment == first else 0.0, end if segment == last else 1.0
        if begin == stop:
            escaping = escaping and speeds.speed_kmh[segment] == 0
            continue
        while begin < stop:
            speed_kmh, until = piece(speeds, segment, begin)
            if speed_kmh > 0:
                escaping = False
            elif escaping and speeds.shut[segment] != WRONG_WAY:
                speed_kmh = speeds.usual_kmh[segment]
            else:
                return CLOSED, CLOSED
            part, begin = min(until, stop) - begin, until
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


@direct
@allocating_kernel
def turn_delays_ms(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """Between each of some arcs and the next."""
    delays = np.empty(max(len(arcs) - 1, 0), np.int64)
    for position in range(len(delays)):
        delays[position] = (
            turn_ms(speeds, arcs[position], arcs[position + 1]) if arcs[position] != arcs[position + 1] else 0
        )
    return delays
