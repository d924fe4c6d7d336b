"""Mending a long round's path: searching again only around the legs that are closed or gone, and keeping the others.

That takes a few searches, where a whole round takes one for each stop. The order of the stops stays as it is.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place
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
    request = onward.request.model_copy(update={"reorder": False, "turn_round": onward.request.turns_round})
    if trip.is_long(courier.progress.stops_made) and trip.path is not None:
        mender = _Mender(trip, courier, onward._replace(request=request), shifts_s)
        if mender.is_shut_in:
            raise RouteError("no_route", "Closures cut the destination off from the origin.")
        with suppress(RouteError):
            return mender.mend()
    plan = find_plan(trip.planner, request, onward.vehicle)
    return with_leeway(trip.planner, request, onward.vehicle, plan, shifts_s)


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
        self._rolls_on = not onward.request.turns_round
        self._legs = _old_legs(trip, courier)
        self._origin = onward.vehicle or trip.landed_at(courier.mark.spot, onward.request.origin)
        self._passable = PassableStops(trip.planner, onward.request, any_heading(trip.roads, self._origin))
        self._has_moved_a_place = trip.state.destination_moved
        self._departures = [onward.request.depart_at or trip.planner.forecast.now]  # of the legs timed so far

    @property
    def is_shut_in(self) -> bool:
        """Whether closures that last leave the courier no way out."""
        return self._passable.is_shut_in_away_from(self._request.destination)

    def mend(self) -> Plan:
        """Return the mended plan, or raise RouteError if the old legs cannot be joined to the new ones."""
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
        while first > 0 and not self._passable.can_leave(self._legs[first - 1].end):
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
        *via, destination = map(self._where_to_stop, asked)
        stretch = request.model_copy(update={"via": via, "destination": destination})
        vehicle = self._vehicle
        if first > 0:
            start = self._legs[first - 1].end
            vehicle = under_way(self._roads, start) if self._rolls_on else either_way(self._roads, start)
            depart_at = request.depart_at if request.freeze and not request.is_scheduled else self._departures[first]
            stretch = stretch.model_copy(update={"origin": place_of(self._roads, vehicle), "depart_at": depart_at})
        plan = plan_route(self._planner, stretch, vehicle)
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

    def _where_to_stop(self, place: Place) -> Place:
        """Return a place, or if closures cut it off, the nearest that they do not."""
        location = self._passable.instead_of(place, is_the_last=place is self._request.destination)
        if location is None:
            return place
        self._has_moved_a_place = True
        return place.model_copy(update={"lat": location.lat, "lon": location.lon, "heading": None, "side": None})

    def _ends_alike(self, new: _Leg, old: _Leg) -> bool:
        """Return whether what followed an old leg can follow a new one."""
        if self._rolls_on:
            return new.end == old.end
        return either_way(self._roads, new.end).coincides(either_way(self._roads, old.end))

    def _check_turns(self, legs: list[_Leg]) -> None:
        """Raise RouteError if new legs and their old neighbours together drive through a restriction."""
        known = [leg for leg in legs if leg.path is not None and not leg.is_lost]
        if self._rolls_on and known:
            (path,) = self._joined(self._origin, known).paths
            if not turns_are_allowed(self._roads, path.arcs.tolist()):
                raise _cannot_join()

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
    """Return a plan whose path runs on at each of its breaks, or raise RouteError if it jumps or turns at one."""
    (path,) = plan.paths
    if any(end.spot.segment != start.segment for end, start in path.breaks):
        raise _cannot_join()
    repeats = np.array([end.position + 1 for end, _ in path.breaks], np.int64)
    stops = [Mark(position - int(repeats.searchsorted(position, "right")), spot) for position, spot in plan.stops]
    return plan._replace(paths=[RoadPath(np.delete(path.arcs, repeats), path.start, path.end)], stops=stops)


def _cannot_join() -> RouteError:
    return RouteError("no_route", "The new legs do not join the old ones.")
