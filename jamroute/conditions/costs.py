"""Adding up the time and the distance of driving: along part of an arc, whole arcs, or a path.

A cost is a pair of whole milliseconds and centimetres, indexed by TIME and DISTANCE. Where a closure blocks the way,
both are at least CLOSED.
"""

import math

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    BoolArray,
    FloatArray,
    Int32Array,
    Int64Array,
    allocating_kernel,
    direct,
    inline_kernel,
    kernel,
    wide,
)
from jamroute.conditions.closures import WRONG_WAY
from jamroute.conditions.segment_speeds import SegmentSpeeds
from jamroute.conditions.speeds import Speeds, head_delay_s, mean_speed_kmh, speed_at
from jamroute.roads.paths import RoadPath
from jamroute.roads.snapping import Spot
from jamroute.search.weights import DISTANCE as DISTANCE
from jamroute.search.weights import TIME as TIME

CLOSED = UNREACHABLE
SECONDS, METRES = range(2)  # the rows of `segment_costs`
_LONGEST_S = 1e9  # for one road, however slow, so that no sum comes near CLOSED
_LONGEST_SEGMENT_S = 100_000  # in `entry_times_s`: over a day, and yet small enough to keep a long sum precise

Cost = tuple[int, int]


def cost_between(speeds: Speeds, start: Spot, end: Spot) -> Cost:
    """Return the cost from a vehicle's position to a spot ahead of it on the same arc."""
    return _drive_directly(speeds, *start, *end, False, True)


def cost_from(speeds: Speeds, spot: Spot) -> Cost:
    """Return the cost from a vehicle's position to the end of its arc, and through the node there."""
    last = speeds.first_segment.item(speeds.arc.item(spot.segment) + 1) - 1
    return _drive_directly(speeds, *spot, last, 1.0, True, True)


def cost_to(speeds: Speeds, spot: Spot) -> Cost:
    """Return the cost from the beginning of a spot's arc to the spot."""
    first = speeds.first_segment.item(speeds.arc.item(spot.segment))
    return _drive_directly(speeds, first, 0.0, *spot, False, False)


def cost_of_passing(speeds: Speeds, spot: Spot) -> Cost:
    """Return the cost of driving on from a spot that has been arrived at. Only a node has any."""
    delay_s = _head_delay_directly(speeds, spot.segment) if spot.fraction == 1 else 0.0
    return (CLOSED, CLOSED) if math.isinf(delay_s) else (round(1000 * delay_s), 0)


def path_cost(speeds: Speeds, path: RoadPath) -> Cost:
    if not path.breaks:
        return _path_cost(speeds, path.arcs, *path.start, *path.end)
    times_ms, distances_cm = zip(*(path_cost(speeds, piece) for piece in path.pieces()), strict=True)
    return sum(times_ms), sum(distances_cm)


def segment_costs(speeds: Speeds, path: RoadPath, count: int, *, passing: bool) -> tuple[Int32Array, FloatArray]:
    """Return the `count` segments of a path without breaks, and their costs in a row of SECONDS and one of METRES.

    A segment's seconds include the delays at its end. A vehicle that is `passing` a node at the start pays its delay.
    """
    segments = np.empty(count, np.int32)
    costs = np.zeros((2, count))
    _segment_costs(speeds, path.arcs, *path.start, *path.end, segments, costs)
    if passing and path.start.fraction == 1:
        costs[SECONDS, 0] += _head_delay_directly(speeds, path.start.segment)
    return segments, costs


def usual_times_s(usual: Speeds, segments: Int32Array, length_m: FloatArray, *, passes_head: BoolArray) -> FloatArray:
    """Return the time for so many metres of each of some segments, at frozen usual speeds, and for the nodes passed."""
    seconds: FloatArray = 3.6 * length_m / usual.usual_kmh[segments] + usual.usual_delay_s[segments] * passes_head
    return seconds


def entry_times_s(
    speeds: Speeds, table: SegmentSpeeds, arc_entry_s: FloatArray, starts: list[Spot]
) -> tuple[FloatArray, FloatArray]:
    """Return when each segment is entered, and how long it takes, given when each arc is entered from `starts`."""
    first_segment = speeds.first_segment
    driving_s = np.where(table.speed_kmh > 0, 3.6 * speeds.length_m / np.maximum(table.speed_kmh, 1e-9), _LONGEST_S)
    before_s = np.cumsum(np.append(0, np.minimum(driving_s + table.delay_s, _LONGEST_SEGMENT_S)))
    entry_s = before_s[:-1] + (arc_entry_s - before_s[first_segment[:-1]])[speeds.arc]
    for segment, fraction in starts:
        ahead = slice(segment + 1, first_segment[speeds.arc[segment] + 1])
        entry_s[ahead] = before_s[ahead] - before_s[segment] - fraction * driving_s[segment]
    return entry_s, driving_s


@allocating_kernel
def weigh(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """Return the costs of whole arcs, in one row for TIME and one for DISTANCE."""
    weights = np.empty((2, len(arcs)), np.int64)
    for position, arc in enumerate(arcs):
        first = wide(speeds.first_segment[arc])
        last = speeds.first_segment[arc + 1] - 1
        weights[TIME, position], weights[DISTANCE, position] = _drive(speeds, first, 0.0, last, 1.0, True, False)
    return weights


@direct
@allocating_kernel
def turn_delays_ms(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """Return the delay between each of some arcs and the next. An arc that merely repeats makes no turn."""
    delays_ms = np.zeros(max(len(arcs) - 1, 0), np.int64)
    for position in range(len(delays_ms)):
        if arcs[position] != arcs[position + 1]:
            delays_ms[position] = _turn_ms(speeds, arcs[position], arcs[position + 1])
    return delays_ms


@inline_kernel
def _drive(speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, setting_off: bool) -> Cost:
    """Return the cost along one arc, from `start` of the way along segment `first` to `end` along `last`.

    `passing` adds the node at the end. A vehicle that is `setting_off` inside a closure may drive out of it.
    """
    escaping = setting_off and _is_inside_a_closure(speeds, first, start)
    seconds = 0.0
    metres = 0.0
    for segment in range(first, last + 1):
        fraction = start if segment == first else 0.0
        stop = end if segment == last else 1.0
        if fraction == stop:
            escaping = escaping and mean_speed_kmh(speeds, segment)[0] == 0
            continue
        while fraction < stop:
            speed_kmh, until = speed_at(speeds, segment, fraction)
            if speed_kmh > 0:
                escaping = False
            elif escaping and not speeds.closures.segments[segment] & WRONG_WAY:
                speed_kmh = speeds.usual_kmh[segment]
            else:
                return CLOSED, CLOSED
            part = min(until, stop) - fraction
            metres += part * speeds.length_m[segment]
            seconds += 3.6 * part * speeds.length_m[segment] / speed_kmh
            fraction = until
        if segment < last or passing:
            delay_s = head_delay_s(speeds, segment)
            if math.isinf(delay_s):
                return CLOSED, CLOSED
            seconds += delay_s
    return round(1000 * min(seconds, _LONGEST_S)), round(100 * metres)


@inline_kernel
def _is_inside_a_closure(speeds: Speeds, segment: int, fraction: float) -> bool:
    """Return whether the road just behind a point is closed. At the very edge of a closure, one is still outside it."""
    if fraction > 0:
        return speed_at(speeds, segment, max(fraction - 1e-9, 0.0))[0] == 0
    is_first: bool = segment == speeds.first_segment[speeds.arc[segment]]
    return not is_first and mean_speed_kmh(speeds, segment - 1)[0] == 0


@inline_kernel
def _turn_ms(speeds: Speeds, arc: int, onto: int) -> int:
    """Return the delay between two arcs, or 0 if the one does not lead into the other."""
    for turn in range(speeds.first_turn[arc], speeds.first_turn[arc + 1]):
        if speeds.turn_arc[turn] == onto:
            delay_ms: int = speeds.turn_ms[turn]
            return delay_ms
    return 0


@direct
@kernel
def _path_cost(speeds: Speeds, arcs: Int32Array, first: int, start: float, last: int, end: float) -> Cost:
    time_ms = 0
    distance_cm = 0
    for position, arc in enumerate(arcs):
        is_first = position == 0
        is_last = position == len(arcs) - 1
        arc_ms, arc_cm = _drive(
            speeds,
            first if is_first else speeds.first_segment[arc],
            start if is_first else 0.0,
            last if is_last else speeds.first_segment[arc + 1] - 1,
            end if is_last else 1.0,
            not is_last,
            is_first,
        )
        time_ms += arc_ms if is_first else _turn_ms(speeds, arcs[position - 1], arc) + arc_ms
        distance_cm += arc_cm
        if time_ms >= CLOSED:
            break
    return time_ms, distance_cm


@direct
@kernel
def _segment_costs(
    speeds: Speeds,
    arcs: Int32Array,
    first: int,
    start: float,
    last: int,
    end: float,
    segments: Int32Array,
    costs: FloatArray,
) -> None:
    """Fill `segments` and `costs`. A segment that is closed is timed at its usual speed."""
    count = 0
    segments[0] = first
    for position, arc in enumerate(arcs):
        is_first = position == 0
        is_last = position == len(arcs) - 1
        if not is_first:
            costs[SECONDS, max(count - 1, 0)] += _turn_ms(speeds, arcs[position - 1], arc) / 1000
        begin = first + (start == 1) if is_first else wide(speeds.first_segment[arc])
        for segment in range(begin, last + 1 if is_last else speeds.first_segment[arc + 1]):
            ends_here = is_last and segment == last
            fraction = start if is_first and segment == first else 0.0
            stop = end if ends_here else 1.0
            time_ms, _ = _drive(speeds, segment, fraction, segment, stop, not ends_here, True)
            metres = (stop - fraction) * speeds.length_m[segment]
            segments[count] = segment
            costs[METRES, count] = metres
            costs[SECONDS, count] += time_ms / 1000 if time_ms < CLOSED else 3.6 * metres / speeds.usual_kmh[segment]
            count += 1


_drive_directly = direct(_drive)
_head_delay_directly = direct(head_delay_s)
