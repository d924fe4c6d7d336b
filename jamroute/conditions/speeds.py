"""How fast each piece of road is at a time: its usual speed, under the reports and the closures."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, direct, inline_kernel, kernel, wide
from jamroute.conditions.clock import REGIME, Clock, epoch_at, scheduled_kmh, shut_until, stopped_clock
from jamroute.conditions.closures import (
    EVERY_REASON,
    OPEN,
    REPORTED,
    Closures,
    closed_at,
    node_closed_until,
    nothing_closed,
)
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.counting import ReportRows, delay_at, next_change_at, speed_from


class Speeds(NamedTuple):
    """All that a kernel needs to price a road or a turn. It only refers to arrays, so making another is cheap."""

    first_segment: Int32Array  # of each arc
    first_turn: Int32Array  # of each state
    turn_to: Int32Array  # the state that each turn leads into,
    turn_arc: Int32Array  # and its arc
    turn_ms: Int32Array
    arc: Int32Array  # of each segment, as are the next four
    head: Int32Array
    length_m: FloatArray
    usual_kmh: FloatArray  # while the clock runs, these are the map's, from which its schedule works out the usual ones
    usual_delay_s: FloatArray  # of passing its head
    top_kmh: float  # no report makes the vehicle faster than this
    closures: Closures  # whose reports also say what is slow
    clock: Clock
    # If this has an element, a node's delay is cut short where coming later would be quicker, and that is noted in it.
    has_cut_a_delay: BoolArray

    def with_reports(self, reports: ReportRows) -> Self:
        return self._replace(closures=self.closures._replace(reports=reports))

    def later(self, elapsed_ms: int) -> Self:
        """Return these speeds for a vehicle that sets off so much later."""
        if not (self.clock.runs and elapsed_ms):
            return self
        return self.starting_at(self.clock.start + elapsed_ms / 1000)

    def starting_at(self, time: float) -> Self:
        """Return these speeds for a vehicle that sets off at a time, which their clock's schedule must hold."""
        return self._replace(clock=self.clock._replace(start=float(time)))

    def through_closures(self) -> Self:
        """Return these speeds for a vehicle that drives a closed road as if it were open."""
        return self._replace(clock=self.clock._replace(heeds_closures=False))


class Piece(NamedTuple):
    """What holds just beyond a point of a segment, at a time."""

    speed_kmh: float  # 0 if it is closed
    reasons: int  # for which it is closed, even if they are ignored
    until: float  # the fraction of the segment up to which that holds
    changes_at: float  # and the time; if it is closed, it is so at least until then


def free_flow(roads: RoadMap) -> Speeds:
    """Return the map's own speeds, with nothing reported or closed."""
    segments = roads.segments
    return Speeds(
        first_segment=roads.arcs.first_segment,
        first_turn=roads.turns.first_turn,
        turn_to=roads.turns.turn_to,
        turn_arc=roads.turn_arc,
        turn_ms=roads.turn_ms,
        arc=segments.arc,
        head=segments.head,
        length_m=segments.length_m,
        usual_kmh=segments.speed_kmh,
        usual_delay_s=segments.delay_s,
        top_kmh=float(roads.network.vehicle.top_kmh or math.inf),
        closures=nothing_closed(roads),
        clock=stopped_clock(),
        has_cut_a_delay=np.empty(0, np.bool_),
    )


@inline_kernel
def usual_kmh_in(speeds: Speeds, epoch: int, segment: int) -> float:
    """Return a segment's usual speed in an epoch of the clock."""
    speed_kmh: float = speeds.usual_kmh[segment]
    if speeds.clock.runs:
        return scheduled_kmh(speeds.clock.schedule, epoch, segment, speeds.arc[segment], speed_kmh)
    return speed_kmh


@kernel
def piece_at(speeds: Speeds, segment: int, fraction: float, time: float, ignored: int) -> Piece:
    """Return what holds just beyond a point of a segment, at a time, if some reasons for closing it are `ignored`."""
    clock = speeds.clock
    schedule = clock.schedule
    epoch = epoch_at(clock, time)
    heeded = EVERY_REASON & ~ignored if clock.heeds_closures else OPEN
    reasons, until, changes_at = closed_at(speeds.closures, segment, fraction, time, clock.runs)
    reopens = changes_at if reasons & heeded & REPORTED else -math.inf
    if reasons & heeded & ~REPORTED:
        reopens = math.inf
    if clock.runs:
        column = schedule.ruled[speeds.arc[segment]]
        shut = schedule.shut[schedule.epochs[epoch, REGIME], column]
        reasons |= shut
        if shut & heeded:
            reopens = max(reopens, shut_until(schedule, epoch, schedule.shut, column))
    if reasons & heeded:
        return Piece(0.0, reasons, until, reopens)
    usual_kmh = usual_kmh_in(speeds, epoch, segment)
    speed_kmh, report_edge, reports_change_at = speed_from(
        speeds.closures.reports, segment, usual_kmh, speeds.top_kmh, fraction, time, clock.runs
    )
    changes_at = min(changes_at, reports_change_at, schedule.ends[epoch]) if clock.runs else math.inf
    return Piece(speed_kmh, reasons, min(until, report_edge), changes_at)


@inline_kernel
def head_delay_s(speeds: Speeds, segment: int, time: float) -> tuple[float, float]:
    """Return the delay of passing the node at a segment's end, and when it is next open, which may be `time`."""
    reports = speeds.closures.reports
    target = len(speeds.arc) + speeds.head[segment]
    delay_s = delay_at(reports, target, speeds.usual_delay_s[segment], time)
    return delay_s, node_closed_until(reports, target, time) if speeds.clock.heeds_closures else time


@inline_kernel
def least_head_delay_s(speeds: Speeds, segment: int, time: float, delay_s: float) -> float:
    """Return how soon the node at a segment's end could be passed by coming later, given its delay at a time."""
    reports = speeds.closures.reports
    target = len(speeds.arc) + speeds.head[segment]
    later = next_change_at(reports, target, time)
    while later - time < delay_s:
        delay_s = min(delay_s, later - time + delay_at(reports, target, speeds.usual_delay_s[segment], later))
        later = next_change_at(reports, target, later)
    return delay_s


@inline_kernel
def mean_speed_kmh(speeds: Speeds, segment: int, time: float) -> tuple[float, int]:
    """Return the speed of driving all of a segment, which is 0 if any of it is closed, and how many pieces it has."""
    start = 0.0
    pace = 0.0
    speed_kmh = 0.0
    piece_count = 0
    while start < 1:
        piece = piece_at(speeds, segment, start, time, wide(OPEN))
        speed_kmh = piece.speed_kmh
        pace += (piece.until - start) / speed_kmh if speed_kmh else math.inf
        piece_count += 1
        start = piece.until
    return 1 / pace if piece_count > 1 else speed_kmh, piece_count


def pieces(speeds: Speeds, segment: int) -> Iterator[tuple[float, float, float]]:
    """Yield the parts of a segment that each have one speed when the clock starts, as (start, end, speed_kmh)."""
    start = 0.0
    while start < 1:
        piece = _piece_directly(speeds, segment, start, speeds.clock.start, OPEN)
        yield start, piece.until, piece.speed_kmh
        start = piece.until


_piece_directly = direct(piece_at)
