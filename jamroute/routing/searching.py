"""Searching between some terminals, under conditions that are frozen or that follow the clock.

Frozen conditions have weights of their own. On the clock, the weights are a lower bound that holds for a while
(`conditions/bounds.py`). If the route that is found takes longer than that, the search is run again on a wider bound.
"""

import math

from jamroute.arrays import FloatArray, Int64Array
from jamroute.conditions.bounds import Bound
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME
from jamroute.conditions.prices import timing_of
from jamroute.conditions.speeds import Speeds
from jamroute.places.locations import Location
from jamroute.routing.ends import Terminals, terminals_of
from jamroute.routing.planner import Planner
from jamroute.search.query import Ends, FoundRoute
from jamroute.search.timing import UNSCALED, Timing


class RouteSearch:
    """The searches between one set of terminals, under one set of conditions. On the clock, the metric is time."""

    def __init__(self, planner: Planner, conditions: Conditions, metric: int, terminals: Terminals) -> None:
        self._planner = planner
        self._query = planner.query
        self._conditions = conditions
        self._metric = metric
        self._terminals = terminals
        self._start = conditions.speeds.clock.start
        self._priced_for: tuple[Conditions, Ends] | None = None

    def best(self) -> FoundRoute | None:
        """Return the cheapest route, if there is any."""
        if not self._conditions.follow_the_clock:
            return self._best_by_weights(self._conditions)
        until = self._start
        while True:
            bound = self._planner.bounds.covering(self._conditions, until)
            best, cost = self._best_within(bound)
            until = self._time_after(cost)
            if until <= bound.valid_until:
                return best

    def ranked(self, best: FoundRoute, count: int, ceiling: int) -> tuple[list[FoundRoute], bool]:
        """Return up to `count` routes from the best on, cheapest first, and whether the work limit allowed them all."""
        if not self._conditions.follow_the_clock:
            return self._ranked_by_weights(self._conditions, best, count, ceiling)
        until = self._time_after(best.cost if ceiling >= CLOSED else ceiling)
        while True:
            bound = self._planner.bounds.covering(self._conditions, until)
            is_exact = until <= bound.exact_until
            if is_exact:
                routes, finished = self._ranked_by_weights(bound.conditions, best, count, ceiling)
            else:
                weights = self._planner.weights(bound.conditions)
                ends = self._ends_on_the_clock(bound)
                timing = self._timing(self._conditions.speeds, bound.scales)
                routes, finished = self._query.ranked(weights, TIME, ends, timing, best, count, ceiling)
            is_cut_off = len(routes) == count or not finished
            until = self._time_after(max(route.cost for route in routes) if is_cut_off else ceiling)
            if until <= (bound.exact_until if is_exact else bound.valid_until):
                # A turn-off can meet a closure after its end, which the best route found still closed.
                return sorted(routes, key=lambda route: route.cost), finished

    def ends_under(self, frozen: Conditions) -> Ends:
        """Return the terminals with their costs under some frozen conditions."""
        if self._priced_for is None or self._priced_for[0] is not frozen:
            self._priced_for = frozen, self._terminals.priced(self._metric, frozen.speeds, frozen.speeds)
        return self._priced_for[1]

    def _best_within(self, bound: Bound) -> tuple[FoundRoute | None, int]:
        """Return the best route and its time. If that is past the bound's validity, it only says to look further."""
        lowest = None
        if not bound.conditions.slack_ms:  # then the bound's own best route may cost just what the bound says
            lowest = self._best_by_weights(bound.conditions)
            cost = CLOSED if lowest is None else lowest.cost
            if lowest is None or not bound.exact_until < self._time_after(cost) <= bound.valid_until:
                return lowest, cost
        weights = self._planner.weights(bound.conditions)
        ends = self._ends_on_the_clock(bound)
        timing = self._timing(self._conditions.speeds, bound.scales)
        if lowest is not None and self._query.time_on_the_clock(weights, ends, timing, lowest.states) == lowest.cost:
            return lowest, lowest.cost
        limit = CLOSED if math.isinf(bound.valid_until) else math.ceil(1000 * (bound.valid_until - self._start))
        return self._query.best_on_the_clock(weights, ends, timing, limit)

    def _best_by_weights(self, frozen: Conditions) -> FoundRoute | None:
        return self._query.best(self._planner.weights(frozen), self._metric, self.ends_under(frozen))

    def _ranked_by_weights(
        self, frozen: Conditions, best: FoundRoute, count: int, ceiling: int
    ) -> tuple[list[FoundRoute], bool]:
        weights = self._planner.weights(frozen)
        timing = self._timing(frozen.speeds, UNSCALED)
        return self._query.ranked(weights, self._metric, self.ends_under(frozen), timing, best, count, ceiling)

    def _ends_on_the_clock(self, bound: Bound) -> Ends:
        lower = bound.conditions
        return self._terminals.priced(TIME, self._conditions.speeds, lower.speeds, lower.slack_ms)

    def _timing(self, speeds: Speeds, scales: FloatArray) -> Timing:
        return timing_of(speeds, filter(None, self._terminals.finishes.values()), scales)

    def _time_after(self, cost: int) -> float:
        return self._start + cost / 1000 if cost < CLOSED else math.inf


def arc_entry_ms(planner: Planner, conditions: Conditions, origin: Location, limit_ms: int = CLOSED) -> Int64Array:
    """Return how soon each arc can be entered from an origin. A time over `limit_ms` may be too high, or CLOSED."""
    speeds = conditions.speeds
    lower = conditions
    if conditions.follow_the_clock:
        until = speeds.clock.start + limit_ms / 1000 if limit_ms < CLOSED else math.inf
        lower = planner.bounds.covering(conditions, until).conditions
    starts = terminals_of(planner.roads, origin, None).priced(TIME, speeds, lower.speeds).starts
    return planner.query.times_from(planner.weights(lower), Ends(starts, []), timing_of(speeds, ()), limit_ms)
