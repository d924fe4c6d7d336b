"""Mending a long round's path: searching again only around the legs that are closed or gone, and keeping the others.

That takes a few searches, where a whole round takes one for each stop. The order of the stops stays as it is.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, TripRequest
from jamroute.places.locations import Location, any_heading, either_way, under_way
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.snapping import Spot
from jamroute.rounds.planning import join_legs, plan_route
from jamroute.rounds.timing import time_parts
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.onward import OnwardRequest, place_of
from jamroute.trips.passable_stops import PassableStops
from jamroute.trips.pricing import legs_ahead
from jamroute.trips.progress import CourierProgress
from jamroute.trips.searching import find_plan, with_leeway
from jamroute.trips.stops import positions_ahead
from jamroute.trips.stored_paths import turns_are_allowed


class _NoJoinError(Exception):
    """No new legs were found that join the old ones, so the whole round has to be searched."""


class _Leg(NamedTuple):
    """The drive to one of a round's places."""

    path: RoadPath | None  # None if it goes nowhere
    goal: Location
    end: Spot
    is_lost: bool = False  # its path does not begin where the leg before it ends


def plan_in_order(
    trip: MappedTrip, courier: CourierProgress, onward: OnwardRequest, shifts_s: Sequence[float] = ()
) -> Plan:
    """Return a plan for the rest of a trip with its stops in their present order, or raise RouteError.

    If it can, it stays open for a courier who is late by any of `shifts_s`.
    """
    plan = mended_plan(trip, courier, onward, shifts_s) if trip.is_long(courier.progress.stops_made) else None
    if plan is not None:
        return plan
    request = _in_listed_order(onward.request)
    plan = find_plan(trip.planner, request, onward.vehicle)
    return with_leeway(trip.planner, request, onward.vehicle, plan, shifts_s)


def mended_plan(
    trip: MappedTrip, courier: CourierProgress, onward: OnwardRequest, shifts_s: Sequence[float]
) -> Plan | None:
    """Return what `plan_in_order` does if a few searches find it, and None if the whole round has to be searched."""
    if trip.path is None:
        return None
    try:
        return _Mender(trip, courier, onward._replace(request=_in_listed_order(onward.request)), shifts_s).mend()
    except _NoJoinError:
        return None


def _in_listed_order(request: TripRequest) -> TripRequest:
    return request.model_copy(update={"reorder": False, "turn_round": request.turns_round})


class _Mender:
    """Goes through a round's legs in order, and replaces the faulty ones."""

    def __init__(
        self, trip: MappedTrip, courier: CourierProgress, onward: OnwardRequest, shifts_s: Sequence[float]
    ) -> None:
        assert courier.mark is not None
        self._trip = trip
        self._planner = trip.planner
        self._roads = trip.roads
        self._request = onward.request
        self._vehicle = onward.vehicle
        self._shifts_s = shifts_s
        self._stops = onward.request.via or []
        self._stop_indexes = onward.stop_indexes
        self._rolls_on = not onward.request.turns_round
        self._legs = _old_legs(trip, courier)
        self._origin = onward.vehicle or trip.landed_at(courier.mark.spot, onward.request.origin)
        self._passable = PassableStops(trip.planner, onward.request, self._origin)
        self._has_moved_a_place = trip.state.destination_moved
        self._departures = [onward.request.depart_at or trip.planner.forecast.now]  # of the legs timed so far

    def mend(self) -> Plan:
        """Return the mended plan, or raise RouteError if there is none."""
        if self._passable.is_cut_off:
            raise _cut_off("the destination")
        mended = 0
        while (faulty := self._next_faulty(mended)) is not None:
            mended = self._replace_around(faulty)
        plan = self._joined(self._origin, self._legs)
        return plan._replace(moved=self._has_moved_a_place)

    def _next_faulty(self, mended: int) -> int | None:
        """Time the legs up to the next lost or closed one after the first `mended`, and return its number."""
        first = len(self._departures) - 1
        parts = [leg.path for leg in self._legs[first:]]
        timed = time_parts(
            self._planner.forecast,
            self._request,
            parts,
            self._stops[first:],
            self._departures[first],
            rolls_on=self._rolls_on,
            with_usual=False,
        )
        for number, leg in enumerate(timed, first):
            if number >= mended and (self._legs[number].is_lost or leg.meets_a_closure):
                return number
            self._departures.append(leg.visit.leaves)
        return None

    def _replace_around(self, faulty: int) -> int:
        """Put new legs in place of a faulty one and of its neighbours. Return how many legs are mended by then.

        The search goes on beyond the faulty leg, to find the old path again. A vehicle that does not turn round may
        have to pass the stops at both its ends the other way, so it gets one more leg on each side.
        """
        first = max(faulty - self._rolls_on, 0)
        while first > 0 and not self._passable.leads_on(self._start_of(first).leaving):
            first -= 1
        last = min(faulty + 1 + self._rolls_on, len(self._legs) - 1)
        found = self._search(first, last)
        del self._departures[first + 1 :]
        for number, leg in enumerate(found, first):
            is_back_on_the_path = self._ends_alike(leg, self._legs[number])
            self._legs[number] = leg
            if number >= faulty and (is_back_on_the_path or number == len(self._legs) - 1):
                break
            if number == last - 1 and last < len(self._legs) - 1:
                self._legs[last] = self._legs[last]._replace(is_lost=True)
                return last
        self._check_turns(self._legs[max(first - 1, 0) : number + 2])
        return number + 1

    def _search(self, first: int, last: int) -> list[_Leg]:
        """Return the best legs from the start of one to the end of another."""
        request = self._request
        asked = [*self._stops, request.destination][first : last + 1]
        *via, destination = map(self._where_to_stop, range(first, last + 1))
        stretch = request.model_copy(update={"via": via, "destination": destination})
        vehicle = self._vehicle
        if vehicle is not None and not self._passable.leads_on(vehicle.leaving):
            vehicle = any_heading(self._roads, vehicle)
        if first > 0:
            vehicle = self._start_of(first)
            depart_at = request.depart_at if request.freeze and not request.is_scheduled else self._departures[first]
            stretch = stretch.model_copy(update={"origin": place_of(self._roads, vehicle), "depart_at": depart_at})
        try:
            plan = plan_route(self._planner, stretch, vehicle)
        except RouteError:
            raise _NoJoinError from None
        plan = with_leeway(self._planner, stretch, vehicle, plan, self._shifts_s)
        if not plan.paths:  # as when all these stops have been moved to one place
            end = self._legs[first - 1].end if first else self._origin.leaving[0]
            return [_Leg(None, self._trip.landed_at(end, place), end) for place in asked]
        if first == 0:
            self._origin = plan.origin
        self._has_moved_a_place |= plan.moved
        path = plan.paths[0]
        ends = [mark.spot for mark in (*plan.stops, path.last_mark)]
        return list(map(_Leg, path.legs(plan.stops), map(self._trip.landed_at, ends, asked), ends))

    def _start_of(self, number: int) -> Location:
        """Return where and how the vehicle sets off on a leg that is not the first."""
        spot = self._legs[number - 1].end
        return under_way(self._roads, spot) if self._rolls_on else either_way(self._roads, spot)

    def _where_to_stop(self, number: int) -> Place:
        """Return a leg's goal, or the nearest place if closures cut it off. Raise RouteError if none is near."""
        is_the_last = number == len(self._stops)
        place = self._request.destination if is_the_last else self._stops[number]
        moved = self._passable.moved(place, is_the_last=is_the_last)
        if moved is None:
            raise _cut_off("the destination" if is_the_last else f"via.{self._stop_indexes[number]}")
        before = self._legs[number].goal
        self._has_moved_a_place |= moved is not place and (moved.lat, moved.lon) != (before.lat, before.lon)
        return moved

    def _ends_alike(self, new: _Leg, old: _Leg) -> bool:
        """Return whether what followed an old leg can follow a new one."""
        if self._rolls_on:
            return new.end == old.end
        return either_way(self._roads, new.end).coincides(either_way(self._roads, old.end))

    def _check_turns(self, legs: list[_Leg]) -> None:
        """Raise _NoJoinError if new legs and their old neighbours together drive through a restriction."""
        known = [leg for leg in legs if leg.path is not None and not leg.is_lost]
        if self._rolls_on and known:
            (path,) = self._joined(self._origin, known).paths
            if not turns_are_allowed(self._roads, path.arcs.tolist()):
                raise _NoJoinError

    def _joined(self, origin: Location, legs: list[_Leg]) -> Plan:
        places = [origin, *(leg.goal for leg in legs)]
        plans = [Plan(*ends, [leg.path] if leg.path else []) for ends, leg in zip(pairwise(places), legs, strict=True)]
        plan = join_legs(plans)
        return _without_breaks(plan) if self._rolls_on and plan.paths else plan


def _old_legs(trip: MappedTrip, courier: CourierProgress) -> list[_Leg]:
    """Return the legs of the trip's path to its open stops and its destination. One after a marked stop is lost."""
    assert trip.path is not None
    stops_made = courier.progress.stops_made
    paths = legs_ahead(trip, courier)
    marks = [*trip.stop_marks, trip.path.last_mark]
    places = [*trip.via, trip.request.destination]
    legs = []
    expected = -1 if courier.is_off_route else stops_made
    for position in (*positions_ahead(trip, courier), len(trip.via)):
        goal = trip.landed_at(marks[position].spot, places[position])
        legs.append(_Leg(paths[position - stops_made], goal, marks[position].spot, is_lost=position != expected))
        expected = position + 1
    return legs


def _without_breaks(plan: Plan) -> Plan:
    """Return a plan whose path runs on at each of its breaks, or raise _NoJoinError if it jumps or turns at one."""
    (path,) = plan.paths
    if any(end.spot.segment != start.segment for end, start in path.breaks):
        raise _NoJoinError
    repeats = np.array([end.position + 1 for end, _ in path.breaks], np.int64)
    stops = [Mark(position - int(repeats.searchsorted(position, "right")), spot) for position, spot in plan.stops]
    return plan._replace(paths=[RoadPath(np.delete(path.arcs, repeats), path.start, path.end)], stops=stops)


def _cut_off(place: str) -> RouteError:
    return RouteError("no_route", f"Closures cut {place} off from the courier, or from the rest of the round.")
