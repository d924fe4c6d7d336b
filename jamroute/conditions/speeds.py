"""How fast each piece of road is: its usual speed, under the reports and the closures of one moment."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Self

from jamroute.arrays import FloatArray, Int32Array, direct, inline_kernel, kernel, wide
from jamroute.conditions.closures import OPEN, Closures, closed_at, is_node_closed, nothing_closed
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.ledger import ReportRows, delay_at, speed_from


class Speeds(NamedTuple):
    """All that a kernel needs to price a road or a turn. It only refers to arrays, so making another is cheap."""

    first_segment: Int32Array  # of each arc
    first_turn: Int32Array  # of each state
    turn_arc: Int32Array  # that each turn leads into
    turn_ms: Int32Array
    arc: Int32Array  # of each segment, as are the next four
    head: Int32Array
    length_m: FloatArray
    usual_kmh: FloatArray
    usual_delay_s: FloatArray  # of passing its head
    top_kmh: float  # no report makes the vehicle faster than this
    closures: Closures  # whose reports also say what is slow

    def with_reports(self, reports: ReportRows) -> Self:
        return self._replace(closures=self.closures._replace(reports=reports))


def free_flow(roads: RoadMap) -> Speeds:
    """Return the map's own speeds, with nothing reported or closed."""
    segments = roads.segments
    return Speeds(
        first_segment=roads.arcs.first_segment,
        first_turn=roads.turns.first_turn,
        turn_arc=roads.turn_arc,
        turn_ms=roads.turn_ms,
        arc=segments.arc,
        head=segments.head,
        length_m=segments.length_m,
        usual_kmh=segments.speed_kmh,
        usual_delay_s=segments.delay_s,
        top_kmh=float(roads.network.vehicle.top_kmh or math.inf),
        closures=nothing_closed(roads),
    )


@inline_kernel
def speed_at(speeds: Speeds, segment: int, fraction: float) -> tuple[float, float]:
    """Return the speed just beyond a point of a segment, which is 0 if that is closed, and up to where it holds."""
    closures = speeds.closures
    if closures.segments[segment] == OPEN and closures.reports.first[segment] == 0:
        return speeds.usual_kmh[segment], 1.0
    return _unusual_speed_at(closures, speeds.usual_kmh[segment], speeds.top_kmh, wide(segment), fraction)


@kernel
def _unusual_speed_at(
    closures: Closures, usual_kmh: float, top_kmh: float, segment: int, fraction: float
) -> tuple[float, float]:
    is_closed, closure_edge = closed_at(closures, segment, fraction)
    if is_closed:
        return 0.0, closure_edge
    speed_kmh, report_edge = speed_from(closures.reports, segment, usual_kmh, top_kmh, fraction)
    return speed_kmh, min(closure_edge, report_edge)


@inline_kernel
def head_delay_s(speeds: Speeds, segment: int) -> float:
    """Return the delay of passing the node at a segment's end. It is infinite if that node is closed."""
    reports = speeds.closures.reports
    node = speeds.head[segment]
    target = len(speeds.arc) + node
    usual_s: float = speeds.usual_delay_s[segment]
    if reports.first[target] == 0:
        return usual_s
    return math.inf if is_node_closed(speeds.closures, node) else delay_at(reports, target, usual_s)


@kernel
def mean_speed_kmh(speeds: Speeds, segment: int) -> tuple[float, int]:
    """Return the speed of driving all of a segment, which is 0 if any of it is closed, and how many pieces it has."""
    start = 0.0
    pace = 0.0
    speed_kmh = 0.0
    piece_count = 0
    while start < 1:
        speed_kmh, end = speed_at(speeds, segment, start)
        pace += (end - start) / speed_kmh if speed_kmh else math.inf
        piece_count += 1
        start = end
    return 1 / pace if piece_count > 1 else speed_kmh, piece_count


def pieces(speeds: Speeds, segment: int) -> Iterator[tuple[float, float, float]]:
    """Yield the parts of a segment that each have one speed, as (start, end, speed_kmh)."""
    start = 0.0
    usual_kmh = speeds.usual_kmh.item(segment)
    while start < 1:
        speed_kmh, end = _piece(speeds.closures, usual_kmh, speeds.top_kmh, segment, start)
        yield start, end, speed_kmh
        start = end


_piece = direct(_unusual_speed_at)
