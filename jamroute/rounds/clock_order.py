"""The best order of a round's stops when each leg is driven at its own time.

Orders are sought on a table for each span of the day, and judged by searching their legs on the clock. A few stops are
ordered by branch and bound. More are annealed, and again on corrected tables if the clock finds them later than those.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.conditions.calendar import DAY_S
from jamroute.messages.requests import Place
from jamroute.rounds.annealing import annealed
from jamroute.rounds.changes import changes_until
from jamroute.rounds.doors import with_doors_together
from jamroute.rounds.every_order import MOST_EXACT, best_completion, exact_order
from jamroute.rounds.legs import Round
from jamroute.rounds.ordering import annealing_steps, best_order, improved_order, rough_order
from jamroute.rounds.problem import (
    MISSED_MS,
    MOVED,
    NEVER,
    NO_WAY,
    Leg,
    Problem,
    Score,
    Totals,
    after_leg,
    drive_on,
    estimate_leg,
    score_of,
    span_at,
)
from jamroute.rounds.tabulating import Day, lower_bound, tabulate_day

_LONGEST_DAY_S = 7 * DAY_S  # beyond it, orders are sought as if nothing changed
_MOST_CORRECTIONS = 3
_MOST_SEARCHES = 4_000  # of legs, after which branch and bound settles for the best order yet;
_MOST_BRANCHES = 20_000  # likewise


class _Progress(NamedTuple):
    """A round as far as one of its places."""

    place: int
    start: Place  # of the next leg, which is elsewhere if the place was missed
    totals: Totals
    leg: Leg  # that led there


def order_on_the_clock(round_: Round, frozen: Problem, effort: int = 1) -> list[int]:
    """Return a round's best order, given its problem at departure. A higher `effort` anneals so many times as long."""
    order = rough_order(frozen)
    is_few = len(order) <= MOST_EXACT
    judge = _Judge(round_, frozen, None)
    until = _after(round_, _latest_finish_ms(frozen, order))
    if len(changes_until(round_, until).times) == 0:
        return best_order(frozen, effort=effort)

    *_, finish = judge.follow(order)
    until = max(until, _after(round_, _with_margin_ms(finish.totals.time_ms)))
    day = tabulate_day(round_, changes_until(round_, until), until)
    problem = frozen._replace(tables=day.tables)
    if not is_few:
        return _annealed_order(_Judge(round_, problem, None), order, effort)
    judge = _Judge(round_, problem, day)
    search = _BranchAndBound(judge, frozen._replace(tables=lower_bound(round_, day)), [order, exact_order(problem)])
    return with_doors_together(problem, search.run(), judge.score)


def improved_on_the_clock(round_: Round, frozen: Problem) -> list[int]:
    """Return an order of many stops that is much like the listed one, and by the day's tables no worse."""
    until = _after(round_, _latest_finish_ms(frozen, list(range(len(round_.stops)))))
    changes = changes_until(round_, until)
    if len(changes.times) == 0:
        return improved_order(frozen)
    return improved_order(frozen._replace(tables=tabulate_day(round_, changes, until).tables))


def _latest_finish_ms(frozen: Problem, order: list[int]) -> int:
    """Return by when a round should be over: in any order if its stops are few, and else in one much like `order`."""
    count = len(order)
    time_ms = frozen.tables.time_ms[0]
    time_ms = np.where(time_ms < NEVER, time_ms, 0)
    if count <= MOST_EXACT:
        return int(max(frozen.opens_ms.max(), 0) + frozen.stay_ms.sum() + time_ms.max(axis=0).sum())
    open_ways = frozen._replace(tables=frozen.tables._replace(time_ms=time_ms[None]), by_length=False)
    _, finish_ms = open_ways.score(order)
    return _with_margin_ms(finish_ms)


def _with_margin_ms(finish_ms: int) -> int:
    return finish_ms + finish_ms // 4 + 900_000


def _after(round_: Round, elapsed_ms: int) -> float:
    return round_.departure + min(elapsed_ms / 1000, _LONGEST_DAY_S)


class _Judge:
    """Scores orders on the clock. With a day, it takes from that the legs during which nothing changes."""

    def __init__(self, round_: Round, problem: Problem, day: Day | None) -> None:
        self.round = round_
        self.problem = problem
        self.outset = _Progress(len(round_.stops), round_.request.origin, Totals(0, 0, 0), Leg(0, 0, 0))
        self._day = day

    def score(self, order: list[int]) -> Score:
        *_, finish = self.follow(order)
        return score_of(self.problem, finish.totals)

    def follow(self, order: list[int]) -> Iterator[_Progress]:
        """Yield the progress at each stop, and at the destination."""
        progress = self.outset
        for goal in (*order, len(order) + 1):
            progress = self.drive(progress, goal)
            yield progress

    def drive(self, progress: _Progress, goal: int) -> _Progress:
        """Return the progress after one more leg. One without a way takes no time."""
        round_ = self.round
        onward = round_.starts[goal]
        leg = self._steady_leg(progress, goal)
        if leg is None:
            found = round_.leg(progress.place, progress.start, goal, round_.departure + progress.totals.time_ms / 1000)
            leg = Leg(found.time_ms, found.length_cm, MOVED * found.plan.moved) if found else Leg(0, 0, NO_WAY)
            onward = found.onward if found else onward
        return _Progress(goal, onward, after_leg(self.problem, progress.totals, leg, goal), leg)

    def _steady_leg(self, progress: _Progress, goal: int) -> Leg | None:
        if self._day is None or progress.leg.misses:
            return None
        tables = self._day.tables
        time_ms = progress.totals.time_ms
        span = span_at(tables, time_ms)
        cell = span, progress.place, goal
        leg = Leg(tables.time_ms.item(cell), tables.length_cm.item(cell), tables.misses.item(cell))
        is_exact = self._day.is_steady[span] and not leg.misses and time_ms + leg.time_ms < tables.ends_ms[span]
        return leg if is_exact else None


class _BranchAndBound:
    """A depth-first search for the best order on the clock, which drives a leg only if a bound says that it may pay."""

    def __init__(self, judge: _Judge, bound: Problem, guesses: list[list[int]]) -> None:
        self._judge = judge
        self._bound = bound
        self._best = min(guesses, key=judge.score)
        self._best_score = judge.score(self._best)
        self._branch_count = 0

    def run(self) -> list[int]:
        """Return the best order."""
        self._descend([], self._judge.outset)
        return self._best

    def _descend(self, begun: list[int], progress: _Progress) -> None:
        judge = self._judge
        after = self._bound.after.tolist()
        if len(begun) == len(after):
            score = score_of(judge.problem, judge.drive(progress, len(after) + 1).totals)
            if score < self._best_score:
                self._best = begun
                self._best_score = score
            return
        possible = [stop for stop, earlier in enumerate(after) if stop not in begun and earlier in (-1, *begun)]
        for lowest, stop in sorted((self._lowest_score(begun, progress, stop), stop) for stop in possible):
            is_spent = self._branch_count >= _MOST_BRANCHES or judge.round.search_count >= _MOST_SEARCHES
            if is_spent or lowest >= self._best_score:
                return
            self._branch_count += 1
            self._descend([*begun, stop], judge.drive(progress, stop))

    def _lowest_score(self, begun: list[int], progress: _Progress, stop: int) -> Score:
        totals = drive_on(self._bound, progress.totals, progress.place, stop)
        score, _ = best_completion(self._bound, [*begun, stop], totals, self._best_score)
        return score


def _annealed_order(judge: _Judge, first: list[int], effort: int) -> list[int]:
    """Return the best on the clock of a first order, and of those that annealing makes of it."""
    problem = judge.problem
    steps = effort * annealing_steps(len(first))
    orders = [with_doors_together(problem, first, problem.score)]
    order = annealed(problem, first, steps)
    for corrections_left in range(_MOST_CORRECTIONS, -1, -1):
        order = with_doors_together(problem, order, problem.score)
        orders.append(order)
        if not corrections_left or not _is_later_than_estimated(judge, order):
            break
        _correct_tables(judge, order)
        order = annealed(problem, order, steps // 16, gently=True)
    return min(reversed(orders), key=judge.score)


def _is_later_than_estimated(judge: _Judge, order: list[int]) -> bool:
    """Return whether an order is later on the clock than by the tables, by more than a second and a hundredth."""
    late_ms, _ = judge.score(order)
    estimated_ms, _ = judge.problem.score(order)
    return late_ms > estimated_ms + estimated_ms % MISSED_MS // 100 + 1_000


def _correct_tables(judge: _Judge, order: list[int]) -> None:
    """Write what an order's legs come to on the clock into the spans in which they are driven."""
    tables = judge.problem.tables
    for before, after in pairwise([judge.outset, *judge.follow(order)]):
        leaves_ms = before.totals.time_ms
        estimate = estimate_leg(tables, before.place, after.place, leaves_ms)
        last = span_at(tables, leaves_ms + max(estimate.time_ms, after.leg.time_ms))
        spans = slice(span_at(tables, leaves_ms), last + 1)
        if after.leg.misses > estimate.misses:
            tables.misses[spans, :, after.place] = np.maximum(tables.misses[spans, :, after.place], MOVED)
            tables.misses[spans, before.place, after.place] = after.leg.misses
        elif not after.leg.misses:
            cells = spans, before.place, after.place
            tables.time_ms[cells] = np.maximum(tables.time_ms[cells] + after.leg.time_ms - estimate.time_ms, 0)
