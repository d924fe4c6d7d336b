"""One set of costs for a hierarchy."""

from copy import copy

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array
from jamroute.search.connectivity import Connectivity
from jamroute.search.customization import customize, reweigh
from jamroute.search.graph import CLOSED_TURN, HOP_BITS, Metric, copy_metric, new_metric
from jamroute.search.hierarchy import Hierarchy

TIME, DISTANCE = 0, 1  # the two metrics, in whole milliseconds and centimetres


class Weights:
    """The time and the distance of every arc, turn and shortcut.

    Changing an arc is cheap. A metric's shortcuts follow, as far as the changes reach, when it is next searched.
    """

    def __init__(self, hierarchy: Hierarchy) -> None:
        """Every arc must be given its weights before the first search."""
        self.hierarchy = hierarchy
        node_count = len(hierarchy.rank)
        shortcut_count = len(hierarchy.shortcuts.head)
        self._metrics = [
            new_metric(np.zeros(node_count, np.int64), delay_ms, shortcut_count)
            for delay_ms in (hierarchy.delay_ms.copy(), np.zeros(len(hierarchy.delay_ms), np.int32))
        ]
        self._is_stale = [True, True]
        self._closed_turns = np.empty(0, np.int32)
        self._closed_states = np.empty(0, np.int32)
        self._is_closed = np.zeros(node_count, np.bool_)  # by node, for those states
        self._connectivity: Connectivity | None = None
        self._scratch = np.full(2 * node_count, UNREACHABLE, np.int64)

    def copy(self) -> "Weights":
        """Return equal weights that can go their own way."""
        other = copy(self)
        other._metrics = [copy_metric(metric) for metric in self._metrics]
        other._is_stale = list(self._is_stale)
        other._is_closed = self._is_closed.copy()
        other._connectivity = None
        return other

    def set_arcs(self, arcs: Int32Array, costs: Int64Array) -> None:
        """Give some arcs new costs, which come in a row for each metric."""
        nodes, position = self.hierarchy.nodes_of(arcs)
        node_costs = np.where(self._is_closed[nodes], UNREACHABLE, costs[:, position])
        for number, metric in enumerate(self._metrics):
            own_costs = np.ascontiguousarray(node_costs[number])
            changed, opened_or_closed = reweigh(self.hierarchy.graph, metric, nodes, own_costs)
            self._is_stale[number] |= changed > 0
            if opened_or_closed:
                self._connectivity = None

    def close_turns(self, turns: Int32Array) -> None:
        """Keep these closable turns closed, and no others."""
        if turns is self._closed_turns:
            return
        self._closed_turns = turns
        hierarchy = self.hierarchy
        edges = hierarchy.closable_edges
        is_closed = np.isin(hierarchy.closable_turns, turns)
        changed = edges[is_closed != (self._metrics[TIME].delay[edges] == CLOSED_TURN)]
        if len(changed) == 0:
            return
        nodes = (hierarchy.graph.first.searchsorted(changed, "right") - 1) >> 1
        self._metrics[TIME].delay[edges] = np.where(is_closed, CLOSED_TURN, hierarchy.delay_ms[edges])
        self._metrics[DISTANCE].delay[edges] = np.where(is_closed, CLOSED_TURN, 0)
        for metric in self._metrics:
            metric.stale[nodes] = True
        self._is_stale = [True, True]
        self._connectivity = None

    def close_states(self, states: Int32Array) -> Int32Array:
        """Keep these states closed, and no others. That holds once `set_arcs` is called for the arcs returned."""
        if states is self._closed_states:
            return states[:0]
        rank = self.hierarchy.rank
        changed = rank[np.setxor1d(self._closed_states, states)]
        self._is_closed[changed] = ~self._is_closed[changed]
        self._closed_states = states
        return self.hierarchy.graph.arc[changed]

    def of_arcs(self, metric: int, arcs: Int32Array) -> Int64Array:
        return self._metrics[metric].weight[self.hierarchy.rank[arcs]] >> HOP_BITS

    def without_shortcuts(self, metric: int) -> Metric:
        """Return a metric whose arcs and turns are right, though its shortcuts may be out of date."""
        return self._metrics[metric]

    def customized(self, metric: int) -> Metric:
        """Return a metric with all its shortcuts up to date."""
        if self._is_stale[metric]:
            self.customize_some(metric, UNREACHABLE)
        return self._metrics[metric]

    def customize_some(self, metric: int, most_shortcuts: int) -> None:
        """Bring about so many of a metric's shortcuts up to date, to spread that work over time."""
        if self._is_stale[metric]:
            graph = self.hierarchy.graph
            is_done = customize(graph, self.hierarchy.shortcuts, self._metrics[metric], self._scratch, most_shortcuts)
            self._is_stale[metric] = not is_done

    @property
    def connectivity(self) -> Connectivity:
        """What leads where under these weights. It holds until something opens or closes."""
        if self._connectivity is None:
            metric = self._metrics[DISTANCE]
            self._connectivity = Connectivity(self.hierarchy.graph, self.hierarchy.rank, metric.weight, metric.delay)
        return self._connectivity
