"""Deciding whether a trip gets another route: when to search, and whether what is found is worth telling."""

import numpy as np

from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.messages.errors import RouteError
from jamroute.roads.paths import Mark
from jamroute.rounds.planning import plan_route
from jamroute.routing.plans import COST_PER_UNIT, Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.news import News
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.planning import OnwardRequest, continue_trip, onward_request
from jamroute.trips.pricing import price_plan, price_rest
from jamroute.trips.progress import CourierProgress
from jamroute.trips.screening import RemainingCost
from jamroute.trips.searching import ONLY_THE_BEST_ROUTE, closed_when_late_by, find_plan, snap_m, with_leeway

_DEFAULT_MARGIN = {TIME: 30.0, DISTANCE: 250.0}  # in seconds and in metres
_LEAST_MARGIN = 10  # in milliseconds or centimetres, so that rounding cannot pass it
_LEEWAYS_S = 30.0, 60.0, 120.0, 240.0, 480.0  # a new route should be open for a courier who is so early or late


class Rerouter:
    """Looks for other routes for one state of one trip."""

    def __init__(self, trip: MappedTrip, courier: CourierProgress, remaining: RemainingCost) -> None:
        self._trip = trip
        self._state = trip.state
        self._planner = trip.planner
        self._courier = courier
        self._remaining = remaining
        self._searched_in_vain: tuple[Mark | None, int] | None = None  # for a way round: from where, on which traffic

    def is_needed(self) -> bool:
        """Return whether the courier has left the route, or will find it closed."""
        if self._state.stuck:
            return False
        is_in_vain = self._searched_in_vain == self._situation() and not self._remaining.may_have_a_new_way
        return self._courier.is_off_route or (self._remaining.is_closed and not is_in_vain)

    def _situation(self) -> tuple[Mark | None, int]:
        return self._courier.mark, self._planner.forecast.changes

    def may_pay(self) -> bool:
        """Return whether a search is worth its time. It is not while it is unclear where the courier is."""
        if self._state.stuck:
            return self._remaining.may_have_a_new_way
        if self._remaining.is_closed or not self._courier.is_located:
            return False
        may_move_back = self._remaining.may_have_a_new_way and self._state.destination_moved
        return self._remaining.most_to_gain >= self._margin() or may_move_back

    def _margin(self) -> float:
        """Return by how much another route must be better, in milliseconds or centimetres."""
        request = self._trip.request
        metric = self._trip.metric
        fixed = _DEFAULT_MARGIN[metric] if request.margin is None else request.margin
        return max(fixed * COST_PER_UNIT[metric], self._remaining.cost * request.margin_percent / 100, _LEAST_MARGIN)

    def search(self) -> News | None:
        """Search if that is needed or may pay, and return a new route, or the news that none is left."""
        if not self.is_needed() and not self.may_pay():
            return None
        self._remaining.reprice()  # for the very moment of the search
        is_needed = self.is_needed()
        onward = onward_request(self._trip, self._courier)
        is_a_choice = not is_needed and not self._state.stuck
        if is_a_choice and not self._has_a_better_route(onward):
            return None
        self._remaining.note_search()
        try:
            plan = self._plan(onward, seeks_leeway=not is_a_choice)
        except RouteError as error:
            if self._state.stuck:
                return None
            return News("no_route", self._state._replace(stuck=True), {"error": error.to_dict()["error"]})
        if is_needed and not self._courier.is_off_route and self._is_no_way_round(onward, plan):
            self._searched_in_vain = self._situation()
            return None
        return self._news_of_plan(onward, plan, is_needed=is_needed)

    def _has_a_better_route(self, onward: OnwardRequest) -> bool:
        """Search for the best route, and return whether it beats the trip's open path by the margin.

        If the stops may be reordered, being less late for their windows counts before the cost.
        """
        remaining = self._remaining
        request = onward.request.model_copy(update=ONLY_THE_BEST_ROUTE)
        remaining.note_search()
        try:
            best = plan_route(self._planner, request, onward.vehicle)
        except RouteError:  # as by distance, where a road counts as closed although it will have opened
            return False
        offered = price_plan(self._planner.forecast, request, best)
        if remaining.pricing is None or offered.is_closed or self._gives_up_a_place(best):
            return False
        less_late_s = remaining.pricing.late_s - offered.late_s if request.reorder else 0.0
        if abs(less_late_s) >= 1:
            is_better = 1000 * less_late_s >= self._margin()
        else:
            remaining.most_to_gain = remaining.cost - offered.cost(self._trip.metric)
            is_better = remaining.most_to_gain >= self._margin() or self._moves_destination_back(best)
        if is_better and not self._has_leeway(onward, best):
            remaining.note_search(depends_on_time=True)
            return False
        return is_better

    def _has_leeway(self, onward: OnwardRequest, plan: Plan) -> bool:
        """Return whether a plan stays open for a courier who is early or late, whenever the trip's own path does."""
        failing_s = closed_when_late_by(self._planner.forecast, onward.request, plan, self._shifts_s())
        own = (price_rest(self._trip, self._courier, later_s) for later_s in failing_s)
        return all(rest is None or rest.is_closed for rest in own)

    def _shifts_s(self) -> list[float]:
        """Return by how much the courier may be early or late. That grows each time that a route is found closed."""
        if self._trip.request.freeze:
            return []
        leeways_s = _LEEWAYS_S[: self._state.times_closed + 1]
        return [sign * leeway_s for leeway_s in leeways_s for sign in (-1, 1)]

    def _gives_up_a_place(self, plan: Plan) -> bool:
        """Return whether a plan stays farther from the stops and the destination than the trip's path does."""
        own_m = sum(goal.snap_m for goal in self._trip.goals[self._courier.progress.stops_made :])
        return snap_m(plan) > own_m + AT_PLACE_M

    def _moves_destination_back(self, plan: Plan) -> bool:
        return self._state.destination_moved and not plan.moved

    def _plan(self, onward: OnwardRequest, *, seeks_leeway: bool) -> Plan:
        vehicle = onward.vehicle
        try:
            plan = find_plan(self._planner, onward.request, vehicle)
        except RouteError:
            if vehicle is None or not self._courier.is_off_route:
                raise
            vehicle = None  # the match may have put the courier on a road that leads nowhere
            plan = find_plan(self._planner, onward.request)
        return with_leeway(self._planner, onward.request, vehicle, plan, self._shifts_s()) if seeks_leeway else plan

    def _is_no_way_round(self, onward: OnwardRequest, plan: Plan) -> bool:
        """Return whether a plan only repeats the trip's closed path: all that is left of it, or the part beyond a zone.

        So a courier who is in a zone when it shuts is left to drive out of it.
        """
        path = self._trip.path
        if path is None or self._courier.mark is None or not self._ends_like_the_path(plan):
            return False
        if plan.paths[0].end != path.end:
            return False
        begins_farther_on = len(plan.paths[0].arcs) < len(path.beyond(self._courier.mark).arcs)
        is_origin_moved = plan.origin.snap_m > AT_PLACE_M and begins_farther_on
        return is_origin_moved or price_plan(self._planner.forecast, onward.request, plan).is_closed

    def _news_of_plan(self, onward: OnwardRequest, plan: Plan, *, is_needed: bool) -> News:
        """Return the news that puts the trip onto a plan. The courier is told unless the route is the same."""
        answer, state, _ = continue_trip(self._trip, self._courier, onward, plan)
        if self._state.stuck or (self._moves_destination_back(plan) and not is_needed):
            return News("reroute", state, {"reason": "faster", "reopened": True}, answer)
        if self._trip.path is None and state.polyline and state.polyline == self._state.polyline:
            return News("", state, {})  # a new map has other ids for the same roads
        if not is_needed:
            return News("reroute", state, {"reason": "faster"}, answer)
        if not self._courier.is_off_route:
            return News("reroute", state._replace(times_closed=state.times_closed + 1), {"reason": "closed"}, answer)
        if self._repeats_the_route(plan):
            return News("", state, {})
        return News("reroute", state, {"reason": "off_route"}, answer)

    def _repeats_the_route(self, plan: Plan) -> bool:
        """Return whether a plan for a courier who is off the route is only the rest of the trip's own path.

        A courier who is in a yard, or whose fixes stray, is not told the same route again and again.
        """
        if self._remaining.is_closed or not self._ends_like_the_path(plan):
            return False
        last_match = self._courier.last_match
        is_near_a_road = last_match is not None and last_match.spot is not None
        return is_near_a_road or self._courier.starts_from_a_yard

    def _ends_like_the_path(self, plan: Plan) -> bool:
        """Return whether a plan's roads are the last ones of the trip's own path."""
        path = self._trip.path
        if path is None or not plan.paths:
            return False
        arcs = plan.paths[0].arcs
        return np.array_equal(arcs, path.arcs[-len(arcs) :])
