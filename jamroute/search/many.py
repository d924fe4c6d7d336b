"""Many origins to one destination, in one call."""

from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, inline_kernel, kernel
from jamroute.search.astar import PASSABLE, Query
from jamroute.search.direct import Climb, direct_route
from jamroute.search.hierarchy import Arcs
from jamroute.search.ranking import MAX_WORK, NO_BOUND, Tree, rank_routes, trace

# Numba takes a plain int for a type of its own, and would compile `rank_routes` a second time.
_NO_BOUND: Any = np.int64(NO_BOUND)
_MAX_WORK: Any = np.int64(MAX_WORK)


class Origins(NamedTuple):
    first_start: Int32Array
    starts: Int64Array  # rows of (state, cost, 0, cost in the other metric)
    first_barred: Int32Array
    barred: Int32Array  # the states that would lead back over the origin


class Scratch(NamedTuple):
    arcs: Arcs
    climb: Climb
    tree: Tree
    path: Int32Array


@kernel
def best_costs(
    query: Query, scratch: Scratch, origins: Origins, ends: Int64Array, other: Int64Array, costs: Int64Array
) -> None:
    """It is the search that a single request makes, so that ties fall the same way.

    An origin on one of the destination's own arcs needs more care than this, and is given as UNREACHABLE.
    """
    finish = query.labels.finish
    for origin in range(len(costs)):
        costs[origin, 0] = costs[origin, 1] = UNREACHABLE
        starts = origins.starts[origins.first_start[origin] : origins.first_start[origin + 1]]
        barred = origins.barred[origins.first_barred[origin] : origins.first_barred[origin + 1]]
        apart = True
        for state in barred:
            apart &= finish[state] == PASSABLE
        if not apart:
            continue
        for state in barred:
            finish[state] = UNREACHABLE
        cost, first, last = _best_path(query, scratch, starts, ends)
        if first < last:
            costs[origin, 0], costs[origin, 1] = cost, _other_cost(query, starts, ends, other, scratch.path[first:last])
        for state in barred:
            finish[state] = PASSABLE


@kernel
def _best_path(query: Query, scratch: Scratch, starts: Int64Array, ends: Int64Array) -> tuple[int, int, int]:
    """Its cost, and where in the scratch path it lies."""
    path, tree = scratch.path, scratch.tree
    cost, length = direct_route(
        query.graph, query.hierarchy, scratch.arcs, query.metric, scratch.climb, starts, ends, path
    )
    for position in range(1, length):
        if query.labels.finish[path[position]] == UNREACHABLE:
            length = 0
    if length:
        return cost, 0, length
    if rank_routes(query, tree, starts, path[:0], _NO_BOUND, 0.0, _MAX_WORK, path[:1])[0]:
        return tree.cost[path[0]], trace(tree, path[0], path), len(path)
    return UNREACHABLE, 0, 0


@inline_kernel
def _other_cost(query: Query, starts: Int64Array, ends: Int64Array, other: Int64Array, states: Int32Array) -> int:
    cost = 0
    for row in range(len(starts)):
        cost += starts[row, 3] * (starts[row, 0] == states[0])
    for position in range(1, len(states) - 1):
        cost += other[query.graph.arc[states[position]]]
    for row in range(len(ends)):
        cost += ends[row, 2] * (ends[row, 0] == states[-1])
    return cost
