"""What is closed to a vehicle, for whatever reason."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, first_at_least, inline_kernel
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.counting import ReportRows, is_closure, next_edge, no_reports, span_of

OPEN = 0
# The reasons for which a segment is closed. Each is a bit.
SHUT = 1  # by the map's hours
WRONG_WAY = 2  # by the map's hours too, but a vehicle may not even drive out of it
AVOIDED = 4
PARTLY_AVOIDED = 8
REPORTED = 16  # only `closed_at` gives this one
EVERY_REASON = SHUT | WRONG_WAY | AVOIDED | REPORTED
_WHOLLY = SHUT | WRONG_WAY | AVOIDED


class Stretches(NamedTuple):
    """Parts of segments, in order of segment. Each reaches from one fraction of the way along it to another."""

    segment: Int32Array
    start: FloatArray
    end: FloatArray


class Closures(NamedTuple):
    """All that a route may not use: what reports close, what the map's hours shut, and what the request avoids.

    A vehicle that sets off inside a closure may drive out of it. While the clock runs, what the map's hours shut comes
    and goes, and so is looked up in the clock's schedule instead.
    """

    reports: ReportRows  # of which some close a stretch or a node
    segments: NDArray[np.int8]  # for each, the other reasons
    stretches: Stretches  # of those that are PARTLY_AVOIDED
    turns: Int32Array  # that the map's hours ban
    states: Int32Array  # that would complete a false short cut, ascending

    @property
    def may_begin_within_segments(self) -> bool:
        return len(self.stretches.segment) > 0 or bool(self.reports.rows["start"].any())


def nothing_closed(roads: RoadMap) -> Closures:
    segment_count = len(roads.segments.arc)
    none = np.empty(0, np.int32)
    return Closures(
        reports=no_reports(segment_count + len(roads.network.node_ids)),
        segments=np.zeros(segment_count, np.int8),
        stretches=Stretches(none, np.empty(0), np.empty(0)),
        turns=none,
        states=none,
    )


@inline_kernel
def closed_at(
    closures: Closures, segment: int, fraction: float, time: float, looks_ahead: bool
) -> tuple[int, float, float]:
    """Return why a segment is closed just beyond a point of it, up to where, and when reports next close or open it.

    Unless it `looks_ahead`, the closures that begin later are left out.
    """
    reasons = closures.segments[segment] & _WHOLLY
    until = 1.0
    reopens = -math.inf
    closes = math.inf
    reports = closures.reports
    at = reports.first[segment]
    while at:
        row = reports.rows[at]
        at = row.next
        begin, end = span_of(row, reports.viewpoint)
        if is_closure(row) and time < end and (begin <= time or (looks_ahead and begin < math.inf)):
            until = next_edge(row.start, row.end, fraction, until)
            if row.start <= fraction < row.end and begin <= time:
                reopens = max(reopens, end)
            elif row.start <= fraction < row.end:
                closes = min(closes, begin)
    if closures.segments[segment] & PARTLY_AVOIDED:
        stretches = closures.stretches
        for position in range(first_at_least(stretches.segment, segment), len(stretches.segment)):
            if stretches.segment[position] != segment:
                break
            if stretches.start[position] <= fraction < stretches.end[position]:
                reasons |= AVOIDED
            until = next_edge(stretches.start[position], stretches.end[position], fraction, until)
    if reopens > time:
        return reasons | REPORTED, until, reopens
    return reasons, until, closes


@inline_kernel
def node_closed_until(reports: ReportRows, target: int, time: float) -> float:
    """Return when the closures of a node that count at a time end. That is the time itself if there are none."""
    reopens = time
    at = reports.first[target]
    while at:
        row = reports.rows[at]
        at = row.next
        begin, end = span_of(row, reports.viewpoint)
        if is_closure(row) and begin <= time:
            reopens = max(reopens, end)
    return reopens
