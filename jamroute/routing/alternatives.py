"""Alternatives that a driver would call different."""

from contextlib import closing
from itertools import islice
from typing import NamedTuple

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, DISTANCE, cost_from, cost_to, path_cost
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
        self, planner: Planner, conditions: Conditions, metric: int, origin: Location, destination: Location
    ) -> None:
        roads = planner.roads
        speeds = conditions.speeds
        self._planner = planner
        self._speeds = speeds
        self._weights = planner.weights(conditions)
        self._metric = metric
        self._origin = origin
        self._destination = destination
        leaving = by_arc(roads, origin.leaving)
        arriving = by_arc(roads, destination.arriving)
        self._first_cm = {arc: cost_from(speeds, spot)[DISTANCE] % CLOSED for arc, spot in leaving.items()}
        self._last_cm = {arc: cost_to(speeds, spot)[DISTANCE] % CLOSED for arc, spot in arriving.items()}
        self._taken: list[_Taken] = []
        self._taken_bits = np.zeros(len(roads.arcs.road), np.int64)  # for each arc, a bit for each route on it

    def find(self, ends: Ends, best: FoundRoute, ceiling: int, max_overlap: float, wanted: int) -> list[RoadPath]:
        """Return the best route and its alternatives, `wanted` in all at most."""
        taste = Taste(
            optimum=best.cost,
            ceiling=ceiling,
            min_plateau=int(PLATEAU_OF_ROUTE * best.cost),
            plateau_of_detour=PLATEAU_OF_DETOUR,
            max_stretch=max(MAX_STRETCH, ceiling / max(best.cost, 1)),
            min_avoided=int(MIN_AVOIDED * best.cost),
            max_overlap=float(max_overlap),
            ends_length=max(self._first_cm.values()) + max(self._last_cm.values()),
            wanted=wanted - 1,
        )
        self._take_if_distinct(taste, best)
        for state, cost, arrived in ends.starts:
            if arrived:  # a route along one road has no plateau
                self._take_if_distinct(taste, FoundRoute(cost, np.array([state], np.int32)))
        enough = len(self._taken) + wanted - 1  # those after the best were not taken in order of cost
        if len(self._taken) < enough:
            found = self._planner.query.alternatives(self._weights, self._metric, ends, best, taste, self._taken_bits)
            with closing(found):
                for candidate in islice(found, wanted + _SPARE_TRIES):
                    self._take_if_distinct(taste, candidate)
                    if len(self._taken) >= enough:
                        break
        return [taken.path for taken in sorted(self._taken, key=lambda taken: taken.cost)[:wanted]]

    def _take_if_distinct(self, taste: Taste, route: FoundRoute) -> None:
        if route.cost > taste.ceiling or len(self._taken) == MAX_ROUTES:
            return
        path = path_of(self._planner.roads, route.states, self._origin, self._destination)
        driven_cm = self._driven_cm(path)
        for other in self._taken:
            shared_arcs = driven_cm.keys() & other.driven_cm.keys()
            shared_cm = sum([min(driven_cm[arc], other.driven_cm[arc]) for arc in shared_arcs])
            dearer = driven_cm if route.cost >= other.cost else other.driven_cm
            if shared_cm > taste.max_overlap * sum(dearer.values()) or driven_cm == other.driven_cm:
                return
        self._taken_bits[path.arcs[1:-1]] |= 1 << len(self._taken)
        self._taken.append(_Taken(route.cost, path, driven_cm))

    def _driven_cm(self, path: RoadPath) -> dict[int, int]:
        arcs = path.arcs.tolist()
        if len(arcs) == 1:
            return {arcs[0]: path_cost(self._speeds, path)[DISTANCE]}
        driven_cm = dict(zip(arcs, self._weights.of_arcs(DISTANCE, path.arcs).tolist(), strict=True))
        driven_cm[arcs[-1]] = 0  # it may also be the first
        driven_cm[arcs[0]] = self._first_cm[arcs[0]]
        driven_cm[arcs[-1]] += self._last_cm[arcs[-1]]
        return driven_cm
