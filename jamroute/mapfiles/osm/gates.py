"""Which roads a private or locked gate makes private."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jamroute.arrays import BoolArray
from jamroute.roads.network import Network


def behind_gates(network: Network, gates: list[int]) -> BoolArray:
    """The roads that end at a gate, and those that only such roads join to the rest of the map."""
    start, end = network.stops[network.first_stop[:-1]], network.stops[network.first_stop[1:] - 1]
    at_gate = np.isin(start, gates) | np.isin(end, gates)

    def parts(roads: BoolArray) -> np.ndarray:
        graph = coo_array((np.ones(roads.sum()), (start[roads], end[roads])), shape=(len(network.lat),) * 2)
        return np.asarray(connected_components(graph, directed=False)[1][start])

    whole, part = parts(np.ones(len(start), np.bool_)), parts(~at_gate)
    # In each piece of the map, the longest part is the public one.
    length_m = np.bincount(part, network.road_lengths_m() * ~at_gate)[part]
    order = np.lexsort((part, length_m))
    public = np.zeros(whole.max() + 1, part.dtype)
    public[whole[order]] = part[order]
    behind: BoolArray = at_gate | (part != public[whole])
    return behind
