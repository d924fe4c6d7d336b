"""Improving an order of many stops by threshold accepting (Dueck and Scheuer, 1990), a form of simulated annealing.

A move brings a stop next to one of its neighbours. It is kept unless it raises the order's *energy* by more than a
random threshold. The energy adds up the driving, the cost and the lateness. Stage by stage the thresholds fall, and
lateness weighs more. The work is counted in legs and the random numbers are seeded, so every worker agrees.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, inner_kernel, kernel, wide
from jamroute.rounds.problem import (
    NEVER,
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
_HOTTEST = 1.5  # the highest threshold of the first stage, in mean legs
_COOLING = 0.96  # from each stage to the next, as is the next
_LATENESS_GROWTH = 1.05
_LONGEST_RUN = 48  # stops that are moved at once
_NEIGHBOURS = 48
_TIME, _LATE, _LENGTH, _DRIVEN = range(4)  # the columns of `_Tour.so_far`


class _Tour(NamedTuple):
    """An order that is being changed."""

    places: Int64Array  # the origin, the stops and the destination
    position: Int64Array  # of each place among those
    so_far: Int64Array  # a row for each position, with the totals on leaving it
    trial: Int64Array  # the places after the move that is being tried
    best: Int64Array  # the places of the best order yet,
    best_totals: Int64Array  # and its last row of `so_far`
    random: Int64Array  # the generator's state


class _Move(NamedTuple):
    """Two runs of positions change places: the early one from `start` to `middle`, and the late one up to `end`."""

    start: int
    middle: int
    end: int
    reverses_early: bool
    reverses_late: bool


def annealed(problem: Problem, order: list[int], work: int, *, gently: bool = False) -> list[int]:
    """Return an order that is no worse, after looking at about `work` legs. `gently` leaves out the hotter half."""
    count = len(order)
    places = np.array([count, *order, count + 1], np.int64)
    tour = _Tour(
        places=places,
        position=np.argsort(places),
        so_far=np.zeros((count + 2, 4), np.int64),
        trial=places.copy(),
        best=places.copy(),
        best_totals=np.full(4, NEVER << 20),
        random=np.ones(1, np.int64),
    )
    costs = problem.tables.length_cm[0] if problem.by_length else problem.tables.time_ms[0]
    legs = costs[places[:-1], places[1:]]
    legs = legs[(legs > 0) & (legs < NEVER)]
    threshold = _HOTTEST * int(legs.sum()) / max(len(legs), 1)
    late_weight = 1.0
    neighbours = _neighbours(problem)
    for stage in range(_STAGES):
        if stage >= _STAGES // 2 or not gently:
            _run_stage(problem, neighbours, tour, threshold, late_weight, work // _STAGES)
        threshold *= _COOLING
        late_weight *= _LATENESS_GROWTH
    return list(tour.best[1:-1].tolist())


def _neighbours(problem: Problem) -> Int64Array:
    """Return for each stop and the origin the places that may best follow it: near ones, with windows that fit."""
    count = len(problem.after)
    apart_ms = problem.tables.time_ms.min(axis=0)
    between_stops_ms = apart_ms[:count, :count]
    onward_ms = problem.stay_ms[:, None] + between_stops_ms
    opens_ms = np.maximum(problem.opens_ms, 0)
    closes_ms = np.maximum(problem.closes_ms, opens_ms)
    least_wait_ms = np.maximum(opens_ms - closes_ms[:, None] - onward_ms, 0)
    least_late_ms = np.maximum(opens_ms[:, None] + onward_ms - closes_ms, 0)
    between_stops_ms += (least_wait_ms + least_late_ms) // 8
    np.fill_diagonal(apart_ms, 2 * NEVER)
    apart_ms[:, count] = 2 * NEVER
    return np.argsort(apart_ms[:-1], axis=1, kind="stable")[:, : min(count, _NEIGHBOURS)].copy()


@kernel
def _run_stage(
    problem: Problem, neighbours: Int64Array, tour: _Tour, threshold: float, late_weight: float, work: int
) -> None:
    """Try moves until the work is done."""
    work -= _add_up(problem, tour, wide(1))
    while work > 0:
        work -= 4
        move = _draw_move(neighbours, tour)
        if move.start < 1 or move.end >= len(tour.places) or move.end - move.start < 2:
            continue
        allowed = threshold * _draw(tour, 1024) / 1024
        may_spare_lateness = tour.so_far[-1, _LATE] > tour.so_far[move.start - 1, _LATE] and _draw(tour, 8) == 0
        if not may_spare_lateness and _detour(problem, tour, move) > 2 * allowed:
            continue
        is_kept, legs = _try_move(problem, tour, move, allowed, late_weight)
        work -= legs
        if is_kept:
            for position in range(move.start, move.end):
                tour.places[position] = tour.trial[position]
                tour.position[tour.trial[position]] = position
            work -= _add_up(problem, tour, move.start)


@inline_kernel
def _draw(tour: _Tour, count: int) -> int:
    """Return a random number below `count`, from Knuth's linear congruential generator."""
    tour.random[0] = tour.random[0] * 6364136223846793005 + 1442695040888963407
    number: int = (tour.random[0] >> 32 & 0xFFFFFFFF) * count >> 32
    return number


@inline_kernel
def _draw_move(neighbours: Int64Array, tour: _Tour) -> _Move:
    """Return a move after which some place is followed by a neighbour. It may reach beyond the stops."""
    place = _draw(tour, len(neighbours))
    rank = _draw(tour, 1 + _draw(tour, 1 + _draw(tour, neighbours.shape[1]) | 7) % neighbours.shape[1])
    here = tour.position[place]
    there = tour.position[neighbours[place, rank]]
    size = 1 + _draw(tour, 1 + _draw(tour, _LONGEST_RUN if _draw(tour, 2) else 3))
    kind = _draw(tour, 5)
    if kind == 0:  # what lies between them is reversed
        start = min(here, there) + (here < there)
        return _Move(start, start, max(here, there) + (here < there), False, True)

    is_reversed = kind > 2
    if kind & 1:  # a run comes to the place, with the neighbour at its head
        first = there - size + 1 if is_reversed else there
        gap = here + 1
    else:  # a run goes to the neighbour, with the place at its tail
        first = here if is_reversed else here - size + 1
        gap = there
    if gap < first:
        return _Move(gap, first, first + size, False, is_reversed)
    return _Move(first, first + size, gap if gap > first + size else first, is_reversed, False)


@inline_kernel
def _old_position(move: _Move, position: int) -> int:
    """Return where the place was that a move puts at a position between its start and its end."""
    offset = position - move.start
    late_size = move.end - move.middle
    if offset < late_size:
        return move.end - 1 - offset if move.reverses_late else move.middle + offset
    offset -= late_size
    return move.middle - 1 - offset if move.reverses_early else move.start + offset


@inline_kernel
def _detour(problem: Problem, tour: _Tour, move: _Move) -> int:
    """Return roughly how much driving a move adds, from the legs that it cuts and joins."""
    places = tour.places
    costs = problem.tables.length_cm if problem.by_length else problem.tables.time_ms
    span = span_at(problem.tables, tour.so_far[move.start - 1, _TIME])
    before = places[move.start - 1]
    after = places[move.end]
    cut = costs[span, before, places[move.start]] + costs[span, places[move.end - 1], after]
    joined = costs[span, before, places[_old_position(move, move.start)]]
    joined += costs[span, places[_old_position(move, move.end - 1)], after]
    if move.middle > move.start:
        seam = move.start + move.end - move.middle
        cut += costs[span, places[move.middle - 1], places[move.middle]]
        joined += costs[span, places[_old_position(move, seam - 1)], places[_old_position(move, seam)]]
    detour: int = joined - cut
    return detour


@inline_kernel
def _try_move(problem: Problem, tour: _Tour, move: _Move, allowed: float, late_weight: float) -> tuple[bool, int]:
    """Write a move's places into `trial`. Return whether it is to be kept, and how many legs that took to tell."""
    old = tour.so_far
    last = len(tour.places) - 1
    place = tour.places[move.start - 1]
    totals = Totals(old[move.start - 1, _TIME], old[move.start - 1, _LATE], old[move.start - 1, _LENGTH])
    driven = old[move.start - 1, _DRIVEN]
    for position in range(move.start, last + 1):
        legs = position - move.start + 1
        goal = tour.places[_old_position(move, position) if position < move.end else position]
        tour.trial[position] = goal
        leg = estimate_leg(problem.tables, place, goal, totals.time_ms)
        totals = after_leg(problem, totals, leg, goal)
        driven += leg.length_cm if problem.by_length else leg.time_ms
        place = goal
        if late_weight * (totals.late_ms - old[last, _LATE]) > 8 * allowed + old[last, _DRIVEN] / 16:
            return False, legs
        if position < move.end:
            continue

        # From here on the places are the same, so setting off later is taken to be no better.
        delay_ms = totals.time_ms - old[position, _TIME]
        rise = driven - old[position, _DRIVEN] + late_weight * (totals.late_ms - old[position, _LATE])
        if position == last and not problem.by_length:
            rise = (rise + delay_ms) / 2
        if delay_ms == 0 or position == last or (delay_ms > 0 and rise > 2 * allowed):
            return rise <= allowed and _keeps_turns(problem, tour, move), legs
    return False, 0


@inline_kernel
def _keeps_turns(problem: Problem, tour: _Tour, move: _Move) -> bool:
    """Return whether each stop still comes after the one that it must follow."""
    for position in range(move.start, move.end):
        earlier = problem.after[tour.places[position]]
        if earlier >= 0 and tour.position[earlier] >= move.start:
            is_late = position >= move.middle
            if is_late != (tour.position[earlier] >= move.middle):
                return False
            if move.reverses_late if is_late else move.reverses_early:
                return False
    return True


@inner_kernel
def _add_up(problem: Problem, tour: _Tour, start: int) -> int:
    """Work out the totals from a position on, and keep the order if it is the best. Return how many legs that took."""
    so_far = tour.so_far
    totals = Totals(so_far[start - 1, _TIME], so_far[start - 1, _LATE], so_far[start - 1, _LENGTH])
    driven = so_far[start - 1, _DRIVEN]
    for position in range(start, len(tour.places)):
        goal = tour.places[position]
        leg = estimate_leg(problem.tables, tour.places[position - 1], goal, totals.time_ms)
        totals = after_leg(problem, totals, leg, goal)
        driven += leg.length_cm if problem.by_length else leg.time_ms
        so_far[position, _TIME] = totals.time_ms
        so_far[position, _LATE] = totals.late_ms
        so_far[position, _LENGTH] = totals.length_cm
        so_far[position, _DRIVEN] = driven

    best = tour.best_totals
    score = score_of(problem, totals)
    best_score = score_of(problem, Totals(best[_TIME], best[_LATE], best[_LENGTH]))
    if is_better(score, best_score) or (driven < best[_DRIVEN] and not is_better(best_score, score)):
        copy_order(tour.places, tour.best)
        for column in range(len(best)):
            best[column] = so_far[-1, column]
    return len(tour.places) - start
