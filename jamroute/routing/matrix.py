"""Every origin to every destination. Each cell is what a single request would answer."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Int64Array
from jamroute.messages.answers import Matrix
from jamroute.messages.requests import MatrixRequest, Place
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Use, candidates, locate
from jamroute.routing.ends import by_arc, cost_from, cost_to, drive
from jamroute.routing.planner import METRICS, Planner
from jamroute.routing.reachable import NONE, Goals, Options
from jamroute.traffic.speeds import CLOSED, DISTANCE, TIME

_USES = {"origins": Use.LEAVE, "destinations": Use.ARRIVE}


class Tabulated(NamedTuple):
    costs: Int64Array  # a table for each metric
    origins: list[Location | None]
    destinations: list[Location | None]


def tabulate(planner: Planner, request: MatrixRequest) -> Tabulated:
    planner = planner.at(request.depart_at)
    origins, destinations = (
        [
            _locate(planner.roads, place, f"{side}.{at}", use, request.partial)
            for at, place in enumerate(getattr(request, side))
        ]
        for side, use in _USES.items()
    )
    with planner.avoiding(request.avoid) if request.avoid else nullcontext():
        table = _Table(planner, request, origins, destinations)
        table.look_further()
    return Tabulated(table.costs, origins, destinations)


def solve_matrix(planner: Planner, request: MatrixRequest) -> Matrix:
    costs, *located = tabulate(planner, request)
    origins, destinations = (
        [
            at and at.describe(place) | {"street": at.street(planner.roads)}
            for at, place in zip(side, places, strict=True)
        ]
        for side, places in zip(located, (request.origins, request.destinations), strict=True)
    )
    missing = costs[TIME] >= CLOSED
    return Matrix(
        _cells(costs[TIME] / 1000, missing),
        _cells(costs[DISTANCE] / 100, missing),
        origins,
        destinations,
        unplaced=[
            f"{name}.{at}"
            for name, side in zip(_USES, located, strict=True)
            for at, each in enumerate(side)
            if each is None
        ],
        depart_at=planner.local_time(request.depart_at),
    )


def _locate(roads: RoadMap, place: Place, role: str, use: Use, partial: bool) -> Location | None:
    if not partial:
        return locate(roads, place, role, use)
    if place.node is not None and roads.network.node_index.find(place.node) < 0:
        return None
    return next(candidates(roads, place, use), None)


def _cells(values: Any, missing: BoolArray) -> list[list[float | None]]:
    cells: list[list[float | None]] = values.tolist()
    for row in np.flatnonzero(missing.any(axis=1)).tolist():
        for column in np.flatnonzero(missing[row]).tolist():
            cells[row][column] = None
    return cells


class _Table:
    """The steps of `Planner._plan`, each taken for all the cells that still need it."""

    def __init__(
        self,
        planner: Planner,
        request: MatrixRequest,
        origins: Sequence[Location | None],
        goals: Sequence[Location | None],
    ) -> None:
        self._planner, self._request, self._metric = planner, request, METRICS[request.by]
        nowhere = Location([], [], -1, 0.0, 0.0)
        self._origins = [origin or nowhere for origin in origins]
        self.costs = self._between(self._origins, [goal or nowhere for goal in goals])
        self._open = (self.costs[TIME] >= CLOSED) & np.outer(list(map(bool, origins)), list(map(bool, goals)))

    def look_further(self) -> None:
        """As `Planner._look_further`."""
        if not self._open.any():
            return
        planner, roads, places = self._planner, self._planner.roads, self._request.origins
        wanted = self._open.any(axis=0)
        options = [
            Options.of(roads, place, Use.ARRIVE) if needed else Options(roads, [])
            for place, needed in zip(self._request.destinations, wanted, strict=True)
        ]
        rows = np.flatnonzero(self._open.any(axis=1)).tolist()
        groups = [(row, planner.open_roads.origins(places[row]), self._open[row].copy()) for row in rows]
        settled = self._move(Goals(roads, planner.engine.usual_reach, planner.traffic.usual, options), groups)

        def facing(row: int) -> Callable[[Location], Options]:
            return planner.either_way if places[row].heading is not None else lambda at: Options(roads, [at])

        groups = [(row, facing(row)(at), left) for row, at, cells in settled if (left := cells & self._open[row]).any()]
        if groups:
            options = [each.with_edges_of_closures(planner.traffic.speeds) for each in options]
            self._move(Goals(roads, planner.engine.live_reach, planner.traffic.speeds, options), groups)

    def _move(
        self, goals: Goals, groups: list[tuple[int, Options, BoolArray]]
    ) -> list[tuple[int, Location, BoolArray]]:
        """Solve some cells of each row between their nearest joined locations. Returns where each now sets off."""
        settled, chosen = [], []
        for row, origins, columns in groups:
            start, goal = goals.nearest_connected(origins, columns)
            for position in set(start[start != NONE].tolist()):
                origin = origins.at(position)
                assert origin is not None
                settled.append((row, origin, start == position))
                chosen.append(goal[start == position])
        # Few origins move, and they need every destination; the many that stay need only the few that move.
        for moved in (False, True):
            part = [n for n, (row, origin, _) in enumerate(settled) if (origin != self._origins[row]) == moved]
            if part:
                used = np.unique(np.concatenate([chosen[n] for n in part]))
                costs = self._between([settled[n][1] for n in part], [goals.locations[at] for at in used])
                for position, n in enumerate(part):
                    row, _, cells = settled[n]
                    self.costs[:, row, cells] = costs[:, position, used.searchsorted(chosen[n])]
        self._open &= self.costs[TIME] >= CLOSED
        return settled

    def _between(self, origins: Sequence[Location], goals: Sequence[Location]) -> Int64Array:
        """A table of times, and one of distances."""
        roads, speeds, metric = self._planner.roads, self._planner.traffic.speeds, self._metric
        leaving = [by_arc(roads, origin.leaving) for origin in origins]
        arriving = [by_arc(roads, goal.arriving) for goal in goals]
        starts = [
            [
                (arc, both[metric], both[1 - metric])
                for arc, spot in spots.items()
                for both in [cost_from(roads, speeds, spot)]
            ]
            for spots in leaving
        ]
        finishes = [
            [
                (state, both[metric], both[1 - metric])
                for arc, spot in spots.items()
                for both in [cost_to(roads, speeds, spot)]
                for state in roads.states_of(arc)
            ]
            for spots in arriving
        ]
        costs = self._planner.engine.best_costs(metric, starts, finishes)

        # The search knows only routes that make a turn.
        on_arc, at_node = defaultdict(list), defaultdict(list)
        for column, (goal, spots) in enumerate(zip(goals, arriving, strict=True)):
            at_node[goal.node].append(column)
            for arc, spot in spots.items():
                on_arc[arc].append((column, spot))
        for row, (origin, spots) in enumerate(zip(origins, leaving, strict=True)):
            for arc, start in spots.items():
                for column, end in on_arc.get(arc, ()):
                    both = drive(speeds, *start, *end, False, True) if end >= start else (CLOSED, CLOSED)
                    if both[metric] <= costs[metric, row, column]:
                        costs[:, row, column] = both
            if origin.node >= 0 and origin.node in at_node:
                costs[:, row, at_node[origin.node]] = 0
        return costs
