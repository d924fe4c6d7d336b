"""The best order of some stops: the least lateness first, and then the earliest finish or the shortest way.

A few are ordered exactly. More go to PyVRP for a fixed number of iterations, so that every worker agrees. It measures
lateness in its own way and knows only pairs of stops that must follow each other, so its order is then polished.

An order's *score* is its lateness and its cost, which are compared in that order. The less, the better.
"""

import warnings
from collections import Counter
from typing import Any, NamedTuple, Self

import numpy as np

from jamroute.arrays import Int64Array, inline_kernel, inner_kernel, kernel

MOST_EXACT = 9  # stops
NEVER = 1 << 36  # milliseconds or centimetres
_WORST = 1 << 60  # in a score
_MAX_PASSES = 50
_LONGEST_MOVED_RUN = 3  # stops
_TIME, _LATE, _LENGTH = range(3)  # the columns of `so_far`


class Problem(NamedTuple):
    """Some stops that are to be put in order, and what the ways between them cost.

    The stops come first in the tables, then the origin, then the destination. Times count from the departure.
    """

    time_ms: Int64Array  # from each place to each; NEVER where there is no way
    length_cm: Int64Array
    by_length: bool  # the shortest way is wanted, not the earliest finish
    stay_ms: Int64Array  # of each stop, as are the next three
    opens_ms: Int64Array
    closes_ms: Int64Array
    after: Int64Array  # the stop that must come before it, or -1 for none

    @classmethod
    def without_constraints(cls, time_ms: Int64Array) -> Self:
        """Return the problem of the quickest order, where no stop has a stay, a window or one that it must follow."""
        count = len(time_ms) - 2
        return cls(
            time_ms=time_ms,
            length_cm=time_ms,  # of no account
            by_length=False,
            stay_ms=np.zeros(count, np.int64),
            opens_ms=np.zeros(count, np.int64),
            closes_ms=np.full(count, 16 * NEVER, np.int64),
            after=np.full(count, -1, np.int64),
        )


def best_order(problem: Problem, iterations: int | None = None) -> list[int]:
    """Return the stops in their best order. `iterations` are PyVRP's, and by default grow with the stops."""
    count = len(problem.after)
    if count <= MOST_EXACT:
        return _exact_order(problem)
    rough = _pyvrp_order(problem, iterations or 55 + count**3 // 500)
    return _polished(problem, _with_each_in_turn(rough, problem.after.tolist()))


def warm_up() -> None:
    """Run this module's kernels, without loading PyVRP."""
    problem = Problem.without_constraints(np.zeros((3, 3), np.int64))
    _polished(problem, _exact_order(problem))


@inline_kernel
def _visit(problem: Problem, place: int, stop: int, time_ms: int, late_ms: int, length_cm: int) -> tuple[int, int, int]:
    """Return the time, the lateness and the length so far, after driving from a place to a stop and staying there."""
    drive_ms = problem.time_ms[place, stop]
    begins_ms = max(time_ms + drive_ms, problem.opens_ms[stop])
    late_ms += max(begins_ms - problem.closes_ms[stop], 0)
    if drive_ms >= NEVER:
        late_ms += NEVER
    return begins_ms + problem.stay_ms[stop], late_ms, length_cm + problem.length_cm[place, stop]


@inline_kernel
def _final_score(problem: Problem, place: int, time_ms: int, late_ms: int, length_cm: int) -> tuple[int, int]:
    """Return the score after driving on from a place to the destination."""
    destination = len(problem.after) + 1
    drive_ms = problem.time_ms[place, destination]
    if drive_ms >= NEVER:
        late_ms += NEVER
    if problem.by_length:
        return late_ms, length_cm + problem.length_cm[place, destination]
    return late_ms, time_ms + drive_ms


@inline_kernel
def _is_better(late_ms: int, cost: int, best_late_ms: int, best_cost: int) -> bool:
    return late_ms < best_late_ms or (late_ms == best_late_ms and cost < best_cost)


# A few stops: trying every order


def _exact_order(problem: Problem) -> list[int]:
    count = len(problem.after)
    best = np.arange(count)
    trial = np.full(count + 1, -1)
    so_far = np.zeros((count + 1, 3), np.int64)
    _try_all(problem, best, trial, so_far)
    return list(best.tolist())


@kernel
def _try_all(problem: Problem, best: Int64Array, trial: Int64Array, so_far: Int64Array) -> None:
    """Write the best order into `best`.

    It searches depth first, and gives up on a beginning that is already no better than the best whole order.
    `trial[depth]` is the stop that is being tried at a depth, or -1, and `so_far[depth]` has the totals before it.
    """
    count = len(best)
    origin = count
    best_late_ms = _WORST
    best_cost = _WORST
    used = 0  # a bit for each stop in `trial`
    depth = 0
    while depth >= 0:
        if trial[depth] >= 0:
            used &= ~(1 << trial[depth])
        stop = _next_possible_stop(problem, used, trial[depth] + 1)
        if stop >= count:
            trial[depth] = -1
            depth -= 1
            continue
        trial[depth] = stop
        used |= 1 << stop

        place = trial[depth - 1] if depth else origin
        time_ms, late_ms, length_cm = _visit(
            problem, place, stop, so_far[depth, _TIME], so_far[depth, _LATE], so_far[depth, _LENGTH]
        )
        is_whole = depth == count - 1
        if is_whole:
            late_ms, cost = _final_score(problem, stop, time_ms, late_ms, length_cm)
        else:
            cost = length_cm if problem.by_length else time_ms
        if not _is_better(late_ms, cost, best_late_ms, best_cost):
            continue

        if is_whole:
            best_late_ms = late_ms
            best_cost = cost
            _copy(trial, best)
        else:
            depth += 1
            so_far[depth, _TIME] = time_ms
            so_far[depth, _LATE] = late_ms
            so_far[depth, _LENGTH] = length_cm


@inline_kernel
def _next_possible_stop(problem: Problem, used: int, lowest: int) -> int:
    """Return the first stop from `lowest` on that may follow those in `used`. With none, return the number of stops."""
    for stop in range(lowest, len(problem.after)):
        earlier = problem.after[stop]
        if not used >> stop & 1 and (earlier < 0 or used >> earlier & 1):
            return stop
    return len(problem.after)


@inline_kernel
def _copy(trial: Int64Array, order: Int64Array) -> None:
    for position in range(len(order)):
        order[position] = trial[position]


# More stops: PyVRP's order


def _pyvrp_order(problem: Problem, iterations: int) -> list[int]:
    """Return PyVRP's order, which may have a stop before one that it must follow."""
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
    return order + left_out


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
    off_diagonal = 1 - np.eye(count + 2, dtype=np.int64)
    costs: Any = off_diagonal * (problem.length_cm if problem.by_length else problem.time_ms)
    durations: Any = off_diagonal * problem.time_ms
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


# More stops: polishing


def _polished(problem: Problem, order: list[int]) -> list[int]:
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
    best_late_ms, best_cost = _score(problem, order, seen)
    for _ in range(_MAX_PASSES):
        has_improved = False
        for target in range(count):
            for source in range(count):
                for size in range(1, _LONGEST_MOVED_RUN + 1):
                    if source == target or max(source, target) + size > count:
                        continue
                    _move_run(order, source, target, size, trial)
                    late_ms, cost = _score(problem, trial, seen)
                    if _is_better(late_ms, cost, best_late_ms, best_cost):
                        best_late_ms = late_ms
                        best_cost = cost
                        has_improved = True
                        _copy(trial, order)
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


@inner_kernel
def _score(problem: Problem, order: Int64Array, seen: Int64Array) -> tuple[int, int]:
    """Return an order's score, which is the worst if a stop comes before one that it must follow.

    The last element of `seen` counts the calls, and the others hold the call that last saw each stop. So it never
    has to be cleared.
    """
    count = len(problem.after)
    seen[count] += 1
    this_call = seen[count]
    place = count  # the origin
    time_ms = 0
    late_ms = 0
    length_cm = 0
    for position in range(count):
        stop = order[position]
        earlier = problem.after[stop]
        if earlier >= 0 and seen[earlier] != this_call:
            return _WORST, 0
        time_ms, late_ms, length_cm = _visit(problem, place, stop, time_ms, late_ms, length_cm)
        seen[stop] = this_call
        place = stop
    return _final_score(problem, place, time_ms, late_ms, length_cm)
