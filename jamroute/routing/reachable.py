"""What to do when the nearest roads have no route between them: look a little further.

One origin is judged against any number of destinations at once, so a matrix lists each place's surroundings once.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count, takewhile
from typing import Any, Self

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.roads.grid import SEGMENT, segments_near
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Spot, candidates
from jamroute.routing.ends import by_arc, cost_from, cost_to
from jamroute.search.graph import BACKWARD
from jamroute.search.reach import Reach
from jamroute.traffic.speeds import CLOSED, Speeds, drive

NONE = np.iinfo(np.int64).max
_LISTED_ANYWAY = 8  # further options are listed only if the origin reaches a road near the place


class Options:
    """The locations that a place may stand for, best first. They are worked out only as far as they are needed."""

    def __init__(self, roads: RoadMap, locations: Iterable[Location], place: Place | None = None) -> None:
        self._roads, self._rest, self.place = roads, iter(locations), place
        self._seen: list[Location] = []

    @classmethod
    def of(cls, roads: RoadMap, place: Place) -> Self:
        return cls(roads, candidates(roads, place), place if place.node is None else None)

    def at(self, position: int) -> Location | None:
        while position >= len(self._seen) and (following := next(self._rest, None)):
            self._seen.append(following)
        return self._seen[position] if position < len(self._seen) else None

    def __iter__(self) -> Iterator[Any]:
        return takewhile(bool, map(self.at, count()))

    @cached_property
    def arcs(self) -> Int32Array:
        return self.arcs_within(math.inf)

    def arcs_within(self, handicap_m: float) -> Int32Array:
        """At least those that the options up to this handicap lie on."""
        roads, place = self._roads, self.place
        if place is None:
            return roads.segments.arc[[spot.segment for at in self for spot in (*at.leaving, *at.arriving)]]
        radius_m = min(handicap_m, place.radius_m or DEFAULT_RADIUS_M) + 1.0
        near = segments_near(roads.grid, place.lat or 0.0, place.lon or 0.0, radius_m)
        arcs = roads.segments.arc[near[:, SEGMENT].astype(np.int32)]
        twins = roads.arcs.twin[arcs]
        return np.concatenate((arcs, twins[twins >= 0]))


class Goals:
    """Destinations, under the speeds and the closures of one `Reach`."""

    def __init__(self, roads: RoadMap, reach: Reach, speeds: Speeds, options: Sequence[Options]) -> None:
        self._roads, self._reach, self._speeds, self._options = roads, reach, speeds, options
        self.locations: list[Location] = []  # of one destination, the better come first
        self._handicaps_m: FloatArray = np.empty(0)
        self._ways: Int64Array = np.empty((4, 0), np.int64)  # of arriving: its destination, location, state, openness
        self._on_arc: dict[int, list[tuple[int, Spot]]] = {}
        self._listed = [0] * len(options)
        self._nearest_m = np.array([_handicap_m(each.at(0)) for each in options])
        self._next_m = self._nearest_m.copy()
        self._upstream, self._traced = reach.hub.beyond, np.zeros(len(options), np.bool_)

    def nearest_connected(self, origins: Options, wanted: BoolArray) -> tuple[Int64Array, Int64Array]:
        """For each wanted destination, the pair with a route between them that lies nearest, in sum, to the places.

        Gives positions in `origins` and in `locations`, or NONE. The origins share one flood: what an earlier one
        reached, a later one cannot improve on.
        """
        roads, reach = self._roads, self._reach
        entered, best_m = reach.nothing, np.where(wanted, math.inf, -math.inf)
        start, goal = np.full((2, len(wanted)), NONE)
        at_hub = screened = False
        for position, origin in enumerate(origins):
            slack_m = best_m - self._nearest_m
            undecided = slack_m > origin.handicap_m
            if not undecided.any():
                break
            if at_hub and not screened and origins.place:
                if not self._may_be_reached_locally(origins.arcs_within(slack_m.max()), undecided):
                    break
                screened = True
            starts = by_arc(roads, origin.leaving)
            if all(entered[arc] and reach.is_open(arc) for arc in starts):
                continue
            leaving = [arc for arc, spot in starts.items() if cost_from(roads, self._speeds, spot)[0] < CLOSED]
            entered = reach.onward(leaving, entered)
            at_hub |= any(reach.hub.leading_in[arc] for arc in leaving)
            found, found_m = self._first_reached(entered, starts, best_m - origin.handicap_m)
            better = found_m + origin.handicap_m < best_m
            start[better], goal[better], best_m[better] = position, found[better], found_m[better] + origin.handicap_m
            if at_hub and not (best_m - self._nearest_m > origin.handicap_m + 1e-9).any():
                break
        return start, goal

    def _first_reached(
        self, entered: BoolArray, starts: dict[int, Spot], limit_m: FloatArray
    ) -> tuple[Int64Array, FloatArray]:
        """Each destination's best location that is reached, and its handicap. One past its limit may be missed."""
        arcs = None
        while True:
            destination, location, state, is_open = self._ways
            reached = entered[state] & (is_open > 0)
            for arc, start in starts.items():
                for way, spot in self._on_arc.get(arc, ()):
                    if spot >= start:
                        reached[way] = drive(self._speeds, *start, *spot, False, True)[0] < CLOSED
            found = np.full(len(limit_m), NONE)
            np.minimum.at(found, destination[reached], location[reached])
            short = np.flatnonzero((found == NONE) & (self._next_m < limit_m)).tolist()
            if any(self._listed[each] >= _LISTED_ANYWAY for each in short):
                arcs = self._arcs_of(entered, list(starts)) if arcs is None else arcs
                short = [
                    each
                    for each in short
                    if self._listed[each] < _LISTED_ANYWAY or arcs[self._options[each].arcs].any()
                ]
            if not short:
                return found, np.append(self._handicaps_m, math.inf)[np.minimum(found, len(self.locations))]
            self._list_more(short)

    def _list_more(self, destinations: list[int]) -> None:
        """Double how many of their options are listed."""
        roads, ways, known = self._roads, list[tuple[int, ...]](), len(self.locations)
        for each in destinations:
            options, listed = self._options[each], self._listed[each]
            for location in filter(None, map(options.at, range(listed, 2 * listed + 1))):
                for arc, spot in by_arc(roads, location.arriving).items():
                    is_open = cost_to(roads, self._speeds, spot)[0] < CLOSED
                    for state in roads.states.of(arc):
                        self._on_arc.setdefault(arc, []).append((self._ways.shape[1] + len(ways), spot))
                        ways.append((each, len(self.locations), state, is_open))
                self.locations.append(location)
            self._listed[each], self._next_m[each] = 2 * listed + 1, _handicap_m(options.at(2 * listed + 1))
        self._ways = np.hstack((self._ways, np.array(ways, np.int64).reshape(-1, 4).T))
        self._handicaps_m = np.append(self._handicaps_m, [at.handicap_m for at in self.locations[known:]])

    def _may_be_reached_locally(self, arcs: Int32Array, destinations: BoolArray) -> bool:
        """Whether these arcs may lead to a road near a destination that the main network does not lead to."""
        roads, beyond = self._roads, self._reach.hub.beyond
        for each in np.flatnonzero(destinations & ~self._traced).tolist():
            near = np.zeros(len(roads.arcs.road), np.bool_)
            near[self._options[each].arcs] = True
            aside = near[roads.turns.arc] & ~beyond
            self._upstream = self._reach.flood(BACKWARD, np.flatnonzero(aside).tolist(), self._upstream | aside)
            self._traced[each] = True
        return bool((self._upstream[arcs] & ~beyond[arcs]).any())

    def _arcs_of(self, states: BoolArray, more: list[int]) -> BoolArray:
        count = len(self._roads.arcs.road)
        arcs = states[:count].copy()
        arcs[self._roads.turns.arc[count:][states[count:]]] = arcs[more] = True
        return arcs


def _handicap_m(location: Location | None) -> float:
    return math.inf if location is None else location.handicap_m


def nearest_pair(
    roads: RoadMap, reach: Reach, speeds: Speeds, origins: Options, destinations: Options
) -> tuple[Location, Location] | None:
    goals = Goals(roads, reach, speeds, [destinations])
    (start,), (goal,) = goals.nearest_connected(origins, np.ones(1, np.bool_))
    origin = None if start == NONE else origins.at(start)
    return origin and (origin, goals.locations[goal])
