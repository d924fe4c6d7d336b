"""The short cut to the best route: the hierarchy's own query, whose path is then checked against the turn rules.

The hierarchy's cost is a lower bound, so a path of its that proves legal is the best. If it does not, A* takes over.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, index, inline_kernel, kernel
from jamroute.search.astar import Graph
from jamroute.search.hierarchy import Arcs, Hierarchy
from jamroute.search.metric import Metric

FORWARD, BACKWARD = np.int64(0), np.int64(1)  # as plain ints, Numba would compile a kernel once for each


class Climb(NamedTuple):
    """Scratch. Between queries every cost is UNREACHABLE."""

    cost: Int64Array  # a row for each side
    came_from: Int32Array
    nodes: Int32Array  # the ancestors of each side's seeds, ascending
    stack: Int32Array


def new_climb(node_count: int) -> Climb:
    shape = 2, node_count
    stack = np.empty((2 * node_count + 2, 3), np.int32)
    return Climb(np.full(shape, UNREACHABLE, np.int64), np.empty(shape, np.int32), np.empty(shape, np.int32), stack)


@kernel
def direct_route(
    graph: Graph,
    hierarchy: Hierarchy,
    arcs: Arcs,
    metric: Metric,
    climb: Climb,
    starts: Int64Array,
    ends: Int64Array,
    path: Int32Array,
) -> tuple[int, int]:
    """Returns (cost, length) with the states in `path`, or a length of 0 if this way of finding it does not work."""
    for row in range(len(starts)):
        if starts[row, 2]:
            return 0, 0
    ahead = _climb(hierarchy, metric.up, climb, FORWARD, graph.head, starts)
    behind = _climb(hierarchy, metric.down, climb, BACKWARD, graph.tail, ends)
    best, summit, length = UNREACHABLE, -1, 0
    for node in climb.nodes[FORWARD, :ahead]:
        if climb.cost[FORWARD, node] + climb.cost[BACKWARD, node] < best:
            best, summit = climb.cost[FORWARD, node] + climb.cost[BACKWARD, node], node
    if summit >= 0:
        length = _unpack(hierarchy, arcs, metric, climb, summit, path)
    if length:
        path[0] = _seed_state(graph.head, climb, FORWARD, starts, summit)
        path[length] = graph.arc[_seed_state(graph.tail, climb, BACKWARD, ends, summit)]
        length = length + 1 if legalize(graph, metric, ends, path[: length + 1]) else 0
    for side, count in ((FORWARD, ahead), (BACKWARD, behind)):
        for node in climb.nodes[side, :count]:
            climb.cost[side, node] = UNREACHABLE
    return best, length


@kernel
def _climb(
    hierarchy: Hierarchy, weight: Int64Array, climb: Climb, side: np.int64, node_of: Int32Array, seeds: Int64Array
) -> int:
    """Relax the shortcuts of all the seeds' ancestors, lowest first. Returns how many those are."""
    cost, came_from, fronts, count = climb.cost[side], climb.came_from[side], climb.stack[:, 0], 0
    for row in range(len(seeds)):
        node = node_of[seeds[row, 0]]
        if seeds[row, 1] < cost[node]:
            if cost[node] == UNREACHABLE:
                fronts[count] = node
                count += 1
            cost[node], came_from[node] = seeds[row, 1], -1
    visited = 0
    while count > 0:
        lowest = 0
        for front in range(1, count):
            if fronts[front] < fronts[lowest]:
                lowest = front
        node = fronts[lowest]
        merged = visited > 0 and climb.nodes[side, visited - 1] == node
        fronts[lowest] = -1 if merged else hierarchy.parent[node]
        if fronts[lowest] < 0:
            count -= 1
            fronts[lowest] = fronts[count]
        if not merged:
            climb.nodes[side, visited], here = node, cost[node]
            visited += 1
            for shortcut in range(index(hierarchy.first_out[node]), index(hierarchy.first_out[node + 1])):
                head = index(hierarchy.head[shortcut])
                if here + weight[shortcut] < cost[head]:
                    cost[head], came_from[head] = here + weight[shortcut], node
    return visited


@kernel
def _unpack(hierarchy: Hierarchy, arcs: Arcs, metric: Metric, climb: Climb, summit: int, path: Int32Array) -> int:
    """Write the map's arcs from `path[1]` on, and return where they end. The stack has rows of (from, to, shortcut)."""
    stack, size = climb.stack, 0
    for side in (BACKWARD, FORWARD):
        node = summit
        while climb.came_from[side, node] >= 0:
            lower = climb.came_from[side, node]
            shortcut = hierarchy.first_out[lower]
            while hierarchy.head[shortcut] != node:
                shortcut += 1
            size = (
                _push(stack, size, lower, node, shortcut)
                if side == FORWARD
                else _push(stack, size, node, lower, shortcut)
            )
            node = lower
        for row in range(size // 2 if side == BACKWARD else 0):  # the last step must lie at the bottom
            for column in range(3):
                stack[row, column], stack[size - 1 - row, column] = stack[size - 1 - row, column], stack[row, column]
    length = 1
    while size > 0:
        if length + 1 >= len(path) or size + 1 >= len(stack):
            return 0
        size -= 1
        start, end, shortcut = stack[size, 0], stack[size, 1], stack[size, 2]
        halves = metric.halves[shortcut, int(start > end)]
        if halves[0] == 0:
            _find_halves(hierarchy, arcs, metric, start, end, shortcut)
        if halves[0] < 0:
            path[length] = ~halves[0]
            length += 1
        else:
            size = _push(stack, _push(stack, size, halves[0] - 1, end, halves[2]), start, halves[0] - 1, halves[1])
    return length


@inline_kernel
def _push(stack: Int32Array, size: int, start: int, end: int, shortcut: int) -> int:
    stack[size, 0], stack[size, 1], stack[size, 2] = start, end, shortcut
    return size + 1


@inline_kernel
def _find_halves(hierarchy: Hierarchy, arcs: Arcs, metric: Metric, start: int, end: int, shortcut: int) -> None:
    """Note ~arc for a shortcut that is one of the map's arcs, else (the node it passes + 1, its two shortcuts)."""
    halves, cost = (
        metric.halves[shortcut, int(start > end)],
        metric.up[shortcut] if start < end else metric.down[shortcut],
    )
    metric.has_halves[min(start, end)] = True
    halves[0] = ~_arc_between(arcs, metric, start, end, cost)
    if halves[0] == 0:
        middle, halves[1], halves[2] = _triangle(hierarchy, metric, start, end, cost)
        halves[0] = middle + 1


@inline_kernel
def _arc_between(arcs: Arcs, metric: Metric, start: int, end: int, cost: int) -> int:
    for position in range(arcs.first_at[min(start, end)], arcs.first_at[min(start, end) + 1]):
        arc: int = arcs.at[position]
        if arcs.head[arc] == end and arcs.tail[arc] == start and metric.weight[arc] == cost:
            return arc
    return -1


@inline_kernel
def _triangle(hierarchy: Hierarchy, metric: Metric, start: int, end: int, cost: int) -> tuple[int, int, int]:
    """The lower node that a shortcut passes, and its two halves. High nodes are likeliest, so it looks from the top."""
    one, other = hierarchy.first_in[start + 1] - 1, hierarchy.first_in[end + 1] - 1
    while True:
        here, there = hierarchy.in_tail[index(one)], hierarchy.in_tail[index(other)]
        if here == there:
            first, second = hierarchy.in_shortcut[one], hierarchy.in_shortcut[other]
            if metric.down[first] + metric.up[second] == cost:
                return here, first, second
        one, other = one - (here >= there), other - (there >= here)


@kernel
def _seed_state(node_of: Int32Array, climb: Climb, side: np.int64, seeds: Int64Array, node: int) -> int:
    while climb.came_from[side, node] >= 0:
        node = climb.came_from[side, node]
    row = 0
    while node_of[seeds[row, 0]] != node or seeds[row, 1] != climb.cost[side, node]:
        row += 1
    state: int = seeds[row, 0]
    return state


@kernel
def legalize(graph: Graph, metric: Metric, ends: Int64Array, path: Int32Array) -> bool:
    """Turn the arcs after a path's first state into states. False if it breaks a rule, or has a road of no cost.

    Without such roads a shortest path passes no node twice between its ends, and so is not padded.
    """
    for position in range(1, len(path)):
        arc, before, state = path[position], path[position - 1], -1
        for turn in range(index(graph.first_turn[before]), index(graph.first_turn[before + 1])):
            onto = graph.turn_to[turn]
            if onto == arc or (onto >= len(metric.weight) and graph.arc[onto] == arc):  # the first states are the arcs
                state = onto
        is_end = False
        for row in range(len(ends)):
            is_end |= ends[row, 0] == state
        if state < 0 or is_end != (position == len(path) - 1) or metric.weight[arc] == 0:
            return False
        path[position] = state
    return True
