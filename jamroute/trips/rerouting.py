"""Deciding whether a trip gets another route: when to search, and whether what is found is worth telling."""

from typing import Any

import numpy as np

from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import HEAVY
from jamroute.roads.paths import Mark
from jamroute.rounds.planning import plan_route
from jamroute.routing.plans import COST_PER_UNIT, Plan
from jamroute.trips.causes import closure_on, jam_avoided
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.mending import mended_plan, plan_in_order
from jamroute.trips.news import News, Told, no_route_event
from jamroute.trips.onward import OnwardRequest, onward_request
from jamroute.trips.path_matching import AT_PLACE_M
from jamroute.trips.planning import continue_trip, reroute_event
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
        self._is_beyond_mending = False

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

    @property
    def is_dear(self) -> bool:
        """Whether the next search would hold up other work. A long round's way round a closure would not.

        But wording a long round for a navigation app does.
        """
        if self._trip.request.effort_of_avoiding > HEAVY:
            return True
        return self._is_long and (self._trip.request.osrm or self._is_beyond_mending or not self.is_needed())

    @property
    def is_pressing(self) -> bool:
        """Whether the courier is likely to be waiting for the next search."""
        return self.is_needed() or self._state.stuck or 1000 * self._remaining.lost_s >= self._margin()

    @property
    def _is_long(self) -> bool:
        return self._trip.is_long(self._courier.progress.stops_made)

    def _margin(self) -> float:
        """Return by how much another route must be better, in milliseconds or centimetres."""
        request = self._trip.request
        metric = self._trip.metric
        fixed = _DEFAULT_MARGIN[metric] if request.margin is None else request.margin
        return max(fixed * COST_PER_UNIT[metric], self._remaining.cost * request.margin_percent / 100, _LEAST_MARGIN)

    def search(self) -> News | None:
        """Search if that is needed or may pay, and return a new route, or the news that none is left.

        Unless the search `is_dear`, a long round is only mended. If that fails, the next search is dear.
        """
        if not self.is_needed() and not self.may_pay():
            return None
        may_only_mend = self._is_long and not self.is_dear
        self._remaining.reprice()  # for the very moment of the search
        is_needed = self.is_needed()
        onward = onward_request(self._trip, self._courier)
        is_a_choice = not is_needed and not self._state.stuck
        if is_a_choice and may_only_mend:
            return None
        better = self._better_route(onward) if is_a_choice else None
        if is_a_choice and better is None:
            return None
        self._remaining.note_search()
        try:
            if may_only_mend:
                plan = self._mend(onward)
            else:
                plan = better if better and self._is_long else self._plan(onward, seeks_leeway=not is_a_choice)
        except RouteError as error:
            if self._state.stuck:
                return None
            return News(self._state._replace(stuck=True), [no_route_event(error)])
        if plan is None:
            self._is_beyond_mending = True
            return None
        if is_needed and not self._courier.is_off_route and self._is_no_way_round(onward, plan):
            self._searched_in_vain = self._situation()
            return None
        return self._news_of_plan(onward, plan, is_needed=is_needed)

    def _better_route(self, onward: OnwardRequest) -> Plan | None:
        """Search for the best route, and return it if it beats the trip's open path by the margin.

        If the stops may be reordered, being less late for their windows counts before the cost.
        """
        remaining = self._remaining
        request = onward.request.model_copy(update=ONLY_THE_BEST_ROUTE)
        remaining.note_search()
        try:
            best = plan_route(self._planner, request, onward.vehicle, was_ordered=True)
        except RouteError:  # as by distance, where a road counts as closed although it will have opened
            return None
        offered = price_plan(self._planner.forecast, request, best)
        if remaining.pricing is None or offered.is_closed or self._gives_up_a_place(best):
            return None
        less_late_s = remaining.pricing.late_s - offered.late_s if request.reorder else 0.0
        if abs(less_late_s) >= 1:
            is_better = 1000 * less_late_s >= self._margin()
        else:
            remaining.most_to_gain = remaining.cost - offered.cost(self._trip.metric)
            is_better = remaining.most_to_gain >= self._margin() or self._moves_destination_back(best)
        if is_better and not self._has_leeway(onward, best):
            remaining.note_search(depends_on_time=True)
            return None
        return best if is_better else None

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

    def _mend(self, onward: OnwardRequest) -> Plan | None:
        try:
            return mended_plan(self._trip, self._courier, onward, self._shifts_s())
        except RouteError:
            if self._courier.is_off_route:  # then it is not sure on which road the courier is
                return None
            raise

    def _plan(self, onward: OnwardRequest, *, seeks_leeway: bool) -> Plan:
        try:
            return self._plan_from(onward, seeks_leeway=seeks_leeway)
        except RouteError:
            if onward.vehicle is None or not self._courier.is_off_route:
                raise
        # The match may have put the courier on a road that leads nowhere.
        return self._plan_from(onward._replace(vehicle=None), seeks_leeway=seeks_leeway)

    def _plan_from(self, onward: OnwardRequest, *, seeks_leeway: bool) -> Plan:
        if self._is_long:
            try:
                return plan_in_order(self._trip, self._courier, onward, self._shifts_s())
            except RouteError:
                if not (self._state.stuck and onward.request.reorder):
                    raise
            # Another order may have a way. That is dear to find out, so first see that the courier is not shut in.
            find_plan(self._planner, onward.request.model_copy(update={"via": None}), onward.vehicle)
        plan = find_plan(self._planner, onward.request, onward.vehicle)
        if not seeks_leeway:
            return plan
        return with_leeway(self._planner, onward.request, onward.vehicle, plan, self._shifts_s())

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
        planned = continue_trip(self._trip, self._courier, onward, plan)
        answer, state, _ = planned
        old = None if self._state.stuck else self._remaining.pricing
        if self._state.stuck or (self._moves_destination_back(plan) and not is_needed):
            return News(state, [reroute_event("faster", old, planned, reopened=True)], answer)
        if self._trip.path is None and state.polyline and state.polyline == self._state.polyline:
            return News(state)  # a new map has other ids for the same roads
        if not is_needed:
            event = reroute_event("faster", old, planned)
            return News(state, [_with_cause(event, self._jam_avoided(plan, event.data["saving_s"]))], answer)
        if not self._courier.is_off_route:
            cause = closure_on(self._planner, old.closed_leg) if old and old.closed_leg else None
            event = _with_cause(reroute_event("closed", old, planned), cause)
            return News(state._replace(times_closed=state.times_closed + 1), [event], answer)
        if self._repeats_the_route(plan):
            return News(state)
        return News(state, [reroute_event("off_route", old, planned)], answer)

    def _jam_avoided(self, plan: Plan, saving_s: float) -> dict[str, Any] | None:
        if self._trip.path is None or self._courier.mark is None or not plan.paths:
            return None
        return jam_avoided(self._planner, self._trip.path.beyond(self._courier.mark), plan.paths[0], saving_s)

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


def _with_cause(event: Told, cause: dict[str, Any] | None) -> Told:
    return event._replace(data=event.data | {"cause": cause}) if cause else event
