"""A trip's outlook: what remains of it from where its courier is, and when it will arrive."""

from datetime import datetime
from typing import Any, NamedTuple

from jamroute.messages.answers import Route
from jamroute.messages.trip_state import TripState
from jamroute.routing.planner import Planner
from jamroute.trips.pricing import Pricing


class Outlook(NamedTuple):
    """What remains of a trip, and when it will arrive."""

    remaining_s: float  # of driving
    remaining_m: float
    arrives: float
    late_s: float  # behind the stops' windows, in all


def current_outlook(state: TripState, rest: Pricing | None) -> Outlook | None:
    """Return a trip's outlook from the pricing of its rest, or None if it has no path or no way is left."""
    if rest is None or state.stuck:
        return None
    return Outlook(rest.time_ms / 1000, rest.distance_cm / 100, rest.arrives, rest.late_s)


def planned_outlook(route: Route, now: float) -> Outlook:
    """Return the outlook of a route that has just been planned."""
    arrives = datetime.fromisoformat(route.arrive_at).timestamp() if route.arrive_at else now + route.duration_s
    return Outlook(route.duration_s, route.distance_m, arrives, sum(leg.late_s or 0 for leg in route.legs))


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
