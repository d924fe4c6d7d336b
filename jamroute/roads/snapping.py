"""Putting a request's places onto the map."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from jamroute.arrays import direct
from jamroute.messages.answers import Landed
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.roads.geometry import apart_m, bearing, great_circle_m, wrapped
from jamroute.roads.grid import segments_near
from jamroute.roads.roadmap import RoadMap

HEADING_TOLERANCE = 60
WRONG_WAY_M = 100.0  # a road that runs another way counts as this much further off
AT_NODE_M = 0.1  # coordinates with six decimals are no finer
ON_ROAD_M = 3.0  # a point this near a road's line was put there on purpose
NO_STOPPING_M = 60.0  # for a stop that is not, a motorway or a tunnel counts as this much further off
ROUNDING_M = 1.2  # what five decimals can move a point by
JUNCTION_M = 5.0  # a junction is at least so wide
_BESIDE_M = 10.0  # a place further from its road than this is an address, not a point of the road
MAX_CANDIDATES = 20_000
_FIRST_LOOK_M = 15.0
_segments_near = direct(segments_near)


class Use(Enum):
    """What a vehicle does at a place."""

    NONE = auto()
    LEAVE = auto()
    ARRIVE = auto()


class Spot(NamedTuple):
    """A point on a directed segment. Along one arc, spots compare in driving order."""

    segment: int
    fraction: float


class Location(NamedTuple):
    """A place on the map, with the ways of setting off from it and of arriving at it."""

    leaving: list[Spot]
    arriving: list[Spot]
    node: int  # -1 between nodes
    lat: float
    lon: float
    snap_m: float = 0.0
    handicap_m: float = 0.0  # `snap_m`, and WRONG_WAY_M where that applies

    def coincides(self, other: "Location") -> bool:
        return self.node == other.node if self.node >= 0 else any(spot in other.arriving for spot in self.leaving)

    def street(self, roads: RoadMap) -> str:
        return next(filter(None, (roads.street(spot.segment) for spot in (*self.leaving, *self.arriving))), "")

    def describe(self, place: Place) -> Landed:
        if place.node is not None:
            return {"node": place.node}
        return {"lat": round(self.lat, 7), "lon": round(self.lon, 7), "snap_m": round(self.snap_m, 2)}


def locate(roads: RoadMap, place: Place, role: str, use: Use) -> Location:
    """The best location for a place. `role` names it in an error."""
    if place.node is not None:
        node = roads.network.node_index.find(place.node)
        if node < 0:
            raise RouteError("unknown_node", f"{role}: no node of the map's roads has the id {quote(place.node)}.")
        return at_node(roads, node)
    if (
        place.heading is None and not place.side and (place.radius_m or DEFAULT_RADIUS_M) >= _FIRST_LOOK_M
    ):  # the usual case, made quick
        near = _segments_near(roads.grid, place.lat or 0.0, place.lon or 0.0, _FIRST_LOOK_M)
        if len(near):
            segment, fraction, snap_m, _ = near[0].tolist()
            if not _penalty_m(roads, int(segment), snap_m, use):
                return _location(roads, Sighting(snap_m, True, False, Spot(int(segment), fraction), snap_m), use)
    for location in candidates(roads, place, use):
        return location
    raise RouteError("off_map", _why_off_map(roads, place, role))


def candidates(roads: RoadMap, place: Place, use: Use) -> Iterator[Location]:
    """Every location that a place may stand for, best first. It looks further only as it is asked for more."""
    if place.node is not None:
        yield locate(roads, place, "place", use)
        return
    assert place.lat is not None
    assert place.lon is not None
    radius_m, given_m, look_m = place.radius_m or DEFAULT_RADIUS_M, -1.0, _FIRST_LOOK_M
    while given_m < radius_m:
        for seen in sightings(roads, place.lat, place.lon, place.heading, min(look_m, radius_m), use):
            if given_m < seen.handicap_m and (seen.handicap_m <= look_m or look_m >= radius_m):
                location = _location(roads, seen, use)
                yield _at_the_curb(roads, location, place.lat, place.lon) if place.side == "curb" else location
        given_m, look_m = look_m, 3 * look_m


def at_node(roads: RoadMap, node: int, snap_m: float = 0.0, handicap_m: float = 0.0) -> Location:
    leaving = [Spot(segment, 0.0) for segment in roads.leaving.of(node)]
    arriving = [Spot(segment, 1.0) for segment in roads.arriving.of(node)]
    return Location(
        leaving, arriving, node, roads.network.lat.item(node), roads.network.lon.item(node), snap_m, handicap_m
    )


def any_heading(roads: RoadMap, location: Location) -> Location:
    """The same point, facing whichever way."""
    return either_way(roads, location.leaving[0], location.snap_m, location.handicap_m)


class Sighting(NamedTuple):
    """A segment near a point. Sightings sort best first."""

    handicap_m: float
    either_way: bool
    late: bool  # at a node, a segment that leaves it goes before one that ends there
    spot: Spot
    snap_m: float


def sightings(
    roads: RoadMap, lat: float, lon: float, heading: float | None, radius_m: float, use: Use = Use.NONE
) -> Iterator[Sighting]:
    """Best first. With a heading, a segment that runs that way is also given in that direction alone."""
    near = _segments_near(roads.grid, lat, lon, radius_m)[:MAX_CANDIDATES]
    if heading is None and use != Use.ARRIVE:
        for row in near:
            segment, fraction, snap_m, _ = row.tolist()
            yield Sighting(snap_m, True, False, Spot(int(segment), fraction), snap_m)
        return
    options = []
    for segment, fraction, snap_m, direction in near.tolist():
        spot, penalty_m = Spot(int(segment), fraction), _penalty_m(roads, int(segment), snap_m, use)
        options.append(Sighting(snap_m + penalty_m + WRONG_WAY_M * (heading is not None), True, False, spot, snap_m))
        if heading is None:
            continue
        deviation = abs((direction - heading + 180) % 360 - 180)
        if deviation >= 180 - HEADING_TOLERANCE:
            spot = Spot(roads.twin_segment(spot.segment), 1 - fraction)
        if spot.segment >= 0 and min(deviation, 180 - deviation) <= HEADING_TOLERANCE:
            options.append(Sighting(round(snap_m + penalty_m, 3), False, spot.fraction > 0.5, spot, snap_m))
    yield from sorted(options)


def _penalty_m(roads: RoadMap, segment: int, snap_m: float, use: Use) -> float:
    unfit = use == Use.ARRIVE and snap_m > ON_ROAD_M and roads.no_stopping.item(roads.segments.arc.item(segment))
    return NO_STOPPING_M if unfit else 0.0


def _location(roads: RoadMap, seen: Sighting, use: Use) -> Location:
    location = either_way(roads, seen.spot, seen.snap_m, seen.handicap_m)
    if not seen.either_way:
        return _one_way(roads, location, seen.spot)
    if (
        location.node < 0
        and use != Use.NONE
        and seen.snap_m <= _BESIDE_M
        and (node := _junction_of(roads, location, use)) >= 0
    ):
        snap_m = math.hypot(seen.snap_m, apart_m(location.lat, location.lon, *roads.position(node)))
        return at_node(roads, node, snap_m, seen.handicap_m)
    return location


def _at_the_curb(roads: RoadMap, location: Location, lat: float, lon: float) -> Location:
    """Only the directions that have the place on the driver's own side, if any has."""
    towards, tail, head = (
        bearing(location.lat, location.lon, lat, lon),
        roads.segments.tail.item,
        roads.segments.head.item,
    )

    def own_side(spots: list[Spot]) -> list[Spot]:
        turns = ((towards - bearing(*roads.position(tail(at)), *roads.position(head(at)))) % 360 for at, _ in spots)
        return [
            spot for spot, turn in zip(spots, turns, strict=True) if (turn > 180) == roads.network.keeps_left
        ] or spots

    if location.snap_m <= AT_NODE_M:
        return location
    return location._replace(leaving=own_side(location.leaving), arriving=own_side(location.arriving))


def _junction_of(roads: RoadMap, location: Location, use: Use) -> int:
    """The junction that a point of a road stands for, or -1. That matters most at the wrong end of a one-way road."""
    (segment, fraction), length_m, one_way = location.leaving[0], roads.segments.length_m, len(location.leaving) == 1
    run = roads.segments_of(roads.segments.arc.item(segment))
    for step, part, node, wrong_side in (
        (-1, fraction, roads.segments.tail.item(run[0]), use == Use.LEAVE),
        (1, 1 - fraction, roads.segments.head.item(run[-1]), use == Use.ARRIVE),
    ):
        left_m, at = (
            (JUNCTION_M if one_way and wrong_side else ROUNDING_M) - part * length_m.item(segment),
            segment + step,
        )
        while left_m >= 0 and at in run:
            left_m, at = left_m - length_m.item(at), at + step
        if left_m >= 0:
            return node
    return -1


def passings(roads: RoadMap, location: Location, place: Place) -> Location:
    """A place that a route only has to pass is passed on any road that runs through the same few metres."""
    if place.node is not None or place.heading is not None or place.side == "curb" or location.snap_m > _BESIDE_M:
        return location
    spots = {roads.segments.arc.item(spot.segment): spot for spot in location.arriving}
    for seen in sightings(roads, location.lat, location.lon, None, JUNCTION_M):
        if not _penalty_m(roads, seen.spot.segment, location.snap_m + seen.snap_m, Use.ARRIVE):
            for spot in either_way(roads, seen.spot, 0.0, 0.0).arriving:
                spots.setdefault(roads.segments.arc.item(spot.segment), spot)
    return location._replace(arriving=list(spots.values()))


def under_way(roads: RoadMap, spot: Spot, *, settled: bool = True) -> Location:
    """Where a vehicle is that is driving along a spot's segment. One that is `settled` at a node is right at it."""
    location = either_way(roads, spot, 0.0, 0.0)
    spot = spot._replace(fraction=1.0) if location.node >= 0 and spot.fraction > 0.5 and settled else spot
    return location._replace(leaving=[spot], arriving=[spot])


def either_way(roads: RoadMap, spot: Spot, snap_m: float, handicap_m: float) -> Location:
    segment, fraction = spot
    tail, head = roads.segments.tail.item(segment), roads.segments.head.item(segment)
    if min(fraction, 1 - fraction) * roads.segments.length_m.item(segment) <= AT_NODE_M:
        return at_node(roads, tail if fraction < 0.5 else head, snap_m, handicap_m)
    twin = roads.twin_segment(segment)
    spots = [spot] if twin < 0 else [spot, Spot(twin, 1 - fraction)]
    lat, lon = roads.network.lat, roads.network.lon
    north, east = lat.item(head) - lat.item(tail), wrapped(lon.item(head) - lon.item(tail))
    return Location(
        spots,
        spots,
        -1,
        lat.item(tail) + fraction * north,
        wrapped(lon.item(tail) + fraction * east),
        snap_m,
        handicap_m,
    )


def _one_way(roads: RoadMap, location: Location, spot: Spot) -> Location:
    """Keep to the direction of `spot`. A node that it merely sets off from may be arrived at from anywhere."""
    if location.node < 0:
        return location._replace(leaving=[spot], arriving=[spot])
    if spot.fraction < 0.5:
        return location._replace(leaving=[Spot(spot.segment, 0.0)])
    return location._replace(leaving=[Spot(spot.segment, 1.0)], arriving=[Spot(spot.segment, 1.0)])


def _why_off_map(roads: RoadMap, place: Place, role: str) -> str:
    if len(roads.grid.cell) == 0:
        return f"{role} is given by coordinates, but this map has none. Give a node id."
    assert place.lat is not None
    assert place.lon is not None
    radius_m = place.radius_m or DEFAULT_RADIUS_M
    sample = slice(None, None, len(roads.network.lat) // 20_000 + 1)
    away_m = np.fmin.reduce(great_circle_m(place.lat, place.lon, roads.network.lat[sample], roads.network.lon[sample]))
    where = f"{role} ({place.lat}, {place.lon})"
    if away_m > max(20_000, radius_m):
        problem = f"{where} is {away_m / 1000:,.0f} km from the map."
    else:
        problem = f"{where} is more than {radius_m:g} m from any road; a larger radius_m looks further."
    if abs(place.lon) <= 90 and len(_segments_near(roads.grid, place.lon, place.lat, max(radius_m, 2_000.0))):
        return f"{problem} Swapped, it lies on the map: give latitude first."
    return problem
