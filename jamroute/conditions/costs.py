"""Adding up the time and the distance of driving: along part of an arc, whole arcs, or a path.

A cost is a pair of whole milliseconds and centimetres, indexed by TIME and DISTANCE. Where a closure blocks the way,
both are at least CLOSED. Each drive begins at the start of the clock that its speeds have.
"""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array, allocating_kernel, direct, kernel, wide
from jamroute.conditions.clock import WAIT_S
from jamroute.conditions.driving import CLOSED as CLOSED
from jamroute.conditions.driving import Cost, drive, follow_turn, pass_head_s, turn_delay_ms
from jamroute.conditions.speeds import Speeds
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.snapping import Spot
from jamroute.search.weights import DISTANCE as DISTANCE
from jamroute.search.weights import TIME as TIME

SECONDS, METRES = range(2)  # the rows of `segment_costs`
_ENTERED_MS, _LEFT_MS, _ENTERED_CM = range(3)  # the columns of a path's progress, which has a row for each arc
_NO_PROGRESS = np.empty((0, 3), np.int64)
_MOST_WAITS = 1_000  # that are listed for one path
_FINEST_FRACTION = 1e-5  # of a segment


class Wait(NamedTuple):
    """Where a vehicle waits for a closure to end, and for how long."""

    spot: Spot
    wait_s: float


def cost_between(speeds: Speeds, start: Spot, end: Spot) -> Cost:
    """Return the cost from a vehicle's position to a spot ahead of it on the same arc."""
    return _drive_directly(speeds, *start, *end, False, True, 0)


def cost_from(speeds: Speeds, spot: Spot) -> Cost:
    """Return the cost from a vehicle's position to the end of its arc, and through the node there."""
    last = speeds.first_segment.item(speeds.arc.item(spot.segment) + 1) - 1
    return _drive_directly(speeds, *spot, last, 1.0, True, True, 0)


def cost_to(speeds: Speeds, spot: Spot, elapsed_ms: int = 0) -> Cost:
    """Return the cost from the beginning of a spot's arc, which is entered after `elapsed_ms`, to the spot."""
    first = speeds.first_segment.item(speeds.arc.item(spot.segment))
    return _drive_directly(speeds, first, 0.0, *spot, False, False, elapsed_ms)


def cost_of_passing(speeds: Speeds, spot: Spot) -> Cost:
    """Return the cost of driving on from a spot that has been arrived at. Only a node has any."""
    delay_s = _pass_head_directly(speeds, spot.segment, speeds.clock.start) if spot.fraction == 1 else 0.0
    return (CLOSED, CLOSED) if math.isinf(delay_s) else (round(1000 * delay_s), 0)


def path_cost(speeds: Speeds, path: RoadPath, *, passing: bool = False) -> Cost:
    """Return the cost of a path that is driven without a halt. A vehicle that is `passing` its start pays for that."""
    if not (path.breaks or passing):
        return _path_cost(speeds, path.arcs, *path.start, *path.end, 0, _NO_PROGRESS)
    time_ms, distance_cm = cost_of_passing(speeds, path.start) if passing else (0, 0)
    for piece in path.pieces():
        if time_ms >= CLOSED:
            break
        piece_ms, piece_cm = _path_cost(speeds, piece.arcs, *piece.start, *piece.end, time_ms, _NO_PROGRESS)
        time_ms += piece_ms
        distance_cm += piece_cm
    return time_ms, distance_cm


def costs_until(speeds: Speeds, path: RoadPath, marks: list[Mark]) -> list[Cost]:
    """Return the cost from the start of an open path without breaks to each of some marks on it."""
    progress = np.zeros((len(path.arcs), 3), np.int64)
    _path_cost(speeds, path.arcs, *path.start, *path.end, 0, progress)
    costs = []
    for position, spot in marks:
        entered_ms, _, entered_cm = progress[position].tolist()
        time_ms, distance_cm = cost_to(speeds, spot, entered_ms) if position else cost_between(speeds, path.start, spot)
        costs.append((entered_ms + time_ms, entered_cm + distance_cm))
    return costs


def waits_along(speeds: Speeds, path: RoadPath, *, passing: bool = False) -> list[Wait]:
    """Return the waits at closures along an open path, in order."""
    if not (speeds.clock.runs and speeds.clock.max_wait_s):
        return []
    rows = np.zeros((_MOST_WAITS, 3))
    path_cost(speeds._replace(clock=speeds.clock._replace(waits=rows)), path, passing=passing)
    noted = rows[rows[:, WAIT_S] > 0].tolist()
    return [Wait(Spot(int(segment), fraction), wait_s) for segment, fraction, wait_s in noted]


def segment_costs(speeds: Speeds, path: RoadPath, count: int, *, passing: bool) -> tuple[Int32Array, FloatArray]:
    """Return the `count` segments of an open path without breaks, and their costs in rows of SECONDS and METRES.

    A segment's seconds include the delays at its end. A vehicle that is `passing` a node at the start pays its delay.
    """
    passing_ms = cost_of_passing(speeds, path.start)[TIME] if passing else 0
    progress = np.zeros((len(path.arcs), 3), np.int64)
    _path_cost(speeds, path.arcs, *path.start, *path.end, passing_ms, progress)
    segments = np.empty(count, np.int32)
    costs = np.zeros((2, count))
    _segment_costs(speeds, path.arcs, *path.start, *path.end, progress, segments, costs)
    costs[SECONDS, 0] += passing_ms / 1000
    return segments, costs


def usual_times_s(usual: Speeds, segments: Int32Array, length_m: FloatArray, *, passes_head: BoolArray) -> FloatArray:
    """Return the time for so many metres of each of some segments, at frozen usual speeds, and for the nodes passed."""
    seconds: FloatArray = 3.6 * length_m / usual.usual_kmh[segments] + usual.usual_delay_s[segments] * passes_head
    return seconds


def furthest_within(speeds: Speeds, arc_entry_ms: Int64Array, starts: list[Spot], limit_ms: int) -> FloatArray:
    """Return how far along its arc a vehicle gets within a limit: from each arc's beginning, and then from each start.

    Each is a segment's number plus the fraction of that segment. `arc_entry_ms` says when each arc is entered.
    """
    segments = np.array([spot.segment for spot in starts], np.int64)
    firsts = np.concatenate((speeds.first_segment[:-1], segments), dtype=np.int64)
    fractions = np.concatenate((np.zeros(len(arc_entry_ms)), [spot.fraction for spot in starts]))
    entered_ms = np.concatenate((arc_entry_ms, np.zeros(len(starts), np.int64)))
    furthest = np.empty(len(firsts))
    _drive_until(speeds, firsts, fractions, entered_ms, limit_ms, furthest)
    return furthest


@direct
@allocating_kernel
def weigh(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """Return the costs of whole arcs, each entered at the clock's start, in one row for TIME and one for DISTANCE."""
    weights = np.empty((2, len(arcs)), np.int64)
    for position, arc in enumerate(arcs):
        first = wide(speeds.first_segment[arc])
        last = speeds.first_segment[arc + 1] - 1
        cost = drive(speeds, first, 0.0, last, 1.0, True, False, wide(0))
        weights[TIME, position], weights[DISTANCE, position] = cost
    return weights


@direct
@allocating_kernel
def turn_delays_ms(speeds: Speeds, arcs: Int32Array) -> Int64Array:
    """Return the delay between each of some arcs and the next. An arc that merely repeats makes no turn."""
    delays_ms = np.zeros(max(len(arcs) - 1, 0), np.int64)
    for position in range(len(delays_ms)):
        if arcs[position] != arcs[position + 1]:
            delays_ms[position] = turn_delay_ms(speeds, arcs[position], arcs[position + 1])
    return delays_ms


@direct
@kernel
def _path_cost(
    speeds: Speeds,
    arcs: Int32Array,
    first: int,
    start: float,
    last: int,
    end: float,
    elapsed_ms: int,
    progress: Int64Array,
) -> Cost:
    """Return the cost of a path that is begun after `elapsed_ms`. If `progress` has rows, it is filled in."""
    time_ms = elapsed_ms
    distance_cm = 0
    state = wide(arcs[0])
    has_timed_turns = speeds.clock.runs and len(speeds.clock.schedule.timed_turns) > 0
    for position, arc in enumerate(arcs):
        is_first = position == 0
        is_last = position == len(arcs) - 1
        if not is_first:
            if has_timed_turns:
                state, wait_ms = follow_turn(speeds, state, arcs[position - 1], arc, time_ms)
                if wait_ms >= CLOSED:
                    return CLOSED, CLOSED
                time_ms += wait_ms
            time_ms += turn_delay_ms(speeds, arcs[position - 1], arc)
        arc_ms, arc_cm = drive(
            speeds,
            first if is_first else wide(speeds.first_segment[arc]),
            start if is_first else 0.0,
            last if is_last else speeds.first_segment[arc + 1] - 1,
            end if is_last else 1.0,
            not is_last,
            is_first,
            time_ms,
        )
        if arc_ms >= CLOSED:
            return CLOSED, CLOSED
        if len(progress):
            progress[position, _ENTERED_MS] = time_ms
            progress[position, _LEFT_MS] = time_ms + arc_ms
            progress[position, _ENTERED_CM] = distance_cm
        time_ms += arc_ms
        distance_cm += arc_cm
    return time_ms - elapsed_ms, distance_cm


@direct
@kernel
def _segment_costs(
    speeds: Speeds,
    arcs: Int32Array,
    first: int,
    start: float,
    last: int,
    end: float,
    progress: Int64Array,
    segments: Int32Array,
    costs: FloatArray,
) -> None:
    """Fill `segments` and `costs`. A segment that cannot be driven by itself is timed at its usual speed."""
    count = 0
    segments[0] = first
    for position, arc in enumerate(arcs):
        is_first = position == 0
        is_last = position == len(arcs) - 1
        elapsed_ms = progress[position, _ENTERED_MS]
        if not is_first:
            costs[SECONDS, max(count - 1, 0)] += (elapsed_ms - progress[position - 1, _LEFT_MS]) / 1000
        begin = first + (start == 1) if is_first else wide(speeds.first_segment[arc])
        for segment in range(begin, last + 1 if is_last else speeds.first_segment[arc + 1]):
            ends_here = is_last and segment == last
            fraction = start if is_first and segment == first else 0.0
            stop = end if ends_here else 1.0
            metres = (stop - fraction) * speeds.length_m[segment]
            time_ms, _ = drive(speeds, segment, fraction, segment, stop, not ends_here, is_first, elapsed_ms)
            if time_ms >= CLOSED:
                time_ms = round(3600 * metres / speeds.usual_kmh[segment])
            segments[count] = segment
            costs[METRES, count] = metres
            costs[SECONDS, count] += time_ms / 1000
            elapsed_ms += time_ms
            count += 1


@direct
@kernel
def _drive_until(
    speeds: Speeds,
    firsts: Int64Array,
    fractions: FloatArray,
    entered_ms: Int64Array,
    limit_ms: int,
    furthest: FloatArray,
) -> None:
    """Note how far a vehicle gets from each of some spots. It tries the end of the arc, and then halves the range."""
    for row, first in enumerate(firsts):
        reached = first + fractions[row]
        last = speeds.first_segment[speeds.arc[first] + 1] - 1
        beyond = last + 1.0
        tried = beyond
        while entered_ms[row] <= limit_ms and beyond - reached > _FINEST_FRACTION:
            segment = min(wide(tried), last)
            time_ms, _ = drive(speeds, first, fractions[row], segment, tried - segment, False, True, entered_ms[row])
            if entered_ms[row] + time_ms <= limit_ms:
                reached = tried
            else:
                beyond = tried
            tried = (reached + beyond) / 2
        furthest[row] = reached


@direct
@kernel
def _drive_directly(
    speeds: Speeds, first: int, start: float, last: int, end: float, passing: bool, setting_off: bool, elapsed_ms: int
) -> Cost:
    return drive(speeds, first, start, last, end, passing, setting_off, elapsed_ms)


_pass_head_directly = direct(pass_head_s)
