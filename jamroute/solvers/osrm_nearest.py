"""Answering a request to OSRM's `nearest` service, which gives the nearest points on roads."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from jamroute.directions.osrm.replies import node_numbers, reply, waypoint
from jamroute.messages.osrm import OsrmNearest
from jamroute.places.candidates import Use, candidates
from jamroute.places.locations import Location
from jamroute.places.resolving import locate
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.planner import Planner


def solve_osrm_nearest(planner: Planner, wanted: OsrmNearest) -> dict[str, Any]:
    roads = planner.roads
    request = wanted.request
    locate(roads, request.place, "the coordinate", Use.NONE)  # raises the error for a place that is off the map
    nearest = islice(_at_distinct_points(candidates(roads, request.place, Use.NONE)), request.number)
    waypoints = [
        waypoint(roads, wanted.form, location) | {"nodes": _segment_ends(roads, location)} for location in nearest
    ]
    return reply(wanted.form, {}, waypoints=waypoints)


def _at_distinct_points(locations: Iterable[Location]) -> Iterator[Location]:
    """Yield the first location at each point."""
    seen = set()
    for location in locations:
        point = location.lat, location.lon
        if point not in seen:
            seen.add(point)
            yield location


def _segment_ends(roads: RoadMap, location: Location) -> list[int]:
    """Return the numbers of the two nodes of the segment that a location lies on."""
    spots = location.leaving or location.arriving
    segment = spots[0].segment
    nodes = roads.segments.tail.item(segment), roads.segments.head.item(segment)
    return node_numbers([roads.network.node_ids[node] for node in nodes])
