"""What to do when the nearest roads have no route between them: look a little further.

One origin is judged against any number of destinations at once, so a matrix lists each place's surroundings once.
"""

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import count, takewhile
from typing import Any, Self

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array, spread
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.roads.geometry import METRES_PER_DEGREE, apart_m
from jamroute.roads.grid import SEGMENT, segments_near
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Spot, Use, candidates, under_way
from jamroute.routing.ends import by_arc, cost_to, drive, ways_out
from jamroute.search.graph import BACKWARD
from jamroute.search.reach import Reach
from jamroute.traffic.speeds import CLOSED, Speeds, pieces

NONE = np.iinfo(np.int64).max
_SHORT_LIST = 15


class Options:
    """The locations that a place may stand for, best first. They are worked out only as far as they are needed."""

    def __init__(self, roads: RoadMap, locations: Iterable[Location], place: Place | None = None) -> None:
        self._roads, self._rest, self.place = roads, iter(locations), place
        self._seen: list[Location] = []

    @classmethod
    def of(cls, roads: RoadMap, place: Place, use: Use) -> Self:
        return cls(roads, candidates(roads, place, use), place if place.node is None else None)

    def with_edges_of_closures(self, speeds: Speeds) -> "Options":
        """A segment may be closed in part, and then where that part begins is an option too."""
        if self.place is None or not speeds.split.any():
            return self
        return Options(self._roads, heapq.merge(self, self._edges(speeds), key=_handicap_m), self.place)

    def _edges(self, speeds: Speeds) -> list[Location]:
        roads, (lat, lon, radius_m), edges = self._roads, self.circle, []
        near = segments_near(roads.grid, lat, lon, radius_m)[:, SEGMENT].astype(np.int32)
        both = np.concatenate((near, roads.twin_segments[near]))
        for segment in both[(both >= 0) & speeds.split[both] & (speeds.speed_kmh[both] == 0)].tolist():
            for start, _, speed_kmh in pieces(speeds, segment):
                if speed_kmh == 0 and start > 0:
                    at = under_way(roads, Spot(segment, start), settled=False)
                    snap_m = apart_m(lat, lon, at.lat, at.lon)
                    edges.append(at._replace(node=-1, snap_m=snap_m, handicap_m=snap_m))
        return sorted((at for at in edges if at.snap_m <= radius_m), key=_handicap_m)

    def at(self, position: int) -> Location | None:
        while position >= len(self._seen) and (following := next(self._rest, None)):
            self._seen.append(following)
        return self._seen[position] if position < len(self._seen) else None

    def __iter__(self) -> Iterator[Any]:
        return takewhile(bool, map(self.at, count()))

    @property
    def circle(self) -> tuple[float, float, float]:
        """The (lat, lon, radius_m) that they all lie in."""
        place = self.place
        return (place.lat or 0.0, place.lon or 0.0, place.radius_m or DEFAULT_RADIUS_M) if place else (0, 0, math.inf)

    @cached_property
    def arcs(self) -> Int32Array:
        """At least those that they lie on."""
        roads, place = self._roads, self.place
        if place is None:
            return roads.segments.arc[[spot.segment for at in self for spot in (*at.leaving, *at.arriving)]]
        lat, lon, radius_m = self.circle
        near = segments_near(roads.grid, lat, lon, radius_m + 1.0)
        arcs = roads.segments.arc[near[:, SEGMENT].astype(np.int32)]
        twins = roads.arcs.twin[arcs]
        return np.concatenate((arcs, twins[twins >= 0]))


class Goals:
    """Destinations, under the speeds and the closures of one `Reach`."""

    def __init__(self, roads: RoadMap, reach: Reach, speeds: Speeds, options: Sequence[Options]) -> None:
        self._roads, self._reach, self._speeds, self._options = roads, reach, speeds, options
        self.locations: list[Location] = []  # of one destination, the better come first
        self._handicaps_m = np.array([math.inf])  # of each of those, and of NONE
        self._ways: Int64Array = np.empty((4, 0), np.int64)  # of arriving: its destination, location, state, openness
        self._on_arc: dict[int, list[tuple[int, Spot]]] = {}
        self._listed = [0] * len(options)
        self._nearest_m = np.array([_handicap_m(each.at(0)) for each in options])
        self._next_m = self._nearest_m.copy()
        self._circles = np.array([each.circle for each in options]).T
        self._upstream: dict[int, _Area] = {}

    def nearest_connected(self, origins: Options, wanted: BoolArray) -> tuple[Int64Array, Int64Array]:
        """For each wanted destination, the pair with a route between them that lies nearest, in sum, to the places.

        Gives positions in `origins` and in `locations`, or NONE. The origins share one flood: what an earlier one
        reached, a later one cannot improve on.
        """
        roads, reach = self._roads, self._reach
        entered, best_m = reach.nothing, np.where(wanted, math.inf, -math.inf)
        start, goal = np.full((2, len(wanted)), NONE)
        at_hub = False
        for position, origin in enumerate(origins):
            if origin.handicap_m >= (best_m - self._nearest_m).max():
                break
            starts = by_arc(roads, origin.leaving)
            if all(entered[arc] and reach.is_open(arc) for arc in starts):
                continue
            leaving = ways_out(roads, self._speeds, starts)
            entered = reach.onward(leaving, entered)
            at_hub |= any(reach.hub.leading_in[arc] for arc in leaving)
            found, found_m = self._first_reached(entered, at_hub, starts, best_m - origin.handicap_m)
            better = found_m + origin.handicap_m < best_m
            start[better], goal[better], best_m[better] = position, found[better], found_m[better] + origin.handicap_m
            if at_hub and origins.place:
                undecided = np.flatnonzero(best_m - self._nearest_m > origin.handicap_m + 1e-9).tolist()
                if not any(self._leading_aside(each).meets(origins) for each in undecided):
                    break
        return start, goal

    def _first_reached(
        self, entered: BoolArray, at_hub: bool, starts: dict[int, Spot], limit_m: FloatArray
    ) -> tuple[Int64Array, FloatArray]:
        """Each destination's best location that is reached, and its handicap. One past its limit may be missed."""
        area = None if at_hub else _Area(self._roads, entered, list(starts))
        while True:
            destination, location, state, is_open = self._ways
            reached = entered[state] & (is_open > 0)
            for arc, start in starts.items():
                for way, spot in self._on_arc.get(arc, ()):
                    if spot >= start:
                        reached[way] = drive(self._speeds, *start, *spot, False, True)[0] < CLOSED
            found = np.full(len(limit_m), NONE)
            np.minimum.at(found, destination[reached], location[reached])
            wanting = (found == NONE) & (self._next_m < limit_m)
            short = np.flatnonzero(wanting & area.may_meet(*self._circles) if area else wanting).tolist()
            # Listing is dear, so a long list grows only while a road that is reached lies near.
            if any(self._listed[each] > _SHORT_LIST or area for each in short):
                arcs = area.arcs if area else _arcs_of(self._roads, entered, list(starts))
                short = [
                    n
                    for n in short
                    if (self._listed[n] <= _SHORT_LIST and not area) or arcs[self._options[n].arcs].any()
                ]
            if not short:
                return found, self._handicaps_m.take(found, mode="clip")
            self._list_more(short)

    def _list_more(self, destinations: list[int]) -> None:
        """Double how many of their options are listed."""
        roads, ways, known = self._roads, list[tuple[int, ...]](), len(self.locations)
        for each in destinations:
            options, listed = self._options[each], self._listed[each]
            for location in filter(None, map(options.at, range(listed, 2 * listed + 1))):
                for arc, spot in by_arc(roads, location.arriving).items():
                    is_open = cost_to(roads, self._speeds, spot)[0] < CLOSED
                    for state in roads.states_of(arc):
                        self._on_arc.setdefault(arc, []).append((self._ways.shape[1] + len(ways), spot))
                        ways.append((each, len(self.locations), state, is_open))
                self.locations.append(location)
            self._listed[each], self._next_m[each] = 2 * listed + 1, _handicap_m(options.at(2 * listed + 1))
        self._ways = np.hstack((self._ways, np.array(ways, np.int64).reshape(-1, 4).T))
        self._handicaps_m = np.insert(self._handicaps_m, known, [at.handicap_m for at in self.locations[known:]])

    def _leading_aside(self, destination: int) -> "_Area":
        """The roads that lead to those near a destination which the main network does not lead to."""
        if destination not in self._upstream:
            roads, beyond = self._roads, self._reach.hub.beyond
            aside = [
                s for arc in self._options[destination].arcs.tolist() for s in roads.states_of(arc) if not beyond[s]
            ]
            self._upstream[destination] = _Area(roads, self._reach.flood(BACKWARD, aside, beyond) & ~beyond, aside)
        return self._upstream[destination]


class _Area:
    """Some arcs, and the box around them."""

    def __init__(self, roads: RoadMap, states: BoolArray, more: list[int]) -> None:
        self.arcs = _arcs_of(roads, states, more)
        arcs, first = np.flatnonzero(self.arcs), roads.arcs.first_segment
        run, position = spread(first[arcs + 1] - first[arcs])
        segments = first[arcs[run]] + position
        nodes = np.concatenate((roads.segments.tail[segments], roads.segments.head[segments]))
        self._box = [
            (np.fmin.reduce(values[nodes], initial=math.inf), np.fmax.reduce(values[nodes], initial=-math.inf))
            for values in (roads.network.lat, roads.network.lon)
        ]

    def may_meet(self, lat: Any, lon: Any, radius_m: Any) -> Any:
        """Whether a circle, or each of many, comes near the box."""
        (south, north), (west, east), reach = *self._box, (radius_m + 1) / METRES_PER_DEGREE
        across = reach / np.maximum(np.cos(np.radians(lat)), 1e-3)
        beside = ((lon + across >= west) & (lon - across <= east)) | (abs(lon) + across >= 180)
        return (radius_m == math.inf) | ((lat + reach >= south) & (lat - reach <= north) & beside)

    def meets(self, options: Options) -> bool:
        return bool(self.may_meet(*options.circle) and self.arcs[options.arcs].any())


def _arcs_of(roads: RoadMap, states: BoolArray, more: list[int]) -> BoolArray:
    count = len(roads.arcs.road)
    arcs = states[:count].copy()
    arcs[roads.turns.arc[count:][states[count:]]] = arcs[roads.turns.arc[more]] = True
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
