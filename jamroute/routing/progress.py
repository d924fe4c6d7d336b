"""Where a vehicle is on its course, and the same course on another version of the map."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.arrays import Int32Array, allocating_kernel, spread
from jamroute.messages.requests import Place
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.grid import Grid, project
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import AT_NODE_M, Spot
from jamroute.routing.courses import Course, Mark, Plan
from jamroute.traffic.targets import shortest_stretch

ON_ROUTE_M = 30.0
_MAX_DEVIATION = 100.0  # degrees between a heading and the route
_AHEAD_COSTS = 0.002  # for each metre further on, so that where a route passes twice the earlier passing wins


def segments_along(roads: RoadMap, course: Course) -> tuple[Int32Array, Int32Array]:
    """The course's segments in order, and for each its arc's position in the course."""
    first = roads.arcs.first_segment
    position, offset = spread(first[course.arcs + 1] - first[course.arcs])
    begin, cut = course.start.segment - first[course.arcs[0]], first[course.arcs[-1] + 1] - 1 - course.end.segment
    return (first[course.arcs[position]] + offset)[begin : len(position) - cut], position[begin : len(position) - cut]


def locate_on(roads: RoadMap, course: Course, since: Mark, place: Place) -> Mark | None:
    """Where a position lies on the rest of the course, or None if it is off it. Progress never goes backwards."""
    segments, positions = segments_along(roads, course.beyond(since))
    if place.node is not None:
        node = roads.network.node_index.find(place.node)
        ahead = np.flatnonzero(roads.segments.head[segments] == node)
        index, fraction = (int(ahead[0]), 1.0) if len(ahead) else (-int(roads.segments.tail[segments[0]] != node), 0.0)
    else:
        heading = math.nan if place.heading is None else place.heading
        index, fraction = _nearest(roads.grid, segments, place.lat or 0.0, place.lon or 0.0, heading)
    if index < 0:
        return None
    mark = Mark(since.position + positions.item(index), Spot(segments.item(index), fraction))
    return min(max(mark, since), Mark(len(course.arcs) - 1, course.end))


@allocating_kernel
def _nearest(grid: Grid, segments: Int32Array, lat: float, lon: float, heading: float) -> tuple[int, float]:
    east_scale = METRES_PER_DEGREE * math.cos(math.radians(lat))
    best, best_index, best_fraction, along_m = math.inf, -1, 0.0, 0.0
    for index, segment in enumerate(segments):
        fraction, distance_m, bearing, length_m = project(grid, segment, lat, lon, east_scale)
        wrong_way = abs((bearing - heading + 180) % 360 - 180) > _MAX_DEVIATION
        # A position at a node belongs to the segment that ends there: the turn is still to be made.
        score = distance_m + _AHEAD_COSTS * along_m + AT_NODE_M * (fraction * length_m < AT_NODE_M)
        if distance_m <= ON_ROUTE_M and score < best and not wrong_way:
            best, best_index, best_fraction = score, index, fraction
        along_m += length_m
    return best_index, best_fraction


def store_course(roads: RoadMap, plan: Plan) -> dict[str, Any] | None:
    """A plan's first course as JSON: by number for this map, and by id for any other."""
    if not plan.courses:
        return None
    course, ids = plan.courses[0], roads.network.node_ids
    segments, _ = segments_along(roads, course)
    nodes = np.concatenate((roads.segments.tail[segments[:1]], roads.segments.head[segments]))
    return {
        "map": roads.network.version,
        "arcs": course.arcs.tolist(),
        "start": list(course.start),
        "end": list(course.end),
        "nodes": ids.take(nodes),
        "roads": roads.network.road_ids.take(roads.arcs.road[course.arcs]),
    }


def restore_course(roads: RoadMap, stored: dict[str, Any]) -> Course | None:
    """None if the map has changed so that the course can no longer be driven."""
    if stored["map"] == roads.network.version:
        return Course(np.array(stored["arcs"], np.int32), Spot(*stored["start"]), Spot(*stored["end"]))
    nodes, own_roads = [roads.network.node_index.find(node_id) for node_id in stored["nodes"]], set(stored["roads"])
    if nodes[0] < 0 or nodes[-1] < 0:
        return None
    segments: list[int] = []
    for start, end in pairwise(node for node in nodes if node >= 0):
        direct = sorted(roads.joining(start, end), key=lambda segment: roads.road_id(segment) not in own_roads)
        if not (stretch := direct[:1] or shortest_stretch(roads, start, end)):
            return None
        segments += stretch
    arc, first = roads.segments.arc[segments], roads.arcs.first_segment
    arcs = arc[(first[arc] == segments) | (np.arange(len(arc)) == 0)]
    course = Course(arcs, Spot(segments[0], stored["start"][1]), Spot(segments[-1], stored["end"][1]))
    return course if _is_legal(roads, arcs.tolist()) and segments_along(roads, course)[0].tolist() == segments else None


def _is_legal(roads: RoadMap, arcs: Sequence[int]) -> bool:
    turns, state = roads.turns, arcs[0]
    for arc in arcs[1:]:
        onward = turns.turn_to[turns.first_turn[state] : turns.first_turn[state + 1]].tolist()
        state = next((turns.identity.item(onto) for onto in onward if turns.arc[onto] == arc), -1)
        if state < 0:
            return False
    return True
