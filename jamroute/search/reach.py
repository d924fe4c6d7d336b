"""Where a vehicle can get to at all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, group_by, kernel
from jamroute.search.astar import Graph


class Reach:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._stack = np.empty(len(graph.arc) + 1, np.int32)
        self._all_open = np.zeros(int(graph.arc.max()) + 1, np.int64)

    def flood(self, weight: Int64Array | None, starts: Sequence[int], entered: BoolArray) -> None:
        """Mark every state that can be entered from the end of a start. Without weights, no arc is closed."""
        if weight is None:
            to_hub, from_hub = self._hub
            if any(to_hub[start] for start in starts):
                entered |= from_hub  # most of the map, at a stroke
        for start in starts:
            _flood(self._graph, self._all_open if weight is None else weight, start, entered, self._stack)

    @cached_property
    def _hub(self) -> tuple[BoolArray, BoolArray]:
        """The states that lead to one state of the main network, and those that it leads to.

        Any state would give right results. Of a few spread over the map, the best connected is taken.
        """
        graph, count = self._graph, len(self._graph.arc)
        first, turns = group_by(graph.turn_to, count)
        source = np.repeat(np.arange(count, dtype=np.int32), np.diff(graph.first_turn))
        backwards = graph._replace(first_turn=first, turn_to=source[turns])
        options = []
        for hub in range(count // 6, count, count // 3 + 1):
            options.append((np.zeros(count, np.bool_), np.zeros(count, np.bool_)))
            for way, marks in zip((backwards, graph), options[-1], strict=True):
                _flood(way, self._all_open, hub, marks, self._stack)
        return max(options, key=lambda marks: np.count_nonzero(marks[0] & marks[1]))


@kernel
def _flood(graph: Graph, weight: Int64Array, start: int, entered: BoolArray, stack: Int32Array) -> None:
    stack[0], size = start, 1
    while size > 0:
        size -= 1
        state = stack[size]
        for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
            onto = graph.turn_to[turn]
            if not entered[onto]:
                entered[onto] = True
                if weight[graph.arc[onto]] < UNREACHABLE:
                    stack[size] = onto
                    size += 1
