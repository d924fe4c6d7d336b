"""Alternatives that a driver would call different."""

from contextlib import closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, DISTANCE, TIME, cost_from, cost_to, path_cost, weigh
from jamroute.conditions.speeds import Speeds
from jamroute.places.locations import Location
from jamroute.roads.paths import RoadPath
from jamroute.roads.snapping import by_arc
from jamroute.routing.ends import path_of
from jamroute.routing.planner import Planner
from jamroute.search.plateaus import Taste
from jamroute.search.query import Ends, FoundRoute

PLATEAU_OF_ROUTE = 0.03  # a route must be the natural way for at least this much of the optimum,
PLATEAU_OF_DETOUR = 0.1  # and for this much of its own detour
MAX_STRETCH = 2.0  # a detour may cost so many times the part that it avoids, or more under a wide bound,
MIN_AVOIDED = 0.1  # and it must avoid this much of the optimum
MAX_ROUTES = 60  # each has a bit in a 64-bit word
_SPARE_TRIES = 10


class _Taken(NamedTuple):
    """A route that is distinct enough to be listed."""

    cost: int
    path: RoadPath
    driven_cm: dict[int, int]  # by arc


class Alternatives:
    """Collects alternatives to one best route, cheapest first."""

    def __init__(
        self,
        planner: Planner,
        conditions: Conditions,
        metric: int,
        origin: Location,
        destination: Location,
        true_speeds: Speeds | None,
    ) -> None:
        """The candidates come from frozen `conditions`. If the clock changes those, `true_speeds` then time each."""
        roads = planner.roads
        speeds = conditions.speeds
        self._planner = planner
        self._usual = conditions.usual
        self._true_speeds = true_speeds
        self._weights = planner.weights(conditions)
        self._metric = metric
        self._origin = origin
        self._destination = destination
        leaving = by_arc(roads, origin.leaving)
        arriving = by_arc(roads, destination.arriving)
        self._first_cm = {arc: cost_from(speeds, spot)[DISTANCE] % CLOSED for arc, spot in leaving.items()}
        self._last_cm = {arc: cost_to(speeds, spot)[DISTANCE] % CLOSED for arc, spot in arriving.items()}
        self._ceiling = 0
        self._max_overlap = 0.0
        self._taken: list[_Taken] = []
        self._taken_bits = np.zeros(len(roads.arcs.road), np.int64)  # for each arc, a bit for each route on it

    def find(self, ends: Ends, best: FoundRoute, ceiling: int, max_overlap: float, wanted: int) -> list[RoadPath]:
        """Return the best route and its alternatives, `wanted` in all at most."""
        self._ceiling = ceiling
        self._max_overlap = max_overlap
        self._take_if_distinct(best)
        for state, cost, arrived in ends.starts:
            if arrived:  # a route along one road has no plateau
                self._take_if_distinct(FoundRoute(cost, np.array([state], np.int32)))
        enough = len(self._taken) + wanted - 1  # those after the best were not taken in order of cost
        frozen_best = best if self._true_speeds is None else self._planner.query.best(self._weights, self._metric, ends)
        if frozen_best is not None and frozen_best is not best:
            self._take_if_distinct(frozen_best)
        if frozen_best is not None and len(self._taken) < enough:
            taste = self._taste(frozen_best.cost, ceiling + max(frozen_best.cost - best.cost, 0), wanted)
            query = self._planner.query
            found = query.alternatives(self._weights, self._metric, ends, frozen_best, taste, self._taken_bits)
            with closing(found):
                for candidate in islice(found, wanted + _SPARE_TRIES):
                    self._take_if_distinct(candidate)
                    if len(self._taken) >= enough:
                        break
        return [taken.path for taken in sorted(self._taken, key=lambda taken: taken.cost)[:wanted]]

    def _taste(self, optimum: int, ceiling: int, wanted: int) -> Taste:
        return Taste(
            optimum=optimum,
            ceiling=ceiling,
            min_plateau=int(PLATEAU_OF_ROUTE * optimum),
            plateau_of_detour=PLATEAU_OF_DETOUR,
            max_stretch=max(MAX_STRETCH, ceiling / max(optimum, 1)),
            min_avoided=int(MIN_AVOIDED * optimum),
            max_overlap=float(self._max_overlap),
            ends_length=max(self._first_cm.values()) + max(self._last_cm.values()),
            wanted=wanted - 1,
        )

    def _take_if_distinct(self, route: FoundRoute) -> None:
        path = path_of(self._planner.roads, route.states, self._origin, self._destination)
        if self._true_speeds is not None and self._taken:
            route = route._replace(cost=path_cost(self._true_speeds, path)[TIME])
        if route.cost > self._ceiling or len(self._taken) == MAX_ROUTES:
            return
        driven_cm = self._driven_cm(path)
        for other in self._taken:
            shared_arcs = driven_cm.keys() & other.driven_cm.keys()
            shared_cm = sum([min(driven_cm[arc], other.driven_cm[arc]) for arc in shared_arcs])
            dearer = driven_cm if route.cost >= other.cost else other.driven_cm
            if shared_cm > self._max_overlap * sum(dearer.values()) or driven_cm == other.driven_cm:
                return
        self._taken_bits[path.arcs[1:-1]] |= 1 << len(self._taken)
        self._taken.append(_Taken(route.cost, path, driven_cm))

    def _driven_cm(self, path: RoadPath) -> dict[int, int]:
        arcs = path.arcs.tolist()
        if len(arcs) == 1:
            return {arcs[0]: path_cost(self._usual, path)[DISTANCE]}
        driven_cm = dict(zip(arcs, weigh(self._usual, path.arcs)[DISTANCE].tolist(), strict=True))
        driven_cm[arcs[-1]] = 0  # it may also be the first
        driven_cm[arcs[0]] = self._first_cm[arcs[0]]
        driven_cm[arcs[-1]] += self._last_cm[arcs[-1]]
        return driven_cm
