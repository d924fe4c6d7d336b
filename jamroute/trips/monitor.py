"""Deciding when a trip's courier must be told something: a new route, a stop, a new time of arrival, or the end."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any

from jamroute.messages.trip_state import Stay, TripState
from jamroute.rounds.visits import visit
from jamroute.routing.planner import Planner
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import News
from jamroute.trips.outlook import Outlook, current_outlook, describe_outlook
from jamroute.trips.positions import Position
from jamroute.trips.progress import CourierProgress
from jamroute.trips.rerouting import Rerouter
from jamroute.trips.screening import RemainingCost
from jamroute.trips.setting_off import setting_off

_HIGHEST_ETA_RATIO = 1_000


class Urgency(IntEnum):
    """Whether a trip has news, as far as can be told without a search."""

    NONE = 0
    MAYBE = 1
    SURE = 2


class TripMonitor:
    """Watches one state of one trip, as positions come in, the traffic changes and time passes.

    After any news, a new monitor is made from the new state.
    """

    def __init__(self, planner_of: Callable[[str | None], Planner], state_json: bytes) -> None:
        """`planner_of` returns the planner for a vehicle's name."""
        self.state_json = state_json
        self._state = TripState.from_json(state_json)
        self._planner = planner_of(self._state.vehicle)
        self._trip = MappedTrip(self._planner, self._state)
        self._courier = CourierProgress(self._trip)
        self._remaining = RemainingCost(self._trip, self._courier)
        self._rerouter = Rerouter(self._trip, self._courier, self._remaining)

    @property
    def look_again_at(self) -> float:
        """When `move` may bring news although no position has come."""
        return self._courier.look_again_at

    def move(self, positions: Iterable[Position], now: float) -> None:
        """Follow the courier through some positions. Those that it has had already are passed over."""
        has_new_fixes = self._courier.add_positions(positions)
        if self._trip.path is None or not (has_new_fixes or now >= self.look_again_at):
            return
        self._remaining.before_a_move()
        self._courier.match_fixes(now)
        self._remaining.follow_courier()
        self._remaining.may_have_a_new_way |= self._courier.is_off_route

    def screen(self) -> Urgency:
        """Return whether there is news, as far as can be told without a search."""
        self._remaining.refresh()
        if self._trip.has_nowhere_to_go and setting_off(self._trip, self._courier).time > self._planner.forecast.now:
            return Urgency.NONE
        if self._courier.has_arrived or self._rerouter.is_needed() or self._stop_to_tell() is not None:
            return Urgency.SURE
        if self._rerouter.may_pay() or self._courier.needs_checkpoint or self._moved_outlook() is not None:
            return Urgency.MAYBE
        return Urgency.NONE

    def check(self) -> News | None:
        """Return the most pressing news, if there is any, by a search where that is needed."""
        if self.screen() == Urgency.NONE:
            return None
        news = self._stop_news() or self._arrival_news() or self._rerouter.search()
        return news or self._eta_news() or self._checkpoint()

    def outlook(self) -> dict[str, Any]:
        """Return what remains of the trip and when it will arrive, as fields of a TripStatus."""
        self._remaining.refresh()
        outlook = current_outlook(self._state, self._remaining.pricing)
        return describe_outlook(self._planner, outlook, self._state.due_at)

    def _stop_to_tell(self) -> int | None:
        """Return the first stop with a stay that has been reached and not yet told."""
        for stop in range(self._state.stops_told, self._courier.progress.stops_made):
            if self._trip.via[stop].stay_s is not None:
                return stop
        return None

    def _stop_news(self) -> News | None:
        stop = self._stop_to_tell()
        if stop is None:
            return None
        leaves = visit(self._trip.via[stop], self._planner.forecast.now).leaves
        state = self._state._replace(stops_told=stop + 1, stay=Stay(leaves, self._trip.goals[stop].along_m))
        return News("stop", state, {"index": state.stop_indexes[stop]})

    def _arrival_news(self) -> News | None:
        if not self._courier.has_arrived:
            return None
        return News("ended", self._state, {"reason": "arrived"}, eta_ratio=self._eta_ratio())

    def _eta_ratio(self) -> float | None:
        driven_s = self._courier.driven_s()
        if driven_s is None or not self._state.promised_s:
            return None
        ratio = driven_s / self._state.promised_s
        return ratio if 0 < ratio < _HIGHEST_ETA_RATIO else None

    def _moved_outlook(self) -> Outlook | None:
        """Return the outlook, if the arrival has moved by the request's `eta_margin_s` since it was last told."""
        margin_s = self._trip.request.eta_margin_s
        told_arrival = self._state.told_arrival
        if margin_s is None or told_arrival is None:
            return None
        outlook = current_outlook(self._state, self._remaining.pricing)
        if outlook is not None and abs(outlook.arrives - told_arrival) >= max(margin_s, 1):
            return outlook
        return None

    def _eta_news(self) -> News | None:
        outlook = self._moved_outlook()
        if outlook is None:
            return None
        state = self._state._replace(told_arrival=outlook.arrives)
        return News("eta", state, describe_outlook(self._planner, outlook, state.due_at))

    def _checkpoint(self) -> News | None:
        """Return news for nobody that lets the earlier positions be deleted, if there are many."""
        if not self._courier.needs_checkpoint:
            return None
        return News("", self._state._replace(checkpoint=self._courier.next_checkpoint()), {})
