"""The exact cost between any node and one end of a route, worked out on demand.

Strasser and Zeitz, "A Fast and Tight Heuristic for A* in Road Networks".
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, index, inline_kernel, inner_kernel, wide
from jamroute.search.graph import Metric
from jamroute.search.shortcuts import Shortcuts

UNKNOWN = -1


class Potentials(NamedTuple):
    """The costs between nodes and one end of a route, as far as they have been asked for."""

    side: int  # the way from a node to that end: FORWARD to the destination, BACKWARD to the origin
    downhill: Int64Array  # to that end by descending shortcuts alone, as a climb from it leaves them
    to_go: Int64Array  # UNKNOWN until asked for; a known node's ancestors are all known
    known: Int32Array  # the nodes to forget afterwards
    known_count: Int32Array  # one element


def new_potentials(side: int, downhill: Int64Array) -> Potentials:
    count = len(downhill)
    return Potentials(
        side, downhill, np.full(count, UNKNOWN, np.int64), np.empty(count, np.int32), np.zeros(1, np.int32)
    )


def forget(potentials: Potentials) -> None:
    potentials.to_go[potentials.known[: potentials.known_count[0]]] = UNKNOWN
    potentials.known_count[0] = 0


@inline_kernel
def potential(shortcuts: Shortcuts, metric: Metric, potentials: Potentials, node: int) -> int:
    if potentials.to_go[node] == UNKNOWN:
        _settle(shortcuts, metric.cost, potentials, wide(node))
    cost: int = potentials.to_go[node]
    return cost


@inner_kernel
def _settle(shortcuts: Shortcuts, cost: Int64Array, potentials: Potentials, node: int) -> None:
    """Climb to the first known ancestor, then settle the nodes on the way back down."""
    to_go = potentials.to_go
    first = count = potentials.known_count[0]
    while node >= 0 and to_go[node] == UNKNOWN:
        potentials.known[count] = node
        count = count + 1
        node = shortcuts.parent[node]
    potentials.known_count[0] = count
    for position in range(count - 1, first - 1, -1):
        node = potentials.known[position]
        best = potentials.downhill[node]
        row = 2 * node + potentials.side
        for shortcut in range(index(shortcuts.first_out[row]), index(shortcuts.first_out[row + 1])):
            best = min(best, cost[shortcut] + to_go[index(shortcuts.head[shortcut])])
        to_go[node] = min(best, UNREACHABLE)
