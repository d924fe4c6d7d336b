"""The locations that a place may stand for, best first."""

import heapq
import math
from collections.abc import Iterable, Iterator
from enum import Enum, auto
from functools import cached_property
from typing import Self

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.conditions.closures import PARTLY_AVOIDED
from jamroute.conditions.speeds import Speeds, pieces
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.places.locations import Location, at_node, either_way
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.grid import SEGMENT
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import AT_NODE_M, Sighting, Spot, is_no_place_to_stop, near, sightings

ROUNDING_M = 1.2  # what five decimals can move a point by
JUNCTION_M = 5.0  # a junction is at least so wide
BESIDE_M = 10.0  # a place further from its road than this is an address, not a point of the road
_FIRST_LOOK_M = 15.0


class Use(Enum):
    """What a vehicle does at a place."""

    NONE = auto()
    LEAVE = auto()
    ARRIVE = auto()


def best_candidate(roads: RoadMap, place: Place, use: Use) -> Location | None:
    """Return the first of `candidates`, by a quicker way for the usual place: a plain point beside a road."""
    is_plain = place.node is None and place.heading is None and not place.side
    if is_plain and (place.radius_m or DEFAULT_RADIUS_M) >= _FIRST_LOOK_M:
        rows = near(roads, place.lat or 0.0, place.lon or 0.0, _FIRST_LOOK_M)
        if len(rows):
            segment, fraction, snap_m, _ = rows[0].tolist()
            if not (use == Use.ARRIVE and is_no_place_to_stop(roads, int(segment), snap_m)):
                return _location(roads, Sighting(snap_m, True, False, Spot(int(segment), fraction), snap_m), use)
    return next(candidates(roads, place, use), None)


def candidates(roads: RoadMap, place: Place, use: Use) -> Iterator[Location]:
    """Yield every location that a place may stand for, best first. It looks further only as it is asked for more."""
    if place.node is not None:
        node = roads.network.node_index.find(place.node)
        if node >= 0:
            yield at_node(roads, node)
        return
    assert place.lat is not None
    assert place.lon is not None
    radius_m = place.radius_m or DEFAULT_RADIUS_M
    given_m = -1.0
    look_m = _FIRST_LOOK_M
    while given_m < radius_m:
        stopping = use == Use.ARRIVE
        for seen in sightings(roads, place.lat, place.lon, place.heading, min(look_m, radius_m), stopping=stopping):
            if given_m < seen.handicap_m and (seen.handicap_m <= look_m or look_m >= radius_m):
                location = _location(roads, seen, use)
                yield _at_the_curb(roads, location, place.lat, place.lon) if place.side == "curb" else location
        given_m = look_m
        look_m *= 3


class Candidates:
    """A list of locations for one place, best first, which is worked out only as far as it is read."""

    def __init__(self, roads: RoadMap, locations: Iterable[Location], place: Place | None = None) -> None:
        """`place`, if given, is the point that they all lie around."""
        self.place = place
        self._roads = roads
        self._listed: list[Location] = []
        self._rest = iter(locations)

    @classmethod
    def of(cls, roads: RoadMap, place: Place, use: Use) -> Self:
        return cls(roads, candidates(roads, place, use), place if place.node is None else None)

    def at(self, position: int) -> Location | None:
        while position >= len(self._listed):
            following = next(self._rest, None)
            if following is None:
                return None
            self._listed.append(following)
        return self._listed[position]

    def __iter__(self) -> Iterator[Location]:
        position = 0
        while location := self.at(position):
            yield location
            position += 1

    @property
    def circle(self) -> tuple[float, float, float]:
        """The (lat, lon, radius_m) that they all lie in."""
        if self.place is None:
            return 0, 0, math.inf
        return self.place.lat or 0.0, self.place.lon or 0.0, self.place.radius_m or DEFAULT_RADIUS_M

    @cached_property
    def arcs(self) -> Int32Array:
        """The arcs that they lie on, and perhaps a few more."""
        roads = self._roads
        if self.place is None:
            return roads.segments.arc[[spot.segment for at in self for spot in (*at.leaving, *at.arriving)]]
        lat, lon, radius_m = self.circle
        arcs = roads.segments.arc[near(roads, lat, lon, radius_m + 1.0)[:, SEGMENT].astype(np.int32)]
        twins = roads.arcs.twin[arcs]
        return np.concatenate((arcs, twins[twins >= 0]))

    def with_edges_of_closures(self, speeds: Speeds) -> "Candidates":
        """Return these, and among them the points where the closed part of a segment begins."""
        if self.place is None:
            return self
        merged = heapq.merge(self, self._edges_of_closures(speeds), key=lambda location: location.handicap_m)
        return Candidates(self._roads, merged, self.place)

    def _edges_of_closures(self, speeds: Speeds) -> list[Location]:
        roads = self._roads
        closures = speeds.closures
        lat, lon, radius_m = self.circle
        one_way = near(roads, lat, lon, radius_m)[:, SEGMENT].astype(np.int32)
        segments = np.concatenate((one_way, roads.twin_segments[one_way]))
        segments = segments[segments >= 0]
        may_be_split = (closures.reports.first[segments] > 0) | (closures.segments[segments] & PARTLY_AVOIDED > 0)
        edges = []
        for segment in segments[may_be_split].tolist():
            for start, _, speed_kmh in pieces(speeds, segment):
                if start > 0 and (speed_kmh == 0 or speeds.clock.runs):  # on the clock, it may close later
                    spot = Spot(segment, start)
                    point = either_way(roads, spot)
                    snap_m = apart_m(lat, lon, point.lat, point.lon)
                    edges.append(Location([spot], [spot], -1, point.lat, point.lon, snap_m, snap_m))
        return sorted((edge for edge in edges if edge.snap_m <= radius_m), key=lambda edge: edge.handicap_m)


def _location(roads: RoadMap, seen: Sighting, use: Use) -> Location:
    location = either_way(roads, seen.spot, seen.snap_m, seen.handicap_m)
    if not seen.either_way:
        return _one_way(location, seen.spot)
    if location.node >= 0 or use == Use.NONE or seen.snap_m > BESIDE_M:
        return location
    node = _junction_of(roads, location, use)
    if node < 0:
        return location
    snap_m = math.hypot(seen.snap_m, apart_m(location.lat, location.lon, *roads.position(node)))
    return at_node(roads, node, snap_m, seen.handicap_m)


def _one_way(location: Location, spot: Spot) -> Location:
    """Keep to the direction of `spot`. A node that it merely sets off from may be arrived at from anywhere."""
    if location.node < 0:
        return location._replace(leaving=[spot], arriving=[spot])
    if spot.fraction < 0.5:
        return location._replace(leaving=[Spot(spot.segment, 0.0)])
    return location._replace(leaving=[Spot(spot.segment, 1.0)], arriving=[Spot(spot.segment, 1.0)])


def _junction_of(roads: RoadMap, location: Location, use: Use) -> int:
    """Return the junction that a point of a road stands for, or -1. That matters most at a one-way road's wrong end."""
    segment, fraction = location.leaving[0]
    length_m = roads.segments.length_m
    is_one_way = len(location.leaving) == 1
    run = roads.segments_of(roads.segments.arc.item(segment))
    for step, part, node, is_wrong_end in (
        (-1, fraction, roads.segments.tail.item(run[0]), use == Use.LEAVE),
        (1, 1 - fraction, roads.segments.head.item(run[-1]), use == Use.ARRIVE),
    ):
        left_m = (JUNCTION_M if is_one_way and is_wrong_end else ROUNDING_M) - part * length_m.item(segment)
        at = segment + step
        while left_m >= 0 and at in run:
            left_m -= length_m.item(at)
            at += step
        if left_m >= 0:
            return node
    return -1


def _at_the_curb(roads: RoadMap, location: Location, lat: float, lon: float) -> Location:
    """Keep only the directions that have the place on the driver's own side, if any has."""
    if location.snap_m <= AT_NODE_M:
        return location
    towards = bearing(location.lat, location.lon, lat, lon)

    def is_on_own_side(spot: Spot) -> bool:
        tail = roads.position(roads.segments.tail.item(spot.segment))
        head = roads.position(roads.segments.head.item(spot.segment))
        is_on_the_left = (towards - bearing(*tail, *head)) % 360 > 180
        return is_on_the_left == roads.network.keeps_left

    leaving = list(filter(is_on_own_side, location.leaving))
    arriving = list(filter(is_on_own_side, location.arriving))
    return location._replace(leaving=leaving or location.leaving, arriving=arriving or location.arriving)
