"""Many origins to one destination. They share its potentials, which are most of a single search's work."""

from typing import NamedTuple

from jamroute.search.astar import PASSABLE, Query
from jamroute.search.kernel import UNREACHABLE, Int32Array, Int64Array, kernel
from jamroute.search.ranking import MAX_WORK, NO_BOUND, Tree, rank_routes


class Origins(NamedTuple):
    first_start: Int32Array
    starts: Int64Array  # rows of (state, cost, 0, cost in the other metric)
    first_barred: Int32Array
    barred: Int32Array  # the states that would lead back over the origin


@kernel
def best_costs(
    query: Query,
    tree: Tree,
    origins: Origins,
    ends: Int64Array,
    other: Int64Array,
    costs: Int64Array,
    found: Int32Array,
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
        if rank_routes(query, tree, starts, NO_BOUND, 0.0, MAX_WORK, found)[0]:
            costs[origin, 0] = tree.cost[found[0]]
            costs[origin, 1] = _other_cost(query, tree, starts, ends, other, found[0])
        for state in barred:
            finish[state] = PASSABLE


@kernel
def _other_cost(query: Query, tree: Tree, starts: Int64Array, ends: Int64Array, other: Int64Array, step: int) -> int:
    cost = 0
    for row in range(len(ends)):
        if ends[row, 0] == tree.state[step]:
            cost += ends[row, 2]
    step = tree.parent[step]
    while tree.parent[step] >= 0:
        cost += other[query.graph.arc[tree.state[step]]]
        step = tree.parent[step]
    for row in range(len(starts)):
        if starts[row, 0] == tree.state[step]:
            cost += starts[row, 3]
    return cost
