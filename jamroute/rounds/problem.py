"""The problem of ordering stops, and the score of an order.

A *score* is a lateness and a cost, which are compared in that order. The less, the better. The cost is the finish, or
the length. A stop that is missed, because closures keep the vehicle from it, counts as days of lateness.
"""

from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, Int64Array, direct, inline_kernel, inner_kernel, kernel

NEVER = 1 << 36  # milliseconds or centimetres
FOR_EVER_MS = 1 << 58
WORST = 1 << 60  # in a score
MISSED_MS = 1 << 30  # the lateness that a missed stop counts as
# What a leg misses, in such stops.
MOVED = 1  # it ends as near to its goal as it can
NO_WAY = NEVER // MISSED_MS
_TICK_MS = 1 << 17
_WAY_OUT_MS = 120_000  # that it may take to drive out of a trap

Score: TypeAlias = tuple[int, int]


class Tables(NamedTuple):
    """What the legs between a round's places cost, with a table for each span of time.

    The stops come first in a table, then the origin, then the destination. Times count from the departure.
    """

    ends_ms: Int64Array  # of each span; the last lasts FOR_EVER_MS
    span_of_tick: Int64Array  # the span in which each tick begins, up to the last span
    time_ms: Int64Array  # in each span, from each place to each; NEVER where there is no way at any time
    length_cm: Int64Array
    misses: NDArray[np.uint8]  # 0, MOVED or NO_WAY
    # In each span, whether closures shut a vehicle in at each place. It may be empty.
    traps: BoolArray = np.empty((0, 0), np.bool_)
    # A table of lower bounds for all times. Unless it is empty, a leg is given its earliest possible arrival.
    least_ms: Int64Array = np.empty((0, 0), np.int64)

    @classmethod
    def frozen(cls, time_ms: Int64Array, length_cm: Int64Array) -> Self:
        """Return tables that hold at all times."""
        misses = np.where(time_ms < NEVER, 0, NO_WAY).astype(np.uint8)
        return cls.of_spans(np.array([FOR_EVER_MS]), time_ms[None], length_cm[None], misses[None])

    @classmethod
    def of_spans(
        cls, ends_ms: Int64Array, time_ms: Int64Array, length_cm: Int64Array, misses: NDArray[np.uint8]
    ) -> Self:
        ticks_ms = np.arange(0, ends_ms[:-1].max(initial=0) + 1, _TICK_MS)
        return cls(ends_ms, ends_ms.searchsorted(ticks_ms, "right"), time_ms, length_cm, misses)


class Problem(NamedTuple):
    """Some stops that are to be put in order, and what the ways between them cost."""

    tables: Tables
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
            tables=Tables.frozen(time_ms, time_ms),  # the lengths are of no account
            by_length=False,
            stay_ms=np.zeros(count, np.int64),
            opens_ms=np.zeros(count, np.int64),
            closes_ms=np.full(count, 16 * NEVER, np.int64),
            after=np.full(count, -1, np.int64),
        )

    def score(self, order: list[int]) -> Score:
        """Return an order's score by the tables."""
        return _score_directly(self, np.array(order, np.int64), np.zeros(len(order) + 1, np.int64))


class Leg(NamedTuple):
    """What one drive between two places comes to."""

    time_ms: int
    length_cm: int
    misses: int


class Totals(NamedTuple):
    """What the beginning of a round comes to, when the vehicle leaves its last stop."""

    time_ms: int
    late_ms: int
    length_cm: int


@inline_kernel
def span_at(tables: Tables, time_ms: int) -> int:
    span: int = tables.span_of_tick[min(time_ms // _TICK_MS, len(tables.span_of_tick) - 1)]
    while tables.ends_ms[span] <= time_ms:
        span += 1
    return span


@inline_kernel
def estimate_leg(tables: Tables, place: int, goal: int, time_ms: int) -> Leg:
    """Return a leg that sets off at a time, by the tables.

    What is left of it when its span ends is driven at the pace of the next, which also says whether the goal is open.
    """
    span = span_at(tables, time_ms)
    drive_ms = tables.time_ms[span, place, goal]
    length_cm = tables.length_cm[span, place, goal]
    arrives_ms = time_ms + drive_ms
    if len(tables.least_ms):
        if arrives_ms > tables.ends_ms[span]:
            arrives_ms = max(tables.ends_ms[span], time_ms + tables.least_ms[place, goal])
    else:
        while arrives_ms > tables.ends_ms[span]:
            share_left = (arrives_ms - tables.ends_ms[span]) / drive_ms
            drive_ms = tables.time_ms[span + 1, place, goal]
            arrives_ms = tables.ends_ms[span] + int(share_left * drive_ms)
            span += 1
    return Leg(arrives_ms - time_ms, length_cm, int(tables.misses[span, place, goal]))


@inline_kernel
def _is_shut_in(tables: Tables, stop: int, leaves_ms: int) -> bool:
    """Return whether a stop is a trap when it is left, or before the vehicle can be sure to have got out."""
    span = span_at(tables, leaves_ms)
    later_span = span + (leaves_ms + _WAY_OUT_MS >= tables.ends_ms[span])
    is_trap: bool = tables.traps[span, stop] | tables.traps[later_span, stop]
    return is_trap


@inline_kernel
def after_leg(problem: Problem, before: Totals, leg: Leg, goal: int) -> Totals:
    """Return the totals after driving a leg to a goal, and staying there if it is a stop."""
    time_ms = before.time_ms + leg.time_ms
    late_ms = before.late_ms + leg.misses * MISSED_MS
    if goal < len(problem.after):
        begins_ms = max(time_ms, problem.opens_ms[goal])
        late_ms += max(begins_ms - problem.closes_ms[goal], 0)
        time_ms = begins_ms + problem.stay_ms[goal]
        if len(problem.tables.traps) and not leg.misses and _is_shut_in(problem.tables, goal, time_ms):
            late_ms += NEVER
    return Totals(time_ms, late_ms, before.length_cm + leg.length_cm)


@inline_kernel
def drive_on(problem: Problem, before: Totals, place: int, goal: int) -> Totals:
    """Return the totals after going on from a place to a goal, by the tables."""
    return after_leg(problem, before, estimate_leg(problem.tables, place, goal, before.time_ms), goal)


@inline_kernel
def score_of(problem: Problem, totals: Totals) -> Score:
    return totals.late_ms, totals.length_cm if problem.by_length else totals.time_ms


@inline_kernel
def is_better(score: Score, other: Score) -> bool:
    return score[0] < other[0] or (score[0] == other[0] and score[1] < other[1])


@inline_kernel
def copy_order(source: Int64Array, target: Int64Array) -> None:
    for position in range(len(target)):
        target[position] = source[position]


@inner_kernel
def score_order(problem: Problem, order: Int64Array, seen: Int64Array) -> Score:
    """Return an order's score, which is the worst if a stop comes before one that it must follow.

    The last element of `seen` counts the calls, and the others hold the call that last saw each stop. So it never
    has to be cleared.
    """
    count = len(problem.after)
    seen[count] += 1
    this_call = seen[count]
    place = count  # the origin
    totals = Totals(0, 0, 0)
    for position in range(count):
        stop = order[position]
        earlier = problem.after[stop]
        if earlier >= 0 and seen[earlier] != this_call:
            return WORST, 0
        totals = drive_on(problem, totals, place, stop)
        seen[stop] = this_call
        place = stop
    return score_of(problem, drive_on(problem, totals, place, count + 1))


@direct
@kernel
def _score_directly(problem: Problem, order: Int64Array, seen: Int64Array) -> Score:
    return score_order(problem, order, seen)
