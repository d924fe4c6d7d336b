"""Answering a request on one map with its live traffic."""

from typing import NamedTuple

import numpy as np

from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import By, Request
from jamroute.roads.arrays import Int32Array
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, any_heading, candidates, locate
from jamroute.routing.describing import Course, Describer
from jamroute.routing.ends import by_arc, ends_of
from jamroute.routing.reachable import nearest_connected
from jamroute.search.engine import Engine, Path
from jamroute.search.ranking import NO_BOUND
from jamroute.traffic.live import LiveTraffic
from jamroute.traffic.speeds import DISTANCE, TIME, weigh

METRICS: dict[By, int] = {"time": TIME, "distance": DISTANCE}
COST_PER_UNIT = {TIME: 1000, DISTANCE: 100}
MAX_ANSWER_ROADS = 1_000_000


class Plan(NamedTuple):
    """No courses means that the origin is the destination."""

    origin: Location
    destination: Location
    courses: list[Course]
    complete: bool
    warnings: tuple[str, ...] = ()


class Planner:
    def __init__(self, roads: RoadMap, rank: Int32Array) -> None:
        self.roads = roads
        self.traffic = LiveTraffic(roads)
        self._all_arcs = np.arange(len(roads.arcs.road), dtype=np.int32)
        weights = weigh(self.traffic.usual, self._all_arcs)
        self._open_weight = weights[DISTANCE].copy()
        self.engine = Engine(rank, roads.arcs.tail, roads.arcs.head, roads.turns, list(weights))
        self.describer = Describer(roads, self.traffic.usual)

    def forget_traffic(self) -> None:
        self.traffic = LiveTraffic(self.roads)
        self._reweigh(self._all_arcs)

    def follow_traffic(self) -> None:
        """Hand the search whatever speeds have changed."""
        if (arcs := self.traffic.changed_arcs()) is not None:
            self._reweigh(arcs)

    def answer(self, request: Request) -> Answer:
        plan = self.plan(request)
        routes = [self.describer.route(self.traffic.speeds, course) for course in plan.courses]
        return Answer(
            routes or [self.describer.standstill(plan.origin)],
            plan.complete,
            list(plan.warnings),
            plan.origin.describe(request.origin),
            plan.destination.describe(request.destination),
        )

    def plan(self, request: Request) -> Plan:
        origin = locate(self.roads, request.origin, "origin")
        destination = locate(self.roads, request.destination, "destination")
        return self._search(request, origin, destination) or self._look_further(request, origin, destination)

    def _reweigh(self, arcs: Int32Array) -> None:
        for metric, weights in enumerate(weigh(self.traffic.speeds, arcs)):
            self.engine.reweigh(metric, arcs, weights)

    def _search(self, request: Request, origin: Location, destination: Location) -> Plan | None:
        if origin.coincides(destination):
            return Plan(origin, destination, [], complete=True)
        metric, wanted = METRICS[request.by], request.most_routes
        ends = ends_of(self.roads, self.traffic.speeds, metric, origin, destination)
        within = int((request.within or 0) * COST_PER_UNIT[metric] + 1e-6) if request.bounded else NO_BOUND
        # With a bound, one route more than is wanted tells whether any is missing.
        paths, finished = self.engine.best_paths(
            metric, ends, wanted + request.bounded, within=within, share=(request.within_percent or 0) / 100
        )
        if not paths:
            return None
        courses, size = [], 0
        for path in paths[:wanted]:
            if size > MAX_ANSWER_ROADS:
                break
            courses.append(self._course(path, origin, destination))
            size += len(path.states)
        return Plan(origin, destination, courses, finished and len(courses) == len(paths))

    def _course(self, path: Path, origin: Location, destination: Location) -> Course:
        arcs = self.roads.turns.arc.take(path.states)
        start = by_arc(self.roads, origin.leaving)[arcs.item(0)]
        return Course(arcs, start, by_arc(self.roads, destination.arriving)[arcs.item(-1)])

    def _look_further(self, request: Request, origin: Location, destination: Location) -> Plan:
        """First step off islands and one-way traps, then see what closures leave.

        A closure never moves the origin: the vehicle is where it is, though it may have to face the other way.
        """
        roads, traffic = self.roads, self.traffic
        places = candidates(roads, request.origin), candidates(roads, request.destination)
        pair = nearest_connected(roads, self.engine, traffic.usual, self._open_weight, *places)
        if pair is None:
            raise RouteError("no_route", "No road leads from the origin to the destination.")
        if pair != (origin, destination) and (plan := self._search(request, *pair)):
            return plan

        origin, destination = pair
        origins = [origin]
        if request.origin.heading is not None:
            origins.append(any_heading(roads, origin))
        goals = candidates(roads, request.destination)
        pair = nearest_connected(roads, self.engine, traffic.speeds, self.engine.weight(DISTANCE), origins, goals)
        if pair is None or (plan := self._search(request, *pair)) is None:
            raise RouteError("no_route", "Closures cut the destination off from the origin.")
        moved = (pair[1].lat, pair[1].lon) != (destination.lat, destination.lon) and request.destination.node is None
        return plan._replace(warnings=("destination_moved",) if moved else ())
