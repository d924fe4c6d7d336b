"""One map's search: the hierarchy, its metrics and the scratch arrays. It serves one caller at a time.

Callers speak of the map's states and of plain costs. Ranks, and the low bits of a cost, stay in here.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, group_by, offsets, spread
from jamroute.search import plateaus
from jamroute.search.astar import PASSABLE, Labels, Query, new_labels
from jamroute.search.climbing import best_route, climb_from, new_climb
from jamroute.search.graph import BACKWARD, FORWARD, HOP_BITS, LARGEST, Metric, forked, lay_out, new_metric, with_hops
from jamroute.search.hierarchy import contract
from jamroute.search.many import Places, Search, best_costs
from jamroute.search.metric import customize, reweigh
from jamroute.search.potentials import Potentials, enter_all, forget, new_potentials
from jamroute.search.ranking import MAX_STEPS, MAX_WORK, Tree, new_tree, rank_routes, trace
from jamroute.search.reach import Reach

Turns = tuple[Int32Array, Int32Array, Int32Array, Int32Array]  # first_turn, turn_to, each state's arc and identity
End = tuple[int, int, int]  # a start or a finish: its state, its cost, and its cost in the other metric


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
        turns: Turns,
        weights: Int64Array,
        delays: Sequence[Int32Array | None],
        closable: Int32Array,
    ) -> None:
        """There are two metrics, known by their index. Each has a weight for every arc, and may have turn delays."""
        self._rank, arc_count = rank, len(weights[0])
        self._graph, turn = lay_out(rank, *turns)
        self._hierarchy = contract(self._graph)
        self._nodes_of = group_by(self._graph.arc, arc_count)
        self._metrics = [
            new_metric(
                np.zeros(len(rank), np.int64),
                np.zeros(len(turn), np.int32) if delay is None else delay[turn],
                len(self._hierarchy.head),
            )
            for delay in delays
        ]
        self._closable = np.flatnonzero(np.isin(turn, closable))  # edges
        self._closable_turns, self._open_delays = turn[self._closable], [m.delay[self._closable] for m in self._metrics]
        self._stale = [True] * len(delays)
        self._barred = np.zeros(len(rank), np.bool_)
        self._live_reach: Reach | None = None
        self._climb = new_climb(len(rank))
        self._best = np.full(2 * len(rank), UNREACHABLE, np.int64)
        self._nodes = np.empty(2 * len(rank) + 2, np.int32)
        self.reweigh(np.arange(arc_count, dtype=np.int32), weights)

    def reweigh(self, arcs: Int32Array, weights: Int64Array) -> None:
        """Change some arcs' weights, given in a row for each metric. A hierarchy follows when it is next searched."""
        first = self._nodes_of.first
        position, copy = spread(first[arcs + 1] - first[arcs])
        nodes = self._nodes_of.items[first[arcs[position]] + copy]
        weights = np.where(self._barred[nodes], UNREACHABLE, weights[:, position])
        for number, metric in enumerate(self._metrics):
            changed, flipped = reweigh(self._graph, metric, nodes, np.ascontiguousarray(weights[number]))
            self._stale[number] |= changed > 0
            if flipped:
                self._live_reach = None

    def close_turns(self, turns: Int32Array) -> None:
        """Keep these closed, and no others. They must be among the `closable`."""
        edges, closed = self._closable, np.isin(self._closable_turns, turns)
        if len(changed := edges[closed != (self._metrics[0].delay[edges] < 0)]):
            node = (self._graph.first.searchsorted(changed, "right") - 1) >> 1
            for metric, delays in zip(self._metrics, self._open_delays, strict=True):
                metric.delay[edges], metric.stale[node] = np.where(closed, -1, delays), True
            self._stale, self._live_reach = [True] * len(self._stale), None

    def fork(self) -> "Engine":
        """Another engine on the same hierarchy, whose weights can go their own way. Searches must still take turns."""
        _ = self._ahead, self._back, self._labels, self._tree  # so that both share one of each
        other = copy(self)
        other._metrics = [forked(metric) for metric in self._metrics]
        other._stale, other._best, other._live_reach = list(self._stale), self._best.copy(), None
        return other

    def lasting_arrays(self) -> list[object]:
        costs = *self._metrics[0][:3], *self._metrics[1][:2], self._best, self._climb.cost
        return [self._rank, *self._graph, *self._hierarchy, *self._nodes_of, *costs]

    def bar(self, states: Int32Array) -> Int32Array:
        """Keep these states closed, and no others. Returns the arcs that must be weighed again for that to hold."""
        before, self._barred = self._barred, np.zeros(len(self._rank), np.bool_)
        self._barred[self._rank[states]] = True
        return self._graph.arc[np.flatnonzero(before != self._barred)]

    def weights(self, metric: int, arcs: Int32Array) -> Int64Array:
        return self._metrics[metric].weight[self._rank[arcs]] >> HOP_BITS

    def customized(self, metric: int) -> Metric:
        if self._stale[metric]:
            customize(self._graph, self._hierarchy, self._metrics[metric], self._best)
            self._stale[metric] = False
        return self._metrics[metric]

    def best_path(self, metric: int, ends: Ends) -> Path | None:
        cost, length = best_route(
            self._graph, self._hierarchy, self.customized(metric), self._climb, *self._rows(ends), self._nodes
        )
        best = Path(cost >> HOP_BITS, self._graph.state.take(self._nodes[:length])) if length else None
        for state, cost, arrived in ends.starts:
            if arrived and cost < LARGEST and (best is None or cost <= best.cost):
                best = Path(cost, np.array([state], np.int32))
        return best

    def next_paths(self, metric: int, ends: Ends, best: Path, count: int, ceiling: int) -> tuple[list[Path], bool]:
        """Up to `count` paths from the best on, in ascending order, and whether that took less than the work limit."""
        starts = [(self._rank.item(state), with_hops(cost), arrived) for state, cost, arrived in ends.starts]
        tree, found = self._tree, np.empty(count, np.int32)
        with self._aimed(metric, ends, self._ahead) as weights:
            query = Query(self._graph, self._hierarchy, weights, self._ahead, self._labels)
            arguments = np.array(starts, np.int64), self._rank[best.states], with_hops(ceiling + 1) - 1
            count, finished = rank_routes(query, tree, *arguments, MAX_WORK, found)
        paths = [
            self._path(tree.cost.item(step), self._nodes[trace(tree, step, self._nodes) :])
            for step in found[:count].tolist()
        ]
        return paths, finished

    def alternatives(
        self, metric: int, ends: Ends, best: Path, taste: plateaus.Taste, taken: Int64Array, length_metric: int
    ) -> Generator[Path, None, None]:
        """Candidates for distinct alternatives. Close the iterator before any other search."""
        lengths = self._metrics[length_metric].weight
        with self._aimed(metric, ends, self._ahead, self._back) as weights:
            survey = plateaus.Survey(
                self._graph, self._hierarchy, weights, self._ahead, self._back, self._labels, lengths, taken
            )
            route, starts = self._rank[best.states[:-1]], self._rank[[start[0] for start in ends.starts]]
            for cost, nodes in plateaus.candidates(survey, route, starts, taste, self._nodes):
                yield self._path(cost, nodes)

    def best_costs(self, metric: int, origins: Sequence[Sequence[End]], goals: Sequence[Sequence[End]]) -> Int64Array:
        """From each origin's starts to each goal's finishes: a table for each metric, along the same routes."""
        metrics = self.customized(metric), self._metrics[1 - metric]
        search = Search(
            self._graph,
            self._hierarchy,
            *metrics,
            self._climb,
            self._nodes,
            np.zeros(len(self._hierarchy.head), np.int64),
        )
        costs = best_costs(search, self._places(origins), self._places(goals))
        unreachable = costs[0] >= UNREACHABLE
        costs >>= HOP_BITS
        costs[:, unreachable] = UNREACHABLE
        return costs[::-1] if metric else costs

    def costs_from(self, metric: int, ends: Ends) -> Int64Array:
        """From the starts to the beginning of each arc."""
        costs = np.full(len(self._nodes_of.first) - 1, UNREACHABLE, np.int64)
        with self._aimed(metric, ends, self._back) as weights:
            enter_all(self._graph, self._hierarchy, weights, self._back, costs)
        return costs >> HOP_BITS

    @cached_property
    def usual_reach(self) -> Reach:
        """With no arc closed."""
        return Reach(
            self._graph, self._rank, np.zeros(len(self._rank), np.int64), np.zeros(len(self._graph.neighbour), np.int32)
        )

    def reach_without(self, arcs: Int32Array) -> Reach:
        """With these arcs closed, and the turns that are closed now."""
        weight = np.where(np.isin(self._graph.arc, arcs), UNREACHABLE, 0)
        return Reach(self._graph, self._rank, weight, self._metrics[-1].delay)

    @property
    def live_reach(self) -> Reach:
        self._live_reach = self._live_reach or Reach(self._graph, self._rank, *self._metrics[-1][:2])
        return self._live_reach

    def _rows(self, ends: Ends) -> tuple[Int64Array, Int64Array]:
        """The starts and the finishes to climb from."""
        rank = self._rank.item
        starts = [(rank(state), with_hops(cost)) for state, cost, arrived in ends.starts if not arrived]
        finishes = [(rank(state), with_hops(cost)) for state, cost in ends.finishes]
        rows = np.array(starts + finishes, np.int64).reshape(-1, 2)
        return rows[: len(starts)], rows[len(starts) :]

    def _places(self, places: Sequence[Sequence[End]]) -> Places:
        rows = np.array([end for ends in places for end in ends], np.int64).reshape(-1, 3)
        rows[:, 0], rows[:, 1:] = self._rank[rows[:, 0]], np.minimum(rows[:, 1:], LARGEST) << HOP_BITS
        return Places(offsets(np.array([len(ends) for ends in places])), rows)

    def _path(self, cost: int, nodes: Int32Array) -> Path:
        return Path(cost >> HOP_BITS, self._graph.state.take(nodes))

    @contextmanager
    def _aimed(self, metric: int, ends: Ends, *potentials: Potentials) -> Iterator[Metric]:
        """Set the finishes, and climb from the end that each of the potentials leads to."""
        weights, rows, climb = self.customized(metric), self._rows(ends), self._climb
        sides, (nodes, costs) = [1 - towards.side for towards in potentials], rows[BACKWARD].T
        visited = [climb_from(self._graph, self._hierarchy, weights, climb, side, rows[side]) for side in sides]
        self._labels.finish[nodes] = costs
        try:
            yield weights
        finally:
            self._labels.finish[nodes] = PASSABLE
            for towards, side, count in zip(potentials, sides, visited, strict=True):
                forget(towards)
                climb.cost[side, climb.nodes[side, :count]] = UNREACHABLE

    # Scratch that only a request for several routes needs.

    @cached_property
    def _ahead(self) -> Potentials:
        return new_potentials(FORWARD, self._climb.cost[BACKWARD])

    @cached_property
    def _back(self) -> Potentials:
        return new_potentials(BACKWARD, self._climb.cost[FORWARD])

    @cached_property
    def _labels(self) -> Labels:
        return new_labels(self._graph)

    @cached_property
    def _tree(self) -> Tree:
        return new_tree(MAX_STEPS + 4 * (len(self._rank) + len(self._graph.neighbour)))
