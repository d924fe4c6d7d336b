"""What is closed to a vehicle, for whatever reason."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, first_at_least, inline_kernel
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.ledger import CONGESTION, ReportRows, is_in_force, no_reports

OPEN = 0
# The reasons for which a segment is closed, other than a report. Each is a bit.
SHUT = 1  # by the map's hours
WRONG_WAY = 2  # by the map's hours too, but a vehicle may not even drive out of it
AVOIDED = 4
PARTLY_AVOIDED = 8
_WHOLLY = SHUT | WRONG_WAY | AVOIDED


class Stretches(NamedTuple):
    """Parts of segments, in order of segment. Each reaches from one fraction of the way along it to another."""

    segment: Int32Array
    start: FloatArray
    end: FloatArray


class Closures(NamedTuple):
    """All that a route may not use: what reports close, what the map's hours shut, and what the request avoids.

    A vehicle that sets off inside a closure may drive out of it.
    """

    reports: ReportRows  # a speed of 0 closes a stretch, and an endless delay a node
    segments: NDArray[np.int8]  # for each, the other reasons
    stretches: Stretches  # of those that are PARTLY_AVOIDED
    turns: Int32Array  # that the map's hours ban
    states: Int32Array  # that would complete a false short cut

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
def closed_at(closures: Closures, segment: int, fraction: float) -> tuple[bool, float]:
    """Return whether a segment is closed just beyond a point of it, and a fraction up to which that holds."""
    if closures.segments[segment] & _WHOLLY:
        return True, 1.0
    is_closed = False
    until = 1.0
    reports = closures.reports
    at = reports.first[segment]
    while at:
        row = reports.rows[at]
        if row.amount == 0 and row.kind != CONGESTION and is_in_force(row, reports.moment):
            is_closed |= row.start <= fraction < row.end
            until = _next_edge(row.start, row.end, fraction, until)
        at = row.next
    if closures.segments[segment] & PARTLY_AVOIDED:
        stretches = closures.stretches
        for position in range(first_at_least(stretches.segment, segment), len(stretches.segment)):
            if stretches.segment[position] != segment:
                break
            is_closed |= stretches.start[position] <= fraction < stretches.end[position]
            until = _next_edge(stretches.start[position], stretches.end[position], fraction, until)
    return is_closed, until


@inline_kernel
def _next_edge(start: float, end: float, fraction: float, until: float) -> float:
    """Return the first end of a stretch that lies beyond `fraction`, or `until` if that comes sooner."""
    if start > fraction:
        return min(until, start)
    return min(until, end) if end > fraction else until


@inline_kernel
def is_node_closed(closures: Closures, node: int) -> bool:
    reports = closures.reports
    at = reports.first[len(closures.segments) + node]
    while at:
        row = reports.rows[at]
        if math.isinf(row.amount) and is_in_force(row, reports.moment):
            return True
        at = row.next
    return False
