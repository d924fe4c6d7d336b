"""The best order of some stops under conditions that stay as they are."""

import numpy as np

from jamroute.rounds.annealing import annealed
from jamroute.rounds.doors import with_doors_together
from jamroute.rounds.every_order import MOST_EXACT, exact_order
from jamroute.rounds.polishing import polished
from jamroute.rounds.problem import Problem
from jamroute.rounds.pyvrp_order import pyvrp_order

_MOST_POLISHED = 100  # stops
_MOST_ANNEALING = 150_000_000  # legs


def best_order(problem: Problem, iterations: int | None = None) -> list[int]:
    """Return the stops in their best order. `iterations` are PyVRP's, and by default depend on the stops."""
    return finished_order(problem, first_order(problem, iterations))


def first_order(problem: Problem, iterations: int | None = None) -> list[int]:
    """Return the best order of a few stops, a good one of up to a hundred, and a rough one of more."""
    count = len(problem.after)
    if count <= MOST_EXACT:
        return exact_order(problem)
    if count <= _MOST_POLISHED:
        return polished(problem, pyvrp_order(problem, iterations or 55 + count**3 // 500))
    return pyvrp_order(problem, iterations or 12_000_000 // count**2)


def finished_order(problem: Problem, first: list[int], effort: int = 1) -> list[int]:
    """Return the best order, given the first. A higher `effort` anneals a rough one so many times as long."""
    order = annealed(problem, first, effort * annealing_work(len(first))) if len(first) > _MOST_POLISHED else first
    return with_doors_together(problem, order, problem.score)


def annealing_work(count: int) -> int:
    """Return how many legs are looked at to anneal an order of so many stops."""
    return min(5_000 * count**2, _MOST_ANNEALING)


def warm_up() -> None:
    """Run the kernels of ordering, without loading PyVRP."""
    problem = Problem.without_constraints(np.zeros((3, 3), np.int64))
    problem.score(annealed(problem, polished(problem, exact_order(problem)), 0))
