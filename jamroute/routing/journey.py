"""One trip's reasoning: whether its courier must be told something. It knows nothing of Redis."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import orjson

from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, TripRequest
from jamroute.roads.snapping import Location, Spot, under_way
from jamroute.routing.courses import Mark, Plan
from jamroute.routing.planner import COST_PER_UNIT, METRICS, Planner
from jamroute.routing.progress import ON_ROUTE_M, locate_on, restore_course, store_course
from jamroute.traffic.speeds import CLOSED, DISTANCE, TIME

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


def plan_trip(planner: Planner, request: TripRequest) -> dict[str, Any]:
    """The caller stores the trip, so that a job which runs twice cannot start two."""
    plan = planner.plan(request)
    answer = planner.describe(request, plan)
    return answer.to_dict() | {"state": state_of(planner, request, plan, answer)}


def state_of(planner: Planner, request: TripRequest, plan: Plan, answer: Answer) -> dict[str, Any]:
    """All that is stored of a trip but its position."""
    ids = planner.roads.network.node_ids
    return {
        "request": request.model_dump(mode="json", exclude_none=True),
        "course": store_course(planner.roads, plan),
        "polyline": answer.routes[0].polyline,
        "stops": [{"node": ids[at.node]} if at.node >= 0 else {"lat": at.lat, "lon": at.lon} for at in plan.via],
        "moved": plan.moved,
        "stuck": False,
    }


class Journey:
    """It holds for one state. After any news, a new one is made from the new state."""

    def __init__(self, planner: Planner, stored: bytes) -> None:
        state = orjson.loads(stored)
        self._planner, self.stored = planner, stored
        self._request = TripRequest.model_validate(state["request"])
        self._metric = METRICS[self._request.by]
        self._stuck, self._moved, self._nowhere_to_go = state["stuck"], state["moved"], state["course"] is None
        self._course = restore_course(planner.roads, state["course"]) if state["course"] else None
        self._at = Mark(0, self._course.start if self._course else Spot(0, 0.0))
        self._stops: list[Mark] = []
        for stop in state["stops"]:
            since = self._stops[-1] if self._stops else self._at
            self._stops.append(self._locate(Place(**stop), since) or since)
        self._position: Place | None = None
        self._on_route = True
        self._been_on_route = False
        self._reopened = True  # a way may have opened since the last search
        # How much better than the course the best route can be at most, as of the figures after it.
        self._doubt = math.inf
        self._cost, self._gained_s, self._openings = CLOSED, 0.0, 0

    def move(self, position: Place) -> None:
        if position == self._position:
            return
        self.urgency()  # driving on along the course cannot add to the doubt, so that is carried over
        mark = self._locate(position, self._at)
        self._position, self._on_route, self._at = position, mark is not None, mark or self._at
        self._been_on_route |= self._on_route
        self._reopened |= not self._on_route
        self._cost = self._remaining()[self._metric]

    def urgency(self) -> Urgency:
        """Whether there is news, as far as can be told without a search."""
        costs, traffic = self._remaining(), self._planner.traffic
        if self._cost >= CLOSED or traffic.openings != self._openings:
            self._doubt = math.inf
        gained = 1000 * (traffic.gained_s - self._gained_s) if self._metric == TIME else 0
        self._doubt += costs[self._metric] - self._cost + gained
        self._reopened |= traffic.openings != self._openings
        self._cost, self._gained_s, self._openings = costs[self._metric], traffic.gained_s, traffic.openings
        if self._stuck:
            return Urgency(self._reopened)
        if self._cost >= CLOSED or not self._on_route or self._has_arrived(costs[DISTANCE]):
            return Urgency.SURE
        return Urgency(self._doubt >= self._margin() or (self._reopened and self._moved))

    def check(self) -> News | None:
        """The news, by a search where that is needed."""
        urgency = self.urgency()
        if urgency == Urgency.NONE:
            return None
        self._reopened = False
        if not self._stuck and self._has_arrived(self._remaining()[DISTANCE]):
            return News("ended", orjson.loads(self.stored), {"reason": "arrived"})
        request, vehicle = self._request_from_here()
        try:
            if urgency == Urgency.MAYBE and not self._stuck and not self._has_better(request, vehicle):
                return None
            plan = self._planner.plan(request, vehicle)
        except RouteError as error:
            stuck = orjson.loads(self.stored) | {"stuck": True}
            return None if self._stuck else News("no_route", stuck, {"error": error.to_dict()["error"]})
        return None if self._is_still_joining(plan) else self._reroute(request, plan, urgency)

    def _reroute(self, request: TripRequest, plan: Plan, urgency: Urgency) -> News:
        answer = self._planner.describe(request, plan)
        state = state_of(self._planner, request, plan, answer)
        if self._stuck or (self._moved and not plan.moved and urgency == Urgency.MAYBE):
            return News("reroute", state, {"reason": "faster", "reopened": True}, answer)
        if self._course is None and state["polyline"] == orjson.loads(self.stored)["polyline"] != "":
            return News("", state, {})  # a new map has other ids for the same roads
        reason = (
            "faster" if urgency == Urgency.MAYBE else "off_route" if self._course and not self._on_route else "closed"
        )
        return News("reroute", state, {"reason": reason}, answer)

    def _has_better(self, request: TripRequest, vehicle: Location | None) -> bool:
        plan = self._planner.plan(request.model_copy(update=_ONLY_BEST), vehicle)
        best = plan.courses[0].cost(self._planner.traffic.speeds)[self._metric] if plan.courses else 0
        self._doubt = self._cost - best
        return self._doubt >= self._margin() or (self._moved and not plan.moved)

    def _is_still_joining(self, plan: Plan) -> bool:
        """A courier who is in a yard, or has yet to turn round, is not told the same route again and again."""
        if self._stuck or self._on_route or self._been_on_route or self._course is None or not plan.courses:
            return False
        arcs = plan.courses[0].arcs
        same = self._cost < CLOSED and np.array_equal(arcs, self._course.arcs[-len(arcs) :])
        self._on_route = bool(same and self._locate(self._request.origin, self._at) is None)
        return self._on_route

    def _request_from_here(self) -> tuple[TripRequest, Location | None]:
        if self._position is None:
            return self._request, None
        under_way_on_course = self._on_route and self._been_on_route
        passed = sum(stop <= self._at for stop in self._stops) if self._course else 0
        request = self._request.model_copy(update={"origin": self._position, "via": (self._request.via or [])[passed:]})
        return request, under_way(self._planner.roads, self._at.spot) if under_way_on_course else None

    def _locate(self, place: Place, since: Mark) -> Mark | None:
        return locate_on(self._planner.roads, self._course, since, place) if self._course else None

    def _remaining(self) -> tuple[int, int]:
        if self._course is None:
            return (0, 0) if self._nowhere_to_go else (CLOSED, CLOSED)
        return self._course.beyond(self._at).cost(self._planner.traffic.speeds)

    def _has_arrived(self, remaining_cm: int) -> bool:
        return self._nowhere_to_go or (self._on_route and self._been_on_route and remaining_cm <= 100 * ON_ROUTE_M)

    def _margin(self) -> float:
        """Never so small that rounding could pass it."""
        margin = DEFAULT_MARGIN[self._metric] if self._request.margin is None else self._request.margin
        return max(margin * COST_PER_UNIT[self._metric], self._cost * self._request.margin_percent / 100, 10)
