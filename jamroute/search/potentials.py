"""The cost from any node to the destination, worked out on demand. It ignores turn rules, so it is a lower bound.

Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks".
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, index, inline_kernel
from jamroute.search.hierarchy import Hierarchy
from jamroute.search.metric import Metric

UNKNOWN = -1


class Potentials(NamedTuple):
    downhill: Int64Array  # to the destination by descending shortcuts alone
    to_go: Int64Array  # UNKNOWN until asked for; a known node's ancestors are all known
    known: Int32Array  # the nodes to forget afterwards
    known_count: Int32Array  # one element


def new_potentials(node_count: int) -> Potentials:
    return Potentials(
        np.full(node_count, UNREACHABLE, np.int64),
        np.full(node_count, UNKNOWN, np.int64),
        np.empty(node_count, np.int32),
        np.zeros(1, np.int32),
    )


@inline_kernel
def add_goal(hierarchy: Hierarchy, metric: Metric, potentials: Potentials, node: int, cost: int) -> None:
    """Say that the destination lies `cost` beyond `node`. Add every goal before asking for any potential."""
    downhill = potentials.downhill
    downhill[node] = min(downhill[node], cost)
    while node >= 0:
        here = downhill[node]
        for shortcut in range(index(hierarchy.first_out[node]), index(hierarchy.first_out[node + 1])):
            head = index(hierarchy.head[shortcut])
            downhill[head] = min(downhill[head], here + metric.down[shortcut])
        node = hierarchy.parent[node]


@inline_kernel
def remove_goal(hierarchy: Hierarchy, potentials: Potentials, node: int) -> None:
    while node >= 0:
        potentials.downhill[node] = UNREACHABLE
        node = hierarchy.parent[node]


@inline_kernel
def forget(potentials: Potentials) -> None:
    for position in range(potentials.known_count[0]):
        potentials.to_go[potentials.known[position]] = UNKNOWN
    potentials.known_count[0] = 0


@inline_kernel
def potential(hierarchy: Hierarchy, metric: Metric, potentials: Potentials, node: int) -> int:
    """Climb to the first known ancestor, then settle the nodes on the way back down."""
    to_go = potentials.to_go
    first = count = potentials.known_count[0]
    ancestor = node
    while ancestor >= 0 and to_go[ancestor] == UNKNOWN:
        potentials.known[count] = ancestor
        count += 1
        ancestor = hierarchy.parent[ancestor]
    potentials.known_count[0] = count
    for position in range(count - 1, first - 1, -1):
        ancestor = potentials.known[position]
        best = potentials.downhill[ancestor]
        for shortcut in range(index(hierarchy.first_out[ancestor]), index(hierarchy.first_out[ancestor + 1])):
            best = min(best, metric.up[shortcut] + to_go[index(hierarchy.head[shortcut])])
        to_go[ancestor] = best
    cost: int = to_go[node]
    return cost
