"""The kernels that find a fix's candidates: the points of directed segments that it may lie on."""

import math
from typing import Any

from jamroute.arrays import Groups, Int32Array, inline_kernel, inner_kernel, wide
from jamroute.heap import pop
from jamroute.matching.model import MAX_CANDIDATES, REACH_SIGMAS, Records, SegmentGraph, Style, Workspace
from jamroute.roads.grid import east_scale_at, gather_near, project

_LEAVING_NODE_COST = 1e-3  # so that a fix at a node lands on the segment that arrives there, other things being equal


@inner_kernel
def find_candidates(graph: SegmentGraph, style: Style, fix: Any, work: Workspace) -> int:
    """Put a fix's candidates in `work.candidates`, nearest first, and return how many there are.

    Of an arc's segments, those count that the fix is beside or nearest to.
    """
    candidates, heap = work.candidates, work.heap
    count: int = wide(0)
    if fix.node >= 0:
        count = _add_at_node(candidates, count, graph.arriving, fix.node, 1.0, 0.0)
        return _add_at_node(candidates, count, graph.leaving, fix.node, 0.0, _LEAVING_NODE_COST)

    east_scale = east_scale_at(fix.lat)
    near_count = gather_near(graph.grid, fix.lat, fix.lon, REACH_SIGMAS * fix.sigma_m, east_scale, heap)
    size = min(near_count, len(heap))
    previous = -1
    while size > 0 and count + 2 <= MAX_CANDIDATES:
        segment = -heap[0, 1]
        size = pop(heap, size)
        if segment == previous:
            continue
        previous = segment
        fraction, away_m, bearing, _ = project(graph.grid, segment, fix.lat, fix.lon, east_scale)
        at_an_end = fraction == 0 or fraction == 1
        if at_an_end and _has_nearer_on_arc(graph.arc, candidates, count, segment, away_m):
            continue
        count = _add_if_heading_fits(style, fix, candidates, count, segment, fraction, away_m, bearing)
        twin = wide(graph.twin[segment])
        if twin >= 0:
            count = _add_if_heading_fits(style, fix, candidates, count, twin, 1 - fraction, away_m, bearing + 180)
    return count


@inline_kernel
def _add_at_node(candidates: Records, count: int, by_node: Groups, node: int, fraction: float, cost: float) -> int:
    """Add a candidate on each of a node's segments, as far as there is room. Return the new count."""
    for position in range(by_node.first[node], by_node.first[node + 1]):
        if count < MAX_CANDIDATES:
            candidate = candidates[count]
            candidate.segment = by_node.items[position]
            candidate.fraction = fraction
            candidate.own_cost = cost
            candidate.away_m = 0.0
            count += 1
    return count


@inline_kernel
def _has_nearer_on_arc(arc: Int32Array, candidates: Records, count: int, segment: int, away_m: float) -> bool:
    for number in range(count):
        other = candidates[number]
        if arc[other.segment] == arc[segment] and other.away_m < away_m:
            return True
    return False


@inline_kernel
def _add_if_heading_fits(
    style: Style,
    fix: Any,
    candidates: Records,
    count: int,
    segment: int,
    fraction: float,
    away_m: float,
    bearing: float,
) -> int:
    """Add a candidate, unless its segment's bearing is too far from the fix's headings. Return the new count."""
    deviation = 0.0
    if not math.isnan(fix.heading):
        deviation = abs((bearing - fix.heading + 180) % 360 - 180)
        other_deviation = abs((bearing - fix.other_heading + 180) % 360 - 180)
        if other_deviation < deviation:
            deviation = other_deviation
    if deviation > style.max_deviation:
        return count
    wrongness = min(max(deviation - 60, 0) / 60, 1)
    candidate = candidates[count]
    candidate.segment = segment
    candidate.fraction = fraction
    candidate.own_cost = (away_m / fix.sigma_m) ** 2 / 2 + style.wrong_heading * wrongness
    candidate.away_m = away_m
    return count + 1
