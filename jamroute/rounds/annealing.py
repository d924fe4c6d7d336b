"""Improving an order of many stops by ruin and recreate, after Christiaens and Vanden Berghe's string removals (2020).

Each step takes out a few runs of stops that lie near each other, and puts each stop back where it costs least. The new
order is kept unless its *energy*, which adds up driving, cost and lateness, is higher by more than a random threshold.
Stage by stage the thresholds fall, and lateness weighs more. The random numbers are seeded, so every worker agrees.

Windows fix a round's outline early, for better or worse. So several chains of steps begin side by side, and the worst
are dropped along the way. In the hotter stages their time is warped, which lets an outline change more easily.
"""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, kernel, wide
from jamroute.rounds.problem import MISSED_MS, NEVER, Problem, Totals, is_better, score_of
from jamroute.rounds.tour import Rows, Tour, add_up, draw, position_of, put_back, rows_of, take_over

_STAGES = 100
_WARPED_STAGES = 60  # if an order without a late stop is known;
_ALWAYS_WARPED_STAGES = 10  # else warping misleads, as it hides what one late stop does to the next
_FIRST_GENTLE_STAGE = 75
_THRESHOLDS = np.geomspace(4.0, 0.2, _STAGES)  # the mean of each stage's, in mean legs
_LATE_WEIGHTS = np.append(np.geomspace(1, 5, _WARPED_STAGES), np.geomspace(5, 130, _STAGES - _WARPED_STAGES))
_STEPS_PER_CHAIN = 35  # for each stop
_MOST_CHAINS = 32
_LONGEST_RUN = 12  # stops
_MOST_RUNS = 3
_ANY_TURN = 5  # in one of so many steps, the stops with windows do not go back first


class _Search(NamedTuple):
    """What the chains of one annealing share."""

    neighbours: Int64Array  # of each stop, from the nearest on
    out: Int64Array  # the stops that are out
    best: Int64Array  # the best order yet,
    record: Int64Array  # and its lateness, its cost and its driving


def annealed(problem: Problem, order: list[int], steps: int, *, gently: bool = False) -> list[int]:
    """Return an order that is no worse, after about so many steps. `gently` leaves out the hotter stages."""
    count = len(order)
    costs = problem.tables.length_cm[0] if problem.by_length else problem.tables.time_ms[0]
    neighbours = np.argsort((costs + costs.T)[:count, :count], axis=1, kind="stable")
    legs = costs[[count, *order], [*order, count + 1]]
    record = np.array([*problem.score(order), legs.sum()], np.int64)
    search = _Search(neighbours, np.zeros(count, np.int64), np.array(order, np.int64), record)
    legs = legs[(legs > 0) & (legs < NEVER)]
    thresholds = _THRESHOLDS * int(legs.sum()) / max(len(legs), 1)

    stages = range(_FIRST_GENTLE_STAGE if gently else 0, _STAGES)
    chains = [rows_of(order) for _ in range(1 if gently else _chain_count(count, steps))]
    chain_counts = np.geomspace(len(chains), 1, len(stages)).round().astype(int).tolist()
    steps_each = steps // sum(chain_counts)
    exact = Tour.empty(problem)
    warped = exact.warped(problem)
    for stage, chain_count in zip(stages, chain_counts, strict=True):
        is_punctual = record[0] % MISSED_MS == 0
        tour = warped if stage < (_WARPED_STAGES if is_punctual else _ALWAYS_WARPED_STAGES) else exact
        chains = chains[:chain_count]
        heat = thresholds[stage], _LATE_WEIGHTS[stage]
        energies = [_run_stage(problem, search, tour, chain, *heat, steps_each) for chain in chains]
        chains = [chains[number] for number in np.argsort(energies, kind="stable")]
    return list(search.best.tolist())


def _chain_count(count: int, steps: int) -> int:
    return min(1 + steps // (_STEPS_PER_CHAIN * count), _MOST_CHAINS)


@kernel
def _run_stage(
    problem: Problem, search: _Search, tour: Tour, kept: Rows, threshold: float, late_weight: float, steps: int
) -> float:
    """Take some steps from the order `kept`, and return the lowest energy. The first step only measures that order."""
    kept_energy = math.inf
    lowest_energy = math.inf
    for step in range(steps + 1):
        out_count = _ruin(search, tour, kept) if step else 0
        if draw(tour, wide(_ANY_TURN)):
            _windows_first(problem, search.out, out_count)
        size = take_over(problem, tour, kept)
        for number in range(out_count):
            put_back(problem, tour, search.out[number], size + number, late_weight)

        totals, driven, is_exact = add_up(problem, tour)
        if is_exact:
            _keep_if_best(problem, search, tour, totals, driven)
        late_ms, cost = score_of(problem, totals)
        energy = (driven + cost) / 2 + late_weight * late_ms
        lowest_energy = min(lowest_energy, energy)
        if energy <= kept_energy - threshold * math.log((1 + draw(tour, wide(1024))) / 1024):
            kept_energy = energy
            for position in range(len(kept)):
                kept[position] = tour.rows[position]
    return lowest_energy


@inline_kernel
def _ruin(search: _Search, tour: Tour, kept: Rows) -> int:
    """Take out runs that pass near a random stop, list their stops in a random order, and return how many they are."""
    count = len(search.neighbours)
    out_count = 0
    runs_left = 1 + draw(tour, wide(_MOST_RUNS))
    centre = draw(tour, count)
    for rank in range(count):
        neighbour = search.neighbours[centre, rank]
        if tour.is_out[neighbour]:
            continue
        size = 1 + draw(tour, wide(_LONGEST_RUN))
        first = position_of(kept, neighbour) - draw(tour, size)
        for position in range(max(first, 1), min(first + size, count + 1)):
            stop = kept[position].place
            if not tour.is_out[stop]:
                tour.is_out[stop] = True
                turn = draw(tour, out_count + 1)
                search.out[out_count] = search.out[turn]
                search.out[turn] = stop
                out_count += 1
        runs_left -= 1
        if runs_left == 0:
            break
    return out_count


@inline_kernel
def _windows_first(problem: Problem, stops: Int64Array, count: int) -> None:
    """Move to the front those of the first `count` stops that close, since they have fewer positions to choose from."""
    front = 0
    for number in range(count):
        stop = stops[number]
        if problem.closes_ms[stop] < NEVER:
            stops[number] = stops[front]
            stops[front] = stop
            front += 1


@inline_kernel
def _keep_if_best(problem: Problem, search: _Search, tour: Tour, totals: Totals, driven: int) -> None:
    """Note a whole order if it has the best score yet, or that score with less driving."""
    record = search.record
    score = score_of(problem, totals)
    best_score = record[0], record[1]
    if is_better(score, best_score) or (driven < record[2] and not is_better(best_score, score)):
        record[0] = score[0]
        record[1] = score[1]
        record[2] = driven
        for position in range(len(search.best)):
            search.best[position] = tour.rows[position + 1].place
