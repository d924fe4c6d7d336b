"""Where the map's own hours let a vehicle go, whatever is reported."""

from collections.abc import Sequence
from itertools import filterfalse, islice

import numpy as np
from numpy.typing import NDArray

from jamroute.messages.requests import Place
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Spot, Use, candidates, locate
from jamroute.routing.ends import by_arc, cost_from, cost_to, ways_out
from jamroute.routing.reachable import Options
from jamroute.search.engine import Engine
from jamroute.search.graph import BACKWARD
from jamroute.traffic.speeds import CLOSED, TIME, Speeds

_STOP_CANDIDATES = 2_000


class OpenRoads:
    """It holds until other hours come into force."""

    def __init__(self, roads: RoadMap, engine: Engine, usual: Speeds, shut: NDArray[np.int8]) -> None:
        self._roads, self._always = roads, engine.usual_reach
        self._reach, self._speeds = engine.usual_reach, usual
        if shut.any():
            self._reach = engine.reach_without(roads.segments.arc[shut != 0])
            self._speeds = usual._replace(speed_kmh=usual.usual_kmh * (shut == 0), shut=shut)

    def origins(self, place: Place, vehicle: Options | None = None) -> Options:
        """Where a route may begin. From deep inside a zone that is shut, that is the nearest road which leads out."""
        nearby = Options.of(self._roads, place, Use.LEAVE)
        if self._reach is not self._always:
            for options in filter(None, (vehicle, nearby)):
                free = Options(self._roads, filterfalse(self._is_shut_in, options), options.place)
                if free.at(0):
                    return free
        return vehicle or nearby

    def stops(self, places: Sequence[Place], origin: Location, destination: Location) -> list[Location]:
        """For each place, its best location that can be passed between two ends; failing that, its best."""
        roads, reach, speeds = self._roads, self._reach, self._speeds
        starts, goals = by_arc(roads, origin.leaving), by_arc(roads, destination.arriving)
        entered = reach.onward(ways_out(roads, speeds, starts), reach.nothing)
        leading_on = reach.flood(BACKWARD, [state for arc in goals for state in roads.states_of(arc)], reach.nothing)

        def is_passed(spot: Spot) -> bool:
            arc = roads.segments.arc.item(spot.segment)
            is_reached = (arc in starts and spot >= starts[arc]) or (
                any(entered[state] for state in roads.states_of(arc)) and cost_to(roads, speeds, spot)[TIME] < CLOSED
            )
            return is_reached and (
                (arc in goals and spot <= goals[arc])
                or (leading_on[arc] and cost_from(roads, speeds, spot)[TIME] < CLOSED)
            )

        def best(place: Place) -> Location:
            options = islice(candidates(roads, place, Use.ARRIVE), _STOP_CANDIDATES)
            passed = (at for at in options if at.coincides(origin) or any(map(is_passed, at.arriving)))
            return next(passed, None) or locate(roads, place, "via", Use.ARRIVE)

        return list(map(best, places))

    def _is_shut_in(self, location: Location) -> bool:
        spots = by_arc(self._roads, location.leaving)
        return any(self._always.hub.leading_in[arc] for arc in spots) and not any(
            self._reach.hub.leading_in[arc] for arc in ways_out(self._roads, self._speeds, spots)
        )
