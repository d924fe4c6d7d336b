"""The kernels that price the ways from the guesses after one fix to the candidates of the next.

Throughout, `first` and `end` bound those guesses in `Workspace.guesses`, and the first of them is the cheapest.
"""

import math
from typing import Any

from jamroute.arrays import Int64Array, inline_kernel, inner_kernel, wide
from jamroute.heap import pop, push
from jamroute.matching.model import MAX_STEPS, NOWHERE, REACH_SIGMAS, SEARCHES, Records, SegmentGraph, Style, Workspace
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.grid import Grid, east_of, east_scale_at

KEYS_PER_COST = 1e6  # the heap's keys are integers
_SHORTEST_GAP_S = 0.9  # times any closer say nothing of speed
_SERVICE_ROAD_KMH = 15.0  # or less
_UNKNOWN_GAP_M = 1e4  # is assumed between fixes whose distance is not known
_BLIND_BEAM = 0.05  # for a fix without coordinates, where nothing guides the search
_MAX_STRAYING_M = 50.0
_ROUNDING = 1e-3  # more than any cost is off by


@inner_kernel
def price_candidates(
    graph: SegmentGraph, style: Style, fixes: Records, number: int, work: Workspace, first: int, end: int, count: int
) -> float:
    """Set the cost and the last step of the `count` candidates of a fix, and each guess's distance from that fix.

    Return the lowest cost with which the fix can be explained: by staying, by a jump or by a way along the roads.
    """
    fix = fixes[number]
    east_scale = east_scale_at(fix.lat)
    best = math.inf
    for at in range(first, end):
        guess = work.guesses[at]
        guess.gap_m = _gap_m(graph.grid, guess, fix, east_scale)
        best = min(best, guess.cost + cost_of_staying(fix, guess))
    if count == 0:
        return best

    # Until the search finds a cheaper way, a candidate is reached by a jump from the cheapest guess.
    cheapest = work.guesses[first]
    jump = 0.0 if number == 0 and cheapest.segment == NOWHERE else style.jump
    for at in range(count):
        candidate = work.candidates[at]
        leaving = 0.0 if work.favoured[candidate.segment] else style.leaving
        candidate.cost = cheapest.cost + candidate.own_cost + leaving + jump
        candidate.step = -1
        work.candidate_on[candidate.segment] = at + 1
        best = min(best, candidate.cost)
    best = _search(graph, style, fixes, number, work, first, end, count, east_scale, best)
    for at in range(count):
        work.candidate_on[work.candidates[at].segment] = 0
    return best


@inline_kernel
def cost_of_staying(fix: Any, guess: Any) -> float:
    """Return what a fix costs if the vehicle has not moved from a guess. It is never more than skipping the fix."""
    cost: float = fix.skip
    if fix.node < 0 and guess.gap_m <= REACH_SIGMAS * fix.sigma_m:
        cost = min((guess.gap_m / fix.sigma_m) ** 2 / 2 + 1e-3, fix.skip)
    return cost


@inline_kernel
def _search(
    graph: SegmentGraph,
    style: Style,
    fixes: Records,
    number: int,
    work: Workspace,
    first: int,
    end: int,
    count: int,
    east_scale: float,
    best: float,
) -> float:
    """Run one A* from all the guesses to all the candidates. Return the lowest cost, or `best` if that is lower.

    It ends when every candidate is reached, or when what is left would fall out of the beam or lose to a known way.
    """
    grid, steps, heap = graph.grid, work.steps, work.heap
    fix = fixes[number]
    is_blind = math.isnan(fix.lat)
    cheapest = work.guesses[first]
    gap_m = _UNKNOWN_GAP_M if is_blind or math.isinf(cheapest.gap_m) else cheapest.gap_m
    detour_m = style.detour_m + style.detour_share * gap_m
    beam = _BLIND_BEAM if is_blind else style.beam
    jump_cost = cheapest.cost + style.jump + style.leaving
    limit = _highest_useful_estimate(work.candidates, count, best + beam, detour_m)

    work.counts[SEARCHES] += 1
    this_search = work.counts[SEARCHES]
    size = _queue_starts(graph, style, work, first, end, math.log(detour_m / style.detour_m))
    step_count = size
    unreached = count
    while size > 0 and unreached and heap[0, 0] < KEYS_PER_COST * min(limit, jump_cost):
        at = heap[0, 1]
        size = pop(heap, size)
        step = steps[at]
        segment = step.segment
        enters_at_tail = step.parent >= 0
        if enters_at_tail:
            if work.entered_in[segment] == this_search:
                continue
            work.entered_in[segment] = this_search

        # Measure the segment, and what a metre of it costs.
        source = work.guesses[step.guess]
        longest_m = _longest_way_m(style, source, fix)
        tail_x, tail_y = _offset_m(grid, grid.tail[segment], fix, east_scale)
        head_x, head_y = _offset_m(grid, grid.head[segment], fix, east_scale)
        length_m = graph.length_m[segment] if is_blind else _norm(head_x - tail_x, head_y - tail_y)
        cost_per_m = 1 / detour_m
        if graph.speed_kmh[segment] <= _SERVICE_ROAD_KMH:
            cost_per_m += style.service_road
        if style.straying and number > 0:
            beside_m = _beside_line_m(fixes[number - 1], fix, east_scale, (tail_x + head_x) / 2, (tail_y + head_y) / 2)
            cost_per_m += style.straying * min(beside_m, _MAX_STRAYING_M)

        # Offer this way to the segment's candidate. The length that any way would need is no detour.
        if work.candidate_on[segment]:
            candidate = work.candidates[work.candidate_on[segment] - 1]
            part_m = (candidate.fraction - step.start) * length_m
            way_m = step.driven_m + part_m
            needed_m = math.sqrt(max(source.gap_m**2 - candidate.away_m**2, 0.0))
            cost = step.cost + cost_per_m * part_m - min(needed_m, way_m) / detour_m + candidate.own_cost
            if part_m >= 0 and way_m <= longest_m and cost < candidate.cost:
                candidate.cost = cost
                candidate.step = at
                best = min(best, cost)
                limit = _highest_useful_estimate(work.candidates, count, best + beam, detour_m)
                if enters_at_tail:
                    unreached -= 1  # a segment is entered once, and by its cheapest way

        # Go on from the segment's head, unless the fix is out of reach from there.
        rest_m = (1 - step.start) * length_m
        to_fix_m = _norm(head_x, head_y)
        if step.driven_m + rest_m + to_fix_m - REACH_SIGMAS * fix.sigma_m > longest_m:
            continue
        head = grid.head[segment]
        for position in range(graph.leaving.first[head], graph.leaving.first[head + 1]):
            onto = wide(graph.leaving.items[position])
            if work.entered_in[onto] == this_search or step_count >= MAX_STEPS:
                continue
            onward_cost = step.cost + cost_per_m * rest_m + _cost_of_turn(graph, style, work, segment, onto)
            estimate = onward_cost + (to_fix_m - source.gap_m) / detour_m
            if estimate > limit + _ROUNDING:
                continue
            onward = steps[step_count]
            onward.segment = onto
            onward.start = 0.0
            onward.parent = at
            onward.guess = step.guess
            onward.driven_m = step.driven_m + rest_m
            onward.cost = onward_cost
            size = push(heap, size, int(KEYS_PER_COST * estimate), step_count)
            step_count += 1
    return best


@inline_kernel
def _highest_useful_estimate(candidates: Records, count: int, ceiling: float, detour_m: float) -> float:
    """Return the estimate from which a step can bring no candidate below both its cost so far and `ceiling`.

    An estimate counts the way to the fix itself, and a candidate may be nearer by its distance from the fix.
    """
    least_own_cost = math.inf
    highest = -math.inf
    for at in range(count):
        candidate = candidates[at]
        least_own_cost = min(least_own_cost, candidate.own_cost)
        highest = max(highest, min(candidate.cost, ceiling) - candidate.own_cost + candidate.away_m / detour_m)
    return min(highest + _ROUNDING, ceiling - least_own_cost)


@inline_kernel
def _queue_starts(graph: SegmentGraph, style: Style, work: Workspace, first: int, end: int, base_cost: float) -> int:
    """Queue a step ahead from each guess, and one that turns round on the spot. Return how many were queued."""
    count: int = wide(0)
    for at in range(first, end):
        guess = work.guesses[at]
        if guess.segment == NOWHERE:
            continue
        cost = guess.cost + base_cost
        count = _queue_start(work.steps, work.heap, count, at, guess.segment, guess.fraction, cost)
        twin = wide(graph.twin[guess.segment])
        if twin >= 0:
            cost += _cost_of_turn(graph, style, work, guess.segment, twin)
            count = _queue_start(work.steps, work.heap, count, at, twin, 1 - guess.fraction, cost)
    return count


@inline_kernel
def _queue_start(
    steps: Records, heap: Int64Array, count: int, guess: int, segment: int, fraction: float, cost: float
) -> int:
    """Add the first step of a way, while `steps` and the heap both hold `count` entries. Return the new count."""
    step = steps[count]
    step.segment = segment
    step.start = fraction
    step.parent = -1
    step.guess = guess
    step.driven_m = 0.0
    step.cost = cost
    return push(heap, count, int(KEYS_PER_COST * cost), count)


@inline_kernel
def _cost_of_turn(graph: SegmentGraph, style: Style, work: Workspace, segment: int, onto: int) -> float:
    cost = style.leaving if work.favoured[segment] and not work.favoured[onto] else 0.0
    if onto == graph.twin[segment]:
        node = graph.grid.head[segment]
        dead_end = graph.leaving.first[node + 1] - graph.leaving.first[node] == 1
        cost += style.turning_round / 2 if dead_end else style.turning_round
    return cost


@inline_kernel
def _longest_way_m(style: Style, guess: Any, fix: Any) -> float:
    """Return how long a way from a guess to a fix may be, given their distance and the time between them."""
    error_m = REACH_SIGMAS * fix.sigma_m
    longest_m: float = style.max_stretch * (guess.gap_m + 1) + error_m
    elapsed_s = fix.time - guess.time
    if elapsed_s >= _SHORTEST_GAP_S:
        longest_m = min(longest_m, style.top_speed_m_per_s * elapsed_s + error_m)
    return longest_m


@inline_kernel
def _gap_m(grid: Grid, guess: Any, fix: Any, east_scale: float) -> float:
    """Return the straight distance from a guess to a fix."""
    if guess.segment == NOWHERE:
        return math.inf
    tail_x, tail_y = _offset_m(grid, grid.tail[guess.segment], fix, east_scale)
    head_x, head_y = _offset_m(grid, grid.head[guess.segment], fix, east_scale)
    return _norm(tail_x + guess.fraction * (head_x - tail_x), tail_y + guess.fraction * (head_y - tail_y))


@inline_kernel
def _beside_line_m(previous: Any, fix: Any, east_scale: float, x: float, y: float) -> float:
    """Return how far a point, given in metres from a fix, lies from the line through that fix and the one before."""
    back_x = east_of(previous.lon, fix.lon) * east_scale
    back_y: float = (previous.lat - fix.lat) * METRES_PER_DEGREE
    return abs(x * back_y - y * back_x) / max(_norm(back_x, back_y), 1e-9)


@inline_kernel
def _offset_m(grid: Grid, node: int, fix: Any, east_scale: float) -> tuple[float, float]:
    """Return how far east and north of a fix a node lies. Where there are no coordinates, both are zero."""
    east = east_of(grid.lon[node], fix.lon) * east_scale
    north = (grid.lat[node] - fix.lat) * METRES_PER_DEGREE
    return (0.0, 0.0) if math.isnan(east) else (east, north)


@inline_kernel
def _norm(x: float, y: float) -> float:
    """Return a vector's length. `math.hypot` guards against overflow, and takes many times as long."""
    return math.sqrt(x * x + y * y)
