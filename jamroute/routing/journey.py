"""One trip's reasoning: whether its courier must be told something. It knows nothing of Redis."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson

from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, TripRequest
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.snapping import Location, either_way, under_way
from jamroute.routing.courses import Mark, Plan
from jamroute.routing.following import AT_PLACE_M, SHORTEST_PATIENCE_S, Follower, Goal, Progress, Verdict
from jamroute.routing.planner import COST_PER_UNIT, METRICS, Planner
from jamroute.routing.positions import Position, Reading, insert, read_position
from jamroute.routing.routes import describe, plan_route
from jamroute.routing.stored_courses import restore_course, store_course
from jamroute.routing.tracks import Track
from jamroute.traffic.speeds import CLOSED, DISTANCE, TIME

UNSETTLED, MOST_UNSETTLED = 5, 14  # fixes, after and before some are settled and forgotten
DEFAULT_MARGIN = {TIME: 30.0, DISTANCE: 250.0}
_ONLY_BEST = dict.fromkeys(("k", "within", "within_percent", "max_overlap"))


class Urgency(IntEnum):
    NONE = 0
    MAYBE = 1
    SURE = 2


class News(NamedTuple):
    """An event, and the trip's state after it. With no type, the state changes and nobody is told."""

    type: str
    state: dict[str, Any]
    data: dict[str, Any]
    answer: Answer | None = None
    eta_ratio: float | None = None  # on arrival: the time driven over the time first promised


def plan_trip(planner: Planner, request: TripRequest) -> dict[str, Any]:
    """The caller stores the trip, so that a job which runs twice cannot start two."""
    plan = plan_route(planner, request)
    answer = describe(planner, request, plan)
    return answer.to_dict() | {
        "state": state_of(planner, request, plan, answer) | {"promised_s": answer.routes[0].duration_s}
    }


def state_of(planner: Planner, request: TripRequest, plan: Plan, answer: Answer) -> dict[str, Any]:
    """All that is stored of a trip but its position."""
    ids = planner.roads.network.node_ids
    return {
        "request": request.model_dump(mode="json", exclude_none=True, by_alias=True),
        "course": store_course(planner.roads, plan),
        "polyline": answer.routes[0].polyline,
        "stops": [{"node": ids[at.node]} if at.node >= 0 else {"lat": at.lat, "lon": at.lon} for at in plan.via],
        "moved": plan.moved,
        "stuck": False,
    }


class Journey:
    """It holds for one state. After any news, a new one is made from the new state.

    The state's `progress` is what is settled of the courier's way, and `settled` the number of the last fix in that.
    """

    def __init__(self, planner_of: Callable[[str | None], Planner], stored: bytes) -> None:
        state = orjson.loads(stored)
        planner = planner_of(state["request"].get("vehicle"))
        self._planner, self.stored = planner, stored
        self._request, self._stops = TripRequest.model_validate(state["request"]), state["stops"]
        self._metric = METRICS[self._request.by]
        self._stuck, self._moved, self._nowhere_to_go = state["stuck"], state["moved"], state["course"] is None
        self._course = restore_course(planner.roads, state["course"]) if state["course"] else None
        along_m, time, made, joined = state.get("progress", (0.0, None, 0, False))
        self._settled = Progress(along_m, math.nan if time is None else time, made, joined)
        self._latest, self._every_s = state.get("settled", 0), state.get("every_s", 0.0)
        self._under_way = state.get("under_way", False)  # the course begins where a moving vehicle was
        self._promised_s, self._began = state.get("promised_s"), state.get("began")
        self._readings: list[Reading] = []
        self._verdict, self._heard_at = Verdict([]), 0.0
        self._at = self._mark(self._settled)
        self._reopened = True  # a way may have opened since the last search
        # How much better than the course the best route can be at most, as of the figures after it.
        self._doubt = math.inf
        self._cost, self._gained_s, self._openings = CLOSED, 0.0, 0

    @property
    def look_again_at(self) -> float:
        """When `move` may have news although no position has come."""
        return self._verdict.look_again_at

    def move(self, positions: Iterable[Position], now: float) -> None:
        """Those that it has had already are passed over."""
        changed = now >= self.look_again_at
        for position in positions:
            if position.number > self._latest:
                self._latest, self._heard_at, readings = position.number, position.received_at, self._readings
                reading = read_position(self._planner.roads, position, readings[-1] if readings else None)
                changed |= reading is not None and insert(readings, reading, self._settled.time)
        if not changed or self._course is None:
            return
        self.urgency()  # driving on along the course cannot add to the doubt, so that is carried over
        received = sorted(reading.position.received_at for reading in self._readings)[-UNSETTLED:]
        self._every_s = max((after - before for before, after in pairwise(received)), default=self._every_s)
        patience_s = max(2 * self._every_s, SHORTEST_PATIENCE_S)
        settled = self._settled._replace(along_m=max(self._settled.along_m, self._track.start_m))
        self._verdict = self._follower.judge(settled, self._readings, self._heard_at, patience_s, now)
        self._at = self._mark(self._progress)
        self._note_the_start()
        self._reopened |= self._verdict.off_route
        self._cost = self._remaining()

    def urgency(self) -> Urgency:
        """Whether there is news, as far as can be told without a search."""
        cost, traffic = self._remaining(), self._planner.traffic
        if self._cost >= CLOSED or traffic.openings != self._openings:
            self._doubt = math.inf
        gained = 1000 * (traffic.gained_s - self._gained_s) if self._metric == TIME else 0
        self._doubt += cost - self._cost + gained
        self._reopened |= traffic.openings != self._openings
        self._cost, self._gained_s, self._openings = cost, traffic.gained_s, traffic.openings
        if not self._latest and (self._request.depart_at or 0) > self._planner.departures.now:
            return Urgency.NONE  # it was planned for the traffic of that time
        if self._has_arrived() or self._needs_a_route():
            return Urgency.SURE
        return Urgency(self._may_do_better() or self._has_much_to_settle())

    def check(self) -> News | None:
        """The news, by a search where that is needed."""
        if self.urgency() == Urgency.NONE:
            return None
        if self._has_arrived():
            return News("ended", orjson.loads(self.stored), {"reason": "arrived"}, eta_ratio=self._eta_ratio())
        news = self._search() if self._needs_a_route() or self._may_do_better() else None
        return news or (News("", self._state_settled(), {}) if self._has_much_to_settle() else None)

    def _note_the_start(self) -> None:
        """A drive begins with the last fix at the origin, or as long before the first fix as was promised."""
        for reading, seen in zip(self._readings, self._verdict.sightings, strict=False):
            driven_m = seen.progress.along_m - self._track.start_m
            if self._began is None or (driven_m <= AT_PLACE_M and seen.on_course and not self._under_way):
                share = max(driven_m, 0) / max(self._track.end_m - self._track.start_m, 1)
                self._began = _time_of(reading) - share * (self._promised_s or 0) if share < 0.5 else 0.0

    def _eta_ratio(self) -> float | None:
        if not (self._promised_s and self._began and self._readings):
            return None
        ratio = (_time_of(self._readings[-1]) - self._began) / self._promised_s
        return float(ratio) if 0 < ratio < 1_000 else None

    def _has_arrived(self) -> bool:
        return self._nowhere_to_go or self._verdict.arrived

    def _needs_a_route(self) -> bool:
        return not self._stuck and (self._cost >= CLOSED or self._verdict.off_route)

    def _may_do_better(self) -> bool:
        """Not while it is unclear where the courier is."""
        if self._stuck:
            return self._reopened
        on_course = all(seen.on_course for seen in self._verdict.sightings[-1:])
        return on_course and (self._doubt >= self._margin() or (self._reopened and self._moved))

    def _has_much_to_settle(self) -> bool:
        return len(self._readings) > MOST_UNSETTLED

    def _search(self) -> News | None:
        needed, self._reopened = self._needs_a_route(), False
        request, vehicle = self._request_from_here()
        try:
            if not needed and not self._stuck and not self._has_better(request, vehicle):
                return None
            plan = self._plan(request, vehicle)
        except RouteError as error:
            stuck = orjson.loads(self.stored) | {"stuck": True}
            return None if self._stuck else News("no_route", stuck, {"error": error.to_dict()["error"]})
        answer = describe(self._planner, request, plan)
        time = self._readings[-1].point.time if self._readings else self._settled.time
        state = state_of(self._planner, request, plan, answer)
        state |= {"settled": self._latest, "every_s": self._every_s, "progress": (0.0, time, 0, False)}
        state |= {"under_way": vehicle is not None, "promised_s": self._promised_s, "began": self._began}
        if self._stuck or (self._moved and not plan.moved and not needed):
            return News("reroute", state, {"reason": "faster", "reopened": True}, answer)
        if self._course is None and state["polyline"] == orjson.loads(self.stored)["polyline"] != "":
            return News("", state, {})  # a new map has other ids for the same roads
        if self._verdict.off_route and self._is_no_news(plan):
            return News("", state, {})
        reason = "off_route" if self._verdict.off_route else "closed" if needed else "faster"
        return News("reroute", state, {"reason": reason}, answer)

    def _plan(self, request: TripRequest, vehicle: Location | None) -> Plan:
        try:
            return plan_route(self._planner, request, vehicle)
        except RouteError:
            if vehicle is None or not self._verdict.off_route:
                raise
            return plan_route(self._planner, request)  # the match may have put the courier on a road that leads nowhere

    def _has_better(self, request: TripRequest, vehicle: Location | None) -> bool:
        plan = plan_route(self._planner, request.model_copy(update=_ONLY_BEST), vehicle)
        best = plan.courses[0].cost(self._planner.traffic.speeds)[self._metric] if plan.courses else 0
        self._doubt = self._cost - best
        return self._doubt >= self._margin() or (self._moved and not plan.moved)

    def _is_no_news(self, plan: Plan) -> bool:
        """A courier who is in a yard, or whose fixes stray, is not told the same route again and again."""
        if self._course is None or not plan.courses or self._cost >= CLOSED:
            return False
        arcs, origin = plan.courses[0].arcs, self._request.origin
        if not np.array_equal(arcs, self._course.arcs[-len(arcs) :]):
            return False
        start = either_way(self._planner.roads, self._course.start, 0.0, 0.0)
        from_a_yard = (
            origin.node is None and apart_m(origin.lat or 0, origin.lon or 0, start.lat, start.lon) > AT_PLACE_M
        )
        return self._verdict.sightings[-1].spot is not None or (from_a_yard and not self._progress.joined)

    def _request_from_here(self) -> tuple[TripRequest, Location | None]:
        roads, seen, via = (
            self._planner.roads,
            self._verdict.sightings,
            (self._request.via or [])[self._progress.stops_made :],
        )
        if self._readings and (self._verdict.off_route or self._course is None):
            vehicle = under_way(roads, seen[-1].spot) if seen and seen[-1].spot and seen[-1].by_road else None
            origin = self._readings[-1].position.fix.place()
        elif self._at is not None and self._course and (self._under_way or self._at > Mark(0, self._course.start)):
            vehicle = under_way(roads, self._at.spot)
            origin = _place_of(self._planner, vehicle)
        else:
            vehicle, origin = None, self._request.origin
        return self._request.model_copy(update={"origin": origin, "via": via, "depart_at": None}), vehicle

    def _state_settled(self) -> dict[str, Any]:
        """With all but the last few fixes taken as they are now understood, so that they can be forgotten."""
        last = min(reading.position.number for reading in self._readings[-UNSETTLED:]) - 1
        sightings = zip(self._readings, self._verdict.sightings, strict=False)
        progress = [self._settled, *(seen.progress for reading, seen in sightings if reading.position.number <= last)][
            -1
        ]
        state: dict[str, Any] = orjson.loads(self.stored)
        return state | {"settled": last, "every_s": self._every_s, "progress": tuple(progress), "began": self._began}

    @property
    def _progress(self) -> Progress:
        return self._verdict.sightings[-1].progress if self._verdict.sightings else self._settled

    @cached_property
    def _track(self) -> Track:
        assert self._course is not None
        return Track(self._planner.roads, self._course)

    @cached_property
    def _follower(self) -> Follower:
        roads, track, goals = self._planner.roads, self._track, list[Goal]()
        for stop, place in zip(
            (*self._stops, None), (*(self._request.via or ()), self._request.destination), strict=True
        ):
            along_m = goals[-1].along_m if goals else track.start_m
            if stop is None:
                along_m = track.end_m
            elif "node" in stop:
                along_m = track.node_m(roads.network.node_index.find(stop["node"]), along_m)
            else:
                along_m = track.nearest(stop["lat"], stop["lon"], along_m, track.end_m)[0]
            at = either_way(roads, track.mark_at(along_m).spot, 0.0, 0.0)
            asked = (at.lat, at.lon) if place.lat is None or place.lon is None else (place.lat, place.lon)
            goals.append(Goal(along_m, (at.lat, at.lon), asked))
        return Follower(self._planner.matcher, track, goals)

    def _mark(self, progress: Progress) -> Mark | None:
        if self._course is None:
            return None
        return self._track.mark_at(progress.along_m) if progress.along_m else Mark(0, self._course.start)

    def _remaining(self) -> int:
        if self._course is None or self._at is None:
            return 0 if self._nowhere_to_go else CLOSED
        return self._course.beyond(self._at).cost(self._planner.traffic.speeds)[self._metric]

    def _margin(self) -> float:
        """Never so small that rounding could pass it."""
        margin = DEFAULT_MARGIN[self._metric] if self._request.margin is None else self._request.margin
        return max(margin * COST_PER_UNIT[self._metric], self._cost * self._request.margin_percent / 100, 10)


def _time_of(reading: Reading) -> float:
    return reading.position.received_at if math.isnan(reading.point.time) else reading.point.time


def _place_of(planner: Planner, vehicle: Location) -> Place:
    roads, segment = planner.roads, vehicle.leaving[0].segment
    tail, head = roads.segments.tail.item(segment), roads.segments.head.item(segment)
    if math.isnan(vehicle.lat):
        return Place(node=roads.network.node_ids[head])
    return Place(lat=vehicle.lat, lon=vehicle.lon, heading=bearing(*roads.position(tail), *roads.position(head)))
