"""What the OSRM-compatible API needs beyond an answer: street names of places, and routes segment by segment."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from jamroute.messages.requests import DirectionsRequest, NearestRequest
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Use, candidates, locate
from jamroute.routing.courses import Course
from jamroute.routing.ends import drive
from jamroute.routing.planner import Planner
from jamroute.routing.routes import describe, plan_route
from jamroute.routing.tracks import segments_along
from jamroute.traffic.speeds import TIME, turn_ms


def directions(planner: Planner, wanted: DirectionsRequest) -> dict[str, Any]:
    """`details` has a list of legs for each route."""
    plan = plan_route(planner, wanted.request)
    result = describe(planner, wanted.request, plan).to_dict()
    result["waypoints"] = [_waypoint(planner.roads, place) for place in (plan.origin, *plan.via, plan.destination)]
    if wanted.detailed:
        result["details"] = [[_detail(planner, leg) for leg in course.legs(plan.stops)] for course in plan.courses]
    return result


def nearest(planner: Planner, request: NearestRequest) -> dict[str, Any]:
    roads = planner.roads
    locate(roads, request.place, "the coordinate", Use.NONE)
    return {"waypoints": list(islice(_distinct_waypoints(roads, request), request.number))}


def _distinct_waypoints(roads: RoadMap, request: NearestRequest) -> Iterator[dict[str, Any]]:
    seen = set()
    for place in candidates(roads, request.place, Use.NONE):
        if (place.lat, place.lon) not in seen:
            seen.add((place.lat, place.lon))
            segment = (place.leaving or place.arriving)[0].segment
            ends = roads.segments.tail.item(segment), roads.segments.head.item(segment)
            yield _waypoint(roads, place) | {"nodes": [roads.network.node_ids[node] for node in ends]}


def _waypoint(roads: RoadMap, place: Location) -> dict[str, Any]:
    return {"lat": place.lat, "lon": place.lon, "snap_m": place.snap_m, "street": place.street(roads)}


def _detail(planner: Planner, leg: Course) -> dict[str, Any]:
    """Lists with an item for each segment that is driven; `points` and `nodes` have one more."""
    roads, speeds = planner.roads, planner.traffic.speeds
    segments = segments_along(roads, leg)[0]
    parts = np.ones(len(segments))
    parts[-1] = leg.end.fraction
    parts[0] -= leg.start.fraction
    if skipped_first := leg.start.fraction == 1 and len(segments) > 1:
        segments, parts = segments[1:], parts[1:]
    arc, heads = speeds.arc[segments], roads.segments.head[segments]
    at_junction = roads.arcs.first_segment[arc + 1] - 1 == segments
    metres = parts * speeds.length_m[segments]
    seconds = (
        3.6 * metres / np.where(speeds.speed_kmh[segments] > 0, speeds.speed_kmh[segments], speeds.usual_kmh[segments])
    )
    for at in np.flatnonzero(speeds.split[segments]).tolist():
        segment = segments.item(at)
        start = leg.start.fraction if at == 0 and not skipped_first else 0.0
        seconds[at] = drive(speeds, segment, start, segment, start + parts.item(at), False, True)[TIME] / 1000
    seconds[:-1] += speeds.delay_s[segments[:-1]]
    seconds[np.flatnonzero(at_junction[:-1])] += [
        turn_ms(speeds, before, after) / 1000
        for before, after in np.column_stack((arc[:-1], arc[1:]))[at_junction[:-1]].tolist()
    ]
    if skipped_first:  # a leg that begins at the end of an arc pays for the turn out of it
        seconds[0] += turn_ms(speeds, leg.arcs.item(0), arc.item(0)) / 1000
    return {
        "points": planner.describer.shape(leg)[-len(segments) - 1 :].tolist(),
        "nodes": [roads.network.node_ids[node] for node in (roads.segments.tail[segments[0]], *heads)],
        "seconds": seconds.tolist(),
        "metres": metres.tolist(),
        "streets": [roads.street(segment) for segment in segments.tolist()],
        "choices": (at_junction * (roads.turns.first_turn[arc + 1] - roads.turns.first_turn[arc])).tolist(),
    }
