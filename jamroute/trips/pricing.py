"""Pricing the rest of a trip, or a plan for it, on the clock. `rounds/timing.py` adds up the time, as for any route."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.conditions.forecast import Forecast
from jamroute.messages.requests import Stop, TripRequest
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.timing import TimedLeg, meets_timed_rules, time_legs
from jamroute.rounds.visits import visited
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.progress import CourierProgress
from jamroute.trips.setting_off import setting_off


class Pricing(NamedTuple):
    """What driving a path comes to. A closed road is timed as if it were open."""

    time_ms: int  # of driving, and of waiting at closures
    distance_cm: int
    is_closed: bool  # somewhere, when the courier gets there
    leaves: float
    arrivals: Sequence[float]  # at each stop if any has a stay or a window, and then at the destination
    late_s: float  # behind the stops' windows, in all

    @property
    def arrives(self) -> float:
        return self.arrivals[-1]

    def cost(self, metric: int) -> int:
        if self.is_closed:
            return CLOSED
        return self.time_ms if metric == TIME else self.distance_cm


def price_rest(trip: MappedTrip, courier: CourierProgress, later_s: float = 0.0) -> Pricing | None:
    """Return the pricing of a trip's path from where its courier is, so much later, or None if it has no path."""
    if trip.path is None or courier.mark is None:
        return None
    request, leaves = setting_off(trip, courier)
    rest = trip.path.beyond(courier.mark)
    stops_made = courier.progress.stops_made
    arcs_behind = len(trip.path.arcs) - len(rest.arcs)
    ahead = trip.stop_marks[stops_made:] if request.is_scheduled else []
    marks = [max(Mark(position - arcs_behind, spot), rest.first_mark) for position, spot in ahead]
    return _price(trip.planner.forecast, request, rest, marks, trip.via[stops_made:], leaves + later_s)


def price_plan(forecast: Forecast, request: TripRequest, plan: Plan, later_s: float = 0.0) -> Pricing:
    """Return the pricing of a plan's first route, for a courier who sets off so much later than the request says."""
    path = plan.paths[0] if plan.paths else None
    leaves = (request.depart_at or forecast.now) + later_s
    return _price(forecast, request, path, plan.stops, visited(request, plan), leaves)


def _price(
    forecast: Forecast,
    request: TripRequest,
    path: RoadPath | None,
    marks: Sequence[Mark],
    stops: Sequence[Stop],
    leaves: float,
) -> Pricing:
    if any(stop.stay_s is not None or stop.window for stop in stops):
        legs = time_legs(forecast, request, path, marks, stops, leaves)
    else:
        legs = time_legs(forecast, request, path, [], [], leaves)
    closed = [leg for leg in legs if leg.meets_a_closure]
    if request.freeze:
        closed = [leg for leg in legs if _is_closed_when_it_begins(forecast, leg)]
    return Pricing(
        time_ms=sum(leg.time_ms for leg in legs),
        distance_cm=sum(leg.distance_cm for leg in legs),
        is_closed=bool(closed),
        leaves=leaves,
        arrivals=[leg.visit.arrives for leg in legs],
        late_s=sum(leg.visit.late_s for leg in legs),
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
