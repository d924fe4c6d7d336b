"""Moving a round's stop out of the closures that last for all of the round, so that the rest can still be driven."""

import math
from typing import TypeVar

import numpy as np

from jamroute.conditions.costs import CLOSED, TIME, cost_between, cost_to
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place, TripRequest
from jamroute.places.candidates import Use
from jamroute.places.locations import Location, any_heading, either_way
from jamroute.places.nearest_connected import arcs_of, ways_out
from jamroute.places.resolving import locate
from jamroute.roads.grid import SEGMENT
from jamroute.roads.snapping import Spot, by_arc, near
from jamroute.routing.planner import Planner
from jamroute.search.graph import BACKWARD

P = TypeVar("P", bound=Place)


class PassableStops:
    """Tells where a vehicle can stop: where it can get to, and from where it can get on to its destination."""

    def __init__(self, planner: Planner, request: TripRequest, origin: Location) -> None:
        lasting = planner.conditions(request)
        if lasting.follow_the_clock:
            lasting = planner.bounds.covering(lasting, math.inf).conditions
        roads = planner.roads
        self._roads = roads
        self._speeds = lasting.speeds
        self._turns_round = request.turns_round
        connectivity = planner.weights(lasting).connectivity
        self._starts = by_arc(roads, any_heading(roads, origin).leaving)
        self._entered = connectivity.onward(ways_out(self._speeds, self._starts), connectivity.nothing)

        self._leading_on = self._entered  # until the destination is known
        landed = locate(roads, request.destination, "via", Use.ARRIVE)
        destination = self._nearest(request.destination, landed, is_the_last=True)
        self._goals = by_arc(roads, destination.arriving) if destination else {}
        states = [state for arc in self._goals for state in roads.states_of(arc)]
        is_beyond_the_hub = any(connectivity.hub.beyond[state] for state in states)
        known = connectivity.hub.leading_in if is_beyond_the_hub else connectivity.nothing
        self._leading_on = connectivity.flood(BACKWARD, states, known)
        self.is_cut_off = destination is None

    def moved(self, place: P, *, is_the_last: bool = False) -> P | None:
        """Return a place itself if it will do, or else a copy at the nearest point that will. None if none will."""
        landed = locate(self._roads, place, "via", Use.ARRIVE)
        location = self._nearest(place, landed, is_the_last=is_the_last)
        if location is None:
            return None
        if location.coincides(landed):
            return place
        return place.model_copy(update={"lat": location.lat, "lon": location.lon, "heading": None, "side": None})

    def _nearest(self, place: Place, landed: Location, *, is_the_last: bool) -> Location | None:
        """Return where to stop for a place: where it lands if that will do, or else nearby. None if nowhere will."""
        roads = self._roads
        if self._is_passable(landed, is_the_last):
            return landed
        if place.lat is None or place.lon is None:
            return None
        rows = near(roads, place.lat, place.lon, place.radius_m or DEFAULT_RADIUS_M)
        arcs = roads.segments.arc[rows[:, SEGMENT].astype(np.int32)]
        may_do = arcs_of(roads, self._entered & self._leading_on, list(self._starts)) & ~roads.no_stopping
        twins = roads.arcs.twin[arcs]
        for segment, fraction, snap_m, _ in rows[may_do[arcs] | (may_do[twins] & (twins >= 0))].tolist():
            location = either_way(roads, Spot(int(segment), fraction), snap_m)
            if self._is_passable(location, is_the_last):
                return location
        return None

    def leads_on(self, spots: list[Spot]) -> bool:
        """Return whether the destination can be reached from any of some spots."""
        starts = by_arc(self._roads, spots)
        if any(arc in self._goals and spot <= self._goals[arc] for arc, spot in starts.items()):
            return True
        return any(self._leading_on[arc] for arc in ways_out(self._speeds, starts))

    def _is_passable(self, location: Location, is_the_last: bool) -> bool:
        reached = list(filter(self._is_reached, location.arriving))
        if is_the_last or not reached:
            return bool(reached)
        return self.leads_on(any_heading(self._roads, location).leaving if self._turns_round else reached)

    def _is_reached(self, spot: Spot) -> bool:
        arc = self._roads.segments.arc.item(spot.segment)
        if arc in self._starts and spot >= self._starts[arc]:
            return cost_between(self._speeds, self._starts[arc], spot)[TIME] < CLOSED
        is_entered = any(self._entered[state] for state in self._roads.states_of(arc))
        return is_entered and cost_to(self._speeds, spot)[TIME] < CLOSED
