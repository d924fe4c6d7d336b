"""One trip's reasoning: whether its courier must be told something. It knows nothing of Redis."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import orjson

from jamroute.conditions.costs import CLOSED, DISTANCE, TIME, path_cost
from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import Fix
from jamroute.messages.requests import Place, StoredTrip, TripRequest, parse
from jamroute.places.locations import Location, either_way, under_way
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.paths import Mark
from jamroute.rounds.planning import plan_route
from jamroute.rounds.visits import visit
from jamroute.routing.planner import Planner
from jamroute.routing.plans import COST_PER_UNIT, METRICS, Plan
from jamroute.trips.measured_path import Track
from jamroute.trips.positions import Position, Reading, insert, read_position
from jamroute.trips.progress import AT_PLACE_M, SHORTEST_PATIENCE_S, Follower, Goal, Progress, Verdict
from jamroute.trips.state import Outlook, for_people, outlook_of, plan_trip, renumbered, state_of
from jamroute.trips.stored_paths import restore_course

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
        self._indexes, self._stops_told = state.get("indexes", range(len(self._stops))), state.get("stops_told", 0)
        self._due_at, self._told_at, self._stay = (
            state.get("due_at"),
            state.get("told_at"),
            state.get("stay", (0.0, 0.0)),
        )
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
        if self._waits_in_the_yard():
            self._verdict = self._verdict._replace(off_route=False)
        self._at = self._mark(self._progress)
        self._note_the_start()
        self._reopened |= self._verdict.off_route
        self._cost = self._remaining()

    def urgency(self) -> Urgency:
        """Whether there is news, as far as can be told without a search."""
        cost, traffic = self._remaining(), self._planner.forecast
        if self._cost >= CLOSED or traffic.openings != self._openings:
            self._doubt = math.inf
        gained = 1000 * (traffic.gained_s - self._gained_s) if self._metric == TIME else 0
        self._doubt += cost - self._cost + gained
        self._reopened |= traffic.openings != self._openings
        self._cost, self._gained_s, self._openings = cost, traffic.gained_s, traffic.openings
        if not self._latest and (self._request.depart_at or 0) > self._planner.forecast.now:
            return Urgency.NONE  # it was planned for the traffic of that time
        if self._has_arrived() or self._needs_a_route() or self._stop_to_tell() is not None:
            return Urgency.SURE
        return Urgency(self._may_do_better() or self._has_much_to_settle() or self._eta_has_moved())

    def check(self) -> News | None:
        """The news, by a search where that is needed."""
        if self.urgency() == Urgency.NONE:
            return None
        if (stop := self._stop_to_tell()) is not None:
            leaves = visit((self._request.via or [])[stop], self._planner.forecast.now).leaves
            state = orjson.loads(self.stored) | {"stops_told": stop + 1, "stay": (leaves, self._goals[stop].along_m)}
            return News("stop", state, {"index": self._indexes[stop]})
        if self._has_arrived():
            return News("ended", orjson.loads(self.stored), {"reason": "arrived"}, eta_ratio=self._eta_ratio())
        news = self._search() if self._needs_a_route() or self._may_do_better() else None
        if news is None and self._eta_has_moved() and (outlook := self._outlook()):
            return News("eta", orjson.loads(self.stored) | {"told_at": outlook.arrives}, self.outlook())
        return news or (News("", self._state_settled(), {}) if self._has_much_to_settle() else None)

    def outlook(self) -> dict[str, Any]:
        return for_people(self._planner, self._outlook(), self._due_at)

    def changed(self, fields: dict[str, Any]) -> dict[str, Any]:
        """As `plan_trip`, from where the courier is, with another destination or other stops."""
        request, vehicle = self._request_from_here()
        request = parse(TripRequest, request.model_dump(by_alias=True, exclude_none=True) | fields)
        indexes = range(len(request.via or ())) if "via" in fields else self._indexes[self._progress.stops_made :]
        planned = plan_trip(self._planner, request, vehicle, indexes)
        planned["state"] |= self._carried_over(vehicle) | {"due_at": planned["state"]["due_at"], "promised_s": None}
        return planned

    def _outlook(self) -> Outlook | None:
        if self._course is None or self._at is None or self._stuck:
            return None
        made, (stay_ends, stay_m) = self._progress.stops_made, self._stay
        leaves = max(self._planner.forecast.now, 0 if self._latest else self._request.depart_at or 0)
        leaves = max(leaves, stay_ends) if self._progress.along_m <= stay_m + 2 * AT_PLACE_M else leaves
        stops = zip(self._request.via or (), self._goals, strict=False) if self._request.is_scheduled else ()
        ahead = [(stop, max(self._track.mark_at(goal.along_m), self._at)) for stop, goal in stops][made:]
        return outlook_of(self._planner, self._course, self._at, ahead, leaves)

    def _eta_has_moved(self) -> bool:
        if self._request.eta_margin_s is None or self._told_at is None or (outlook := self._outlook()) is None:
            return False
        return bool(abs(outlook.arrives - self._told_at) >= max(self._request.eta_margin_s, 1))

    def _stop_to_tell(self) -> int | None:
        reached = range(self._stops_told, self._progress.stops_made)
        return next((stop for stop in reached if (self._request.via or [])[stop].stay_s is not None), None)

    def _carried_over(self, vehicle: Location | None) -> dict[str, Any]:
        time = self._readings[-1].point.time if self._readings else self._settled.time
        state = {
            "settled": self._latest,
            "every_s": self._every_s,
            "progress": (0.0, time, 0, False),
            "due_at": self._due_at,
        }
        return state | {"under_way": vehicle is not None, "promised_s": self._promised_s, "began": self._began}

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
        on_course = all(seen.on_course for seen in self._verdict.sightings[-1:]) or self._waits_in_the_yard()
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
        state = state_of(self._planner, request, plan, answer, self._indexes[self._progress.stops_made :])
        state |= self._carried_over(vehicle)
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
        best = path_cost(self._planner.forecast.live.speeds, plan.paths[0])[self._metric] if plan.paths else 0
        self._doubt = self._cost - best
        if request.reorder and request.is_scheduled and (outlook := self._outlook()):
            route = describe(self._planner, request, plan).routes[0]
            if abs(less_late_s := outlook.late_s - sum(leg.late_s or 0 for leg in route.legs)) >= 1:
                self._doubt = 0
                return 1000 * less_late_s >= self._margin()
        return self._doubt >= self._margin() or (self._moved and not plan.moved)

    def _is_no_news(self, plan: Plan) -> bool:
        """A courier who is in a yard, or whose fixes stray, is not told the same route again and again."""
        if self._course is None or not plan.paths or self._cost >= CLOSED:
            return False
        arcs = plan.paths[0].arcs
        if not np.array_equal(arcs, self._course.arcs[-len(arcs) :]):
            return False
        return self._verdict.sightings[-1].spot is not None or self._yard() is not None

    def _yard(self) -> tuple[float, float] | None:
        """The origin, if it lies off the road and the courier has yet to join the course."""
        origin = self._request.origin
        if self._course is None or self._progress.joined or origin.lat is None or origin.lon is None:
            return None
        start = either_way(self._planner.roads, self._course.start)
        return (origin.lat, origin.lon) if apart_m(origin.lat, origin.lon, start.lat, start.lon) > AT_PLACE_M else None

    def _waits_in_the_yard(self) -> bool:
        yard = self._yard() if self._readings else None
        return yard is not None and apart_m(*self._readings[-1].point[:2], *yard) <= AT_PLACE_M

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
        via = renumbered(via, range(self._progress.stops_made, len(self._stops)))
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
        return Follower(self._planner.matcher, self._track, self._goals)

    @cached_property
    def _goals(self) -> list[Goal]:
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
            at = either_way(roads, track.mark_at(along_m).spot)
            asked = (at.lat, at.lon) if place.lat is None or place.lon is None else (place.lat, place.lon)
            goals.append(Goal(along_m, (at.lat, at.lon), asked))
        return goals

    def _mark(self, progress: Progress) -> Mark | None:
        if self._course is None:
            return None
        return self._track.mark_at(progress.along_m) if progress.along_m else Mark(0, self._course.start)

    def _remaining(self) -> int:
        if self._course is None or self._at is None:
            return 0 if self._nowhere_to_go else CLOSED
        return path_cost(self._planner.forecast.live.speeds, self._course.beyond(self._at))[self._metric]

    def _margin(self) -> float:
        """Never so small that rounding could pass it."""
        margin = DEFAULT_MARGIN[self._metric] if self._request.margin is None else self._request.margin
        return max(margin * COST_PER_UNIT[self._metric], self._cost * self._request.margin_percent / 100, 10)


def look_at_trip(planner: Planner, stored: StoredTrip) -> dict[str, Any]:
    """Its outlook; or with a change, as `plan_trip`."""
    journey = Journey(lambda _: planner, stored.state.encode())
    journey.move(
        (Position(number, at, Fix.model_validate_json(fix)) for number, at, fix in stored.fixes), planner.forecast.now
    )
    if stored.change is None:
        return {"outlook": journey.outlook()}
    return journey.changed(stored.change.model_dump(exclude_none=True))


def _time_of(reading: Reading) -> float:
    return reading.position.received_at if math.isnan(reading.point.time) else reading.point.time


def _place_of(planner: Planner, vehicle: Location) -> Place:
    roads, segment = planner.roads, vehicle.leaving[0].segment
    tail, head = roads.segments.tail.item(segment), roads.segments.head.item(segment)
    if math.isnan(vehicle.lat):
        return Place(node=roads.network.node_ids[head])
    return Place(lat=vehicle.lat, lon=vehicle.lon, heading=bearing(*roads.position(tail), *roads.position(head)))
