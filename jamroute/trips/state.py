"""What is stored of a trip, and when it will arrive."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer
from jamroute.messages.requests import Stop, TripRequest
from jamroute.places.locations import Location
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.planning import plan_route
from jamroute.rounds.visits import visit, visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.stored_paths import store_course


class Outlook(NamedTuple):
    remaining_s: float  # of driving
    remaining_m: float
    arrives: float
    late_s: float  # behind all the windows


def plan_trip(
    planner: Planner, request: TripRequest, vehicle: Location | None = None, indexes: Sequence[int] = ()
) -> dict[str, Any]:
    """The caller stores the trip, so that a job which runs twice cannot start two."""
    plan = plan_route(planner, request, vehicle)
    answer = describe(planner, request, plan)
    state = state_of(planner, request, plan, answer, indexes or range(len(request.via or ())))
    route = answer.routes[0]
    outlook = Outlook(route.duration_s, route.distance_m, state["told_at"], sum(leg.late_s or 0 for leg in route.legs))
    state |= {
        "due_at": state["told_at"],
        "promised_s": state["told_at"] - (request.depart_at or planner.forecast.now),
    }
    return answer.to_dict() | {"state": state, "outlook": for_people(planner, outlook, state["due_at"])}


def state_of(
    planner: Planner, request: TripRequest, plan: Plan, answer: Answer, indexes: Sequence[int]
) -> dict[str, Any]:
    """All but its positions. Its `via` are as they will be visited, and `indexes` says what the caller calls them."""
    ids, route, order = planner.roads.network.node_ids, answer.routes[0], list(plan.order or range(len(plan.via)))
    stops = renumbered(visited(request, plan), order)
    arrives = (
        datetime.fromisoformat(route.arrive_at).timestamp()
        if route.arrive_at
        else planner.forecast.now + route.duration_s
    )
    if route.order is not None:
        route.order = [indexes[at] for at in order]
    return {
        "request": request.model_copy(update={"via": stops}).model_dump(mode="json", exclude_none=True, by_alias=True),
        "course": store_course(planner.roads, plan),
        "polyline": route.polyline,
        "stops": [{"node": ids[at.node]} if at.node >= 0 else {"lat": at.lat, "lon": at.lon} for at in plan.via],
        "indexes": [indexes[at] for at in order],
        "moved": plan.moved,
        "stuck": False,
        "told_at": arrives,
    }


def renumbered(stops: Sequence[Stop], before: Sequence[int]) -> list[Stop]:
    """`before` is what each one's index was. A stop that is no longer listed has been made."""
    return [
        stop.model_copy(update={"after": before.index(stop.after) if stop.after in before else None}) for stop in stops
    ]


def outlook_of(
    planner: Planner, course: RoadPath, at: Mark, stops: Sequence[tuple[Stop, Mark]], leaves: float
) -> Outlook:
    """From a point of a course, left at a given time. A closure that the courier has yet to hear of is ignored."""
    speeds = (
        planner.forecast.live.speeds
        if path_cost(planner.forecast.live.speeds, course.beyond(at))[TIME] < CLOSED
        else planner.forecast.live.usual
    )
    time_ms, distance_cm = path_cost(speeds, course.beyond(at))
    left_ms, late_s = time_ms, 0.0
    for stop, mark in stops:
        after_ms = min(path_cost(speeds, course.beyond(mark))[TIME], left_ms)
        made = visit(stop, leaves + (left_ms - after_ms) / 1000)
        left_ms, leaves, late_s = after_ms, made.leaves, late_s + made.late_s
    return Outlook(time_ms / 1000, distance_cm / 100, leaves + left_ms / 1000, late_s)


def for_people(planner: Planner, outlook: Outlook | None, due_at: float | None) -> dict[str, Any]:
    if outlook is None:
        return {"remaining_s": None, "remaining_m": None, "arrive_at": None, "late_s": 0.0}
    late_s = round(max(outlook.late_s, outlook.arrives - (due_at or outlook.arrives)), 1)
    return {
        "remaining_s": outlook.remaining_s,
        "remaining_m": outlook.remaining_m,
        "arrive_at": planner.local_time(outlook.arrives),
        "late_s": late_s,
    }
