"""Every origin to every destination. Each cell is what a single request would answer."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Int64Array
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, cost_between, cost_from, cost_to, path_cost
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MatrixRequest, Place, Request
from jamroute.places.candidates import Use, best_candidate
from jamroute.places.locations import Location
from jamroute.places.resolving import FallBack, locate
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.routing.planner import Planner
from jamroute.routing.plans import METRICS
from jamroute.routing.routes import direct_routes
from jamroute.search.query import End

_NOWHERE = Location([], [], -1, 0.0, 0.0)


class CostTable(NamedTuple):
    """A matrix's costs, and where its places landed. A place that is not on the map is None."""

    costs: Int64Array  # a table for each metric
    origins: list[Location | None]
    destinations: list[Location | None]


def tabulate(planner: Planner, request: MatrixRequest) -> CostTable:
    """Return a matrix's costs."""
    roads = planner.roads
    origins = _locate_all(roads, request.origins, "origins", Use.LEAVE, request.partial)
    destinations = _locate_all(roads, request.destinations, "destinations", Use.ARRIVE, request.partial)
    if request.freeze is False:
        return CostTable(_cell_by_cell(planner, request, origins, destinations), origins, destinations)
    costs, _ = frozen_costs(planner, planner.conditions(request), request, origins, destinations)
    return CostTable(costs, origins, destinations)


def frozen_costs(
    planner: Planner,
    conditions: Conditions,
    request: MatrixRequest,
    origins: Sequence[Location | None],
    destinations: Sequence[Location | None],
    *,
    falls_back: bool = True,
) -> tuple[Int64Array, BoolArray]:
    """Return the costs between a matrix's places as they have landed, and the cells that no open road joins."""
    search = _TableSearch(planner, conditions, METRICS[request.by])
    costs = search.between([at or _NOWHERE for at in origins], [at or _NOWHERE for at in destinations])

    is_placed = np.outer([at is not None for at in origins], [at is not None for at in destinations])
    is_unsolved = (costs[TIME] >= CLOSED) & is_placed
    if not (falls_back and is_unsolved.any()):
        return costs, is_unsolved
    fall_backs = planner.fall_backs(conditions).for_pairs(request.origins, request.destinations, is_unsolved)
    search.fill_in(costs, next(fall_backs), origins)
    is_unsolved &= costs[TIME] >= CLOSED
    is_cut_off = is_unsolved.copy()
    for by_the_closures in fall_backs:
        search.fill_in(costs, by_the_closures, origins)
    return costs, is_cut_off


def _cell_by_cell(
    planner: Planner, request: MatrixRequest, origins: list[Location | None], destinations: list[Location | None]
) -> Int64Array:
    """Return the costs of a matrix that follows the clock, each by a search of its own."""
    costs = np.full((2, len(origins), len(destinations)), CLOSED, np.int64)
    conditions = planner.conditions(request)
    speeds = planner.forecast.on_the_clock(request.depart_at, max_wait_s=request.max_wait_s or 0.0).speeds
    single = Request(origin=request.origins[0], destination=request.destinations[0], by=request.by)
    for (row, origin), (column, destination) in product(enumerate(origins), enumerate(destinations)):
        if origin is None or destination is None:
            continue
        single = single.model_copy(update={"origin": request.origins[row], "destination": request.destinations[column]})
        try:
            paths = direct_routes(planner, conditions, single, origin, destination, None).paths
        except RouteError:
            continue
        cost = path_cost(speeds, paths[0]) if paths else (0, 0)
        costs[:, row, column] = cost if cost[TIME] < CLOSED else path_cost(speeds.through_closures(), paths[0])
    return costs


def _locate_all(roads: RoadMap, places: Sequence[Place], side: str, use: Use, partial: bool) -> list[Location | None]:
    if partial:
        return [best_candidate(roads, place, use) for place in places]
    return [locate(roads, place, f"{side}.{index}", use) for index, place in enumerate(places)]


class _TableSearch:
    """Tables of costs between locations, under one set of conditions."""

    def __init__(self, planner: Planner, conditions: Conditions, metric: int) -> None:
        self._planner = planner
        self._roads = planner.roads
        self._conditions = conditions
        self._metric = metric

    def between(self, origins: Sequence[Location], goals: Sequence[Location]) -> Int64Array:
        """Return a table of times, and one of distances."""
        leaving = [by_arc(self._roads, origin.leaving) for origin in origins]
        arriving = [by_arc(self._roads, goal.arriving) for goal in goals]
        starts = [self._starts(spots) for spots in leaving]
        finishes = [self._finishes(spots) for spots in arriving]
        costs = self._planner.query.table(self._planner.weights(self._conditions), self._metric, starts, finishes)
        self._add_routes_along_one_arc(costs, leaving, arriving)
        _clear_where_nodes_are_the_same(costs, origins, goals)
        return costs

    def fill_in(self, costs: Int64Array, fall_back: FallBack, nearest: Sequence[Location | None]) -> None:
        """Solve the cells that a fall-back has other ends for. `nearest` is where each origin landed at first."""
        # Few origins move, and they need every destination; the many that stay need only the few that move.
        staying = [pairing for pairing in fall_back.pairings if pairing.origin == nearest[pairing.row]]
        moving = [pairing for pairing in fall_back.pairings if pairing.origin != nearest[pairing.row]]
        for pairings in filter(None, (staying, moving)):
            used = np.unique(np.concatenate([pairing.chosen for pairing in pairings]))
            found = self.between([pairing.origin for pairing in pairings], [fall_back.destinations[at] for at in used])
            for position, pairing in enumerate(pairings):
                costs[:, pairing.row, pairing.columns] = found[:, position, used.searchsorted(pairing.chosen)]

    def _starts(self, spots: dict[int, Spot]) -> list[End]:
        starts = []
        for arc, spot in spots.items():
            cost = cost_from(self._conditions.speeds, spot)
            starts.append((arc, cost[self._metric], cost[1 - self._metric]))
        return starts

    def _finishes(self, spots: dict[int, Spot]) -> list[End]:
        finishes = []
        for arc, spot in spots.items():
            cost = cost_to(self._conditions.speeds, spot)
            finishes += [(state, cost[self._metric], cost[1 - self._metric]) for state in self._roads.states_of(arc)]
        return finishes

    def _add_routes_along_one_arc(
        self, costs: Int64Array, leaving: list[dict[int, Spot]], arriving: list[dict[int, Spot]]
    ) -> None:
        """Lower the cells that need no turn, since the search knows only routes that make one."""
        ends_on_arc = defaultdict(list)
        for column, spots in enumerate(arriving):
            for arc, end in spots.items():
                ends_on_arc[arc].append((column, end))
        for row, spots in enumerate(leaving):
            for arc, start in spots.items():
                for column, end in ends_on_arc.get(arc, ()):
                    if end >= start:
                        cost = cost_between(self._conditions.speeds, start, end)
                        if cost[self._metric] <= costs[self._metric, row, column]:
                            costs[:, row, column] = cost


def _clear_where_nodes_are_the_same(costs: Int64Array, origins: Sequence[Location], goals: Sequence[Location]) -> None:
    columns_at_node = defaultdict(list)
    for column, goal in enumerate(goals):
        columns_at_node[goal.node].append(column)
    for row, origin in enumerate(origins):
        if origin.node >= 0 and origin.node in columns_at_node:
            costs[:, row, columns_at_node[origin.node]] = 0
