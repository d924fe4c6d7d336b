"""Answering the requests that start a trip, look at one, or change one.

None of them stores anything. The caller does, so that a job which runs twice cannot start two trips.
"""

from typing import Any

from jamroute.messages.fixes import Fix
from jamroute.messages.requests import TripRequest
from jamroute.messages.trip_changes import StoredTrip
from jamroute.messages.trip_state import TripState
from jamroute.routing.planner import Planner
from jamroute.trips.changes import change_trip, mark_stop
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import News
from jamroute.trips.outlook import current_outlook, describe_outlook, planned_outlook
from jamroute.trips.planning import plan_new_trip
from jamroute.trips.positions import Position
from jamroute.trips.pricing import price_rest
from jamroute.trips.progress import CourierProgress
from jamroute.trips.stops import stop_statuses


def plan_trip(planner: Planner, request: TripRequest) -> dict[str, Any]:
    """Return the fields of the trip's first answer, with its `state` and its `outlook`."""
    planned = plan_new_trip(planner, request)
    return _reply(planner, News(planned.state, answer=planned.answer))


def look_at_trip(planner: Planner, stored: StoredTrip) -> dict[str, Any]:
    """Return a trip's `outlook` and its `stops`.

    Given a change or a mark, return its new `state` and its `events`, and with a new route all that `plan_trip` does.
    A mark that changes nothing gets an empty reply.
    """
    trip = MappedTrip(planner, TripState.from_json(stored.state.encode()))
    courier = CourierProgress(trip)
    positions = [
        Position(number, received_at, Fix.model_validate_json(fix)) for number, received_at, fix in stored.fixes
    ]
    if courier.add_positions(positions) and trip.path is not None:
        courier.match_fixes(planner.forecast.now)
    if stored.change is not None:
        return _reply(planner, change_trip(trip, courier, stored.change))
    if stored.mark is not None:
        news = mark_stop(trip, courier, stored.mark)
        return _reply(planner, news) if news else {}

    outlook = current_outlook(trip.state, price_rest(trip, courier))
    by_leg = price_rest(trip, courier, by_leg=True) if outlook and trip.via else None
    return {
        "outlook": describe_outlook(planner, outlook, trip.state.due_at),
        "stops": stop_statuses(trip, courier, by_leg and by_leg.arrivals),
    }


def _reply(planner: Planner, news: News) -> dict[str, Any]:
    reply: dict[str, Any] = {"state": news.state.to_dict()}
    if news.events:
        reply["events"] = [list(event) for event in news.events]
    if news.answer is None:
        return reply
    outlook = planned_outlook(news.answer.routes[0], planner.forecast.now)
    return news.answer.to_dict() | reply | {"outlook": describe_outlook(planner, outlook, news.state.due_at)}
