"""Keeping the stops at one door together. To a solver, a door that is passed twice costs the same either time."""

from collections.abc import Callable, Iterator
from itertools import groupby, pairwise

import numpy as np

from jamroute.rounds.problem import NEVER, WORST, Problem, Score

_SAME_DOOR_MS = 100  # of driving, there and back
_WORTH_A_SECOND_VISIT = 60_000  # milliseconds or centimetres


def with_doors_together(problem: Problem, order: list[int], score: Callable[[list[int]], Score]) -> list[int]:
    """Return an order in which each door is visited once, as far as `after` and the windows permit.

    Two visits stay if one would be later for a window, miss a stop, or spend over a minute more waiting for windows.
    """
    count = len(order)
    time_ms = problem.tables.time_ms[:, :count, :count].max(axis=0)
    is_same_door = (time_ms + time_ms.T <= _SAME_DOOR_MS) | np.eye(count, dtype=np.bool_)
    doors = [int(row.argmax()) for row in is_same_door]
    allowance = _WORTH_A_SECOND_VISIT if (problem.opens_ms > 0).any() else NEVER
    for door in sorted({door for stop, door in enumerate(doors) if door != stop}):
        while merged := [each for each in _with_one_visit_less(order, doors, door) if problem.score(each)[0] < WORST]:
            late_ms, cost = score(order)
            best = min(merged, key=score)
            if score(best) > (late_ms, cost + allowance):
                break
            order = best
    return order


def _with_one_visit_less(order: list[int], doors: list[int], door: int) -> Iterator[list[int]]:
    """Yield the orders in which a visit to a door has been joined to the next one, or the next one to it."""
    visits = [list(stops) for _, stops in groupby(order, lambda stop: doors[stop] == door)]
    at_door = [number for number, stops in enumerate(visits) if doors[stops[0]] == door]
    for first, second in pairwise(at_door):
        before = [stop for stops in visits[:first] for stop in stops]
        between = visits[first + 1]
        after = [stop for stops in visits[second + 1 :] for stop in stops]
        for together in (visits[first] + visits[second], visits[second] + visits[first]):
            yield before + together + between + after
            yield before + between + together + after
