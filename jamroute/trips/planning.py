"""Planning a trip: when it starts, when it is rerouted, and when its caller changes it. Each gives a new state."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer, Route
from jamroute.messages.requests import Place, Stop, TripChange, TripRequest, parse
from jamroute.messages.trip_state import LandedStop, TripState
from jamroute.places.locations import Location, under_way
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.arrive_by import with_departure
from jamroute.rounds.visits import visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.progress import CourierProgress
from jamroute.trips.searching import find_plan
from jamroute.trips.setting_off import setting_off
from jamroute.trips.stored_paths import store_path


class TripPlan(NamedTuple):
    """The answer that a courier is given, and the state of the trip that follows its first route."""

    answer: Answer
    state: TripState
    arrives: float


class OnwardRequest(NamedTuple):
    """A request for the rest of a trip, from where its courier is."""

    request: TripRequest
    vehicle: Location | None  # exactly where the origin lies and how it faces, if that is known
    stop_indexes: Sequence[int]  # the index by which the caller knows each of its stops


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


def plan_changed_trip(trip: MappedTrip, courier: CourierProgress, change: TripChange) -> TripPlan:
    """Plan from where the courier is to another destination, or by other stops. The new arrival becomes the promise."""
    onward = onward_request(trip, courier)
    fields = onward.request.model_dump(by_alias=True, exclude_none=True) | change.model_dump(exclude_none=True)
    onward = onward._replace(request=parse(type(onward.request), fields))
    if change.via is not None:
        onward = onward._replace(stop_indexes=range(len(change.via)))
    plan = find_plan(trip.planner, onward.request, onward.vehicle)
    answer, state, arrives = continue_trip(trip, courier, onward, plan)
    return TripPlan(answer, state._replace(due_at=arrives, promised_s=None), arrives)


def continue_trip(trip: MappedTrip, courier: CourierProgress, onward: OnwardRequest, plan: Plan) -> TripPlan:
    """Return the trip that follows a plan from where the courier is. It keeps the first promise."""
    answer, state, arrives = _describe_plan(trip.planner, onward.request, plan, onward.stop_indexes)
    state = state._replace(
        due_at=trip.state.due_at,
        promised_s=trip.state.promised_s,
        times_closed=trip.state.times_closed,
        checkpoint=courier.checkpoint_for_new_path(),
        begins_under_way=onward.vehicle is not None,
    )
    return TripPlan(answer, state, arrives)


def onward_request(trip: MappedTrip, courier: CourierProgress) -> OnwardRequest:
    """Return the trip's request from where its courier is and when they drive on, without the stops made."""
    origin, vehicle = _onward_origin(trip, courier)
    stops_made = courier.progress.stops_made
    via = _renumbered(trip.via[stops_made:], range(stops_made, len(trip.via)))
    request, leaves = setting_off(trip, courier)
    depart_at = leaves if leaves > trip.planner.forecast.now else None
    request = request.model_copy(update={"origin": origin, "via": via, "depart_at": depart_at})
    return OnwardRequest(request, vehicle, trip.state.stop_indexes[stops_made:])


def _onward_origin(trip: MappedTrip, courier: CourierProgress) -> tuple[Place, Location | None]:
    """Return where the courier is, and if it is known, their exact spot and direction on the map."""
    last_fix = courier.last_fix
    if last_fix is not None and (courier.is_off_route or trip.path is None):
        place = last_fix.position.fix.place()
        matched = courier.last_match
        if matched is not None and matched.spot is not None and matched.by_road:
            return place, under_way(trip.roads, matched.spot)
        return place, None
    if trip.path is not None and courier.mark is not None:
        has_set_off = trip.state.begins_under_way or courier.mark > trip.path.first_mark
        if has_set_off:
            vehicle = under_way(trip.roads, courier.mark.spot)
            return _place_of(trip.roads, vehicle), vehicle
    return trip.request.origin, None


def _place_of(roads: RoadMap, vehicle: Location) -> Place:
    """Return a vehicle's location as a request's place. On a map without coordinates, that is the node ahead."""
    segment = vehicle.leaving[0].segment
    tail = roads.segments.tail.item(segment)
    head = roads.segments.head.item(segment)
    if math.isnan(vehicle.lat):
        return Place(node=roads.network.node_ids[head])
    return Place(lat=vehicle.lat, lon=vehicle.lon, heading=bearing(*roads.position(tail), *roads.position(head)))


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
    arrives = _arrival_of(route, planner.forecast.now)
    state = TripState(
        request_fields=_fields_with_stops(request, _renumbered(visited(request, plan), order)),
        path=store_path(planner.roads, plan.paths[0], plan.stops) if plan.paths else None,
        polyline=route.polyline,
        stops=tuple(_landed_stop(planner.roads, location) for location in plan.via),
        stop_indexes=tuple(ordered_indexes),
        destination_moved=plan.moved,
        told_arrival=arrives,
    )
    return TripPlan(answer, state, arrives)


def _arrival_of(route: Route, now: float) -> float:
    if route.arrive_at:
        return datetime.fromisoformat(route.arrive_at).timestamp()
    return now + route.duration_s


def _fields_with_stops(request: TripRequest, via: list[Stop]) -> dict[str, Any]:
    return request.model_copy(update={"via": via}).model_dump(mode="json", exclude_none=True, by_alias=True)


def _landed_stop(roads: RoadMap, location: Location) -> LandedStop:
    if location.node >= 0:
        return LandedStop(roads.network.node_ids[location.node])
    return LandedStop(None, location.lat, location.lon)


def _renumbered(stops: Sequence[Stop], old_indexes: Sequence[int]) -> list[Stop]:
    """Return stops whose `after` counts in this list, given what each one's index was.

    A stop that is not listed has been made, so no other has to wait for it.
    """
    renumbered = []
    for stop in stops:
        after = old_indexes.index(stop.after) if stop.after in old_indexes else None
        renumbered.append(stop.model_copy(update={"after": after}))
    return renumbered
