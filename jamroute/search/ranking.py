"""Routes in ascending order of cost, none of them padded.

This is Yen's algorithm with postponed searches (Al Zoobi, Coudert and Nisse). Every turn off a found route is queued
by its lower bound, and searched only when it reaches the top. Routes and turn-offs share their beginnings in a tree
of steps, and each queued step stands for all the routes that begin with it.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, inline_kernel, kernel
from jamroute.search.astar import PASSABLE, Query, search, still_to_go
from jamroute.search.heap import pop, push

MAX_STEPS = 4_000_000
MAX_WORK = 20_000_000  # states settled: a second or two
NO_BOUND = -1


class Tree(NamedTuple):
    state: Int32Array
    parent: Int32Array  # -1 at the origin
    cost: Int64Array
    arrived: BoolArray  # the step ends at the destination
    branched: BoolArray  # every turn from the step is in the tree
    queue: Int64Array  # a heap of (lower bound, step)
    used: Int64Array  # one element: the number of steps


def new_tree(capacity: int) -> Tree:
    """Memory is taken only as far as it is used."""
    return Tree(
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int32),
        np.empty(capacity, np.int64),
        np.empty(capacity, np.bool_),
        np.empty(capacity, np.bool_),
        np.empty((capacity, 2), np.int64),
        np.zeros(1, np.int64),
    )


@kernel
def rank_routes(
    query: Query,
    tree: Tree,
    starts: Int64Array,
    best: Int32Array,
    within: int,
    share: float,
    max_work: int,
    found: Int32Array,
) -> tuple[int, bool]:
    """Fill `found` with the last steps of the best routes, as far as they cost at most optimum + E.

    `starts` has rows of (state, cost, arrived). E is `within` plus `share` of the optimum, unless `within` is NO_BOUND.
    `best` is the states of the best route, if that is known already, or else empty.
    Returns how many were found, and whether the search ended before it ran out of work or room.
    """
    tree.used[0] = size = count = work = trunk = 0
    for row in range(len(starts)):
        step = _add_step(tree, starts[row, 0], -1, starts[row, 1], starts[row, 2] != 0)
        if len(best) == 0 or best[0] != starts[row, 0]:
            size = _enqueue(query, tree, size, step, UNREACHABLE - 1)
        else:
            trunk = step
    if len(best):
        size = _enqueue(query, tree, size, _extend(query, tree, trunk, best), UNREACHABLE - 1)
    floor, ceiling = tree.queue[0, 0], UNREACHABLE - 1
    headroom = len(query.graph.arc) + len(query.graph.turn_to)
    while size > 0 and tree.queue[0, 0] <= ceiling:
        if (count > 0 and work > max_work) or tree.used[0] + headroom > len(tree.state):
            return count, False
        bound, step = tree.queue[0, 0], tree.queue[0, 1]
        size = pop(tree.queue, size)
        if tree.arrived[step]:
            found[count] = step
            count += 1
            if count == len(found):
                break
            if count == 1 and within != NO_BOUND:
                ceiling = bound + within + int(min(bound * share + 1e-6, 1e18))
            size = _branch(query, tree, size, step, ceiling)
        else:
            # A turn-off that cannot reach the destination would flood the map, so it yields to the next in line.
            # Doubling its allowance each time keeps the cost of starting over in proportion.
            limit = max(tree.queue[0, 0], 2 * bound - floor) if size > 0 else ceiling
            bound, step, effort = _follow(query, tree, step, min(limit, ceiling))
            work += effort
            if bound <= ceiling:
                size = push(tree.queue, size, bound, step)
    return count, True


@kernel
def trace(tree: Tree, step: int, states: Int32Array) -> int:
    """Write the states that lead to `step` at the end of `states`, and return where they begin."""
    position = len(states)
    while step >= 0:
        position -= 1
        states[position] = tree.state[step]
        step = tree.parent[step]
    return position


@kernel
def is_padded(query: Query, states: Int32Array) -> bool:
    """Whether a path enters a road that it could have turned into earlier."""
    query.labels.round[0] += 1
    for position in range(1, len(states)):
        if query.labels.blocked[query.graph.identity[states[position]]] == query.labels.round[0]:
            return True
        _block_turns_from(query, states[position - 1])
    return False


@inline_kernel
def _add_step(tree: Tree, state: int, parent: int, cost: int, arrived: bool) -> int:
    step: int = tree.used[0]
    tree.used[0] += 1
    tree.state[step], tree.parent[step], tree.cost[step] = state, parent, cost
    tree.arrived[step], tree.branched[step] = arrived, False
    return step


@inline_kernel
def _add_turn(query: Query, tree: Tree, step: int, onto: int) -> int:
    arrives = query.labels.finish[onto] != PASSABLE
    cost = query.labels.finish[onto] if arrives else query.metric.weight[query.graph.arc[onto]]
    return _add_step(tree, onto, step, tree.cost[step] + cost, arrives)


@inline_kernel
def _extend(query: Query, tree: Tree, step: int, states: Int32Array) -> int:
    for position in range(1, len(states)):
        step = _add_turn(query, tree, step, states[position])
    return step


@inline_kernel
def _enqueue(query: Query, tree: Tree, size: int, step: int, ceiling: int) -> int:
    """Queue the newest step by its lower bound, or take it back if that is past the ceiling."""
    bound = tree.cost[step] + (0 if tree.arrived[step] else still_to_go(query, tree.state[step]))
    if bound > ceiling:
        tree.used[0] -= 1
        return size
    return push(tree.queue, size, bound, step)


@kernel
def _follow(query: Query, tree: Tree, step: int, limit: int) -> tuple[int, int, int]:
    """Search on from a turn-off. Returns what to queue in its place, as (bound, step), and the work done."""
    labels = query.labels
    length = _block_passed_turns(query, tree, step)
    cost, last, state, settled = search(query, tree.state[step], tree.cost[step], limit)
    if last < 0:
        return cost, step, settled + length // 4
    arrival = child = _add_step(tree, last, step, cost, True)
    while state != tree.state[step]:
        tree.parent[child] = _add_step(tree, state, step, labels.cost[state], False)
        child, state = tree.parent[child], labels.previous[state]
    return cost, arrival, settled + length // 4


@inline_kernel
def _block_passed_turns(query: Query, tree: Tree, step: int) -> int:
    """Open a new round in which no road may be entered that the route could have turned into before `step`."""
    query.labels.round[0] += 1
    length = 0
    while tree.parent[step] >= 0:
        step = tree.parent[step]
        _block_turns_from(query, tree.state[step])
        length += 1
    return length


@inline_kernel
def _block_turns_from(query: Query, state: int) -> None:
    graph = query.graph
    for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
        query.labels.blocked[graph.identity[graph.turn_to[turn]]] = query.labels.round[0]


@kernel
def _branch(query: Query, tree: Tree, size: int, arrival: int, ceiling: int) -> int:
    """Queue every turn off a found route that is not queued yet and would not pad it. Returns the queue's size."""
    graph, labels = query.graph, query.labels
    steps = labels.previous  # free between searches, and no route is longer
    length, step = 0, tree.parent[arrival]
    while step >= 0:
        steps[length] = step
        length, step = length + 1, tree.parent[step]
    labels.round[0] += 1
    for position in range(length - 1, -1, -1):
        step = steps[position]
        state, taken = tree.state[step], tree.state[steps[position - 1] if position else arrival]
        if not tree.branched[step]:
            tree.branched[step] = True
            for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
                onto = graph.turn_to[turn]
                if onto != taken and labels.blocked[graph.identity[onto]] != labels.round[0]:
                    size = _enqueue(query, tree, size, _add_turn(query, tree, step, onto), ceiling)
        _block_turns_from(query, state)
    return size
