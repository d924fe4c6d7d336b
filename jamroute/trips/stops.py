"""What has become of a trip's stops: which have been reached, done or skipped, and how long the courier stays."""

from typing import Any

from jamroute.messages.answers import StopStatus
from jamroute.messages.requests import Stop
from jamroute.messages.trip_state import PastStop, Stay, TripState
from jamroute.rounds.visits import visit
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import Told
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.progress import CourierProgress


def marked_indexes(state: TripState) -> set[int]:
    """Return the indexes of the stops that are done or skipped."""
    return {stop.stop_index for stop in state.past_stops if stop.status != "reached"}


def positions_ahead(trip: MappedTrip, courier: CourierProgress) -> list[int]:
    """Return the positions, in the trip's present order, of the stops that are still open."""
    marked = marked_indexes(trip.state)
    ahead = range(courier.progress.stops_made, len(trip.via))
    return [position for position in ahead if trip.state.stop_indexes[position] not in marked]


def past_stops(trip: MappedTrip, courier: CourierProgress) -> list[PastStop]:
    """Return the stops that are no longer open, in order. Later positions may show that one was not reached."""
    state = trip.state
    stops_made = courier.progress.stops_made
    ahead = set(state.stop_indexes[stops_made:])
    past = [stop for stop in state.past_stops if stop.status != "reached" or stop.stop_index not in ahead]
    known = {stop.stop_index for stop in past}
    for position, index in enumerate(state.stop_indexes[:stops_made]):
        if index not in known:
            past.append(past_stop(trip, position, courier.reached_at(position)))
    return past


def past_stop(trip: MappedTrip, position: int, arrived_at: float | None) -> PastStop:
    """Return the record of a stop that was reached at a time, if that is known."""
    stop = trip.via[position]
    late_s = 0.0 if arrived_at is None else round(visit(stop, arrived_at).late_s, 1)
    return PastStop(
        trip.state.stop_indexes[position], stop.id, stop.name, "reached", arrived_at, late_s, place_key(stop)
    )


def place_key(stop: Stop) -> str:
    return f"{stop.lat},{stop.lon}" if stop.node is None else stop.node


def current_stay(trip: MappedTrip, courier: CourierProgress) -> Stay:
    """Return the stay at the last stop that was reached. The stays at one door follow each other."""
    stay = trip.state.stay
    for position in range(trip.state.stops_told, courier.progress.stops_made):
        along_m = trip.goals[position].along_m
        begins = courier.stay_began_at(position) or trip.planner.forecast.now
        if along_m - stay.along_m <= AT_PLACE_M / 2:
            begins = max(begins, stay.ends_at)
        stay = Stay(trip.via[position].leaves(begins), along_m)
    return stay


def untold_stops(trip: MappedTrip, courier: CourierProgress) -> list[Told]:
    """Return an event for each stop with a stay, an id or a name that has been reached since the last was told."""
    told = []
    for position in range(trip.state.stops_told, courier.progress.stops_made):
        stop = trip.via[position]
        if stop.stay_s is not None or stop.names:
            data: dict[str, Any] = {"index": trip.state.stop_indexes[position], **stop.names}
            if stop.names:
                data["arrive_at"] = trip.planner.local_time(courier.reached_at(position))
            told.append(Told("stop", data))
    return told


def with_stops_noted(trip: MappedTrip, courier: CourierProgress) -> TripState:
    """Return the trip's state with all that the positions say of its stops. `untold_stops` must be told with it."""
    return trip.state._replace(
        past_stops=tuple(past_stops(trip, courier)),
        stops_told=max(trip.state.stops_told, courier.progress.stops_made),
        stay=current_stay(trip, courier),
    )


def stop_statuses(trip: MappedTrip, courier: CourierProgress, arrivals: list[float] | None) -> list[StopStatus]:
    """Return all of a trip's stops in the order of visiting. `arrivals` are those of the rest of its path, if known."""
    local_time = trip.planner.local_time
    statuses = [
        StopStatus(
            index=stop.stop_index,
            id=stop.id,
            name=stop.name,
            status=stop.status,
            arrive_at=local_time(stop.arrived_at),
            late_s=stop.late_s,
        )
        for stop in past_stops(trip, courier)
    ]
    for position in positions_ahead(trip, courier):
        stop = trip.via[position]
        arrives = arrivals[position - courier.progress.stops_made] if arrivals else None
        statuses.append(
            StopStatus(
                index=trip.state.stop_indexes[position],
                id=stop.id,
                name=stop.name,
                status="open",
                arrive_at=local_time(arrives),
                late_s=0.0 if arrives is None else round(visit(stop, arrives).late_s, 1),
            )
        )
    return statuses
