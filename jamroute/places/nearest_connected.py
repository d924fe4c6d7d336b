"""Finding, among the candidates for an origin and for some destinations, the nearest that have a route between them.

One origin is judged against any number of destinations at once, so a matrix lists each place's surroundings once.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array, spread
from jamroute.conditions.costs import CLOSED, TIME, cost_between, cost_from, cost_to
from jamroute.conditions.speeds import Speeds
from jamroute.places.candidates import Candidates
from jamroute.places.locations import Location
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.search.connectivity import Connectivity
from jamroute.search.graph import BACKWARD

NONE = np.iinfo(np.int64).max
_SHORT_LIST = 15


class Destinations:
    """The candidates of some destinations, under one set of closures. They are listed only as far as is needed."""

    def __init__(
        self, roads: RoadMap, connectivity: Connectivity, speeds: Speeds, candidates: Sequence[Candidates]
    ) -> None:
        self.locations: list[Location] = []  # those listed so far; of one destination, the better come first
        self._roads = roads
        self._connectivity = connectivity
        self._speeds = speeds
        self._candidates = candidates
        self._handicaps_m = np.array([math.inf])  # of each location, and of NONE
        self._ways: Int64Array = np.empty((4, 0), np.int64)  # of arriving: its destination, location, state, openness
        self._ways_on_arc: dict[int, list[tuple[int, Spot]]] = {}
        self._listed = [0] * len(candidates)
        self._nearest_m = np.array([_handicap_m(each.at(0)) for each in candidates])
        self._next_m = self._nearest_m.copy()  # the handicap of each one's first candidate that is not listed
        self._circles = np.array([each.circle for each in candidates]).T
        self._leading_aside: dict[int, _Area] = {}

    def nearest_connected(self, origins: Candidates, wanted: BoolArray) -> tuple[Int64Array, Int64Array]:
        """Return for each wanted destination the connected pair that lies nearest, in sum, to the two places.

        The pairs come as positions in `origins` and in `locations`, or NONE. The origins share one flood: what an
        earlier one reached, a later one cannot improve on.
        """
        connectivity = self._connectivity
        entered = connectivity.nothing
        best_m = np.where(wanted, math.inf, -math.inf)
        start, goal = np.full((2, len(wanted)), NONE)
        at_hub = False
        for position, origin in enumerate(origins):
            if origin.handicap_m >= (best_m - self._nearest_m).max():
                break
            starts = by_arc(self._roads, origin.leaving)
            if all(entered[arc] and connectivity.is_open(arc) for arc in starts):
                continue
            leaving = ways_out(self._speeds, starts)
            entered = connectivity.onward(leaving, entered)
            at_hub |= any(connectivity.hub.leading_in[arc] for arc in leaving)
            found, found_m = self._first_reached(entered, at_hub, starts, best_m - origin.handicap_m)
            better = found_m + origin.handicap_m < best_m
            start[better] = position
            goal[better] = found[better]
            best_m[better] = found_m[better] + origin.handicap_m
            if at_hub and origins.place:
                undecided = np.flatnonzero(best_m - self._nearest_m > origin.handicap_m + 1e-9).tolist()
                if not any(self._area_leading_aside(each).meets(origins) for each in undecided):
                    break
        return start, goal

    def _first_reached(
        self, entered: BoolArray, at_hub: bool, starts: dict[int, Spot], limit_m: FloatArray
    ) -> tuple[Int64Array, FloatArray]:
        """Return each destination's best reached location and its handicap. One past its limit may be missed."""
        island = None if at_hub else _Area(self._roads, entered, list(starts))
        while True:
            found = self._first_listed_and_reached(entered, starts)
            is_wanting = (found == NONE) & (self._next_m < limit_m)
            # Listing is dear, so a list grows only while it is short, or while a road that is reached lies near.
            if island:
                nearby = np.flatnonzero(is_wanting & island.may_meet(*self._circles)).tolist()
                wanting = [each for each in nearby if island.arcs[self._candidates[each].arcs].any()]
            else:
                wanting = np.flatnonzero(is_wanting).tolist()
                if any(self._listed[each] > _SHORT_LIST for each in wanting):
                    arcs = arcs_of(self._roads, entered, list(starts))
                    wanting = [
                        each
                        for each in wanting
                        if self._listed[each] <= _SHORT_LIST or arcs[self._candidates[each].arcs].any()
                    ]
            if not wanting:
                return found, self._handicaps_m.take(found, mode="clip")
            self._list_more(wanting)

    def _first_listed_and_reached(self, entered: BoolArray, starts: dict[int, Spot]) -> Int64Array:
        destination, location, state, is_open = self._ways
        is_reached = entered[state] & (is_open > 0)
        for arc, start in starts.items():
            for way, spot in self._ways_on_arc.get(arc, ()):
                if spot >= start:
                    is_reached[way] = cost_between(self._speeds, start, spot)[TIME] < CLOSED
        found = np.full(len(self._candidates), NONE)
        np.minimum.at(found, destination[is_reached], location[is_reached])
        return found

    def _list_more(self, destinations: list[int]) -> None:
        """Double how many of their candidates are listed."""
        known = len(self.locations)
        ways: list[tuple[int, ...]] = []
        for each in destinations:
            candidates = self._candidates[each]
            count = 2 * self._listed[each] + 1
            for location in filter(None, map(candidates.at, range(self._listed[each], count))):
                for arc, spot in by_arc(self._roads, location.arriving).items():
                    is_open = cost_to(self._speeds, spot)[TIME] < CLOSED
                    for state in self._roads.states_of(arc):
                        self._ways_on_arc.setdefault(arc, []).append((self._ways.shape[1] + len(ways), spot))
                        ways.append((each, len(self.locations), state, is_open))
                self.locations.append(location)
            self._listed[each] = count
            self._next_m[each] = _handicap_m(candidates.at(count))
        self._ways = np.hstack((self._ways, np.array(ways, np.int64).reshape(-1, 4).T))
        self._handicaps_m = np.insert(self._handicaps_m, known, [at.handicap_m for at in self.locations[known:]])

    def _area_leading_aside(self, destination: int) -> "_Area":
        """Return the roads that lead to those near a destination which the main network does not lead to."""
        if destination not in self._leading_aside:
            beyond = self._connectivity.hub.beyond
            arcs = self._candidates[destination].arcs.tolist()
            aside = [state for arc in arcs for state in self._roads.states_of(arc) if not beyond[state]]
            leading_there = self._connectivity.flood(BACKWARD, aside, beyond) & ~beyond
            self._leading_aside[destination] = _Area(self._roads, leading_there, aside)
        return self._leading_aside[destination]


def ways_out(speeds: Speeds, spots: dict[int, Spot]) -> list[int]:
    """Return the arcs that can be driven from their spot to their end."""
    return [arc for arc, spot in spots.items() if cost_from(speeds, spot)[TIME] < CLOSED]


class _Area:
    """Some arcs, and the box around them."""

    def __init__(self, roads: RoadMap, states: BoolArray, more: list[int]) -> None:
        self.arcs = arcs_of(roads, states, more)
        arcs = np.flatnonzero(self.arcs)
        first = roads.arcs.first_segment
        run, position = spread(first[arcs + 1] - first[arcs])
        segments = first[arcs[run]] + position
        nodes = np.concatenate((roads.segments.tail[segments], roads.segments.head[segments]))
        self._south, self._north = _extent(roads.network.lat[nodes])
        self._west, self._east = _extent(roads.network.lon[nodes])

    def may_meet(self, lat: Any, lon: Any, radius_m: Any) -> Any:
        """Return whether a circle, or each of many, comes near the box."""
        up = (radius_m + 1) / METRES_PER_DEGREE
        across = up / np.maximum(np.cos(np.radians(lat)), 1e-3)
        meets_in_lat = (lat + up >= self._south) & (lat - up <= self._north)
        meets_in_lon = ((lon + across >= self._west) & (lon - across <= self._east)) | (abs(lon) + across >= 180)
        return (radius_m == math.inf) | (meets_in_lat & meets_in_lon)

    def meets(self, candidates: Candidates) -> bool:
        return bool(self.may_meet(*candidates.circle) and self.arcs[candidates.arcs].any())


def _extent(values: FloatArray) -> tuple[float, float]:
    return np.fmin.reduce(values, initial=math.inf), np.fmax.reduce(values, initial=-math.inf)


def arcs_of(roads: RoadMap, states: BoolArray, more: list[int]) -> BoolArray:
    """Return for each arc whether any of its states is marked, or among `more`."""
    count = len(roads.arcs.road)
    arcs = states[:count].copy()
    arcs[roads.turns.arc[count:][states[count:]]] = True
    arcs[roads.turns.arc[more]] = True
    return arcs


def _handicap_m(location: Location | None) -> float:
    return math.inf if location is None else location.handicap_m
