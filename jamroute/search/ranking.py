"""Routes in ascending order of cost, none of them padded.

This is Yen's algorithm with postponed searches (Al Zoobi, Coudert and Nisse). Every turn off a found route is queued
by its lower bound, and searched only when it reaches the top. Routes and turn-offs share their beginnings in a tree
of steps, and each queued step stands for all the routes that begin with it. That holds on the clock too, since
a turn-off's beginning fixes the time at which it is reached.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, Int32Array, Int64Array, direct, inline_kernel, inner_kernel, kernel, wide
from jamroute.heap import pop, push
from jamroute.search.astar import (
    PASSABLE,
    AStar,
    add_start,
    after_arc,
    after_turn,
    lowest_total,
    pass_up_all,
    search,
    would_pad,
)
from jamroute.search.graph import edge_between

MAX_STEPS = 4_000_000
MAX_WORK = 20_000_000  # nodes settled: a second or two


class Tree(NamedTuple):
    """The steps of all routes and turn-offs so far. Each is one node, and leads back to the origin."""

    node: Int32Array
    parent: Int32Array  # -1 at the origin
    cost: Int64Array
    arrived: BoolArray  # the step ends at the destination
    branched: BoolArray  # every turn from the step is in the tree
    queue: Int64Array  # a heap of (lower bound, step)
    used: Int64Array  # one element: the number of steps


def new_tree(capacity: int) -> Tree:
    """Return an empty tree. Memory is taken only as far as it is used."""
    return Tree(
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.bool_),
        np.empty(capacity, np.bool_),
        np.empty((capacity, 2), np.int64),
        np.zeros(1, np.int64),
    )


@direct
@kernel
def rank_routes(
    astar: AStar, tree: Tree, starts: Int64Array, best: Int32Array, ceiling: int, max_work: int, found: Int32Array
) -> tuple[int, bool]:
    """Fill `found` with the last steps of the best routes, as far as they cost at most `ceiling`.

    `starts` has rows of (node, cost, arrived), and `best` the nodes of the best route.
    Returns how many were found, and whether the search ended before it ran out of work or room.
    """
    tree.used[0] = 0
    size = work = step = wide(0)
    for row in range(len(starts)):
        start = _add_step(tree, starts[row, 0], -1, starts[row, 1], starts[row, 2] != 0)
        if best[0] == starts[row, 0]:
            step = start
        else:
            size = _enqueue(astar, tree, size, start, ceiling)
    for onto in best[1:]:
        entering = after_turn(astar, edge_between(astar.graph, tree.node[step], onto), tree.cost[step])
        step = _add_turn(astar, tree, step, wide(onto), entering)
    count = 0
    floor = tree.cost[step]
    bound = tree.cost[step]
    headroom = len(astar.graph.arc) + len(astar.graph.neighbour)
    while True:
        if tree.arrived[step]:
            found[count] = step
            count += 1
            if count == len(found):
                return count, True
            size = _branch(astar, tree, size, step, ceiling)
        else:
            # A turn-off that cannot reach the destination would flood the map, so it yields to the next in line.
            # Doubling its allowance each time keeps the cost of starting over in proportion.
            # On the clock its bound can lie below the best route, and then it gets as far above that at once.
            allowance = max(2 * (bound - floor), floor - bound)
            limit = max(tree.queue[0, 0], floor + allowance) if size > 0 else ceiling
            bound, step, effort = _follow(astar, tree, step, min(limit, ceiling))
            work += effort
            if bound <= ceiling:
                size = push(tree.queue, size, bound, step)
        if size == 0 or work > max_work or tree.used[0] + headroom > len(tree.node):
            return count, size == 0
        bound = tree.queue[0, 0]
        step = tree.queue[0, 1]
        size = pop(tree.queue, size)


@direct
@kernel
def trace(tree: Tree, step: int, nodes: Int32Array) -> int:
    """Write the nodes that lead to `step` at the end of `nodes`, and return where they begin."""
    position = len(nodes)
    while step >= 0:
        position -= 1
        nodes[position] = tree.node[step]
        step = tree.parent[step]
    return position


@inline_kernel
def _add_step(tree: Tree, node: int, parent: int, cost: int, arrived: bool) -> int:
    step: int = tree.used[0]
    tree.used[0] += 1
    tree.node[step] = node
    tree.parent[step] = parent
    tree.cost[step] = cost
    tree.arrived[step] = arrived
    tree.branched[step] = False
    return step


@inline_kernel
def _add_turn(astar: AStar, tree: Tree, step: int, onto: int, entering: int) -> int:
    arrives = astar.labels.finish[onto] != PASSABLE
    return _add_step(tree, onto, step, after_arc(astar, onto, entering), arrives)


@inline_kernel
def _enqueue(astar: AStar, tree: Tree, size: int, step: int, ceiling: int) -> int:
    """Queue the newest step by its lower bound, or take it back if that is past the ceiling."""
    cost = tree.cost[step]
    bound = cost if tree.arrived[step] else lowest_total(astar, wide(tree.node[step]), cost)
    if bound > ceiling:
        tree.used[0] -= 1
        return size
    return push(tree.queue, size, bound, step)


@inner_kernel
def _follow(astar: AStar, tree: Tree, step: int, limit: int) -> tuple[int, int, int]:
    """Search on from a turn-off. Returns what to queue in its place, as (bound, step), and the work done."""
    labels = astar.labels
    labels.round[0] += 1
    length = 0
    earlier = tree.parent[step]
    while earlier >= 0:
        pass_up_all(astar, tree.node[earlier], tree.cost[earlier])
        length += 1
        earlier = tree.parent[earlier]
    size = add_start(astar, wide(0), wide(tree.node[step]), tree.cost[step])
    cost, last, node, settled = search(astar, size, limit)
    if last < 0:
        return cost, step, settled + length // 4
    arrival = child = _add_step(tree, last, step, cost, True)
    while node != tree.node[step]:
        tree.parent[child] = _add_step(tree, node, step, labels.cost[node], False)
        child = tree.parent[child]
        node = labels.previous[node]
    return cost, arrival, settled + length // 4


@inner_kernel
def _branch(astar: AStar, tree: Tree, size: int, arrival: int, ceiling: int) -> int:
    """Queue every turn off a found route that is not queued yet and would not pad it. Returns the queue's size."""
    graph = astar.graph
    labels = astar.labels
    steps = labels.previous  # free between searches, and no route is longer
    length = 0
    step = tree.parent[arrival]
    while step >= 0:
        steps[length] = step
        length += 1
        step = tree.parent[step]
    labels.round[0] += 1
    for position in range(length - 1, -1, -1):
        step = steps[position]
        node = tree.node[step]
        taken = tree.node[steps[position - 1] if position else arrival]
        if not tree.branched[step]:
            tree.branched[step] = True
            for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
                onto = wide(graph.neighbour[edge])
                entering = after_turn(astar, edge, tree.cost[step])
                if onto != taken and not would_pad(graph, labels, onto, entering):
                    size = _enqueue(astar, tree, size, _add_turn(astar, tree, step, onto, entering), ceiling)
        pass_up_all(astar, node, tree.cost[step])
    return size
