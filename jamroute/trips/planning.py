"""Planning a trip: turning a plan into an answer and a new state, when the trip starts and when it is rerouted."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer
from jamroute.messages.requests import Stop, TripRequest
from jamroute.messages.trip_state import LandedStop, TripState
from jamroute.places.locations import Location
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.arrive_by import with_departure
from jamroute.rounds.visits import visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import Told
from jamroute.trips.onward import OnwardRequest, renumbered
from jamroute.trips.outlook import planned_outlook
from jamroute.trips.pricing import Pricing
from jamroute.trips.progress import CourierProgress
from jamroute.trips.searching import find_plan
from jamroute.trips.stops import past_stops
from jamroute.trips.stored_paths import store_path


class TripPlan(NamedTuple):
    """The answer that a courier is given, and the state of the trip that follows its first route."""

    answer: Answer
    state: TripState
    arrives: float


def plan_new_trip(planner: Planner, request: TripRequest) -> TripPlan:
    """Plan a trip. With `arrive_by`, that is its promise, and it departs as late as it can, but not before now."""
    now = planner.forecast.now
    deadline = request.arrive_by
    if deadline is not None:
        latest = with_departure(planner, request).depart_at if deadline > now else None
        request = request.model_copy(update={"depart_at": max(latest or now, now), "arrive_by": None})
    plan = find_plan(planner, request)
    answer, state, arrives = _describe_plan(planner, request, plan, range(len(request.via or ())))
    promised_s = answer.routes[0].duration_s
    return TripPlan(answer, state._replace(due_at=deadline or arrives, promised_s=promised_s), arrives)


def continue_trip(trip: MappedTrip, courier: CourierProgress, onward: OnwardRequest, plan: Plan) -> TripPlan:
    """Return the trip that follows a plan from where the courier is. It keeps the first promise."""
    answer, state, arrives = _describe_plan(trip.planner, onward.request, plan, onward.stop_indexes)
    state = state._replace(
        due_at=trip.state.due_at,
        promised_s=trip.state.promised_s,
        times_closed=trip.state.times_closed,
        checkpoint=courier.checkpoint_for_new_path(),
        begins_under_way=onward.vehicle is not None,
        past_stops=tuple(past_stops(trip, courier)),
    )
    return TripPlan(answer, state, arrives)


def reroute_event(reason: str, old: Pricing | None, planned: TripPlan, **more: Any) -> Told:
    """Return the event for a new plan. Its saving is in driving time, with a closed road timed as if it were open."""
    saving_s = 0.0 if old is None else round(old.time_ms / 1000 - planned.answer.routes[0].duration_s, 1)
    return Told("reroute", {"reason": reason, **more, "saving_s": saving_s + 0.0})  # so that it is never -0.0


def _describe_plan(planner: Planner, request: TripRequest, plan: Plan, stop_indexes: Sequence[int]) -> TripPlan:
    """Return a plan's answer, and a state that has no promise and no checkpoint yet.

    `stop_indexes` says by which index the caller knows each of the request's stops. The answer's `order` uses those.
    """
    answer = describe(planner, request, plan)
    route = answer.routes[0]
    order = list(plan.order or range(len(plan.via)))
    ordered_indexes = [stop_indexes[index] for index in order]
    if route.order is not None:
        route.order = ordered_indexes
    arrives = planned_outlook(route, planner.forecast.now).arrives
    state = TripState(
        request_fields=_fields_with_stops(request, renumbered(visited(request, plan), order)),
        path=store_path(planner.roads, plan.paths[0], plan.stops) if plan.paths else None,
        polyline=route.polyline,
        stops=tuple(_landed_stop(planner.roads, location) for location in plan.via),
        stop_indexes=tuple(ordered_indexes),
        destination_moved=plan.moved,
        told_arrival=arrives,
    )
    return TripPlan(answer, state, arrives)


def _fields_with_stops(request: TripRequest, via: list[Stop]) -> dict[str, Any]:
    return request.model_copy(update={"via": via}).model_dump(mode="json", exclude_none=True, by_alias=True)


def _landed_stop(roads: RoadMap, location: Location) -> LandedStop:
    if location.node >= 0:
        return LandedStop(roads.network.node_ids[location.node])
    return LandedStop(None, location.lat, location.lon)
