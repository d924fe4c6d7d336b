"""Answering a request on one map with its live traffic."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import iso_time
from jamroute.messages.requests import DEFAULT_DISTINCT_PERCENT, Avoid, By, Request
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Use, any_heading, locate
from jamroute.roads.timetable import Regime
from jamroute.routing.avoiding import avoided_parts
from jamroute.routing.courses import Plan
from jamroute.routing.departures import Departures
from jamroute.routing.describing import Describer
from jamroute.routing.distinct import Distinct
from jamroute.routing.ends import course_of, ends_of
from jamroute.routing.open_roads import OpenRoads
from jamroute.routing.reachable import Options, nearest_pair
from jamroute.routing.via import pass_through
from jamroute.search.engine import Engine
from jamroute.search.hierarchy import rank_states
from jamroute.traffic.false_short_cuts import FalseShortCuts
from jamroute.traffic.live import LiveTraffic
from jamroute.traffic.speeds import CLOSED, DISTANCE, TIME, weigh

METRICS: dict[By, int] = {"time": TIME, "distance": DISTANCE}
COST_PER_UNIT = {TIME: 1000, DISTANCE: 100}
MAX_ANSWER_ROADS = 1_000_000


class Planner:
    def __init__(self, roads: RoadMap, rank: Int32Array | None) -> None:
        """Without a contraction order that fits, one is worked out when it is first needed."""
        self.roads, self._rank = roads, rank
        self.matcher = Matcher(roads)
        self.traffic = LiveTraffic(roads, self.matcher)
        self._short_cuts = FalseShortCuts(roads)
        self._closed_turns = np.empty(0, np.int32)
        self._open_roads: OpenRoads | None = None
        self.describer = Describer(roads)
        self.departures = Departures(self)

    @property
    def rank(self) -> Int32Array:
        turns = self.roads.turns
        if self._rank is None or len(self._rank) != len(turns.arc):
            self._rank = rank_states(turns.first_turn, turns.turn_to)
        return self._rank

    @cached_property
    def engine(self) -> Engine:
        roads, traffic = self.roads, self.traffic
        weights = weigh(traffic.speeds, self._all_arcs())
        engine = Engine(self.rank, roads.turns, weights, (roads.turn_ms, None), roads.timed_turns.all())
        engine.close_turns(self._closed_turns)
        if roads.bypasses:
            barred = engine.bar(self._short_cuts.states(traffic.speeds, traffic.usual))
            engine.reweigh(barred, weigh(traffic.speeds, barred))
        return engine

    @property
    def open_roads(self) -> OpenRoads:
        if self._open_roads is None:
            self._open_roads = OpenRoads(self.roads, self.engine, self.traffic.usual, self.traffic.speeds.shut)
        return self._open_roads

    @property
    def is_searching(self) -> bool:
        return "engine" in vars(self)

    def lasting_arrays(self) -> list[object]:
        """The large ones that traffic leaves alone in whole or in part, among some other things."""
        roads, network, speeds = self.roads, self.roads.network, self.traffic.speeds
        parts = vars(network).values(), network.node_ids.packed, network.road_ids.packed, roads.grid[:2]
        derived = roads.arcs, roads.segments, roads.turns, roads.leaving, roads.arriving, self.engine.lasting_arrays()
        return [*chain(*parts, *derived), roads.turn_ms, roads.twin_segments, speeds.turn_arc, speeds.speed_kmh]

    def at(self, time: float | None) -> "Planner":
        return self.departures.at(time)

    def local_time(self, time: float | None) -> str | None:
        return None if time is None else iso_time(time, ZoneInfo(self.roads.network.zone_name))

    def fork(self) -> "Planner":
        """One with no reports, and a search of its own that follows it once it has been rebased."""
        other = copy(self)
        other.traffic, other.engine = LiveTraffic(self.roads, self.matcher), self.engine.fork()
        return other

    def forget_traffic(self) -> None:
        self.traffic = LiveTraffic(self.roads, self.matcher)
        self.departures.reset(self.departures.calendar.typical)

    def follow_traffic(self, now: float) -> None:
        """Let reports begin and end, and hand the search whatever speeds have changed."""
        self.traffic.advance(now)
        if (arcs := self.traffic.changed_arcs()) is not None:
            self.reweigh(arcs)
        self.departures.keep_time(now)

    def rebase(self, usual_kmh: FloatArray, regime: Regime, targets: Int64Array | None) -> None:
        """Take up other usual speeds. With `targets`, the search is known to be right everywhere else."""
        self.traffic.rebase(usual_kmh, regime.shut)
        self._closed_turns, self._open_roads, count = regime.closed_turns, None, len(usual_kmh)
        if not self.is_searching:
            return
        self.engine.close_turns(regime.closed_turns)
        if targets is None:
            self.reweigh(self._all_arcs())
        else:
            into_nodes = [
                at for node in targets[targets >= count].tolist() for at in self.roads.arriving.of(node - count)
            ]
            self.reweigh(self.roads.segments.arc[np.append(targets[targets < count], np.array(into_nodes, np.int64))])

    def reweigh(self, arcs: Int32Array) -> None:
        if not self.is_searching:
            return
        if self._short_cuts.bear_on(arcs):
            barred = self.engine.bar(self._short_cuts.states(self.traffic.speeds, self.traffic.usual))
            arcs = np.concatenate((arcs, barred))
        self.engine.reweigh(arcs, weigh(self.traffic.speeds, arcs))

    def plan(self, request: Request, vehicle: Location | None = None) -> Plan:
        """`vehicle`, if given, is exactly where the origin lies and which way it faces."""
        if not request.avoid:
            return self._plan(request, vehicle)
        with self.avoiding(request.avoid):
            return self._plan(request, vehicle)

    def _all_arcs(self) -> Int32Array:
        return np.arange(len(self.roads.arcs.road), dtype=np.int32)

    def either_way(self, location: Location) -> Options:
        """A vehicle as it faces, and failing that turned round."""
        return Options(self.roads, [location, any_heading(self.roads, location)])

    @contextmanager
    def avoiding(self, avoid: Sequence[Avoid]) -> Iterator[None]:
        try:
            self.reweigh(self.traffic.close_for_a_moment(avoided_parts(self.roads, avoid)))
            yield
        finally:
            self.reweigh(self.traffic.reopen())

    def _plan(self, request: Request, vehicle: Location | None) -> Plan:
        origin = vehicle or locate(self.roads, request.origin, "origin", Use.LEAVE)
        destination = locate(self.roads, request.destination, "destination", Use.ARRIVE)
        if request.via:
            via = [locate(self.roads, place, f"via.{number}", Use.ARRIVE) for number, place in enumerate(request.via)]
            if isinstance(plan := self._through(request, Plan(origin, destination, [], via=via)), Plan):
                return plan
        plan = self._search(request, origin, destination) or self._look_further(request, origin, destination, vehicle)
        return self._through_connected(request, plan) if request.via else plan

    def _search(self, request: Request, origin: Location, destination: Location) -> Plan | None:
        if origin.coincides(destination):
            return Plan(origin, destination, [])
        metric, wanted, speeds = METRICS[request.by], request.most_routes, self.traffic.speeds
        ends = ends_of(self.roads, speeds, metric, origin, destination)
        if (best := self.engine.best_path(metric, ends)) is None:
            return None
        if wanted == 1 and not request.bounded:
            return Plan(origin, destination, [course_of(self.roads, best.states, origin, destination)])
        ceiling = _ceiling(request, best.cost)
        if request.max_overlap is not None:
            distinct = Distinct(self.roads, self.engine, speeds, metric, (origin, destination), ends)
            return Plan(origin, destination, distinct.find(best, ceiling, request.max_overlap, wanted))
        # With a bound, one route more than is wanted tells whether any is missing.
        paths, finished = self.engine.next_paths(metric, ends, best, wanted + request.bounded, ceiling)
        courses, size = [], 0
        for path in paths[:wanted]:
            if size > MAX_ANSWER_ROADS:
                break
            courses.append(course_of(self.roads, path.states, origin, destination))
            size += len(path.states)
        cut_short = len(courses) < len(paths) or len(courses) == wanted < (request.k or 0)
        return Plan(origin, destination, courses, finished and not cut_short)

    def _look_further(
        self, request: Request, origin: Location, destination: Location, vehicle: Location | None
    ) -> Plan:
        """First step off islands, out of one-way traps and zones that are shut, then see what closures leave.

        A reported closure never moves the origin: the vehicle is where it is, though it may have to face the other way.
        """
        roads, traffic = self.roads, self.traffic
        starts = self.open_roads.origins(request.origin, vehicle and self.either_way(vehicle))
        goals = Options.of(roads, request.destination, Use.ARRIVE)
        pair = nearest_pair(roads, self.engine.usual_reach, traffic.usual, starts, goals)
        if pair is None:
            raise RouteError("no_route", "No road leads from the origin to the destination.")
        if pair != (origin, destination) and (plan := self._search(request, *pair)):
            return plan

        origin, destination = pair
        starts = self.either_way(origin) if vehicle or request.origin.heading is not None else Options(roads, [origin])
        pair = nearest_pair(
            roads, self.engine.live_reach, traffic.speeds, starts, goals.with_edges_of_closures(traffic.speeds)
        )
        if pair is None or (plan := self._search(request, *pair)) is None:
            raise RouteError("no_route", "Closures cut the destination off from the origin.")
        moved = (pair[1].lat, pair[1].lon) != (destination.lat, destination.lon) and request.destination.node is None
        return plan._replace(moved=moved)

    def _through(self, request: Request, plan: Plan) -> Plan | int:
        """The plan with its course through its `via`, or the index of the first place that cannot be reached."""
        return pass_through(self.roads, self.engine, self.traffic.speeds, METRICS[request.by], plan, request.via or ())

    def _through_connected(self, request: Request, direct: Plan) -> Plan:
        """Try again between the ends that a direct route has settled on, with every `via` on a road that leads on."""
        via = self.open_roads.stops(request.via or (), direct.origin, direct.destination)
        plan = self._through(request, direct._replace(via=via))
        if not isinstance(plan, Plan):
            names = "origin", *(f"via.{number}" for number in range(len(via))), "destination"
            raise RouteError(
                "no_route", f"No open road leads from {names[plan - 1]} to {names[plan]} without turning round."
            )
        return plan


def _ceiling(request: Request, optimum: int) -> int:
    """The most that a listed route may cost."""
    if request.within is not None:
        return optimum + int(request.within * COST_PER_UNIT[METRICS[request.by]] + 1e-6)
    percent = DEFAULT_DISTINCT_PERCENT if request.within_percent is None else request.within_percent
    return optimum + int(optimum * percent / 100 + 1e-6) if request.bounded else CLOSED
