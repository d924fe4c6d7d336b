"""Improving an order of many stops by ruin and recreate, after Christiaens and Vanden Berghe's string removals (2020).

Each step takes out a few runs of stops that lie near each other, and puts each stop back where it costs least. The new
order is kept unless its *energy*, which adds up driving, cost and lateness, is higher by more than a random threshold.
Stage by stage the thresholds fall, and lateness weighs more. The random numbers are seeded, so every worker agrees.
"""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, inner_kernel, kernel, wide
from jamroute.rounds.problem import (
    MISSED_MS,
    NEVER,
    WORST,
    Problem,
    Totals,
    after_leg,
    copy_order,
    estimate_leg,
    is_better,
    score_of,
    span_at,
)

_STAGES = 100
_HOTTEST = 6.0  # the highest threshold of the first stage, in mean legs
_COOLING = 0.965  # from each stage to the next, as is the next
_LATENESS_GROWTH = 1.05
_LONGEST_RUN = 10  # stops
_MOST_RUNS = 3
_BLINK = 32  # one in so many good positions is overlooked
# The columns of `_Tour.rows`.
_TIME, _LATE, _LENGTH = range(3)  # the totals on leaving a position
_DRIVEN = 3  # the time or the length of all legs up to it
_ARRIVES = 4
_SPAN = 5  # in which the leg to it begins
_SLACK = 6  # how much later it may be reached before one more stop is late
_DELAYED = 7  # how many stops that are late already any delay there makes later


class _Tour(NamedTuple):
    """An order that is being changed. Each array of places runs from the origin to the destination."""

    places: Int64Array  # which lack the stops that are out
    rows: Int64Array  # one for each of those
    out: Int64Array  # the stops that are out
    is_out: Int64Array  # by place
    kept: Int64Array  # the places before this step
    best: Int64Array  # the places of the best order yet,
    best_row: Int64Array  # and its last row
    random: Int64Array  # the generator's state
    least_from: Int64Array  # the least cost from each place to each, at any time
    least_to: Int64Array  # the same, with a row for each goal, which is quicker to read than a column


def annealed(problem: Problem, order: list[int], steps: int, *, gently: bool = False) -> list[int]:
    """Return an order that is no worse, after about so many steps. `gently` leaves out the hotter stages."""
    count = len(order)
    places = np.array([count, *order, count + 1], np.int64)
    least = (problem.tables.length_cm if problem.by_length else problem.tables.time_ms).min(axis=0)
    tour = _Tour(
        places=places,
        rows=np.zeros((count + 2, _DELAYED + 1), np.int64),
        out=np.zeros(count, np.int64),
        is_out=np.zeros(count + 2, np.int64),
        kept=places.copy(),
        best=places.copy(),
        best_row=np.full(_DRIVEN + 1, WORST),
        random=np.ones(1, np.int64),
        least_from=least,
        least_to=least.T.copy(),
    )
    costs = problem.tables.length_cm[0] if problem.by_length else problem.tables.time_ms[0]
    legs = costs[places[:-1], places[1:]]
    legs = legs[(legs > 0) & (legs < NEVER)]
    threshold = _HOTTEST * int(legs.sum()) / max(len(legs), 1)
    late_weight = 1.0
    neighbours = np.argsort((costs + costs.T)[:count, :count], axis=1, kind="stable")
    stages = range(3 * _STAGES // 4 if gently else 0, _STAGES)
    for stage in range(_STAGES):
        if stage in stages:
            _run_stage(problem, neighbours, tour, threshold, late_weight, steps // len(stages))
        threshold *= _COOLING
        late_weight *= _LATENESS_GROWTH
    return list(tour.best[1:-1].tolist())


@kernel
def _run_stage(
    problem: Problem, neighbours: Int64Array, tour: _Tour, threshold: float, late_weight: float, steps: int
) -> None:
    """Take some steps from `tour.kept`. The first changes nothing, and so measures that order."""
    kept_energy = math.inf
    for step in range(steps + 1):
        out_count = _ruin(neighbours, tour) if step else 0
        size = 0
        for place in tour.kept:
            if not tour.is_out[place]:
                tour.places[size] = place
                size += 1
        changed = wide(1)
        for number in range(out_count + 1):
            _add_up(problem, tour, changed, size)
            if number < out_count:
                changed = _put_back(problem, tour, tour.out[number], size, late_weight)
                size += 1

        _keep_if_best(problem, tour)
        last = tour.rows[size - 1]
        energy = (last[_DRIVEN] + last[_LENGTH if problem.by_length else _TIME]) / 2 + late_weight * last[_LATE]
        if energy <= kept_energy + threshold * _draw(tour, wide(1024)) / 1024:
            kept_energy = energy
            copy_order(tour.places, tour.kept)


@inline_kernel
def _draw(tour: _Tour, count: int) -> int:
    """Return a random number below `count`, from Knuth's linear congruential generator."""
    tour.random[0] = tour.random[0] * 6364136223846793005 + 1442695040888963407
    number: int = (tour.random[0] >> 32 & 0xFFFFFFFF) * count >> 32
    return number


@inline_kernel
def _ruin(neighbours: Int64Array, tour: _Tour) -> int:
    """Take out runs that pass near a random stop, list their stops in a random order, and return how many they are."""
    count = len(neighbours)
    out_count = 0
    runs_left = 1 + _draw(tour, wide(_MOST_RUNS))
    centre = _draw(tour, count)
    for rank in range(count):
        if tour.is_out[neighbours[centre, rank]]:
            continue
        size = 1 + _draw(tour, wide(_LONGEST_RUN))
        first = _position_of(tour.kept, neighbours[centre, rank]) - _draw(tour, size)
        for position in range(max(first, 1), min(first + size, count + 1)):
            stop = tour.kept[position]
            if not tour.is_out[stop]:
                tour.is_out[stop] = 1
                turn = _draw(tour, out_count + 1)
                tour.out[out_count] = tour.out[turn]
                tour.out[turn] = stop
                out_count += 1
        runs_left -= 1
        if runs_left == 0:
            break
    return out_count


@inline_kernel
def _position_of(places: Int64Array, place: int) -> int:
    position = 0
    while places[position] != place:
        position += 1
    return position


@inline_kernel
def _put_back(problem: Problem, tour: _Tour, stop: int, size: int, late_weight: float) -> int:
    """Put a stop where it seems to cost least among `size` places, and return that position."""
    places = tour.places
    rows = tour.rows
    costs = problem.tables.length_cm if problem.by_length else problem.tables.time_ms
    tour.is_out[stop] = 0
    earlier = _must_follow(problem, tour, stop)
    first = 1 if earlier < 0 else _position_of(places, earlier) + 1
    best = first
    best_cost = math.inf
    for position in range(first, size):
        before = places[position - 1]
        after = places[position]
        saved = rows[position, _DRIVEN] - rows[position - 1, _DRIVEN]
        least_detour = tour.least_to[stop, before] + tour.least_from[stop, after] - saved
        too_late_ms = rows[position - 1, _TIME] - problem.closes_ms[stop]
        too_early_ms = problem.opens_ms[stop] - rows[position, _ARRIVES] - rows[position, _SLACK]
        if least_detour + late_weight * max(too_late_ms, too_early_ms, 0) < best_cost:
            span = rows[position, _SPAN]
            cost = float(costs[span, before, stop] + costs[span, stop, after] - saved)
            if cost < best_cost:
                cost += late_weight * _added_lateness_ms(problem, tour, stop, position)
            if cost < best_cost and _draw(tour, wide(_BLINK)):
                best = position
                best_cost = cost
        if position < size - 1 and _must_follow(problem, tour, after) == stop:
            break
    for position in range(size, best, -1):
        places[position] = places[position - 1]
    places[best] = stop
    return best


@inline_kernel
def _must_follow(problem: Problem, tour: _Tour, stop: int) -> int:
    """Return the nearest in the chain of stops before one that is not out, or -1."""
    earlier: int = problem.after[stop]
    while earlier >= 0 and tour.is_out[earlier]:
        earlier = problem.after[earlier]
    return earlier


@inline_kernel
def _added_lateness_ms(problem: Problem, tour: _Tour, stop: int, position: int) -> int:
    """Return roughly how much lateness a stop adds if it is made just before a position."""
    rows = tour.rows
    before = tour.places[position - 1]
    after = tour.places[position]
    totals = Totals(rows[position - 1, _TIME], 0, 0)
    totals = after_leg(problem, totals, estimate_leg(problem.tables, before, stop, totals.time_ms), stop)
    onward = estimate_leg(problem.tables, stop, after, totals.time_ms)
    delay_ms = totals.time_ms + onward.time_ms - rows[position, _ARRIVES]
    misses = onward.misses - problem.tables.misses[rows[position, _SPAN], before, after]
    later_ms: int = max(delay_ms - rows[position, _SLACK], 0) + delay_ms * rows[position, _DELAYED]
    return totals.late_ms + max(misses, 0) * MISSED_MS + later_ms


@inner_kernel
def _add_up(problem: Problem, tour: _Tour, start: int, size: int) -> None:
    """Work out the rows of `size` places, which have changed from position `start` on."""
    places = tour.places
    rows = tour.rows
    totals = Totals(rows[start - 1, _TIME], rows[start - 1, _LATE], rows[start - 1, _LENGTH])
    for position in range(start, size):
        leg = estimate_leg(problem.tables, places[position - 1], places[position], totals.time_ms)
        rows[position, _SPAN] = span_at(problem.tables, totals.time_ms)
        rows[position, _ARRIVES] = totals.time_ms + leg.time_ms
        totals = after_leg(problem, totals, leg, places[position])
        rows[position, _TIME] = totals.time_ms
        rows[position, _LATE] = totals.late_ms
        rows[position, _LENGTH] = totals.length_cm
        rows[position, _DRIVEN] = rows[position - 1, _DRIVEN] + (leg.length_cm if problem.by_length else leg.time_ms)

    slack_ms = WORST
    delayed = 0
    for position in range(size - 1, 0, -1):
        if position < size - 1:
            stop = places[position]
            begins_ms = rows[position, _TIME] - problem.stay_ms[stop]
            wait_ms = begins_ms - rows[position, _ARRIVES]
            if begins_ms > problem.closes_ms[stop]:
                delayed += 1
            else:
                slack_ms = min(slack_ms, problem.closes_ms[stop] - begins_ms)
            if wait_ms and delayed:
                slack_ms = 0
                delayed = 0
            slack_ms += wait_ms
        rows[position, _SLACK] = slack_ms
        rows[position, _DELAYED] = delayed


@inline_kernel
def _keep_if_best(problem: Problem, tour: _Tour) -> None:
    """Note a whole order if it has the best score yet, or that score with less driving."""
    last = tour.rows[len(tour.places) - 1]
    best = tour.best_row
    score = score_of(problem, Totals(last[_TIME], last[_LATE], last[_LENGTH]))
    best_score = score_of(problem, Totals(best[_TIME], best[_LATE], best[_LENGTH]))
    if is_better(score, best_score) or (last[_DRIVEN] < best[_DRIVEN] and not is_better(best_score, score)):
        copy_order(tour.places, tour.best)
        for column in range(len(best)):
            best[column] = last[column]
