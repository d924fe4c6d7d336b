"""The shape of one map's search: all of it that no speed changes."""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Groups, Int32Array, group_by, spread
from jamroute.search.connectivity import Connectivity
from jamroute.search.graph import CLOSED_TURN, Graph, lay_out
from jamroute.search.shortcuts import Shortcuts, contract

Turns = tuple[Int32Array, Int32Array, Int32Array, Int32Array]  # first_turn, turn_to, each state's arc and identity


class Hierarchy(NamedTuple):
    """A graph of turns and its shortcuts. It is never written to, so many weights and processes can share it."""

    rank: Int32Array  # the node of each of the map's states
    graph: Graph
    shortcuts: Shortcuts
    nodes_of_arc: Groups
    delay_ms: Int32Array  # of each edge's turn
    closable_edges: Int32Array  # those whose turn is closed at some times
    closable_turns: Int32Array  # the map's number for each of those

    @property
    def arc_count(self) -> int:
        return len(self.nodes_of_arc.first) - 1

    def nodes_of(self, arcs: Int32Array) -> tuple[Int32Array, Int32Array]:
        """Return all the nodes of some arcs, and for each node the position of its arc in `arcs`."""
        first = self.nodes_of_arc.first
        position, copy = spread(first[arcs + 1] - first[arcs])
        return self.nodes_of_arc.items[first[arcs[position]] + copy], position

    def edges_of(self, turns: Int32Array) -> Int32Array:
        """Return the edges of some closable turns."""
        return self.closable_edges[np.isin(self.closable_turns, turns)]

    def connectivity(
        self, closed_arcs: Int32Array | None = None, closed_turns: Int32Array | None = None
    ) -> Connectivity:
        """Return what leads where while these arcs and turns are closed, and no others."""
        weight = np.zeros(len(self.rank), np.int64)
        delay_ms = np.zeros(len(self.delay_ms), np.int32)
        if closed_arcs is not None:
            weight[np.isin(self.graph.arc, closed_arcs)] = UNREACHABLE
        if closed_turns is not None:
            delay_ms[self.edges_of(closed_turns)] = CLOSED_TURN
        return Connectivity(self.graph, self.rank, weight, delay_ms)


def build_hierarchy(rank: Int32Array, turns: Turns, turn_ms: Int32Array, closable: Int32Array) -> Hierarchy:
    """Contract a map's states in the order of `rank`. Only the `closable` turns can be closed later."""
    graph, turn_of_edge = lay_out(rank, *turns)
    closable_edges = np.flatnonzero(np.isin(turn_of_edge, closable)).astype(np.int32)
    return Hierarchy(
        rank=rank,
        graph=graph,
        shortcuts=contract(graph),
        nodes_of_arc=group_by(graph.arc, int(graph.arc.max()) + 1),
        delay_ms=turn_ms[turn_of_edge],
        closable_edges=closable_edges,
        closable_turns=turn_of_edge[closable_edges],
    )
