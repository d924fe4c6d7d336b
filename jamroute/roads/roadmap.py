"""A network with everything derived from it that routing and traffic look up."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from jamroute.arrays import Int32Array, group_by, spread
from jamroute.roads.arcs import Arcs, Segments, lay_out
from jamroute.roads.bypasses import find_bypasses
from jamroute.roads.gazetteer import Gazetteer
from jamroute.roads.grid import build_grid, grid_of_lines
from jamroute.roads.network import Network
from jamroute.roads.turn_delays import listed_turns, turn_delays_ms
from jamroute.roads.turns import allowed_turns


class RoadMap:
    """One vehicle's roads: the network, its arcs, segments and turns, and the indexes into them. It never changes."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.arcs, self.segments = lay_out(network)
        exits = group_by(self.arcs.tail, self.vertex_count)
        self.bypasses = find_bypasses(network, self.arcs, self.segments, exits) if network.vehicle.motor else []
        watched = [(bypass.approach, *bypass.side) for bypass in self.bypasses]
        self.turns, self.bypass_states, self.timed_turns = allowed_turns(network, self.arcs, exits, watched)
        self.turn_arc = self.turns.arc[self.turns.turn_to]  # that each turn leads into
        self.turn_ms = turn_delays_ms(network, self.arcs, self.segments, self.turns)
        is_no_stopping = network.is_of_class("motorway", "motorway_link") | network.is_marked("tunnel")
        self.no_stopping = is_no_stopping[self.arcs.road]
        self.twin_segments = _twin_segments(self.arcs, self.segments)
        self.leaving = group_by(self.segments.tail, len(network.node_ids))
        self.arriving = group_by(self.segments.head, len(network.node_ids))
        self.grid = build_grid(network, self.arcs, self.segments)
        self.barred_grid = grid_of_lines(network.barred)
        self._states_of_copied_arcs: dict[int, list[int]] = {}
        arc_count = len(self.arcs.road)
        for state, arc in enumerate(self.turns.arc[arc_count:].tolist(), arc_count):
            self._states_of_copied_arcs.setdefault(arc, [arc]).append(state)

    @property
    def vertex_count(self) -> int:
        return int(max(self.arcs.tail.max(), self.arcs.head.max())) + 1

    def listed_turns(self) -> Iterator[tuple[str, str, str, float]]:
        return listed_turns(self.network, self.arcs, self.segments, self.turns, self.turn_ms)

    def position(self, node: int) -> tuple[float, float]:
        """Return a node's (lat, lon)."""
        return self.network.lat.item(node), self.network.lon.item(node)

    def states_of(self, arc: int) -> Sequence[int]:
        """Return an arc's own state, and its copies."""
        return self._states_of_copied_arcs.get(arc) or (arc,)

    def segments_of(self, arc: int) -> range:
        return range(self.arcs.first_segment.item(arc), self.arcs.first_segment.item(arc + 1))

    def twin_segment(self, segment: int) -> int:
        """Return the same segment driven the other way, or -1."""
        return self.twin_segments.item(segment)

    def joining(self, start: int, end: int) -> list[int]:
        """Return the segments from one node straight to another."""
        return [segment for segment in self.leaving.of(start) if self.segments.head.item(segment) == end]

    def sole_segments(self, start: Int32Array, end: Int32Array) -> Int32Array:
        """Return for each pair of nodes the segment from the one to the other, or -1 if there is none, or several."""
        first = self.leaving.first
        pair, position = spread(np.where(start >= 0, first[start + 1] - first[start], 0))
        segment = self.leaving.items[first[start[pair]] + position]
        joins = self.segments.head[segment] == end[pair]
        found = np.full(len(start), -1, np.int32)
        found[pair[joins]] = segment[joins]
        found[np.bincount(pair[joins], minlength=len(start)) > 1] = -1
        return found

    def road_id(self, segment: int) -> str:
        return self.network.road_ids[self._road_of(segment)]

    def street(self, segment: int) -> str:
        return self.network.street_names[self.network.street.item(self._road_of(segment))]

    def arcs_of_road(self, road_id: str) -> list[int]:
        of_arc = self.arcs.road.data  # ascending
        roads = self.network.road_index.all(road_id)
        return [arc for road in roads for arc in range(bisect_left(of_arc, road), bisect_right(of_arc, road))]

    @cached_property
    def gazetteer(self) -> Gazetteer:
        return Gazetteer(self.network)

    def _road_of(self, segment: int) -> int:
        return self.arcs.road.item(self.segments.arc.item(segment))


def _twin_segments(arcs: Arcs, segments: Segments) -> Int32Array:
    """Return for each segment the same one driven the other way, or -1."""
    first = arcs.first_segment
    twin = arcs.twin[segments.arc]
    position_in_arc = np.arange(len(segments.arc), dtype=np.int32) - first[segments.arc]
    return np.where(twin < 0, -1, first[twin + 1] - 1 - position_in_arc)
