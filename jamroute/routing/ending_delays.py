"""Finding the routes that gain by reaching a node later, once its delay has ended.

The A* keeps only the first arrival on each road, which is right as long as coming later never means leaving sooner. So
it is first run with every delay cut short where coming later would be quicker. If none was cut, as is usual, its result
stands. Otherwise its costs are lower bounds: routes are listed by those, and each is then timed with its whole delays.
"""

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.roads.paths import RoadPath
from jamroute.routing.ends import Terminals
from jamroute.routing.planner import Planner
from jamroute.routing.searching import RouteSearch
from jamroute.search.query import FoundRoute

SPARE_ROUTES = 300  # that are timed beyond those wanted. To time all would be to solve a subset sum.


def route_search(planner: Planner, conditions: Conditions, metric: int, terminals: Terminals) -> RouteSearch:
    """Return the search that suits some conditions. Only a report can make a delay end."""
    may_end = conditions.follow_the_clock and len(planner.forecast.traffic) > 0
    return (_SearchPastDelays if may_end else RouteSearch)(planner, conditions, metric, terminals)


class _SearchPastDelays(RouteSearch):
    """A search on the clock that also finds the routes which reach a node after its delay has ended."""

    def __init__(self, planner: Planner, conditions: Conditions, metric: int, terminals: Terminals) -> None:
        super().__init__(planner, conditions, metric, terminals)
        self._has_cut = np.zeros(1, np.bool_)
        with_cuts = conditions._replace(speeds=conditions.speeds._replace(has_cut_a_delay=self._has_cut))
        self._with_cuts = RouteSearch(planner, with_cuts, metric, terminals)
        self._lowest: FoundRoute | None = None  # the best with cuts
        self._by_first_arrivals: FoundRoute | None = None  # and the best that the A* finds without

    def best(self) -> FoundRoute | None:
        self._lowest = self._with_cuts.best()
        if not self._has_cut[0]:
            self._by_first_arrivals = self._lowest
            return self._lowest
        self._by_first_arrivals = super().best()
        routes, _ = self._with_later_arrivals([self._by_first_arrivals] if self._by_first_arrivals else [], 1, CLOSED)
        return routes[0] if routes else None

    def ranked(self, best: FoundRoute, count: int, ceiling: int) -> tuple[list[FoundRoute], bool]:
        if not self._has_cut[0]:
            routes, finished = self._with_cuts.ranked(best, count, ceiling)
            if not self._has_cut[0]:
                return routes, finished
        routes = [best]
        if self._by_first_arrivals is not None and self._by_first_arrivals.cost <= ceiling:
            routes += super().ranked(self._by_first_arrivals, count, ceiling)[0]
        return self._with_later_arrivals(routes, count, ceiling)

    def _with_later_arrivals(self, known: list[FoundRoute], count: int, ceiling: int) -> tuple[list[FoundRoute], bool]:
        """Return the best of some known routes and of those that could beat them, and whether all those were timed."""
        known = _cheapest(known, count)
        if len(known) == count:
            ceiling = known[-1].cost - 1
        if self._lowest is None or self._lowest.cost > ceiling:
            return known, True
        candidates, finished = self._with_cuts.ranked(self._lowest, count + SPARE_ROUTES, ceiling)
        timed = [route for route in map(self._timed, candidates) if route.cost < CLOSED and route.cost <= ceiling]
        routes = _cheapest(known + timed, count)
        none_is_cheaper = len(routes) == count and routes[-1].cost <= candidates[-1].cost
        return routes, finished and (len(candidates) < count + SPARE_ROUTES or none_is_cheaper)

    def _timed(self, route: FoundRoute) -> FoundRoute:
        """Return a route with its true cost."""
        states = route.states
        is_one_road = len(states) == 1
        starts = self._terminals.starts
        start = next(each for each in starts if each.state == states[0] and (each.goal is not None) == is_one_road)
        end = start.goal or self._terminals.finishes[states.item(-1)]
        assert end is not None
        path = RoadPath(self._planner.roads.turns.arc.take(states), start.spot, end)
        return FoundRoute(start.cost + path_cost(self._conditions.speeds.later(start.cost), path)[TIME], states)


def _cheapest(routes: list[FoundRoute], count: int) -> list[FoundRoute]:
    """Return so many of some routes, each once. Of two that cost the same, the first listed stays first."""
    distinct = {route.states.tobytes(): route for route in routes}
    return sorted(distinct.values(), key=lambda route: route.cost)[:count]
