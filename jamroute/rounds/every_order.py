"""The best order of a few stops by the tables, found by trying every one."""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import Int64Array, direct, inline_kernel, kernel
from jamroute.rounds.problem import WORST, Problem, Score, Totals, copy_order, drive_on, is_better, score_of

MOST_EXACT = 9  # stops
_TIME, _LATE, _LENGTH = range(3)  # the columns of `so_far`


def exact_order(problem: Problem) -> list[int]:
    _, order = best_completion(problem, [], Totals(0, 0, 0), (WORST, WORST))
    return order


def best_completion(problem: Problem, begun: Sequence[int], totals: Totals, to_beat: Score) -> tuple[Score, list[int]]:
    """Return the score and the best order that begins with some stops, which come to some totals.

    If no such order is better than `to_beat`, that is returned as the score.
    """
    count = len(problem.after)
    best = np.arange(count)
    trial = np.full(count + 1, -1)
    trial[: len(begun)] = begun
    so_far = np.zeros((count + 1, 3), np.int64)
    so_far[len(begun)] = totals
    score = _try_all(problem, len(begun), int(to_beat[0]), int(to_beat[1]), best, trial, so_far)
    return score, best.tolist()


@direct
@kernel
def _try_all(
    problem: Problem, fixed: int, late_ms: int, cost: int, best: Int64Array, trial: Int64Array, so_far: Int64Array
) -> Score:
    """Write the best order that beats a lateness and a cost into `best`, and return its score.

    It searches depth first from depth `fixed`, and gives up on a beginning that is already no better than the best.
    `trial[depth]` is the stop that is being tried at a depth, or -1, and `so_far[depth]` has the totals before it.
    After the last stop, the destination is tried.
    """
    count = len(best)
    best_score = late_ms, cost
    used = 0  # a bit for each stop in `trial`
    for depth in range(fixed):
        used |= 1 << trial[depth]
    depth = fixed
    while depth >= fixed:
        goal = count + 1
        if depth < count:
            if trial[depth] >= 0:
                used &= ~(1 << trial[depth])
            goal = _next_possible_stop(problem, used, trial[depth] + 1)
            if goal == count:
                trial[depth] = -1
                depth -= 1
                continue
            trial[depth] = goal
            used |= 1 << goal

        place = trial[depth - 1] if depth else count
        before = Totals(so_far[depth, _TIME], so_far[depth, _LATE], so_far[depth, _LENGTH])
        totals = drive_on(problem, before, place, goal)
        may_be_best = is_better(score_of(problem, totals), best_score)
        if depth == count:
            if may_be_best:
                best_score = score_of(problem, totals)
                copy_order(trial, best)
            depth -= 1
        elif may_be_best:
            depth += 1
            so_far[depth, _TIME] = totals.time_ms
            so_far[depth, _LATE] = totals.late_ms
            so_far[depth, _LENGTH] = totals.length_cm
    return best_score


@inline_kernel
def _next_possible_stop(problem: Problem, used: int, lowest: int) -> int:
    """Return the first stop from `lowest` on that may follow those in `used`. With none, return the number of stops."""
    for stop in range(lowest, len(problem.after)):
        earlier = problem.after[stop]
        if not used >> stop & 1 and (earlier < 0 or used >> earlier & 1):
            return stop
    return len(problem.after)
