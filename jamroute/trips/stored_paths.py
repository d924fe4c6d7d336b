"""A course as it is stored with a trip, and the same course on another version of the map."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.roads.paths import Break, Mark, RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot
from jamroute.routing.plans import Plan
from jamroute.traffic.targets import shortest_stretch


def store_course(roads: RoadMap, plan: Plan) -> dict[str, Any] | None:
    """A plan's first course as JSON: by number for this map, and by id for any other."""
    if not plan.paths:
        return None
    course, ids = plan.paths[0], roads.network.node_ids
    segments, _ = segments_along(roads, course)
    nodes = np.concatenate((roads.segments.tail[segments[:1]], roads.segments.head[segments]))
    return {
        "map": roads.network.version,
        "arcs": course.arcs.tolist(),
        "start": list(course.start),
        "end": list(course.end),
        "breaks": [[end.position, *end.spot, *start] for end, start in course.breaks],
        "nodes": ids.take(nodes),
        "roads": roads.network.road_ids.take(roads.arcs.road[course.arcs]),
    }


def restore_course(roads: RoadMap, stored: dict[str, Any]) -> RoadPath | None:
    """None if the map has changed so that the course can no longer be driven."""
    if stored["map"] == roads.network.version:
        breaks = tuple(Break(Mark(row[0], Spot(*row[1:3])), Spot(*row[3:])) for row in stored.get("breaks", ()))
        return RoadPath(np.array(stored["arcs"], np.int32), Spot(*stored["start"]), Spot(*stored["end"]), breaks)
    nodes, own_roads = [roads.network.node_index.find(node_id) for node_id in stored["nodes"]], set(stored["roads"])
    if nodes[0] < 0 or nodes[-1] < 0 or stored.get("breaks"):
        return None
    segments: list[int] = []
    for start, end in pairwise(node for node in nodes if node >= 0):
        direct = sorted(roads.joining(start, end), key=lambda segment: roads.road_id(segment) not in own_roads)
        if not (stretch := direct[:1] or shortest_stretch(roads, start, end)):
            return None
        segments += stretch
    arc, first = roads.segments.arc[segments], roads.arcs.first_segment
    arcs = arc[(first[arc] == segments) | (np.arange(len(arc)) == 0)]
    course = RoadPath(arcs, Spot(segments[0], stored["start"][1]), Spot(segments[-1], stored["end"][1]))
    return course if _is_legal(roads, arcs.tolist()) and segments_along(roads, course)[0].tolist() == segments else None


def _is_legal(roads: RoadMap, arcs: Sequence[int]) -> bool:
    turns, state = roads.turns, arcs[0]
    for arc in arcs[1:]:
        onward = turns.turn_to[turns.first_turn[state] : turns.first_turn[state + 1]].tolist()
        state = next((turns.identity.item(onto) for onto in onward if turns.arc[onto] == arc), -1)
        if state < 0:
            return False
    return True
