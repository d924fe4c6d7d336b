"""Keeping the price of a trip's path up to date, and telling without a search whether another route may be better."""

import math
from typing import NamedTuple

from jamroute.conditions.costs import CLOSED, TIME
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.pricing import Pricing, price_rest
from jamroute.trips.progress import CourierProgress

_PRICE_HOLDS_S = 1.0  # while neither the traffic nor the courier's position changes
_LEGS_PRICED_PER_S = 15  # so a long round is priced less often, unless a closure has been reported on it
_LONGEST_HOLD_S = 6.0  # a little more than phones usually leave between positions, each of which is priced
_FEW_LEGS = 20  # a trip with no more is priced after every change of traffic
_DRIFT_PER_LEG_S = 15.0  # a courier who is so much earlier or later may have another best route
_RETRY_PER_LEG_S = 60.0  # between two searches for a way round, while only time passes
_LONGEST_WAY_ROUND_S = 3_600.0  # more than a closed path takes


class _Search(NamedTuple):
    """What a search rested on."""

    time: float
    pricing: Pricing | None  # of the trip's own path
    horizon: float  # no change after this time bears on it
    fingerprint: int  # of the reports that begin or end before the horizon
    was_steady: bool


class RemainingCost:
    """The cost of the rest of one trip's path, in the trip's metric, and a bound on how much less any route costs.

    The bound spares most trips a search. A search makes it exact. After that it grows by what the trip's own path
    loses, and by all that any road of the map gains. It is given up when a closure ends, and when the reports say
    something else of the time before the trip arrives. If anything is due to change in that time, it also depends on
    when the courier passes, so it is given up when they have drifted from the times that the search assumed.
    """

    def __init__(self, trip: MappedTrip, courier: CourierProgress) -> None:
        self._trip = trip
        self._courier = courier
        self._forecast = trip.planner.forecast
        self.pricing: Pricing | None = None
        self.most_to_gain = math.inf
        self.may_have_a_new_way = True  # since the last search
        self._closures_seen = 0
        self._search: _Search | None = None
        self._priced_at = -math.inf
        self._changes = -1  # these three are the forecast's, as of then
        self._gained_s = 0.0
        self._openings = 0

    @property
    def cost(self) -> int:
        if self.pricing is None:
            return 0 if self._trip.has_nowhere_to_go else CLOSED
        return self.pricing.cost(self._trip.metric)

    @property
    def is_closed(self) -> bool:
        return self.cost >= CLOSED

    @property
    def lost_s(self) -> float:
        """How much later the trip will arrive than it would have at the last search."""
        if self.pricing is None or self._search is None or self._search.pricing is None:
            return 0.0
        return self.pricing.arrives - self._search.pricing.arrives

    def refresh(self) -> None:
        """Price the path again if that is due, since the traffic has changed or time has passed."""
        legs = len(self.pricing.arrivals) if self.pricing else 1
        holds_s = min(legs / _LEGS_PRICED_PER_S, _LONGEST_HOLD_S) if legs > _FEW_LEGS else 0.0
        if not self._has_traffic_changed():
            holds_s = max(holds_s, _PRICE_HOLDS_S)
        if abs(self._forecast.now - self._priced_at) >= holds_s or self.has_a_new_closure():
            self.reprice()

    def go_on_with(self, trip: MappedTrip, courier: CourierProgress) -> None:
        """Carry the bound over to another state of the trip with the same plan. That counts as a move."""
        self._trip = trip
        self._courier = courier

    def reprice(self) -> None:
        """Price the path again from the same point, and take in what has changed since the last time."""
        forecast = self._forecast
        if not self._has_traffic_changed() and forecast.now == self._priced_at:
            return
        cost_before = self.cost
        gained_ms = 1000 * (forecast.gained_s - self._gained_s) if self._trip.metric == TIME else 0
        may_have_opened = forecast.openings != self._openings
        self._changes = forecast.changes
        self._gained_s = forecast.gained_s
        self._openings = forecast.openings
        self.follow_courier()
        self.most_to_gain += max(self.cost - cost_before + gained_ms, 0)
        if may_have_opened or self._has_schedule_changed():
            self.give_up_bound()

    def before_a_move(self) -> None:
        """Take in any change of traffic from where the courier was, so that it is not taken for part of their move."""
        if self._has_traffic_changed():
            self.reprice()

    def follow_courier(self) -> None:
        """Price the path from where the courier is now. Driving on along it, on time, cannot add to the bound."""
        was_closed = self.is_closed
        self.pricing = price_rest(self._trip, self._courier)
        self._priced_at = self._forecast.now
        self._closures_seen = self._forecast.traffic.closures_entered
        if self.is_closed != was_closed or self._has_drifted():
            self.give_up_bound()

    def note_search(self, most_to_gain: float = 0.0, *, depends_on_time: bool = False) -> None:
        """Take in that a search has just been made, and how much its route gains."""
        horizon = self._horizon()
        fingerprint = self._trip.planner.scheduled_reports.fingerprint(horizon)
        is_steady = self._is_steady() and not depends_on_time
        self._search = _Search(self._forecast.now, self.pricing, horizon, fingerprint, is_steady)
        self.most_to_gain = most_to_gain
        self.may_have_a_new_way = False

    def give_up_bound(self) -> None:
        """Take in that any route may now be better."""
        self.most_to_gain = math.inf
        self.may_have_a_new_way = True

    def _has_traffic_changed(self) -> bool:
        forecast = self._forecast
        _ = forecast.live  # which takes in the latest reports
        return forecast.changes != self._changes

    def has_a_new_closure(self) -> bool:
        """Return whether a closure has been reported anywhere on the path since it was priced."""
        traffic = self._forecast.traffic
        if traffic.closures_entered == self._closures_seen or self._trip.path is None:
            return False
        if traffic.closure_entered_at.take(self._trip.path.arcs).max() > self._closures_seen:
            return True
        self._closures_seen = traffic.closures_entered
        return False

    def _horizon(self) -> float:
        """Return by when any route that is worth finding has arrived."""
        if self.pricing is None or self.pricing.is_closed:
            return (self.pricing.arrives if self.pricing else self._forecast.now) + _LONGEST_WAY_ROUND_S
        return self.pricing.arrives

    def _is_steady(self) -> bool:
        """Return whether the live conditions hold up to the horizon, so that it is all one when the courier passes."""
        now = self._forecast.now
        return self._horizon() <= self._forecast.steady_until(now, now)

    def _has_schedule_changed(self) -> bool:
        search = self._search
        reports = self._trip.planner.scheduled_reports
        return search is not None and reports.fingerprint(search.horizon) != search.fingerprint

    def _has_drifted(self) -> bool:
        """Return whether the courier is so far from the times of the last search that its result may not hold."""
        search = self._search
        if search is None or (search.was_steady and self._is_steady()):
            return False
        legs = 1 + len(self._trip.via) - self._courier.progress.stops_made
        elapsed_s = self._forecast.now - search.time
        if self.pricing is None or search.pricing is None or self.is_closed:
            return elapsed_s >= legs * _RETRY_PER_LEG_S
        if self._trip.request.max_wait_s:  # a wait hides how early the courier is
            return elapsed_s >= legs * _DRIFT_PER_LEG_S
        arrivals = zip(reversed(self.pricing.arrivals), reversed(search.pricing.arrivals), strict=False)
        return max(abs(now - then) for now, then in arrivals) >= legs * _DRIFT_PER_LEG_S
