"""The kernels of matching: a hidden Markov model in the manner of Newson and Krumm.

A *guess* is where the vehicle may be after a fix, and how it got there. Costs are negative log-likelihoods. A fix pays
for its distance from the road, and a way between two fixes for its detour. Besides moving, a guess may stay where it
is, which explains a wait, noise that points backwards, and at a fixed price a fix that is simply wrong.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Groups, Int32Array, Int64Array, inline_kernel, kernel, wide
from jamroute.heap import pop, push
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.grid import Grid, east_of, gather_near, project

Records: TypeAlias = NDArray[Any]

MOVED, STAYED, SKIPPED, JUMPED = range(4)
NOWHERE = -1
REACH_SIGMAS = 4.0
MAX_GUESSES = 24  # after each fix
MAX_CANDIDATES = 48
MAX_STEPS = 30_000  # of the search between two fixes
_SHORTEST_GAP_S = 0.9  # times any closer say nothing of speed
_SLOW_KMH = 15.0


def _record(floats: str, integers: str) -> np.dtype[Any]:
    return np.dtype(
        [*((name, np.float64) for name in floats.split()), *((name, np.int64) for name in integers.split())]
    )


# What is unknown is NaN, or for a node -1. A line's corner has two headings. `skip` is the price of passing it over.
FIX = _record("lat lon sigma_m heading other_heading time skip", "node")
GUESS = _record("fraction cost time gap_m", "segment parent kind fix first_part part_count")
CANDIDATE = _record("fraction own_cost cost away_m", "segment step")
STEP = _record("start cost driven_m", "segment parent guess")
PART = _record("start end", "segment fix")


class Style(NamedTuple):
    """What a path pays for, beyond its fixes' distances from it."""

    detour_m: float  # a detour of this length costs 1,
    detour_share: float  # or of this share more of the distance between the fixes
    turning_round: float
    jump: float  # to where no way leads
    wrong_heading: float
    max_deviation: float = 180.0
    top_speed: float = 55.0  # metres a second
    longest: float = math.inf  # a way, over the distance between its fixes
    stray: float = 0.0  # for each metre driven, and each metre beside the straight line
    slow: float = 0.0  # for each metre of service road
    leaving: float = 0.0  # for turning off the favoured segments
    beam: float = 16.0  # a guess that costs this much more than the best is dropped


class Streets(NamedTuple):
    grid: Grid
    twin: Int32Array
    arc: Int32Array
    length_m: FloatArray
    speed_kmh: FloatArray
    leaving: Groups
    arriving: Groups


class Scratch(NamedTuple):
    guesses: Records
    trails: Records  # each guess's parts, last first
    candidates: Records
    steps: Records
    heap: Int64Array
    entered: Int32Array  # by segment, a mark that counts while it equals the round
    wanted: Int32Array  # by segment, 1 + its candidate's number
    favoured: BoolArray
    counts: Int64Array


GUESSES, TRAILS, ROUND = range(3)


@kernel
def decode(streets: Streets, style: Style, fixes: Records, scratch: Scratch) -> int:
    """Viterbi's algorithm from guess 0. Returns the best guess after the last fix, or -1 if the trails need room."""
    first, end, counts = wide(0), wide(1), scratch.counts
    counts[GUESSES], counts[TRAILS] = 1, 0
    for number in range(len(fixes)):
        if counts[TRAILS] + MAX_STEPS * 2 > len(scratch.trails):
            return -1
        count = _find_candidates(streets, style, fixes, number, scratch)
        best = _search(streets, style, fixes, number, scratch, first, end, count)
        _keep_guesses(fixes, number, scratch, first, end, count, best + style.beam)
        first, end = end, counts[GUESSES]
    best_guess: int = first  # they are kept cheapest first
    return best_guess


@inline_kernel
def _offset(grid: Grid, node: int, fix: Any, east_scale: float) -> tuple[float, float]:
    """From a fix to a node, in metres east and north; nothing where there are no coordinates."""
    east, north = east_of(grid.lon[node], fix.lon) * east_scale, (grid.lat[node] - fix.lat) * METRES_PER_DEGREE
    return (0.0, 0.0) if math.isnan(east) else (east, north)


@inline_kernel
def _norm(x: float, y: float) -> float:
    """`math.hypot` guards against overflow, and takes many times as long."""
    return math.sqrt(x * x + y * y)


@inline_kernel
def _east_scale(fix: Any) -> float:
    return METRES_PER_DEGREE * max(math.cos(math.radians(fix.lat)), 1e-3)


@kernel
def _find_candidates(streets: Streets, style: Style, fixes: Records, number: int, scratch: Scratch) -> int:
    """The directed segments that a fix may lie on. Of a road's segments, those count that it is beside or nearest."""
    fix, found, heap, count = fixes[number], scratch.candidates, scratch.heap, 0
    if fix.node >= 0:
        for groups, fraction in ((streets.arriving, 1.0), (streets.leaving, 0.0)):
            for position in range(groups.first[fix.node], groups.first[fix.node + 1]):
                if count < MAX_CANDIDATES:
                    found[count].segment, found[count].fraction = groups.items[position], fraction
                    found[count].own_cost, found[count].away_m, count = 1e-3 * (1 - fraction), 0.0, count + 1
        return count
    east_scale, last = _east_scale(fix), -1
    size = min(gather_near(streets.grid, fix.lat, fix.lon, REACH_SIGMAS * fix.sigma_m, east_scale, heap), len(heap))
    while size > 0 and count + 2 <= MAX_CANDIDATES:
        segment, size = -heap[0, 1], pop(heap, size)
        if segment == last:
            continue
        fraction, away_m, bearing, _ = project(streets.grid, segment, fix.lat, fix.lon, east_scale)
        known, last = False, segment
        for other in range(count if fraction == 0 or fraction == 1 else 0):
            known |= streets.arc[found[other].segment] == streets.arc[segment] and found[other].away_m < away_m
        for way in range(0 if known else 1 + (streets.twin[segment] >= 0)):
            deviation = abs((bearing + 180 * way - fix.heading + 180) % 360 - 180)
            other_deviation = abs((bearing + 180 * way - fix.other_heading + 180) % 360 - 180)
            deviation = 0.0 if math.isnan(deviation) else other_deviation if other_deviation < deviation else deviation
            if deviation <= style.max_deviation:
                own_cost = (away_m / fix.sigma_m) ** 2 / 2 + style.wrong_heading * min(max(deviation - 60, 0) / 60, 1)
                found[count].segment = streets.twin[segment] if way else segment
                found[count].fraction = 1 - fraction if way else fraction
                found[count].own_cost, found[count].away_m, count = own_cost, away_m, count + 1
    return count


@kernel
def _search(
    streets: Streets, style: Style, fixes: Records, number: int, scratch: Scratch, first: int, end: int, count: int
) -> float:
    """One A* from all the guesses to all the candidates, whose cost and last step it sets. Returns the lowest cost."""
    fix, grid, guesses, steps, heap = fixes[number], streets.grid, scratch.guesses, scratch.steps, scratch.heap
    east_scale, best, size, used = _east_scale(fix), math.inf, wide(0), 0
    for at in range(first, end):
        guess = guesses[at]
        guess.gap_m = math.inf
        if guess.segment != NOWHERE:
            x, y = _offset(grid, grid.tail[guess.segment], fix, east_scale)
            end_x, end_y = _offset(grid, grid.head[guess.segment], fix, east_scale)
            guess.gap_m = _norm(x + guess.fraction * (end_x - x), y + guess.fraction * (end_y - y))
        best = min(best, guess.cost + _cost_of_staying(fix, guess))
    gap_m = guesses[first].gap_m
    detour_m = style.detour_m + style.detour_share * (1e4 if math.isnan(fix.lat) or math.isinf(gap_m) else gap_m)
    base = math.log(detour_m / style.detour_m)
    for at in range(count):
        candidate = scratch.candidates[at]
        candidate.step, scratch.wanted[candidate.segment] = -1, at + 1
        leaving = 0.0 if scratch.favoured[candidate.segment] else style.leaving
        candidate.cost = guesses[first].cost + candidate.own_cost + leaving
        candidate.cost += 0.0 if number == 0 and guesses[first].segment == NOWHERE else style.jump
        best = min(best, candidate.cost)

    for at in range(first, end if count else first):
        guess = guesses[at]
        for way in range(0 if guess.segment == NOWHERE else 1 + (streets.twin[guess.segment] >= 0)):
            step = steps[used]
            step.segment = streets.twin[guess.segment] if way else guess.segment
            step.start, step.parent, step.guess, step.driven_m = (
                1 - guess.fraction if way else guess.fraction,
                -1,
                at,
                0,
            )
            step.cost = (
                guess.cost + base + (_cost_of_turn(streets, style, scratch, guess.segment, step.segment) if way else 0)
            )
            size, used = push(heap, size, int(1e6 * step.cost), used), used + 1
    scratch.counts[ROUND] += 1
    beam = 0.05 if math.isnan(fix.lat) else style.beam  # without coordinates, nothing guides the search
    least, unreached = math.inf, count  # of the candidates' own costs
    for at in range(count):
        least = min(least, scratch.candidates[at].own_cost)
    while (
        size > 0
        and unreached
        and heap[0, 0] < 1e6 * min(best + beam - least, guesses[first].cost + style.jump + style.leaving)
    ):
        at, size = heap[0, 1], pop(heap, size)
        step, segment = steps[at], steps[at].segment
        if step.parent >= 0:
            if scratch.entered[segment] == scratch.counts[ROUND]:
                continue
            scratch.entered[segment] = scratch.counts[ROUND]
        source = guesses[step.guess]
        longest_m = style.longest * (source.gap_m + 1) + REACH_SIGMAS * fix.sigma_m
        if fix.time - source.time >= _SHORTEST_GAP_S:
            longest_m = min(longest_m, style.top_speed * (fix.time - source.time) + REACH_SIGMAS * fix.sigma_m)
        x, y = _offset(grid, grid.tail[segment], fix, east_scale)
        end_x, end_y = _offset(grid, grid.head[segment], fix, east_scale)
        length_m = streets.length_m[segment] if math.isnan(fix.lat) else _norm(end_x - x, end_y - y)
        per_m = 1 / detour_m + (style.slow if streets.speed_kmh[segment] <= _SLOW_KMH else 0.0)
        if style.stray and number:
            back_x = east_of(fixes[number - 1].lon, fix.lon) * east_scale
            back_y = (fixes[number - 1].lat - fix.lat) * METRES_PER_DEGREE
            beside_m = abs((x + end_x) * back_y - (y + end_y) * back_x) / 2 / max(_norm(back_x, back_y), 1e-9)
            per_m += style.stray * min(beside_m, 50.0)
        if scratch.wanted[segment]:
            candidate = scratch.candidates[scratch.wanted[segment] - 1]
            part_m = (candidate.fraction - step.start) * length_m
            needed_m = math.sqrt(max(source.gap_m**2 - candidate.away_m**2, 0.0))
            cost = step.cost + per_m * part_m - min(needed_m, step.driven_m + part_m) / detour_m + candidate.own_cost
            if part_m >= 0 and step.driven_m + part_m <= longest_m and cost < candidate.cost:
                unreached -= step.parent >= 0  # a segment is entered once, and by its cheapest way
                candidate.cost, candidate.step, best = cost, at, min(best, cost)
        part_m, left_m = (1 - step.start) * length_m, _norm(end_x, end_y)
        if step.driven_m + part_m + left_m - REACH_SIGMAS * fix.sigma_m > longest_m:
            continue
        for position in range(streets.leaving.first[grid.head[segment]], streets.leaving.first[grid.head[segment] + 1]):
            onto = wide(streets.leaving.items[position])
            if scratch.entered[onto] != scratch.counts[ROUND] and used < MAX_STEPS:
                new = steps[used]
                new.segment, new.start, new.parent, new.guess, new.driven_m = (
                    onto,
                    0.0,
                    at,
                    step.guess,
                    step.driven_m + part_m,
                )
                new.cost = step.cost + per_m * part_m + _cost_of_turn(streets, style, scratch, segment, onto)
                size, used = (
                    push(heap, size, int(1e6 * (new.cost + (left_m - source.gap_m) / detour_m)), used),
                    used + 1,
                )
    for at in range(count):
        scratch.wanted[scratch.candidates[at].segment] = 0
    return best


@inline_kernel
def _cost_of_turn(streets: Streets, style: Style, scratch: Scratch, segment: int, onto: int) -> float:
    cost = style.leaving if scratch.favoured[segment] and not scratch.favoured[onto] else 0.0
    if onto == streets.twin[segment]:
        node = streets.grid.head[segment]
        dead_end = streets.leaving.first[node + 1] - streets.leaving.first[node] == 1
        cost += style.turning_round / 2 if dead_end else style.turning_round
    return cost


@inline_kernel
def _cost_of_staying(fix: Any, guess: Any) -> float:
    near = fix.node < 0 and guess.gap_m <= REACH_SIGMAS * fix.sigma_m
    cost: float = min((guess.gap_m / fix.sigma_m) ** 2 / 2 + 1e-3, fix.skip) if near else fix.skip
    return cost


@kernel
def _keep_guesses(fixes: Records, number: int, scratch: Scratch, first: int, end: int, count: int, most: float) -> None:
    """The cheapest candidates and stays become the guesses for the next fix. With neither, the vehicle is nowhere."""
    fix, guesses, heap, counts, size = fixes[number], scratch.guesses, scratch.heap, scratch.counts, wide(0)
    for at in range(first - count, end):
        cost = (
            scratch.candidates[first - 1 - at].cost
            if at < first
            else guesses[at].cost + _cost_of_staying(fix, guesses[at])
        )
        if cost < most:
            size = push(heap, size, int(1e6 * cost), at)
    for kept in range(max(min(size, MAX_GUESSES), 1)):
        at = heap[0, 1] if size else first
        guesses[end + kept] = guesses[max(at, first)]
        new, counts[GUESSES] = guesses[end + kept], end + kept + 1
        new.parent, new.fix, new.first_part, new.part_count = max(at, first), number, counts[TRAILS], 0
        if size == 0:
            new.segment, new.kind = NOWHERE, SKIPPED
            return
        size = pop(heap, size)
        if at >= first:
            cost = _cost_of_staying(fix, guesses[at])
            new.cost, new.kind = new.cost + cost, SKIPPED if cost >= fix.skip else STAYED
            continue
        candidate = scratch.candidates[first - 1 - at]
        new.segment, new.fraction, new.cost, new.time = candidate.segment, candidate.fraction, candidate.cost, fix.time
        new.kind, step, stop = JUMPED if candidate.step < 0 else MOVED, candidate.step, candidate.fraction
        while step >= 0 and counts[TRAILS] < len(scratch.trails):
            part, taken = scratch.trails[counts[TRAILS]], scratch.steps[step]
            part.segment, part.start, part.end, part.fix = taken.segment, taken.start, stop, number
            new.parent, step, stop = taken.guess, taken.parent, 1.0
            counts[TRAILS], new.part_count = counts[TRAILS] + 1, new.part_count + 1


@kernel
def trace_back(scratch: Scratch, best: int, landed: Records, parts: Records) -> int:
    """Put each fix's guess in `landed`, and the path at the end of `parts`. Returns where that begins."""
    position = len(parts)
    while best > 0:
        guess = scratch.guesses[best]
        landed[guess.fix] = guess
        for at in range(guess.first_part, guess.first_part + guess.part_count):
            position -= 1
            parts[position] = scratch.trails[at]
        best = guess.parent
    return position
