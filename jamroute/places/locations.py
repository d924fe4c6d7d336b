"""A location: a point on the map, with the ways of setting off from it and of arriving at it."""

from typing import NamedTuple

from jamroute.messages.answers import Landed
from jamroute.messages.requests import Place
from jamroute.roads.geometry import apart_m, wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import AT_NODE_M, Spot


class Location(NamedTuple):
    """Where on the map a request's place has landed."""

    leaving: list[Spot]
    arriving: list[Spot]
    node: int  # -1 between nodes
    lat: float
    lon: float
    snap_m: float = 0.0  # from the place
    handicap_m: float = 0.0  # `snap_m`, and more for a road that suits the place less

    def coincides(self, other: "Location") -> bool:
        """Return whether a route from here to the other goes nowhere."""
        return self.node == other.node if self.node >= 0 else any(spot in other.arriving for spot in self.leaving)

    def street(self, roads: RoadMap) -> str:
        """Return the name of the first of its roads that has one."""
        names = (roads.street(spot.segment) for spot in (*self.leaving, *self.arriving))
        return next(filter(None, names), "")

    def describe(self, place: Place) -> Landed:
        """Return what an answer says of where a place has landed."""
        if place.node is not None:
            return {"node": place.node}
        return {"lat": round(self.lat, 7), "lon": round(self.lon, 7), "snap_m": round(self.snap_m, 2)}


def at_node(roads: RoadMap, node: int, snap_m: float = 0.0, handicap_m: float = 0.0) -> Location:
    leaving = [Spot(segment, 0.0) for segment in roads.leaving.of(node)]
    arriving = [Spot(segment, 1.0) for segment in roads.arriving.of(node)]
    lat, lon = roads.position(node)
    return Location(leaving, arriving, node, lat, lon, snap_m, handicap_m)


def either_way(roads: RoadMap, spot: Spot, snap_m: float = 0.0, handicap_m: float = 0.0) -> Location:
    """Return the location of a spot, in every direction in which it can be driven."""
    segment, fraction = spot
    tail = roads.segments.tail.item(segment)
    head = roads.segments.head.item(segment)
    if min(fraction, 1 - fraction) * roads.segments.length_m.item(segment) <= AT_NODE_M:
        return at_node(roads, tail if fraction < 0.5 else head, snap_m, handicap_m)
    twin = roads.twin_segment(segment)
    spots = [spot] if twin < 0 else [spot, Spot(twin, 1 - fraction)]
    tail_lat, tail_lon = roads.position(tail)
    head_lat, head_lon = roads.position(head)
    lat = tail_lat + fraction * (head_lat - tail_lat)
    lon = wrapped(tail_lon + fraction * wrapped(head_lon - tail_lon))
    return Location(spots, spots, -1, lat, lon, snap_m, handicap_m)


def standing_for(location: Location, place: Place) -> Location:
    """Return a location with its distance from a place that it stands for."""
    if place.lat is None or place.lon is None:
        return location
    snap_m = apart_m(place.lat, place.lon, location.lat, location.lon)
    return location._replace(snap_m=snap_m, handicap_m=snap_m)


def any_heading(roads: RoadMap, location: Location) -> Location:
    """Return the same point, facing whichever way."""
    return either_way(roads, location.leaving[0], location.snap_m, location.handicap_m)


def under_way(roads: RoadMap, spot: Spot) -> Location:
    """Return where a vehicle is that drives along a spot's segment. One that has all but reached a node is at it."""
    location = either_way(roads, spot)
    if location.node >= 0 and spot.fraction > 0.5:
        spot = spot._replace(fraction=1.0)
    return location._replace(leaving=[spot], arriving=[spot])
