"""Improving an order by trying every move of a short run of stops. The work grows with the cube of their number."""

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, kernel
from jamroute.rounds.problem import Problem, copy_order, is_better, score_order

_MAX_PASSES = 50
_LONGEST_MOVED_RUN = 3  # stops


def polished(problem: Problem, order: list[int]) -> list[int]:
    count = len(problem.after)
    best = np.empty(count, np.int64)
    best[:] = order
    trial = np.empty(count, np.int64)
    seen = np.zeros(count + 1, np.int64)
    _polish(problem, best, trial, seen)
    return list(best.tolist())


@kernel
def _polish(problem: Problem, order: Int64Array, trial: Int64Array, seen: Int64Array) -> None:
    """Improve an order by moving short runs of stops elsewhere, for as long as that helps."""
    count = len(order)
    best_score = score_order(problem, order, seen)
    for _ in range(_MAX_PASSES):
        has_improved = False
        for target in range(count):
            for source in range(count):
                for size in range(1, _LONGEST_MOVED_RUN + 1):
                    if source == target or max(source, target) + size > count:
                        continue
                    _move_run(order, source, target, size, trial)
                    score = score_order(problem, trial, seen)
                    if is_better(score, best_score):
                        best_score = score
                        has_improved = True
                        copy_order(trial, order)
        if not has_improved:
            return


@inline_kernel
def _move_run(order: Int64Array, source: int, target: int, size: int, trial: Int64Array) -> None:
    """Write an order into `trial`, with the `size` stops from position `source` on moved to begin at `target`."""
    for position in range(len(order)):
        if target <= position < target + size:
            old_position = source + position - target
        else:
            among_others = position - size if position >= target else position
            old_position = among_others + size if among_others >= source else among_others
        trial[position] = order[old_position]
