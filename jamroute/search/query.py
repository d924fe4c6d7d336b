"""The searches that can be run on a hierarchy, and their scratch arrays.

Callers speak of the map's states and of plain costs. Ranks, and the low bits of a cost, stay in here.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, direct, offsets
from jamroute.search import plateaus
from jamroute.search.astar import PASSABLE, AStar, Labels, best_from, enter_all, new_labels, route_cost
from jamroute.search.climbing import best_route, climb_from, new_climb
from jamroute.search.graph import BACKWARD, FORWARD, HOP_BITS, LARGEST, Metric, with_hops
from jamroute.search.hierarchy import Hierarchy
from jamroute.search.many_to_many import EndTable, Search, best_costs
from jamroute.search.potentials import Potentials, forget, new_potentials
from jamroute.search.ranking import MAX_STEPS, MAX_WORK, Tree, new_tree, rank_routes, trace
from jamroute.search.timing import Timing
from jamroute.search.weights import DISTANCE, TIME, Weights

End = tuple[int, int, int]  # a start or a finish: its state, its cost, and its cost in the other metric
_climb_from = direct(climb_from)


class Ends(NamedTuple):
    """Where routes may begin and end."""

    starts: Sequence[tuple[int, int, bool]]  # (state, cost, whether that cost already reaches the destination)
    finishes: Sequence[tuple[int, int]]  # (state, cost from entering it to the destination; UNREACHABLE bars it)


class FoundRoute(NamedTuple):
    """A route as the search gives it."""

    cost: int
    states: Int32Array


class Query:
    """The scratch for searching one hierarchy, under any weights. It serves one caller at a time."""

    def __init__(self, hierarchy: Hierarchy) -> None:
        self._hierarchy = hierarchy
        self._rank = hierarchy.rank
        self._graph = hierarchy.graph
        self._shortcuts = hierarchy.shortcuts
        self._climb = new_climb(len(self._rank))
        self._nodes = np.empty(2 * len(self._rank) + 2, np.int32)

    def best(self, weights: Weights, metric: int, ends: Ends) -> FoundRoute | None:
        """Return the cheapest route, if there is any."""
        starts, finishes = self._rows(ends)
        costs = weights.customized(metric)
        cost, length = best_route(self._graph, self._shortcuts, costs, self._climb, starts, finishes, self._nodes)
        return _or_a_start(self._found(cost, self._nodes[:length]) if length else None, ends)

    def best_on_the_clock(
        self, weights: Weights, ends: Ends, timing: Timing, limit: int
    ) -> tuple[FoundRoute | None, int]:
        """Return the quickest route by the clock and its time, or None and a lower bound if it takes over `limit`.

        The starts of `ends` have their true costs, and its finishes those of the weights.
        """
        costs = weights.customized(TIME)
        starts, _ = self._rows(ends)
        arrived = _or_a_start(None, ends)
        limit = min(limit, arrived.cost) if arrived else limit
        with self._aimed(costs, ends, self._ahead):
            cost, first = best_from(self._astar(costs, timing), starts, with_hops(limit + 1) - 1, self._nodes)
        best = _or_a_start(self._found(cost, self._nodes[first:]) if first < len(self._nodes) else None, ends)
        if best is not None:
            return best, best.cost
        return None, cost >> HOP_BITS if cost < UNREACHABLE else UNREACHABLE

    def time_on_the_clock(self, weights: Weights, ends: Ends, timing: Timing, states: Int32Array) -> int:
        """Return the true time of a route that was found by the weights. `ends` are as for `best_on_the_clock`."""
        first = states.item(0)
        is_one_road = len(states) == 1
        start_cost = min(cost for state, cost, arrived in ends.starts if (state, arrived) == (first, is_one_road))
        nodes = self._rank.take(states)
        finish = self._labels.finish
        finish[nodes[-1]] = 0
        try:
            cost = route_cost(self._astar(weights.without_shortcuts(TIME), timing), nodes, with_hops(start_cost))
        finally:
            finish[nodes[-1]] = PASSABLE
        return cost >> HOP_BITS if cost < UNREACHABLE else UNREACHABLE

    def ranked(
        self, weights: Weights, metric: int, ends: Ends, timing: Timing, best: FoundRoute, count: int, ceiling: int
    ) -> tuple[list[FoundRoute], bool]:
        """Return up to `count` routes from the best on, cheapest first, and whether the work limit allowed them all."""
        rows = [(self._rank.item(state), with_hops(cost), arrived) for state, cost, arrived in ends.starts]
        starts = np.array(rows, np.int64)
        best_nodes = self._rank[best.states]
        last_steps = np.empty(count, np.int32)
        tree = self._tree
        costs = weights.customized(metric)
        with self._aimed(costs, ends, self._ahead):
            astar = self._astar(costs, timing)
            limit = with_hops(ceiling + 1) - 1
            count, finished = rank_routes(astar, tree, starts, best_nodes, limit, MAX_WORK, last_steps)
        routes = []
        for step in last_steps[:count].tolist():
            first = trace(tree, step, self._nodes)
            routes.append(self._found(tree.cost.item(step), self._nodes[first:]))
        return routes, finished

    def alternatives(
        self, weights: Weights, metric: int, ends: Ends, best: FoundRoute, taste: plateaus.Taste, taken: Int64Array
    ) -> Generator[FoundRoute, None, None]:
        """Yield candidates for distinct alternatives. Close the iterator before any other search."""
        lengths = weights.without_shortcuts(DISTANCE).weight
        costs = weights.customized(metric)
        with self._aimed(costs, ends, self._ahead, self._back):
            survey = plateaus.Survey(
                self._graph, self._shortcuts, costs, self._ahead, self._back, self._labels, lengths, taken
            )
            route = self._rank[best.states[:-1]]
            starts = self._rank[[state for state, _, _ in ends.starts]]
            for cost, nodes in plateaus.candidates(survey, route, starts, taste, self._nodes):
                yield self._found(cost, nodes)

    def table(
        self, weights: Weights, metric: int, origins: Sequence[Sequence[End]], goals: Sequence[Sequence[End]]
    ) -> Int64Array:
        """Return a table for each metric, along the best routes from each origin's starts to each goal's finishes."""
        search = Search(
            self._graph,
            self._shortcuts,
            weights.customized(metric),
            weights.without_shortcuts(1 - metric),
            self._climb,
            self._nodes,
            np.zeros(len(self._shortcuts.head), np.int64),
        )
        costs = best_costs(search, self._end_table(origins), self._end_table(goals))
        unreachable = costs[0] >= UNREACHABLE
        costs >>= HOP_BITS
        costs[:, unreachable] = UNREACHABLE
        return costs[::-1] if metric == DISTANCE else costs

    def times_from(self, weights: Weights, ends: Ends, timing: Timing, limit: int) -> Int64Array:
        """Return the time from the starts to the beginning of each arc. One over `limit` may be too high."""
        astar = self._astar(weights.without_shortcuts(TIME), timing._replace(is_guided=False))
        starts, _ = self._rows(ends)
        best_from(astar, starts, with_hops(limit + 1) - 1, self._nodes)
        costs = np.full(self._hierarchy.arc_count, UNREACHABLE, np.int64)
        enter_all(astar, costs)
        return np.where(costs < UNREACHABLE, costs >> HOP_BITS, UNREACHABLE)

    def _astar(self, costs: Metric, timing: Timing) -> AStar:
        hierarchy = self._hierarchy
        closable = hierarchy.closable_edges, hierarchy.closable_turns
        return AStar(self._graph, self._shortcuts, costs, self._ahead, self._labels, *closable, timing)

    def _rows(self, ends: Ends) -> tuple[Int64Array, Int64Array]:
        """Return the starts and the finishes to climb from, as rows of (node, cost)."""
        rank = self._rank.item
        starts = [(rank(state), with_hops(cost)) for state, cost, arrived in ends.starts if not arrived]
        finishes = [(rank(state), with_hops(cost)) for state, cost in ends.finishes]
        rows = np.array(starts + finishes, np.int64).reshape(-1, 2)
        return rows[: len(starts)], rows[len(starts) :]

    def _end_table(self, places: Sequence[Sequence[End]]) -> EndTable:
        rows = np.array([end for ends in places for end in ends], np.int64).reshape(-1, 3)
        rows[:, 0] = self._rank[rows[:, 0]]
        rows[:, 1:] = np.minimum(rows[:, 1:], LARGEST) << HOP_BITS
        return EndTable(offsets(np.array([len(ends) for ends in places])), rows)

    def _found(self, cost: int, nodes: Int32Array) -> FoundRoute:
        return FoundRoute(cost >> HOP_BITS, self._graph.state.take(nodes))

    @contextmanager
    def _aimed(self, costs: Metric, ends: Ends, *potentials: Potentials) -> Iterator[None]:
        """Set the finishes, and climb from the end that each of the potentials leads to. Clear both afterwards."""
        rows = self._rows(ends)
        climb = self._climb
        sides = [1 - towards.side for towards in potentials]
        visited = [_climb_from(self._graph, self._shortcuts, costs, climb, side, rows[side]) for side in sides]
        finish_nodes, finish_costs = rows[BACKWARD].T
        self._labels.finish[finish_nodes] = finish_costs
        try:
            yield
        finally:
            self._labels.finish[finish_nodes] = PASSABLE
            for towards, side, count in zip(potentials, sides, visited, strict=True):
                forget(towards)
                climb.cost[side, climb.nodes[side, :count]] = UNREACHABLE

    # Scratch that only the A* needs.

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


def _or_a_start(best: FoundRoute | None, ends: Ends) -> FoundRoute | None:
    """Return a route, or in its place a start that already reaches the destination at no higher cost."""
    for state, cost, arrived in ends.starts:
        if arrived and cost < LARGEST and (best is None or cost <= best.cost):
            best = FoundRoute(cost, np.array([state], np.int32))
    return best
