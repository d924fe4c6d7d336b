"""Finding the roads that a private or locked gate makes private."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jamroute.arrays import BoolArray, Int32Array
from jamroute.roads.network import Network


def behind_gates(network: Network, gates: list[int]) -> BoolArray:
    """Return for each road whether it ends at a gate, or is joined to the rest of the map only by roads that do.

    The map consists of islands, which no road joins. Without the roads at gates, each island falls into parts.
    The longest part of each island is the public one.
    """
    start = network.stops[network.first_stop[:-1]]
    end = network.stops[network.first_stop[1:] - 1]
    at_gate = np.isin(start, gates) | np.isin(end, gates)
    node_count = len(network.lat)
    island = _component_of_nodes(start, end, node_count)[start]
    part = _component_of_nodes(start[~at_gate], end[~at_gate], node_count)[start]

    open_length_m = np.where(at_gate, 0.0, network.road_lengths_m())
    part_length_m = np.bincount(part, open_length_m)[part]
    shortest_first = np.lexsort((part, part_length_m))
    public_part = np.zeros(island.max() + 1, part.dtype)
    public_part[island[shortest_first]] = part[shortest_first]  # of several writes to one island, the last stays
    behind: BoolArray = at_gate | (part != public_part[island])
    return behind


def _component_of_nodes(start: Int32Array, end: Int32Array, node_count: int) -> Int32Array:
    """Return a number for each node, which is the same for nodes that these roads join, in either direction."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(node_count, node_count))
    _, component = connected_components(graph, directed=False)
    return np.asarray(component)
