"""Moving a round's stop out of the closures that last for all of the round, so that the rest can still be driven."""

import math
from itertools import islice

from jamroute.conditions.costs import CLOSED, TIME, cost_to
from jamroute.messages.requests import Place, TripRequest
from jamroute.places.candidates import Candidates, Use, candidates
from jamroute.places.locations import Location, either_way
from jamroute.places.nearest_connected import ways_out
from jamroute.roads.snapping import Spot, by_arc
from jamroute.routing.planner import Planner

_MOST_CANDIDATES = 300


class PassableStops:
    """Tells where a vehicle can stop: where it can get to, and from where it can get back to the main network."""

    def __init__(self, planner: Planner, request: TripRequest, origin: Location) -> None:
        lasting = planner.conditions(request)
        if lasting.follow_the_clock:
            lasting = planner.bounds.covering(lasting, math.inf).conditions
        self._roads = planner.roads
        self._speeds = lasting.speeds
        self._turns_round = request.turns_round
        connectivity = planner.weights(lasting).connectivity
        self._starts = by_arc(self._roads, origin.leaving)
        self._entered = connectivity.onward(ways_out(self._speeds, self._starts), connectivity.nothing)
        self._leading_in = connectivity.hub.leading_in

    def is_shut_in_away_from(self, place: Place) -> bool:
        """Return whether the vehicle can get neither to the main network nor anywhere near a place."""
        if place.node is not None or any(self._leading_in[arc] for arc in ways_out(self._speeds, self._starts)):
            return False
        nearby = Candidates.of(self._roads, place, Use.ARRIVE).arcs
        return not self._entered[nearby].any() and self._starts.keys().isdisjoint(nearby.tolist())

    def can_leave(self, spot: Spot) -> bool:
        """Return whether a vehicle that has stopped at a spot can get back to the main network."""
        return self._leads_on(either_way(self._roads, spot).leaving if self._turns_round else [spot])

    def instead_of(self, place: Place, *, is_the_last: bool) -> Location | None:
        """Return where to stop for a place that is cut off, or None if it is not, or if nowhere near will do."""
        if place.node is not None:
            return None
        for rank, location in enumerate(islice(candidates(self._roads, place, Use.ARRIVE), _MOST_CANDIDATES)):
            reached = list(filter(self._is_reached, location.arriving))
            if reached and (is_the_last or self._leads_on(location.leaving if self._turns_round else reached)):
                return location if rank else None
        return None

    def _is_reached(self, spot: Spot) -> bool:
        arc = self._roads.segments.arc.item(spot.segment)
        is_entered = arc in self._starts or any(self._entered[state] for state in self._roads.states_of(arc))
        return is_entered and cost_to(self._speeds, spot)[TIME] < CLOSED

    def _leads_on(self, spots: list[Spot]) -> bool:
        return any(self._leading_in[arc] for arc in ways_out(self._speeds, by_arc(self._roads, spots)))
