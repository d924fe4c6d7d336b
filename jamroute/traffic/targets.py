"""Which part of the map a report speaks of.

The answer is a list of parts. Each is a target, and the two fractions of the way along it between which it is covered.
A target is a segment, or a node, numbered after the segments.
"""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import Int32Array, Int64Array, spread
from jamroute.matching.both_ways import first_way, match_both_ways
from jamroute.matching.lines import line_length_m, match_line
from jamroute.matching.matcher import Matcher
from jamroute.matching.openlr_paths import match_openlr
from jamroute.matching.parts import Part as Part
from jamroute.matching.parts import length_m as length_of_parts_m
from jamroute.messages.errors import ReportError
from jamroute.messages.fields import quote
from jamroute.messages.reports import Point, Report
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import sightings
from jamroute.roads.stretches import shortest_stretch

AT_RADIUS_M = 100.0  # how far from a report's point its road may lie
SLIVER = 1e-3  # the share of a crossing segment that is closed with a junction
_MOSTLY_COVERED = 0.8


def match(matcher: Matcher, report: Report) -> list[Part]:
    """Return the parts that a report covers, or raise a ReportError that says why it fits nothing."""
    roads = matcher.roads
    if not report.is_matched:
        return [(target, 0.0, 1.0) for target in _whole_targets(roads, report)]
    paths = _paths_of_line(matcher, report)
    parts = [part for path in paths for part in path]
    if report.junctions:
        parts += _crossings(roads, paths[0], report.junctions)
    return parts


def delay_length_m(roads: RoadMap, report: Report, parts: Sequence[Part]) -> float:
    """Return the length over which a line's delay is spread: its path's, or its own if much of it is off the map."""
    if report.line is None:
        is_point_both_ways = len(parts) == 2 and parts[1][0] == roads.twin_segment(parts[0][0])
        return max(length_of_parts_m(roads, parts[:1] if is_point_both_ways else parts), 1.0)
    if report.direction == "both":
        parts = first_way(roads, report.line, parts)
    covered_m = length_of_parts_m(roads, parts)
    drawn_m = line_length_m(report.line)
    return max(covered_m if covered_m > _MOSTLY_COVERED * drawn_m else drawn_m, 1.0)


def match_table(roads: RoadMap, from_ids: Sequence[str], to_ids: Sequence[str]) -> tuple[Int32Array, dict[int, str]]:
    """Return the one segment that joins each pair of nodes, or else -1, and by row why some pairs fit nothing."""
    start = roads.network.node_index.find_each(from_ids)
    end = roads.network.node_index.find_each(to_ids)
    segments = roads.sole_segments(start, end)
    reasons = {row: _unknown_node(to_ids[row]) for row in np.flatnonzero((start >= 0) & (end < 0)).tolist()}
    reasons |= {row: _unknown_node(from_ids[row]) for row in np.flatnonzero(start < 0).tolist()}
    for row in np.flatnonzero((segments < 0) & (start >= 0) & (end >= 0)).tolist():
        try:
            _segments_between(roads, start.item(row), end.item(row))
        except ReportError as error:
            reasons[row] = str(error)
    return segments, reasons


def carried_over(parts: list[Part], from_roads: RoadMap, to_roads: RoadMap) -> list[Part]:
    """Return parts of one vehicle's segments as parts of another's. Raises a ReportError if that has none of them."""
    node_index = to_roads.network.node_index
    found = []
    for segment, start, end in parts:
        tail_id, head_id, road_id = target_name(from_roads, segment)
        tail = node_index.find(tail_id)
        head = node_index.find(head_id)
        if tail >= 0 and head >= 0:
            found += [(own, start, end) for own in to_roads.joining(tail, head) if to_roads.road_id(own) == road_id]
    if not found:
        raise ReportError(f"it is on no road for a {to_roads.network.vehicle.name}")
    return found


def segments_of_targets(roads: RoadMap, targets: np.ndarray) -> Int64Array:
    """Return the targets that are segments, and the segments that lead into those that are nodes."""
    segment_count = len(roads.segments.arc)
    nodes = targets[targets >= segment_count] - segment_count
    first = roads.arriving.first
    run, position = spread(first[nodes + 1] - first[nodes])
    into_nodes = roads.arriving.items[first[nodes[run]] + position]
    return np.concatenate((targets[targets < segment_count], into_nodes), dtype=np.int64)


def target_name(roads: RoadMap, target: int) -> tuple[str, ...]:
    """Return a name that holds on other versions of the map: a node's id, or the ids of a segment's ends and road."""
    ids = roads.network.node_ids
    if target >= len(roads.segments.arc):
        return (ids[target - len(roads.segments.arc)],)
    return ids[roads.segments.tail.item(target)], ids[roads.segments.head.item(target)], roads.road_id(target)


def _paths_of_line(matcher: Matcher, report: Report) -> list[list[Part]]:
    """Return the path that a report's line covers in each of its directions. The first is never empty."""
    if report.openlr is not None:
        return match_openlr(matcher.roads, report.openlr)
    assert report.line is not None
    paths = match_both_ways(matcher, report.line) if report.direction == "both" else [match_line(matcher, report.line)]
    if not paths[0]:
        lon, lat = report.line[0]
        raise _no_road_error(matcher.roads, lat, lon, "no road runs along the line in its direction")
    return paths


def _whole_targets(roads: RoadMap, report: Report) -> list[int]:
    """Return the targets of a report that is not a line, and so covers each of them wholly."""
    if report.from_ is not None and report.to is not None:
        return _segments_between(roads, _node(roads, report.from_), _node(roads, report.to))
    if report.road is not None:
        return _segments_of_road(roads, report.road, report.direction or "both")
    if report.at is not None:
        return _segments_at(roads, report.at)
    assert report.node is not None
    return [len(roads.segments.arc) + _node(roads, report.node)]


def _node(roads: RoadMap, node_id: str) -> int:
    node = roads.network.node_index.find(node_id)
    if node < 0:
        raise ReportError(_unknown_node(node_id))
    return node


def _unknown_node(node_id: str) -> str:
    return f"unknown node {quote(node_id)}"


def _segments_between(roads: RoadMap, start: int, end: int) -> list[int]:
    """Return every segment that joins two nodes, or else the stretch of one road between them."""
    segments = roads.joining(start, end) or shortest_stretch(roads, start, end)
    if segments:
        return segments
    from_id = roads.network.node_ids[start]
    to_id = roads.network.node_ids[end]
    if roads.joining(end, start) or shortest_stretch(roads, end, start):
        raise ReportError(f"the road is one-way, from {quote(to_id)} to {quote(from_id)}")
    raise ReportError(f"no one road leads from {quote(from_id)} to {quote(to_id)}")


def _segments_of_road(roads: RoadMap, road_id: str, direction: str) -> list[int]:
    arcs = roads.arcs_of_road(road_id)
    if not arcs:
        raise ReportError(f"unknown road {quote(road_id)}")
    if direction != "both":
        arcs = [arc for arc in arcs if roads.arcs.backward[arc] == (direction == "backward")]
        if not arcs:
            raise ReportError(f"road {quote(road_id)} is one-way, and cannot be driven {direction}")
    return [segment for arc in arcs for segment in roads.segments_of(arc)]


def _segments_at(roads: RoadMap, at: Point) -> list[int]:
    """Return the segment nearest to a point, on its street if that is near, and its twin if both directions fit."""
    near = list(sightings(roads, at.lat, at.lon, at.heading, AT_RADIUS_M))
    if not near:
        raise _no_road_error(roads, at.lat, at.lon, f"no road lies within {AT_RADIUS_M:g} m")
    on_street = [seen for seen in near if at.street and _is_named(roads.street(seen.spot.segment), at.street)]
    nearest = (on_street or near)[0]
    segment = nearest.spot.segment
    twin = roads.twin_segment(segment) if nearest.either_way else -1
    return [segment] if twin < 0 else [segment, twin]


def _is_named(name: str, given: str) -> bool:
    """Return whether a street's name has the longest word of a given one. Feeds shorten names, as in "Main St"."""
    longest_word = max(given.casefold().split(), key=len, default="")
    return longest_word in name.casefold().split()


def _crossings(roads: RoadMap, parts: list[Part], junctions: str) -> list[Part]:
    """Return the very ends of the other roads that lead into a line's junctions. Its opposite direction stays open."""
    segments = roads.segments
    first_segment, line_start, _ = parts[0]
    last_segment, _, line_end = parts[-1]
    nodes = [segments.head.item(segment) for segment, _, end in parts[:-1] if end == 1]
    if junctions in ("all", "inner_and_start") and line_start == 0:
        nodes.append(segments.tail.item(first_segment))
    if junctions in ("all", "inner_and_end") and line_end == 1:
        nodes.append(segments.head.item(last_segment))
    own = {segment for segment, _, _ in parts}
    own |= {roads.twin_segment(segment) for segment in own}
    return [(segment, 1 - SLIVER, 1.0) for node in nodes for segment in roads.arriving.of(node) if segment not in own]


def _no_road_error(roads: RoadMap, lat: float, lon: float, reason: str) -> ReportError:
    """Return the error for a point at which no road fits, with a hint if its coordinates seem to be swapped."""
    if _is_on_map(roads, lat=lon, lon=lat) and not _is_on_map(roads, lat=lat, lon=lon):
        return ReportError(f"{reason}; with lon and lat swapped it lies on the map")
    return ReportError(reason)


def _is_on_map(roads: RoadMap, lat: float, lon: float) -> bool:
    return abs(lat) <= 90 and any(sightings(roads, lat, lon, None, AT_RADIUS_M))
