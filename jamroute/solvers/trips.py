"""Answering the requests that start a trip, look at one, or change one.

None of them stores anything. The caller does, so that a job which runs twice cannot start two trips.
"""

from typing import Any

from jamroute.messages.fixes import Fix
from jamroute.messages.requests import StoredTrip, TripRequest
from jamroute.messages.trip_state import TripState
from jamroute.routing.planner import Planner
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.outlook import current_outlook, describe_outlook, planned_outlook
from jamroute.trips.planning import TripPlan, plan_changed_trip, plan_new_trip
from jamroute.trips.positions import Position
from jamroute.trips.pricing import price_rest
from jamroute.trips.progress import CourierProgress


def plan_trip(planner: Planner, request: TripRequest) -> dict[str, Any]:
    """Return the fields of the trip's first answer, with its `state` and its `outlook`."""
    return _reply(planner, plan_new_trip(planner, request))


def look_at_trip(planner: Planner, stored: StoredTrip) -> dict[str, Any]:
    """Return a trip's `outlook`. Given a change, return the changed trip as `plan_trip` does."""
    trip = MappedTrip(planner, TripState.from_json(stored.state.encode()))
    courier = CourierProgress(trip)
    positions = [
        Position(number, received_at, Fix.model_validate_json(fix)) for number, received_at, fix in stored.fixes
    ]
    if courier.add_positions(positions) and trip.path is not None:
        courier.match_fixes(planner.forecast.now)
    if stored.change is not None:
        return _reply(planner, plan_changed_trip(trip, courier, stored.change))
    outlook = current_outlook(trip.state, price_rest(trip, courier))
    return {"outlook": describe_outlook(planner, outlook, trip.state.due_at)}


def _reply(planner: Planner, planned: TripPlan) -> dict[str, Any]:
    outlook = planned_outlook(planned.answer.routes[0], planned.arrives)
    return planned.answer.to_dict() | {
        "state": planned.state.to_dict(),
        "outlook": describe_outlook(planner, outlook, planned.state.due_at),
    }
