"""The request for the rest of a trip: from where its courier is, by the stops that are still open."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jamroute.messages.requests import Place, Stop, TripRequest
from jamroute.places.locations import Location, under_way
from jamroute.roads.geometry import bearing
from jamroute.roads.roadmap import RoadMap
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.progress import CourierProgress
from jamroute.trips.setting_off import setting_off
from jamroute.trips.stops import positions_ahead


class OnwardRequest(NamedTuple):
    """A request for the rest of a trip, from where its courier is."""

    request: TripRequest
    vehicle: Location | None  # exactly where the origin lies and how it faces, if that is known
    stop_indexes: Sequence[int]  # the index by which the caller knows each of its stops


def onward_request(trip: MappedTrip, courier: CourierProgress) -> OnwardRequest:
    """Return the trip's request from where its courier is and when they drive on, by the stops still open."""
    origin, vehicle = _onward_origin(trip, courier)
    ahead = positions_ahead(trip, courier)
    via = renumbered([trip.via[position] for position in ahead], ahead)
    request, leaves = setting_off(trip, courier)
    depart_at = leaves if leaves > trip.planner.forecast.now else None
    request = request.model_copy(update={"origin": origin, "via": via, "depart_at": depart_at})
    return OnwardRequest(request, vehicle, [trip.state.stop_indexes[position] for position in ahead])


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
            return place_of(trip.roads, vehicle), vehicle
    return trip.request.origin, None


def place_of(roads: RoadMap, vehicle: Location) -> Place:
    """Return a vehicle's location as a request's place. On a map without coordinates, that is its node or the next."""
    segment = vehicle.leaving[0].segment
    tail = roads.segments.tail.item(segment)
    head = roads.segments.head.item(segment)
    if math.isnan(vehicle.lat):
        return Place(node=roads.network.node_ids[head if vehicle.node < 0 else vehicle.node])
    if len(vehicle.leaving) > 1:
        return Place(lat=vehicle.lat, lon=vehicle.lon)
    return Place(lat=vehicle.lat, lon=vehicle.lon, heading=bearing(*roads.position(tail), *roads.position(head)))


def renumbered(stops: Sequence[Stop], old_indexes: Sequence[int]) -> list[Stop]:
    """Return stops whose `after` counts in this list, given what each one's index was.

    A stop that is not listed has been made, so no other has to wait for it.
    """
    new_indexes = {old: new for new, old in enumerate(old_indexes)}
    return [
        stop if stop.after is None else stop.model_copy(update={"after": new_indexes.get(stop.after)}) for stop in stops
    ]
