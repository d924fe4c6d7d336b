"""Which part of the map a report speaks of.

The answer is a list of parts of targets. A target is a segment, or a node, numbered after the segments.
"""

import heapq
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from jamroute.arrays import Int32Array, Int64Array, spread
from jamroute.matching.lines import Part as Part
from jamroute.matching.lines import match_line
from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import ReportError
from jamroute.messages.fields import quote
from jamroute.messages.reports import Point, Report
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import sightings

AT_RADIUS_M = 100.0
_UNKNOWN_NODE = "unknown node {}"

SLIVER = 1e-3  # of a segment


def match(matcher: Matcher, report: Report) -> list[Part]:
    roads = matcher.roads
    if report.line is None:
        return [(target, 0.0, 1.0) for target in _targets(roads, report)]
    parts = match_line(matcher, report.line) or _refuse(
        roads, *report.line[0], "no road runs along the line in its direction"
    )
    return parts + _crossings(roads, parts, report.junctions) if report.junctions else parts


def _crossings(roads: RoadMap, parts: list[Part], junctions: str) -> list[Part]:
    """The very ends of the other roads that lead into a line's junctions. The line's opposite direction stays open."""
    own = {segment for part in parts for segment in (part[0], roads.twin_segment(part[0]))}
    nodes = [roads.segments.head.item(segment) for segment, _, end in parts[:-1] if end == 1]
    if junctions in ("all", "inner_and_start") and parts[0][1] == 0:
        nodes.append(roads.segments.tail.item(parts[0][0]))
    if junctions in ("all", "inner_and_end") and parts[-1][2] == 1:
        nodes.append(roads.segments.head.item(parts[-1][0]))
    return [(segment, 1 - SLIVER, 1.0) for node in nodes for segment in roads.arriving.of(node) if segment not in own]


def carried_over(parts: list[Part], source: RoadMap, roads: RoadMap) -> list[Part]:
    """Parts of one vehicle's segments, on another's."""
    found = []
    for target, start, end in parts:
        *ends, road_id = target_name(source, target)
        if min(nodes := [roads.network.node_index.find(node_id) for node_id in ends]) >= 0:
            found += [(segment, start, end) for segment in roads.joining(*nodes) if roads.road_id(segment) == road_id]
    if not found:
        raise ReportError(f"it is on no road for a {roads.network.vehicle.name}")
    return found


def match_table(roads: RoadMap, from_ids: Sequence[str], to_ids: Sequence[str]) -> tuple[Int32Array, dict[int, str]]:
    """For each pair of nodes, the one segment that joins them, or else -1; and by row, the nodes that are unknown."""
    start, end = (roads.network.node_index.find_each(ids) for ids in (from_ids, to_ids))
    unknown = {
        row: _UNKNOWN_NODE.format(quote(from_ids[row] if start[row] < 0 else to_ids[row]))
        for row in np.flatnonzero((start < 0) | (end < 0)).tolist()
    }
    return roads.sole_segments(start, end), unknown


def _targets(roads: RoadMap, report: Report) -> list[int]:
    if report.from_ is not None and report.to is not None:
        return _between(roads, report.from_, report.to)
    if report.road is not None:
        return _along(roads, report.road, report.direction or "both")
    if report.at is not None:
        return _nearest(roads, report.at)
    assert report.node is not None
    return [len(roads.segments.arc) + _node(roads, report.node)]


def segments_of_targets(roads: RoadMap, targets: np.ndarray) -> Int64Array:
    """Return the targets that are segments, and the segments that lead into those that are nodes."""
    segment_count = len(roads.segments.arc)
    nodes = targets[targets >= segment_count] - segment_count
    first = roads.arriving.first
    run, position = spread(first[nodes + 1] - first[nodes])
    into_nodes = roads.arriving.items[first[nodes[run]] + position]
    return np.concatenate((targets[targets < segment_count], into_nodes), dtype=np.int64)


def target_name(roads: RoadMap, target: int) -> tuple[str, ...]:
    """A name that still holds on another version of the map."""
    ids = roads.network.node_ids
    if target >= len(roads.segments.arc):
        return (ids[target - len(roads.segments.arc)],)
    return ids[roads.segments.tail.item(target)], ids[roads.segments.head.item(target)], roads.road_id(target)


def _node(roads: RoadMap, node_id: str) -> int:
    node = roads.network.node_index.find(node_id)
    if node < 0:
        raise ReportError(_UNKNOWN_NODE.format(quote(node_id)))
    return node


def _nearest(roads: RoadMap, at: Point) -> list[int]:
    near = list(sightings(roads, at.lat, at.lon, at.heading, AT_RADIUS_M))
    named = [seen for seen in near if at.street and _is_named(roads.street(seen.spot.segment), at.street)]
    for seen in named or near:
        twin = roads.twin_segment(seen.spot.segment) if seen.either_way else -1
        return [seen.spot.segment] if twin < 0 else [seen.spot.segment, twin]
    _refuse(roads, at.lon, at.lat, f"no road lies within {AT_RADIUS_M:g} m")


def _is_named(name: str, given: str) -> bool:
    """Feeds shorten names, as "R. de Camões" and "Main St", so it is enough that their longest word is there."""
    return max(given.casefold().split(), key=len, default="") in name.casefold().split()


def _refuse(roads: RoadMap, lon: float, lat: float, reason: str) -> NoReturn:
    def on_map(lat: float, lon: float) -> bool:
        return abs(lat) <= 90 and any(sightings(roads, lat, lon, None, AT_RADIUS_M))

    swapped = on_map(lon, lat) and not on_map(lat, lon)
    raise ReportError(f"{reason}; with lon and lat swapped it lies on the map" if swapped else reason)


def _along(roads: RoadMap, road_id: str, direction: str) -> list[int]:
    arcs = roads.arcs_of_road(road_id)
    if not arcs:
        raise ReportError(f"unknown road {quote(road_id)}")
    if direction != "both":
        arcs = [arc for arc in arcs if roads.arcs.backward[arc] == (direction == "backward")]
        if not arcs:
            raise ReportError(f"road {quote(road_id)} is one-way, and cannot be driven {direction}")
    return [segment for arc in arcs for segment in roads.segments_of(arc)]


def _between(roads: RoadMap, from_id: str, to_id: str) -> list[int]:
    start, end = _node(roads, from_id), _node(roads, to_id)
    if segments := roads.joining(start, end) or shortest_stretch(roads, start, end):
        return segments
    if shortest_stretch(roads, end, start):
        raise ReportError(f"the road is one-way, from {quote(to_id)} to {quote(from_id)}")
    raise ReportError(f"no one road leads from {quote(from_id)} to {quote(to_id)}")


def shortest_stretch(roads: RoadMap, start: int, end: int) -> list[int]:
    """Dijkstra's algorithm, kept to one road id at a time."""
    shared = set(map(roads.road_id, roads.leaving.of(start))) & set(map(roads.road_id, roads.arriving.of(end)))
    queue = [(0.0, road_id, start, -1) for road_id in sorted(shared)]
    came_by: dict[tuple[str, int], int] = {}
    while queue:
        length_m, road_id, node, segment = heapq.heappop(queue)
        if (road_id, node) in came_by:
            continue
        came_by[road_id, node] = segment
        if node == end:
            stretch = []
            while segment >= 0:
                stretch.append(segment)
                segment = came_by[road_id, roads.segments.tail.item(segment)]
            return stretch[::-1]
        for onward in roads.leaving.of(node):
            if roads.road_id(onward) == road_id:
                further_m = length_m + roads.segments.length_m.item(onward)
                heapq.heappush(queue, (further_m, road_id, roads.segments.head.item(onward), onward))
    return []
