"""A trip's outlook: what remains of it from where its courier is, and when it will arrive."""

from typing import Any

from jamroute.messages.answers import Route
from jamroute.messages.requests import Stop
from jamroute.roads.paths import Mark
from jamroute.routing.planner import Planner
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.pricing import Outlook, outlook_along
from jamroute.trips.progress import CourierProgress


def current_outlook(trip: MappedTrip, courier: CourierProgress) -> Outlook | None:
    """Return a trip's outlook in the live conditions, or None if it has no path or no way is left."""
    if trip.path is None or courier.mark is None or trip.state.stuck:
        return None
    stops = _scheduled_stops_ahead(trip, courier.progress.stops_made, courier.mark)
    return outlook_along(trip.planner, trip.path, courier.mark, stops, _drives_on_at(trip, courier))


def planned_outlook(route: Route, arrives: float) -> Outlook:
    """Return the outlook of a route that has just been planned."""
    return Outlook(route.duration_s, route.distance_m, arrives, late_for_windows_s(route))


def late_for_windows_s(route: Route) -> float:
    return sum(leg.late_s or 0 for leg in route.legs)


def describe_outlook(planner: Planner, outlook: Outlook | None, due_at: float | None) -> dict[str, Any]:
    """Return an outlook as fields of a TripStatus. `late_s` is behind the windows or `due_at`, whichever is more."""
    if outlook is None:
        return {"remaining_s": None, "remaining_m": None, "arrive_at": None, "late_s": 0.0}
    overdue_s = outlook.arrives - (due_at or outlook.arrives)
    return {
        "remaining_s": outlook.remaining_s,
        "remaining_m": outlook.remaining_m,
        "arrive_at": planner.local_time(outlook.arrives),
        "late_s": round(max(outlook.late_s, overdue_s), 1),
    }


def _drives_on_at(trip: MappedTrip, courier: CourierProgress) -> float:
    """Return when the courier leaves where they are: now, at a departure still to come, or after a stay."""
    leaves = trip.planner.forecast.now
    if not courier.last_position:
        leaves = max(leaves, trip.request.depart_at or 0)
    stay = trip.state.stay
    if courier.progress.along_m <= stay.along_m + 2 * AT_PLACE_M:
        leaves = max(leaves, stay.ends_at)
    return leaves


def _scheduled_stops_ahead(trip: MappedTrip, stops_made: int, courier_at: Mark) -> list[tuple[Stop, Mark]]:
    """Return the stops that remain, with their points on the path. If none has a stay or a window, none matters."""
    if not trip.request.is_scheduled:
        return []
    ahead = zip(trip.via[stops_made:], trip.goals[stops_made:-1], strict=True)
    return [(stop, max(trip.measured_path.mark_at(goal.along_m), courier_at)) for stop, goal in ahead]
