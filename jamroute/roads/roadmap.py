"""A network with everything derived from it that routing and traffic look up."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from jamroute.arrays import Int32Array, group_by
from jamroute.roads.arcs import lay_out
from jamroute.roads.grid import build_grid
from jamroute.roads.network import Network
from jamroute.roads.turn_delays import listed_turns, turn_delays_ms
from jamroute.roads.turns import allowed_turns


class RoadMap:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.arcs, self.segments = lay_out(network)
        self.turns = allowed_turns(network, self.arcs)
        self.turn_ms = turn_delays_ms(network, self.arcs, self.segments, self.turns)
        self.states = group_by(self.turns.arc, len(self.arcs.road))
        self.leaving = group_by(self.segments.tail, len(network.node_ids))
        self.arriving = group_by(self.segments.head, len(network.node_ids))
        self.grid = build_grid(network, self.arcs, self.segments)

    @property
    def vertex_count(self) -> int:
        return int(max(self.arcs.tail.max(), self.arcs.head.max())) + 1

    def listed_turns(self) -> Iterator[tuple[str, str, str, float]]:
        return listed_turns(self.network, self.arcs, self.segments, self.turns, self.turn_ms)

    def segments_of(self, arc: int) -> range:
        return range(self.arcs.first_segment.item(arc), self.arcs.first_segment.item(arc + 1))

    def twin_segment(self, segment: int) -> int:
        return self.twin_segments.item(segment)

    def joining(self, start: int, end: int) -> list[int]:
        """The segments from one node straight to another."""
        return [segment for segment in self.leaving.of(start) if self.segments.head.item(segment) == end]

    def road_id(self, segment: int) -> str:
        return self.network.road_ids[self.arcs.road.item(self.segments.arc.item(segment))]

    def street(self, segment: int) -> str:
        network = self.network
        return network.street_names[network.street.item(self.arcs.road.item(self.segments.arc.item(segment)))]

    def arcs_of_road(self, road_id: str) -> list[int]:
        of_arc = self.arcs.road.data  # ascending
        roads = self.network.road_index.all(road_id)
        return [arc for road in roads for arc in range(bisect_left(of_arc, road), bisect_right(of_arc, road))]

    @cached_property
    def twin_segments(self) -> Int32Array:
        """The same segment driven the other way, or -1."""
        first, arc = self.arcs.first_segment, self.segments.arc
        twin = self.arcs.twin[arc]
        return np.where(twin < 0, -1, first[twin + 1] - 1 - (np.arange(len(arc), dtype=np.int32) - first[arc]))
