"""One map's search: the hierarchy, its metrics and the scratch arrays. It serves one caller at a time."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array
from jamroute.search.astar import Graph, Query, aim, new_labels, release
from jamroute.search.direct import direct_route, legalize, new_climb
from jamroute.search.hierarchy import contract
from jamroute.search.many import Origins, Scratch, best_costs
from jamroute.search.metric import customize, new_metric, reweigh
from jamroute.search.plateaus import Plateaus
from jamroute.search.potentials import new_potentials
from jamroute.search.ranking import MAX_STEPS, MAX_WORK, NO_BOUND, is_padded, new_tree, rank_routes, trace
from jamroute.search.reach import Reach


class Ends(NamedTuple):
    """Where routes may begin and end."""

    starts: Sequence[tuple[int, int, bool]]  # (state, cost, whether that cost already reaches the destination)
    finishes: Sequence[tuple[int, int]]  # (state, cost from entering it to the destination; UNREACHABLE bars it)


class Path(NamedTuple):
    cost: int
    states: Int32Array


class Engine:
    def __init__(
        self,
        rank: Int32Array,
        tail: Int32Array,
        head: Int32Array,
        turns: tuple[Int32Array, Int32Array, Int32Array, Int32Array],
        weights: Sequence[Int64Array],
    ) -> None:
        """`turns` is the first four fields of `Graph`. Each of `weights` becomes a metric, known by its index."""
        self.hierarchy, self._arcs = contract(rank, tail, head)
        state_arc = turns[2]
        self.graph = Graph(*turns, self._arcs.tail[state_arc], self._arcs.head[state_arc])
        self.reach = Reach(self.graph)
        scratch = new_potentials(len(rank)), new_labels(self.graph)
        self._arcs = self._arcs._replace(
            tail=self.graph.tail[: len(tail)], head=self.graph.head[: len(head)]
        )  # one copy
        self._queries = [Query(self.graph, self.hierarchy, new_metric(self.hierarchy, w), *scratch) for w in weights]
        self._stale = [True] * len(weights)
        self._climb = new_climb(len(rank))
        self._best = np.full(2 * len(rank), UNREACHABLE, np.int64)
        self._tree = new_tree(MAX_STEPS + 8 * (len(state_arc) + len(self.graph.turn_to)))
        self._states = np.empty(len(state_arc) + 1, np.int32)

    def weight(self, metric: int) -> Int64Array:
        return self._queries[metric].metric.weight

    def reweigh(self, metric: int, arcs: Int32Array, weights: Int64Array) -> None:
        """Change some weights. The hierarchy follows when that metric is next searched."""
        self._stale[metric] |= reweigh(self._arcs, self._queries[metric].metric, arcs, weights)

    def customized(self, metric: int) -> Query:
        query = self._queries[metric]
        if self._stale[metric]:
            customize(self.hierarchy, self._arcs, query.metric, self._best)
            self._stale[metric] = False
        return query

    def best_paths(
        self, metric: int, ends: Ends, count: int, *, within: int = NO_BOUND, share: float = 0.0
    ) -> tuple[list[Path], bool]:
        """Up to `count` paths in ascending order, and whether the search ended inside its work limit."""
        query, tree = self.customized(metric), self._tree
        starts = np.array(ends.starts, np.int64).reshape(-1, 3)
        finishes = np.array(ends.finishes, np.int64).reshape(-1, 2)
        cost, length = direct_route(
            self.graph, self.hierarchy, self._arcs, query.metric, self._climb, starts, finishes, self._states
        )
        best = self._states[:length].copy()
        if length and count == 1:
            return [Path(cost, best)], True
        found = np.empty(count, np.int32)
        try:
            aim(query, finishes)
            count, finished = rank_routes(query, tree, starts, best, within, share, MAX_WORK, found)
        finally:
            release(query, finishes)
        return [self._path(step) for step in found[:count].tolist()], finished

    def best_costs(self, metric: int, origins: Origins, finishes: Sequence[tuple[int, int, int]]) -> Int64Array:
        """From each origin, the best route's cost in this metric and in the other of the two.

        Each finish is (state, cost, cost in the other metric).
        """
        query, ends = self.customized(metric), np.array(finishes, np.int64).reshape(-1, 3)
        costs = np.empty((len(origins.first_start) - 1, 2), np.int64)
        try:
            aim(query, ends)
            best_costs(
                query,
                Scratch(self._arcs, self._climb, self._tree, self._states),
                origins,
                ends,
                self.weight(1 - metric),
                costs,
            )
        finally:
            release(query, ends)
        return costs

    def as_path(self, metric: int, ends: Ends, arcs: Int32Array) -> Path | None:
        """Whole arcs as a path between the ends, if that is legal."""
        graph, weights = self.graph, self._queries[metric].metric
        starts = [
            (cost, state) for state, cost, done in ends.starts if not done and graph.head[state] == graph.tail[arcs[0]]
        ]
        goals = [(cost, state) for state, cost in ends.finishes if graph.tail[state] == graph.head[arcs[-1]]]
        if not starts or not goals:
            return None
        (start_cost, start), (finish, goal) = min(starts), min(goals)
        states = np.concatenate(([start], arcs, [graph.arc[goal]]), dtype=np.int32)
        if not legalize(graph, weights, np.array(ends.finishes, np.int64), states):
            return None
        return Path(start_cost + int(weights.weight[arcs].sum()) + finish, states)

    def is_padded(self, states: Int32Array) -> bool:
        return is_padded(self._queries[0], states)

    @cached_property
    def plateaus(self) -> Plateaus:
        return Plateaus(self.hierarchy, self._arcs)

    def _path(self, step: int) -> Path:
        return Path(self._tree.cost.item(step), self._states[trace(self._tree, step, self._states) :].copy())
