"""Turning a path into what is stored with a trip, and back, on the same or on another version of the map."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jamroute.messages.trip_state import StoredBreak, StoredMark, StoredPath
from jamroute.roads.paths import Break, Mark, RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot
from jamroute.roads.stretches import shortest_stretch


def store_path(roads: RoadMap, path: RoadPath, stops: Sequence[Mark]) -> StoredPath:
    segments, _ = segments_along(roads, path)
    nodes = np.concatenate((roads.segments.tail[segments[:1]], roads.segments.head[segments]))
    return StoredPath.pack(
        map_version=roads.network.version,
        arcs=path.arcs.tolist(),
        start=path.start,
        end=path.end,
        breaks=[StoredBreak(end.position, *end.spot, *start) for end, start in path.breaks],
        stops=[StoredMark(position, *spot) for position, spot in stops],
        node_ids=roads.network.node_ids.take(nodes),
        road_ids=roads.network.road_ids.take(roads.arcs.road[path.arcs]),
    )


def restore_path(roads: RoadMap, stored: StoredPath) -> RoadPath | None:
    """Return a stored path on this map, or None if the map has changed so that the path cannot be driven."""
    if stored.map_version == roads.network.version:
        breaks = tuple(map(_restore_break, stored.breaks))
        return RoadPath(np.array(stored.arcs, np.int32), Spot(*stored.start), Spot(*stored.end), breaks)
    if stored.breaks:
        return None
    segments = _segments_by_id(roads, stored)
    if segments is None:
        return None
    arc_of_each = roads.segments.arc[segments]
    begins_an_arc = roads.arcs.first_segment[arc_of_each] == segments
    begins_an_arc[0] = True
    _, start_fraction = stored.start
    _, end_fraction = stored.end
    path = RoadPath(arc_of_each[begins_an_arc], Spot(segments[0], start_fraction), Spot(segments[-1], end_fraction))
    if turns_are_allowed(roads, path.arcs.tolist()) and segments_along(roads, path)[0].tolist() == segments:
        return path
    return None


def restore_stops(roads: RoadMap, stored: StoredPath) -> list[Mark]:
    """Return where a stored path makes its stops. The list is empty if that is not known for this map."""
    if stored.map_version != roads.network.version:
        return []
    return [Mark(position, Spot(segment, fraction)) for position, segment, fraction in stored.stops]


def _restore_break(stored: StoredBreak) -> Break:
    end = Mark(stored.position, Spot(stored.end_segment, stored.end_fraction))
    return Break(end, Spot(stored.start_segment, stored.start_fraction))


def _segments_by_id(roads: RoadMap, stored: StoredPath) -> list[int] | None:
    """Return the segments through those of a path's nodes that this map has, or None if they do not join up.

    Where two roads join the same nodes, one that the path used is preferred.
    """
    nodes = [roads.network.node_index.find(node_id) for node_id in stored.node_ids()]
    if nodes[0] < 0 or nodes[-1] < 0:
        return None
    own_roads = set(stored.road_ids())
    segments: list[int] = []
    for start, end in pairwise(node for node in nodes if node >= 0):
        direct = sorted(roads.joining(start, end), key=lambda segment: roads.road_id(segment) not in own_roads)
        stretch = direct[:1] or shortest_stretch(roads, start, end)
        if not stretch:
            return None
        segments += stretch
    return segments


def turns_are_allowed(roads: RoadMap, arcs: Sequence[int]) -> bool:
    """Return whether some arcs may be driven one after another."""
    turns = roads.turns
    state = arcs[0]
    for arc in arcs[1:]:
        onward = turns.turn_to[turns.first_turn[state] : turns.first_turn[state + 1]].tolist()
        state = next((turns.identity.item(onto) for onto in onward if turns.arc[onto] == arc), -1)
        if state < 0:
            return False
    return True
