"""A first order of many stops, from PyVRP. It runs for a fixed number of iterations, so that every worker agrees.

PyVRP knows one table of times, measures lateness in its own way, and knows only pairs of stops that must follow each
other. So its order can often be improved.
"""

import warnings
from collections import Counter
from typing import Any

import numpy as np

from jamroute.rounds.problem import Problem


def pyvrp_order(problem: Problem, iterations: int) -> list[int]:
    """Return PyVRP's order by the first table, with each stop after the one that it must follow."""
    import pyvrp

    stops = set(range(len(problem.after)))
    pairs = _shipment_pairs(problem)
    singles = sorted(stops.difference(*pairs))
    data = _pyvrp_data(problem, singles, pairs)
    with warnings.catch_warnings(action="ignore"):  # that the windows cannot all be met
        solution = pyvrp.solve(data, pyvrp.stop.MaxIterations(iterations), collect_stats=False).best
    visits = [visit for route in solution.routes() for visit in route if not visit.is_depot()]
    order = [singles[visit.idx] if visit.is_client() else pairs[visit.idx][visit.is_delivery()] for visit in visits]
    left_out = sorted(stops.difference(order))
    return _with_each_in_turn(order + left_out, problem.after.tolist())


def _shipment_pairs(problem: Problem) -> list[tuple[int, int]]:
    """Return the pairs of an earlier and a later stop that PyVRP can take as a pickup and its delivery.

    Neither stop may be tied to a third, and the later one must not close before the earlier one opens.
    """
    ties = [(earlier, later) for later, earlier in enumerate(problem.after.tolist()) if earlier >= 0]
    tie_counts = Counter(stop for tie in ties for stop in tie)
    return [
        (earlier, later)
        for earlier, later in ties
        if tie_counts[earlier] == tie_counts[later] == 1
        and max(problem.closes_ms[later], 0) >= problem.opens_ms[earlier]
    ]


def _pyvrp_data(problem: Problem, singles: list[int], pairs: list[tuple[int, int]]) -> Any:
    """Return a problem in PyVRP's terms: one vehicle, a client for each single stop and a shipment for each pair."""
    import pyvrp

    count = len(problem.after)
    opens_ms = np.maximum(problem.opens_ms, 0)
    closes_ms = np.maximum(problem.closes_ms, opens_ms)
    timings = np.column_stack((opens_ms, closes_ms, problem.stay_ms)).tolist()
    clients = []
    for stop in singles:
        opens, closes, stay = timings[stop]
        clients.append(pyvrp.Client(stop, tw_early=opens, tw_late=closes, service_duration=stay))
    shipments = [pyvrp.Shipment(earlier, later, *timings[earlier], *timings[later]) for earlier, later in pairs]

    waits_count = bool(opens_ms.any()) and not problem.by_length
    vehicle = pyvrp.VehicleType(
        start_depot=0,
        end_depot=1,
        start_late=0,
        unit_distance_cost=0 if waits_count else 1,
        unit_duration_cost=1 if waits_count else 0,
    )
    tables = problem.tables
    off_diagonal = 1 - np.eye(count + 2, dtype=np.int64)
    costs: Any = off_diagonal * (tables.length_cm[0] if problem.by_length else tables.time_ms[0])
    durations: Any = off_diagonal * tables.time_ms[0]
    locations = [pyvrp.Location(0, 0)] * (count + 2)
    depots = [pyvrp.Depot(count), pyvrp.Depot(count + 1)]
    return pyvrp.ProblemData(locations, clients, depots, [vehicle], [costs], [durations], shipments=shipments)


def _with_each_in_turn(order: list[int], after: list[int]) -> list[int]:
    """Return an order with each stop put off until the one that it must follow has been visited."""
    visited: dict[int, None] = {}  # a set that keeps its order
    waiting: list[int] = []
    for stop in order:
        waiting.append(stop)
        while ready := [each for each in waiting if after[each] < 0 or after[each] in visited]:
            visited |= dict.fromkeys(ready)
            waiting = [each for each in waiting if each not in visited]
    return list(visited)
