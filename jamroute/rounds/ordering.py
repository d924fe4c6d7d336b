"""The best order of some stops: the least lateness first, and then the earliest finish or the shortest way.

A few are ordered exactly. More go to PyVRP for a fixed number of iterations, so that every worker agrees. It measures
lateness in its own way and knows only pairs of stops that must follow each other, so its order is then polished.
"""

import warnings
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, kernel

MOST_EXACT = 9
NEVER = 1 << 36  # milliseconds or centimetres
_MAX_PASSES = 50


class Problem(NamedTuple):
    """The stops come first in the tables, then the origin, then the destination. Times count from the departure."""

    time_ms: Int64Array
    length_cm: Int64Array
    by_length: bool
    stay_ms: Int64Array
    opens_ms: Int64Array
    closes_ms: Int64Array
    after: Int64Array  # -1 for none


def best_order(problem: Problem, iterations: int | None = None) -> list[int]:
    count = len(problem.after)
    order, trial, seen = np.arange(count), np.full(count + 1, -1), np.zeros(count + 1, np.int64)
    if count <= MOST_EXACT:
        _try_all(problem, order, trial, np.zeros((count + 1, 3), np.int64))
    else:
        order[:] = _in_turn(_solved(problem, iterations or 55 + count**3 // 500), problem.after.tolist())
        _polish(problem, order, trial, seen)
    return list(order.tolist())


def warm_up() -> None:
    table, one = np.zeros((3, 3), np.int64), np.zeros(1, np.int64)
    best_order(problem := Problem(table, table, False, one, one, one, one - 1))
    _polish(problem, one.copy(), table[0], table[1])


@inline_kernel
def _go(problem: Problem, place: int, stop: int, time: int, late: int, length: int) -> tuple[int, int, int]:
    time = max(time + problem.time_ms[place, stop], problem.opens_ms[stop])
    late += max(time - problem.closes_ms[stop], 0) + (NEVER if problem.time_ms[place, stop] >= NEVER else 0)
    return time + problem.stay_ms[stop], late, length + problem.length_cm[place, stop]


@inline_kernel
def _finish(problem: Problem, place: int, time: int, late: int, length: int) -> tuple[int, int]:
    end = len(problem.after) + 1
    late += NEVER if problem.time_ms[place, end] >= NEVER else 0
    return late, length + problem.length_cm[place, end] if problem.by_length else time + problem.time_ms[place, end]


@kernel
def _try_all(problem: Problem, best: Int64Array, trial: Int64Array, so_far: Int64Array) -> None:
    """Depth first, giving up on a beginning that is already no better than the best whole."""
    count, depth, used, least_late, least = len(best), 0, 0, 1 << 60, 1 << 60
    while depth >= 0:
        if trial[depth] >= 0:
            used &= ~(1 << trial[depth])
        stop = trial[depth] + 1
        while stop < count and (used >> stop & 1 or (problem.after[stop] >= 0 and not used >> problem.after[stop] & 1)):
            stop += 1
        if stop >= count:
            trial[depth], depth = -1, depth - 1
            continue
        trial[depth], used, place = stop, used | 1 << stop, trial[depth - 1] if depth else count
        time, late, length = _go(problem, place, stop, so_far[depth, 0], so_far[depth, 1], so_far[depth, 2])
        late, cost = (
            _finish(problem, stop, time, late, length)
            if depth == count - 1
            else (late, length if problem.by_length else time)
        )
        if late > least_late or (late == least_late and cost >= least):
            continue
        if depth == count - 1:
            least_late, least = late, cost
            for position in range(count):
                best[position] = trial[position]
        else:
            depth += 1
            so_far[depth, 0], so_far[depth, 1], so_far[depth, 2] = time, late, length


@kernel
def _judge(problem: Problem, order: Int64Array, seen: Int64Array) -> tuple[int, int]:
    count, time, late, length = len(problem.after), 0, 0, 0
    place, seen[count] = count, seen[count] + 1
    for position in range(count):
        stop = order[position]
        if problem.after[stop] >= 0 and seen[problem.after[stop]] != seen[count]:
            return 1 << 60, 0
        time, late, length = _go(problem, place, stop, time, late, length)
        place, seen[stop] = stop, seen[count]
    return _finish(problem, place, time, late, length)


@kernel
def _polish(problem: Problem, order: Int64Array, trial: Int64Array, seen: Int64Array) -> None:
    """Move runs of up to three stops elsewhere, for as long as that helps."""
    count, (least_late, least), improved = len(order), _judge(problem, order, seen), True
    for _ in range(_MAX_PASSES):
        if not improved:
            return
        improved = False
        for move in range(3 * count * count):
            size, source, target = move % 3 + 1, move // 3 % count, move // 3 // count
            if max(source, target) + size > count or source == target:
                continue
            for position in range(count):
                other = position - (size if position >= target else 0)
                moved = target <= position < target + size
                trial[position] = order[
                    source + position - target if moved else other + (size if other >= source else 0)
                ]
            late, cost = _judge(problem, trial, seen)
            if late < least_late or (late == least_late and cost < least):
                least_late, least, improved = late, cost, True
                for position in range(count):
                    order[position] = trial[position]


def _in_turn(order: list[int], after: list[int]) -> list[int]:
    """With each stop put off until the one that it must follow."""
    done, waiting = dict[int, None](), list[int]()
    for stop in order:
        waiting.append(stop)
        while ready := [each for each in waiting if after[each] < 0 or after[each] in done]:
            done |= dict.fromkeys(ready)
            waiting = [each for each in waiting if each not in done]
    return list(done)


def _solved(problem: Problem, iterations: int) -> list[int]:
    import pyvrp

    count, after = len(problem.after), problem.after.tolist()
    tied = Counter(each for stop, first in enumerate(after) if first >= 0 for each in (first, stop))
    pairs = [(first, stop) for stop, first in enumerate(after) if first >= 0 and tied[first] == tied[stop] == 1]
    pairs = [(first, stop) for first, stop in pairs if max(problem.closes_ms[stop], 0) >= problem.opens_ms[first]]
    single = sorted(set(range(count)).difference(*pairs))
    opens = np.maximum(problem.opens_ms, 0)
    times = np.column_stack((opens, np.maximum(problem.closes_ms, opens), problem.stay_ms)).tolist()
    clients = [
        pyvrp.Client(stop, tw_early=times[stop][0], tw_late=times[stop][1], service_duration=times[stop][2])
        for stop in single
    ]
    shipments = [pyvrp.Shipment(first, stop, *times[first], *times[stop]) for first, stop in pairs]
    waits = bool(opens.any()) and not problem.by_length
    vehicle = pyvrp.VehicleType(
        start_depot=0, end_depot=1, start_late=0, unit_distance_cost=int(not waits), unit_duration_cost=int(waits)
    )
    apart = 1 - np.eye(count + 2, dtype=np.int64)
    costs: Any = apart * (problem.length_cm if problem.by_length else problem.time_ms)
    durations: Any = apart * problem.time_ms
    depots, locations = [pyvrp.Depot(count), pyvrp.Depot(count + 1)], [pyvrp.Location(0, 0)] * (count + 2)
    data = pyvrp.ProblemData(locations, clients, depots, [vehicle], [costs], [durations], shipments=shipments)
    with warnings.catch_warnings(action="ignore"):  # that the windows cannot all be met
        best = pyvrp.solve(data, pyvrp.stop.MaxIterations(iterations), collect_stats=False).best
    visits = [visit for route in best.routes() for visit in route if not visit.is_depot()]
    order = [single[visit.idx] if visit.is_client() else pairs[visit.idx][visit.is_delivery()] for visit in visits]
    return order + sorted(set(range(count)).difference(order))
