"""Pricing the rest of a trip, or a plan for it, on the clock. `rounds/timing.py` adds up the time, as for any route."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.conditions.forecast import Forecast
from jamroute.messages.requests import Stop, TripRequest
from jamroute.roads.paths import RoadPath
from jamroute.rounds.timing import TimedLeg, meets_timed_rules, time_parts
from jamroute.rounds.visits import visited
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.progress import CourierProgress
from jamroute.trips.setting_off import setting_off


class PricedLeg(NamedTuple):
    """What driving to one place comes to."""

    path: RoadPath | None
    time_ms: int
    arrives: float


class Pricing(NamedTuple):
    """What driving a path comes to. A closed road is timed as if it were open."""

    time_ms: int  # of driving, and of waiting at closures
    distance_cm: int
    arrivals: list[float]  # at each stop if the path was priced leg by leg, and then at the destination
    late_s: float  # behind the stops' windows, in all
    closed_leg: PricedLeg | None  # the first that is closed when the courier gets there

    @property
    def is_closed(self) -> bool:
        return self.closed_leg is not None

    @property
    def arrives(self) -> float:
        return self.arrivals[-1]

    def cost(self, metric: int) -> int:
        if self.is_closed:
            return CLOSED
        return self.time_ms if metric == TIME else self.distance_cm


def price_rest(
    trip: MappedTrip, courier: CourierProgress, later_s: float = 0.0, *, by_leg: bool = False
) -> Pricing | None:
    """Return the pricing of a trip's path from where its courier is, so much later, or None if it has no path."""
    if trip.path is None or courier.mark is None:
        return None
    request, leaves = setting_off(trip, courier)
    stops = trip.via[courier.progress.stops_made :]
    rolls_on = not trip.path.breaks
    if by_leg or not _is_driven_without_a_halt(trip.path, stops):
        return _price(trip.planner.forecast, request, legs_ahead(trip, courier), stops, leaves + later_s, rolls_on)
    return _price(trip.planner.forecast, request, [trip.path.beyond(courier.mark)], [], leaves + later_s, rolls_on)


def legs_ahead(trip: MappedTrip, courier: CourierProgress) -> list[RoadPath | None]:
    """Return what is left of the leg in hand, and the later legs. The trip must have a path."""
    assert trip.path is not None
    assert courier.mark is not None
    stops_made = courier.progress.stops_made
    next_mark = trip.stop_marks[stops_made] if stops_made < len(trip.via) else trip.path.last_mark
    in_hand = trip.path.until(next_mark).beyond(courier.mark) if courier.mark < next_mark else None
    return [in_hand, *trip.legs[stops_made + 1 :]]


def price_plan(forecast: Forecast, request: TripRequest, plan: Plan, later_s: float = 0.0) -> Pricing:
    """Return the pricing of a plan's first route, for a courier who sets off so much later than the request says."""
    leaves = (request.depart_at or forecast.now) + later_s
    stops = visited(request, plan)
    if not plan.paths:
        return _price(forecast, request, [None] * (len(stops) + 1), stops, leaves, False)
    path = plan.paths[0]
    if _is_driven_without_a_halt(path, stops):
        return _price(forecast, request, [path], [], leaves, True)
    return _price(forecast, request, path.legs(plan.stops), stops, leaves, not path.breaks)


def _is_driven_without_a_halt(path: RoadPath, stops: Sequence[Stop]) -> bool:
    return not path.breaks and all(stop.stay_s is None and not stop.window for stop in stops)


def _price(
    forecast: Forecast,
    request: TripRequest,
    parts: Sequence[RoadPath | None],
    stops: Sequence[Stop],
    leaves: float,
    rolls_on: bool,
) -> Pricing:
    legs = list(time_parts(forecast, request, parts, stops, leaves, rolls_on=rolls_on, with_usual=False))
    if request.freeze:
        closed = next((leg for leg in legs if _is_closed_when_it_begins(forecast, leg)), None)
    else:
        closed = next((leg for leg in legs if leg.meets_a_closure), None)
    return Pricing(
        time_ms=sum(leg.time_ms for leg in legs),
        distance_cm=sum(leg.distance_cm for leg in legs),
        arrivals=[leg.visit.arrives for leg in legs],
        late_s=sum(leg.visit.late_s for leg in legs),
        closed_leg=closed and PricedLeg(closed.path, closed.time_ms, closed.visit.arrives),
    )


def _is_closed_when_it_begins(forecast: Forecast, leg: TimedLeg) -> bool:
    """Return whether a frozen leg has a road or a turn that is closed at the time at which it is frozen."""
    if not leg.speeds.clock.heeds_closures:
        return True
    if leg.path is None or not meets_timed_rules(forecast, leg.path):
        return False
    # Only a running clock reads the bans on turns, so this one runs through a single epoch that never ends.
    time = max(leg.speeds.clock.start, forecast.now)
    speeds = forecast.calendar.running(time)
    schedule = speeds.clock.schedule
    epoch = schedule.ends.searchsorted(time, "right")
    schedule = schedule._replace(ends=np.array([math.inf]), epochs=schedule.epochs[epoch : epoch + 1])
    clock = speeds.clock._replace(start=time, schedule=schedule)
    return path_cost(speeds._replace(clock=clock), leg.path)[TIME] >= CLOSED
