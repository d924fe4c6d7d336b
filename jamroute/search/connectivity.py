"""Where a vehicle can get to at all. Marks are by the map's states, and are never changed once they are given out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, kernel
from jamroute.search.graph import BACKWARD, FORWARD, Graph


class Hub(NamedTuple):
    """What leads to and from one state of the main network. Most floods pass it, and so are known beforehand."""

    leading_in: BoolArray
    beyond: BoolArray


class Connectivity:
    """Which states lead to which, under one set of closures. It holds while no arc or turn opens or closes."""

    def __init__(self, graph: Graph, rank: Int32Array, weight: Int64Array, delay: Int32Array) -> None:
        self._graph = graph
        self._rank = rank
        self._weight = weight
        self._delay = delay
        self._stack = np.empty(2 * len(rank), np.int32)
        self.nothing = np.zeros(len(rank), np.bool_)
        self.hub = self._find_hub()

    def is_open(self, state: int) -> bool:
        return bool(self._weight.item(self._rank.item(state)) < UNREACHABLE)

    def onward(self, starts: Sequence[int], entered: BoolArray) -> BoolArray:
        """Return `entered`, and every state that can be entered from the end of a start."""
        leading_in, beyond = self.hub
        if any(leading_in[start] for start in starts):
            entered = beyond if entered is self.nothing else entered | beyond
        outside = [start for start in starts if not (beyond[start] and leading_in[start] and self.is_open(start))]
        return self.flood(FORWARD, outside, entered)

    def flood(self, side: int, seeds: Sequence[int], marks: BoolArray) -> BoolArray:
        """Return `marks`, and every state reached from a seed, with the traffic or against it, short of a mark."""
        if len(seeds) == 0:
            return marks
        marks = marks.copy()
        self._stack[: len(seeds)] = self._rank.take(seeds)
        _flood(self._graph, self._weight, self._delay, side, self._stack, len(seeds), marks)
        return marks

    def _find_hub(self) -> Hub:
        """Return the best connected of a few states spread over the map. Any open state would give right results."""
        count = len(self._rank)
        best = Hub(self.nothing, self.nothing)
        most = 0
        for state in filter(self.is_open, range(count // 14, count, count // 7 + 1)):
            if not (best.leading_in[state] and best.beyond[state]) and 2 * most < count:
                hub = Hub(self.flood(BACKWARD, [state], self.nothing), self.flood(FORWARD, [state], self.nothing))
                size = int(np.count_nonzero(hub.leading_in & hub.beyond))
                if size > most:
                    best = hub
                    most = size
        return best


@kernel
def _flood(
    graph: Graph, weight: Int64Array, delay: Int32Array, side: int, stack: Int32Array, size: int, marks: BoolArray
) -> None:
    while size > 0:
        size -= 1
        row = 2 * stack[size] + side
        for edge in range(graph.first[row], graph.first[row + 1]):
            node = graph.neighbour[edge]
            if not marks[graph.state[node]] and delay[edge] >= 0:
                marks[graph.state[node]] = True
                if weight[node] < UNREACHABLE:
                    stack[size] = node
                    size += 1
