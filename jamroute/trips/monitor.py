"""Deciding when a trip's courier must be told something: a new route, a stop, a new time of arrival, or the end."""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from jamroute.messages.trip_state import TripState
from jamroute.routing.planner import Planner
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import News, Told
from jamroute.trips.outlook import Outlook, current_outlook, describe_outlook
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.positions import Position
from jamroute.trips.progress import CourierProgress
from jamroute.trips.rerouting import Rerouter
from jamroute.trips.screening import RemainingCost
from jamroute.trips.setting_off import setting_off
from jamroute.trips.stops import current_stay, untold_stops, with_stops_noted

_HIGHEST_ETA_RATIO = 1_000


class Urgency(IntEnum):
    """Whether a trip has news, as far as can be told without a search."""

    NONE = 0
    REVIEW = 1  # only a dear search can tell
    PRESSING_REVIEW = 2  # likewise, and it is likely to find something
    MAYBE = 3
    SURE_BUT_FAR = 4  # a later leg of a long round is closed
    SURE = 5


class Review(NamedTuple):
    """What a dear search has found."""

    news: News | None
    most_to_gain: float  # by another route, which is less than the margin unless there is news


class TripMonitor:
    """Watches one plan of one trip, as positions come in, the traffic changes and time passes.

    After a new route, a new monitor is made from the new state.
    """

    def __init__(self, planner_of: Callable[[str | None], Planner], state_json: bytes) -> None:
        """`planner_of` returns the planner for a vehicle's name."""
        self.state_json = state_json
        state = TripState.from_json(state_json)
        self._planner = planner_of(state.vehicle)
        self._trip = MappedTrip(self._planner, state)
        self._courier = CourierProgress(self._trip)
        self._remaining = RemainingCost(self._trip, self._courier)
        self._rerouter = Rerouter(self._trip, self._courier, self._remaining)

    @property
    def state(self) -> TripState:
        return self._trip.state

    @property
    def look_again_at(self) -> float:
        """When `move` may bring news although no position has come."""
        return self._courier.look_again_at

    @property
    def is_long(self) -> bool:
        return self._trip.is_long(self._courier.progress.stops_made)

    @property
    def is_a_round_with_a_new_closure(self) -> bool:
        """Whether it is long, and a closure has been reported on it since it was priced. That is quick to tell."""
        return self.is_long and self._remaining.has_a_new_closure()

    @property
    def is_closed(self) -> bool:
        """Whether the courier will find the route closed."""
        self._remaining.reprice()
        return self._remaining.is_closed

    def take_state(self, state_json: bytes, positions: Iterable[Position], now: float) -> bool:
        """Go on from a later state and all its positions, if it has the same plan. Return whether it has."""
        state = TripState.from_json(state_json)
        if not state.follows_the_same_plan(self.state):
            return False
        self._before_a_move()
        self.state_json = state_json
        state = state._replace(path=self.state.path, request_fields=self.state.request_fields)
        self._trip = self._trip.with_state(state)
        self._courier = CourierProgress(self._trip)
        self._remaining.go_on_with(self._trip, self._courier)
        self._rerouter = Rerouter(self._trip, self._courier, self._remaining)
        if self._courier.add_positions(positions) and self._trip.path is not None:
            self._courier.match_fixes(now)
        self._remaining.follow_courier()
        self._remaining.may_have_a_new_way |= self._courier.is_off_route
        return True

    def move(self, positions: Iterable[Position], now: float) -> None:
        """Follow the courier through some positions. Those that it has had already are passed over."""
        has_new_fixes = self._courier.add_positions(positions)
        if self._trip.path is None or not (has_new_fixes or now >= self.look_again_at):
            return
        self._before_a_move()
        self._courier.match_fixes(now)
        self._remaining.follow_courier()
        self._remaining.may_have_a_new_way |= self._courier.is_off_route

    def screen(self) -> Urgency:
        """Return whether there is news, as far as can be told without a search."""
        self._remaining.refresh()
        if self._trip.has_nowhere_to_go and setting_off(self._trip, self._courier).time > self._planner.forecast.now:
            return Urgency.NONE
        if self._has_ended() or untold_stops(self._trip, self._courier):
            return Urgency.SURE
        is_needed = self._rerouter.is_needed()
        wants_a_search = is_needed or self._rerouter.may_pay()
        if is_needed and not self._rerouter.is_dear:
            return Urgency.SURE_BUT_FAR if self._is_closed_only_far_ahead() else Urgency.SURE
        if wants_a_search and not self._rerouter.is_dear:
            return Urgency.MAYBE
        if self._courier.needs_checkpoint or self._moved_outlook() is not None:
            return Urgency.MAYBE
        if wants_a_search:
            return Urgency.PRESSING_REVIEW if self._rerouter.is_pressing else Urgency.REVIEW
        return Urgency.NONE

    def check(self) -> News | None:
        """Return the most pressing news, if there is any, by a search where that is needed and not dear."""
        if self.screen() < Urgency.MAYBE:
            return None
        news = self._stop_news() or self._arrival_news()
        if news is None and not self._rerouter.is_dear:
            news = self._rerouter.search()
        return news or self._eta_news() or self._checkpoint()

    def review(self) -> Review:
        """Make the dear search that `screen` has asked for. It may be made on a copy, between the next two calls."""
        news = None if untold_stops(self._trip, self._courier) else self._rerouter.search()
        return Review(news, math.inf if news else self._remaining.most_to_gain)

    def begin_review(self) -> None:
        """Take in that a copy of this monitor has just begun its review."""
        self._remaining.note_search()

    def end_review(self, most_to_gain: float) -> None:
        """Take in what the copy has found. An endless gain asks for another review."""
        self._remaining.most_to_gain += most_to_gain
        if math.isinf(most_to_gain):
            self._remaining.give_up_bound()

    def outlook(self) -> dict[str, Any]:
        """Return what remains of the trip and when it will arrive, as fields of a TripStatus."""
        self._remaining.refresh()
        outlook = current_outlook(self.state, self._remaining.pricing)
        return describe_outlook(self._planner, outlook, self.state.due_at)

    def _before_a_move(self) -> None:
        """Keep the bound on other routes true. That takes a pricing, which a round that awaits a review is spared."""
        if self.is_long and self._rerouter.may_pay():
            self._remaining.give_up_bound()
        else:
            self._remaining.before_a_move()

    def _has_ended(self) -> bool:
        """Return whether the courier has arrived. A named stop at the destination first gets its stay, or its mark."""
        if not self._courier.has_arrived:
            return False
        if self._trip.path is None or not self._trip.via or not self._trip.via[-1].names:
            return True
        last_stop, destination = self._trip.goals[-2:]
        is_at_the_destination = destination.along_m - last_stop.along_m <= AT_PLACE_M
        stay = current_stay(self._trip, self._courier)
        return not is_at_the_destination or stay.ends_at <= self._planner.forecast.now

    def _is_closed_only_far_ahead(self) -> bool:
        """Return whether a long round is open for the leg in hand, so that other couriers can be served first."""
        pricing = self._remaining.pricing
        if self._courier.is_off_route or pricing is None or pricing.closed_leg is None:
            return False
        return self.is_long and pricing.closed_leg.arrives > pricing.arrivals[0]

    def _stop_news(self) -> News | None:
        events = untold_stops(self._trip, self._courier)
        return News(with_stops_noted(self._trip, self._courier), events) if events else None

    def _arrival_news(self) -> News | None:
        if not self._has_ended():
            return None
        return News(self.state, [Told("ended", {"reason": "arrived"})], eta_ratio=self._eta_ratio())

    def _eta_ratio(self) -> float | None:
        driven_s = self._courier.driven_s()
        if driven_s is None or not self.state.promised_s:
            return None
        ratio = driven_s / self.state.promised_s
        return ratio if 0 < ratio < _HIGHEST_ETA_RATIO else None

    def _moved_outlook(self) -> Outlook | None:
        """Return the outlook, if the arrival has moved by the request's `eta_margin_s` since it was last told."""
        margin_s = self._trip.request.eta_margin_s
        told_arrival = self.state.told_arrival
        if margin_s is None or told_arrival is None:
            return None
        outlook = current_outlook(self.state, self._remaining.pricing)
        if outlook is not None and abs(outlook.arrives - told_arrival) >= max(margin_s, 1):
            return outlook
        return None

    def _eta_news(self) -> News | None:
        outlook = self._moved_outlook()
        if outlook is None:
            return None
        state = self.state._replace(told_arrival=outlook.arrives)
        return News(state, [Told("eta", describe_outlook(self._planner, outlook, state.due_at))])

    def _checkpoint(self) -> News | None:
        """Return news for nobody that lets the earlier positions be deleted, if there are many."""
        if not self._courier.needs_checkpoint:
            return None
        return News(with_stops_noted(self._trip, self._courier)._replace(checkpoint=self._courier.next_checkpoint()))
