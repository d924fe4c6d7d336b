"""When a trip's courier drives on from where they are: now, at a departure that is still to come, or after a stay."""

from typing import NamedTuple

from jamroute.messages.requests import TripRequest
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.progress import CourierProgress
from jamroute.trips.stops import current_stay

_STILL_THERE_M = 2 * AT_PLACE_M  # beyond the origin or a stop


class SettingOff(NamedTuple):
    """When the rest of a trip begins, and the trip's request in the form that says how long reports last for it."""

    request: TripRequest
    time: float


def setting_off(trip: MappedTrip, courier: CourierProgress) -> SettingOff:
    """Return how the rest of a trip begins. It is under way, unless it departs later and has had no position yet."""
    now = trip.planner.forecast.now
    departure = trip.request.depart_at or now
    if departure > now and not courier.last_position:
        return SettingOff(trip.request, departure)
    return SettingOff(trip.request_under_way, max(now, _stands_until(trip, courier)))


def _stands_until(trip: MappedTrip, courier: CourierProgress) -> float:
    """Return until when the courier is due to stay at the origin or the stop that they are at, or else 0."""
    if trip.path is None or courier.is_off_route:
        return 0.0
    progress = courier.progress
    if progress.stops_made == 0:
        departure = trip.request.depart_at
        is_waiting = departure is not None and progress.along_m <= trip.measured_path.start_m + _STILL_THERE_M
        return departure if departure and is_waiting else 0.0
    stay = current_stay(trip, courier)
    return stay.ends_at if progress.along_m <= stay.along_m + _STILL_THERE_M else 0.0
