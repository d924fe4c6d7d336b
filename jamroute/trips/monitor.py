"""Deciding when a trip's courier must be told something: a new route, a stop, a new time of arrival, or the end."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer
from jamroute.messages.errors import RouteError
from jamroute.messages.trip_state import Stay, TripState
from jamroute.rounds.planning import plan_route
from jamroute.rounds.visits import visit
from jamroute.routing.planner import Planner
from jamroute.routing.plans import COST_PER_UNIT, Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.outlook import current_outlook, describe_outlook, late_for_windows_s
from jamroute.trips.planning import OnwardRequest, continue_trip, onward_request
from jamroute.trips.positions import Position
from jamroute.trips.pricing import Outlook, RemainingCost
from jamroute.trips.progress import CourierProgress

_DEFAULT_MARGIN = {TIME: 30.0, DISTANCE: 250.0}  # in seconds and in metres
_LEAST_MARGIN = 10  # in milliseconds or centimetres, so that rounding cannot pass it
_HIGHEST_ETA_RATIO = 1_000
_ONLY_THE_BEST_ROUTE = {"k": None, "within": None, "within_percent": None, "max_overlap": None}


class Urgency(IntEnum):
    """Whether a trip has news, as far as can be told without a search."""

    NONE = 0
    MAYBE = 1
    SURE = 2


class News(NamedTuple):
    """An event, and the trip's state after it. With an empty type, the state changes and nobody is told."""

    type: str
    state: TripState
    data: dict[str, Any]
    answer: Answer | None = None
    eta_ratio: float | None = None  # on arrival: the time driven over the time first promised

    @property
    def reason(self) -> str:
        """The event's reason, or its type if it gives none."""
        reason: str = self.data.get("reason", self.type)
        return reason


class TripMonitor:
    """Watches one state of one trip, as positions come in and the traffic changes.

    After any news, a new monitor is made from the new state.
    """

    def __init__(self, planner_of: Callable[[str | None], Planner], state_json: bytes) -> None:
        """`planner_of` returns the planner for a vehicle's name."""
        self.state_json = state_json
        self._state = TripState.from_json(state_json)
        self._planner = planner_of(self._state.vehicle)
        self._trip = MappedTrip(self._planner, self._state)
        self._courier = CourierProgress(self._trip)
        self._remaining = RemainingCost(self._trip)
        self._may_have_a_new_way = True  # since the last search, a closure may have ended or the courier has strayed

    @property
    def look_again_at(self) -> float:
        """When `move` may bring news although no position has come."""
        return self._courier.look_again_at

    def move(self, positions: Iterable[Position], now: float) -> None:
        """Follow the courier through some positions. Those that it has had already are passed over."""
        has_new_fixes = self._courier.add_positions(positions)
        if self._trip.path is None or not (has_new_fixes or now >= self.look_again_at):
            return
        self._follow_traffic()  # from where the courier was, so that the move is not taken for a change of traffic
        self._courier.match_fixes(now)
        self._remaining.follow_courier(self._courier.mark)
        self._may_have_a_new_way |= self._courier.is_off_route

    def screen(self) -> Urgency:
        """Return whether there is news, as far as can be told without a search."""
        self._follow_traffic()
        if self._waits_for_departure():
            return Urgency.NONE
        if self._courier.has_arrived or self._needs_a_route() or self._stop_to_tell() is not None:
            return Urgency.SURE
        if self._may_do_better() or self._courier.needs_checkpoint or self._moved_outlook() is not None:
            return Urgency.MAYBE
        return Urgency.NONE

    def check(self) -> News | None:
        """Return the most pressing news, if there is any, by a search where that is needed."""
        if self.screen() == Urgency.NONE:
            return None
        return self._stop_news() or self._arrival_news() or self._route_news() or self._eta_news() or self._checkpoint()

    def outlook(self) -> dict[str, Any]:
        """Return what remains of the trip and when it will arrive, as fields of a TripStatus."""
        return describe_outlook(self._planner, current_outlook(self._trip, self._courier), self._state.due_at)

    def _follow_traffic(self) -> None:
        self._may_have_a_new_way |= self._remaining.follow_traffic(self._courier.mark)

    def _waits_for_departure(self) -> bool:
        """Return whether the trip was planned for the traffic of a later time, and has had no position yet."""
        return not self._courier.last_position and (self._trip.request.depart_at or 0) > self._planner.forecast.now

    # Stops, arrival and the time of arrival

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
        outlook = current_outlook(self._trip, self._courier)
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

    # New routes

    def _needs_a_route(self) -> bool:
        return not self._state.stuck and (self._remaining.is_closed or self._courier.is_off_route)

    def _may_do_better(self) -> bool:
        """Return whether a search is worth its time. It is not while it is unclear where the courier is."""
        if self._state.stuck:
            return self._may_have_a_new_way
        if not self._courier.is_located:
            return False
        may_move_back = self._may_have_a_new_way and self._state.destination_moved
        return self._remaining.most_to_gain >= self._margin() or may_move_back

    def _margin(self) -> float:
        """Return by how much another route must be better, in milliseconds or centimetres."""
        request = self._trip.request
        metric = self._trip.metric
        fixed = _DEFAULT_MARGIN[metric] if request.margin is None else request.margin
        return max(fixed * COST_PER_UNIT[metric], self._remaining.cost * request.margin_percent / 100, _LEAST_MARGIN)

    def _route_news(self) -> News | None:
        """Search if that is needed or may pay, and return a new route, or the news that none is left."""
        is_needed = self._needs_a_route()
        if not is_needed and not self._may_do_better():
            return None
        self._may_have_a_new_way = False
        onward = onward_request(self._trip, self._courier)
        try:
            if not is_needed and not self._state.stuck and not self._has_a_better_route(onward):
                return None
            plan = self._plan(onward)
        except RouteError as error:
            if self._state.stuck:
                return None
            return News("no_route", self._state._replace(stuck=True), {"error": error.to_dict()["error"]})
        return self._news_of_plan(onward, plan, is_needed=is_needed)

    def _has_a_better_route(self, onward: OnwardRequest) -> bool:
        """Search for the best route, and return whether it beats the trip's path by the margin.

        If the stops may be reordered, being less late for their windows counts before the cost.
        """
        request = onward.request
        best = plan_route(self._planner, request.model_copy(update=_ONLY_THE_BEST_ROUTE), onward.vehicle)
        self._remaining.compare_with(best)
        if request.reorder and request.is_scheduled:
            less_late_s = self._less_late_s(onward, best)
            if abs(less_late_s) >= 1:
                self._remaining.most_to_gain = 0
                return 1000 * less_late_s >= self._margin()
        return self._remaining.most_to_gain >= self._margin() or self._moves_destination_back(best)

    def _less_late_s(self, onward: OnwardRequest, plan: Plan) -> float:
        """Return by how much a plan is less late for the stops' windows than the trip's path is."""
        outlook = current_outlook(self._trip, self._courier)
        if outlook is None:
            return 0.0
        route = describe(self._planner, onward.request, plan).routes[0]
        return outlook.late_s - late_for_windows_s(route)

    def _moves_destination_back(self, plan: Plan) -> bool:
        return self._state.destination_moved and not plan.moved

    def _plan(self, onward: OnwardRequest) -> Plan:
        try:
            return plan_route(self._planner, onward.request, onward.vehicle)
        except RouteError:
            if onward.vehicle is None or not self._courier.is_off_route:
                raise
            # The match may have put the courier on a road that leads nowhere.
            return plan_route(self._planner, onward.request)

    def _news_of_plan(self, onward: OnwardRequest, plan: Plan, *, is_needed: bool) -> News:
        """Return the news that puts the trip onto a plan. The courier is told unless the route is the same."""
        answer, state, _ = continue_trip(self._trip, self._courier, onward, plan)
        if self._state.stuck or (self._moves_destination_back(plan) and not is_needed):
            return News("reroute", state, {"reason": "faster", "reopened": True}, answer)
        if self._trip.path is None and state.polyline and state.polyline == self._state.polyline:
            return News("", state, {})  # a new map has other ids for the same roads
        if not self._courier.is_off_route:
            return News("reroute", state, {"reason": "closed" if is_needed else "faster"}, answer)
        if self._repeats_the_route(plan):
            return News("", state, {})
        return News("reroute", state, {"reason": "off_route"}, answer)

    def _repeats_the_route(self, plan: Plan) -> bool:
        """Return whether a plan for a courier who is off the route is only the rest of the trip's own path.

        A courier who is in a yard, or whose fixes stray, is not told the same route again and again.
        """
        path = self._trip.path
        if path is None or not plan.paths or self._remaining.is_closed:
            return False
        arcs = plan.paths[0].arcs
        if not np.array_equal(arcs, path.arcs[-len(arcs) :]):
            return False
        last_match = self._courier.last_match
        is_near_a_road = last_match is not None and last_match.spot is not None
        return is_near_a_road or self._courier.starts_from_a_yard
