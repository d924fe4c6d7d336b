"""The best order of some stops under conditions that stay as they are."""

import numpy as np

from jamroute.rounds.annealing import annealed
from jamroute.rounds.doors import with_doors_together
from jamroute.rounds.every_order import MOST_EXACT, exact_order
from jamroute.rounds.polishing import polished
from jamroute.rounds.problem import Problem
from jamroute.rounds.pyvrp_order import pyvrp_order

_MOST_POLISHED = 100  # stops
_ROUGH_ITERATIONS = 2
_IMPROVING_SHARE = 16  # improving an order takes one in so many of the steps that finding it took


def best_order(problem: Problem, iterations: int | None = None, *, effort: int = 1) -> list[int]:
    """Return the stops in their best order.

    `iterations` are PyVRP's, and by default depend on the stops. A higher `effort` anneals so many times as long.
    """
    count = len(problem.after)
    if count <= MOST_EXACT:
        order = exact_order(problem)
    elif count <= _MOST_POLISHED:
        order = polished(problem, pyvrp_order(problem, iterations or 55 + count**3 // 500))
    else:
        first = pyvrp_order(problem, iterations or _ROUGH_ITERATIONS)
        order = annealed(problem, first, effort * annealing_steps(count))
    return with_doors_together(problem, order, problem.score)


def improved_order(problem: Problem) -> list[int]:
    """Return an order that is no worse than the one in which the stops are listed, and much like it."""
    count = len(problem.after)
    order = annealed(problem, list(range(count)), annealing_steps(count) // _IMPROVING_SHARE, gently=True)
    return with_doors_together(problem, order, problem.score)


def rough_order(problem: Problem) -> list[int]:
    """Return an order to begin from, which takes little time to find."""
    return exact_order(problem) if len(problem.after) <= MOST_EXACT else pyvrp_order(problem, _ROUGH_ITERATIONS)


def annealing_steps(count: int) -> int:
    """Return the steps for an order of so many stops. A step's work grows with them, so the whole has a limit."""
    return min(8 * count**2, 20_000_000 // count)


def warm_up() -> None:
    """Run the kernels of ordering, without loading PyVRP."""
    problem = Problem.without_constraints(np.zeros((3, 3), np.int64))
    problem.score(annealed(problem, polished(problem, exact_order(problem)), 0))
