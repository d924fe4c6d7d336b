"""The hierarchy's own query: climb from both ends, meet at the top, and unpack the shortcuts."""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    Int32Array,
    Int64Array,
    direct,
    first_at_least,
    index,
    inline_kernel,
    inner_kernel,
    kernel,
    wide,
)
from jamroute.search.graph import BACKWARD, FORWARD, Graph, Metric, edge_cost, turn_cost
from jamroute.search.shortcuts import Shortcuts

NODE, COST = 0, 1  # the first columns of a start or a finish


class Climb(NamedTuple):
    """Scratch, with a row for each side. Between queries every cost is UNREACHABLE."""

    cost: Int64Array
    came_by: Int32Array  # a shortcut, or ~ the row of a start or a finish
    nodes: Int32Array  # those that were visited, ascending
    stack: Int32Array


def new_climb(node_count: int) -> Climb:
    shape = 2, node_count
    stack = np.empty(2 * node_count + 2, np.int32)
    return Climb(np.full(shape, UNREACHABLE, np.int64), np.empty(shape, np.int32), np.empty(shape, np.int32), stack)


@direct
@kernel
def best_route(
    graph: Graph,
    shortcuts: Shortcuts,
    metric: Metric,
    climb: Climb,
    starts: Int64Array,
    finishes: Int64Array,
    path: Int32Array,
) -> tuple[int, int]:
    """Put the best route's nodes in `path`. Returns its cost and their number, which is 0 if there is no route."""
    ahead = climb_from(graph, shortcuts, metric, climb, FORWARD, starts)
    behind = climb_from(graph, shortcuts, metric, climb, BACKWARD, finishes)
    best = UNREACHABLE
    summit = -1
    length = 0
    for position in range(ahead):
        node = climb.nodes[FORWARD, position]
        if climb.cost[FORWARD, node] + climb.cost[BACKWARD, node] < best:
            best = climb.cost[FORWARD, node] + climb.cost[BACKWARD, node]
            summit = node
    if summit >= 0:
        finish, size = _descend(shortcuts, climb, BACKWARD, summit, 0)
        for low in range(size // 2):  # the last shortcut must lie at the bottom of the stack
            climb.stack[low], climb.stack[size - 1 - low] = climb.stack[size - 1 - low], climb.stack[low]
        start, size = _descend(shortcuts, climb, FORWARD, summit, size)
        length = unpack(graph, shortcuts, metric, climb.stack, size, path) + 1
        path[0] = starts[start, NODE]
        path[length - 1] = finishes[finish, NODE]
    clear(climb, FORWARD, ahead)
    clear(climb, BACKWARD, behind)
    return best, length


@kernel
def climb_from(graph: Graph, shortcuts: Shortcuts, metric: Metric, climb: Climb, side: int, ends: Int64Array) -> int:
    """Relax the shortcuts of all the ancestors of some starts or finishes, lowest first. Returns how many those are."""
    cost = climb.cost[side]
    came_by = climb.came_by[side]
    fronts = climb.stack
    count = 0
    for row in range(len(ends)):
        end = ends[row, NODE]
        for edge in range(graph.first[2 * end + 1], graph.first[2 * end + 2]) if side else range(np.int32(1)):
            node = graph.neighbour[edge] if side else end  # a finish is reached from the nodes that turn into it
            offered = ends[row, COST] + (turn_cost(metric, edge) if side else 0)
            if offered < cost[node]:
                fronts[count] = node
                count += cost[node] == UNREACHABLE
                cost[node] = offered
                came_by[node] = ~row
    visited = 0
    while count > 0:
        lowest = 0
        for front in range(1, count):
            if fronts[front] < fronts[lowest]:
                lowest = front
        node = fronts[lowest]
        merged = visited > 0 and climb.nodes[side, visited - 1] == node
        fronts[lowest] = -1 if merged else shortcuts.parent[node]
        if fronts[lowest] < 0:
            count -= 1
            fronts[lowest] = fronts[count]
        if not merged and cost[node] < UNREACHABLE:
            climb.nodes[side, visited] = node
            here = cost[node]
            row = 2 * node + side
            visited += 1
            for shortcut in range(index(shortcuts.first_out[row]), index(shortcuts.first_out[row + 1])):
                head = index(shortcuts.head[shortcut])
                if here + metric.cost[shortcut] < cost[head]:
                    cost[head] = here + metric.cost[shortcut]
                    came_by[head] = shortcut
    return visited


@inline_kernel
def clear(climb: Climb, side: int, visited: int) -> None:
    for position in range(visited):
        climb.cost[side, climb.nodes[side, position]] = UNREACHABLE


@inline_kernel
def _descend(shortcuts: Shortcuts, climb: Climb, side: int, node: int, size: int) -> tuple[int, int]:
    """Stack the shortcuts from a node down to its start or finish. Returns that one's row, and the stack's size."""
    while climb.came_by[side, node] >= 0:
        climb.stack[size] = climb.came_by[side, node]
        node = row_of(shortcuts, climb.stack[size]) >> 1
        size = size + 1
    return ~climb.came_by[side, node], size


@inline_kernel
def row_of(shortcuts: Shortcuts, shortcut: int) -> int:
    """Return twice a shortcut's lower end, plus its side. Searching for it saves an array as long as the shortcuts."""
    return first_at_least(shortcuts.first_out, shortcut + 1) - 1


@inner_kernel
def unpack(graph: Graph, shortcuts: Shortcuts, metric: Metric, stack: Int32Array, size: int, path: Int32Array) -> int:
    """Write the nodes that the stacked shortcuts lead into from `path[1]` on, and return where they end."""
    length = 1
    while size > 0:
        shortcut = stack[size - 1]
        if metric.halves[shortcut, 0] == 0:
            _find_halves(graph, shortcuts, metric, shortcut)
        first = metric.halves[shortcut, 0]
        if first < 0:
            path[length] = ~first
            length = length + 1
            size = size - 1
        else:
            stack[size - 1] = metric.halves[shortcut, 1]
            stack[size] = first - 1
            size += 1
    return length


@inline_kernel
def _find_halves(graph: Graph, shortcuts: Shortcuts, metric: Metric, shortcut: int) -> None:
    """Note ~ the node that it leads into if a shortcut is one turn, and else its two parts, the first plus 1."""
    row = row_of(shortcuts, shortcut)
    cost = metric.cost[shortcut]
    lower = row >> 1
    side = row & 1
    upper = wide(shortcuts.head[shortcut])
    start, end = (upper, lower) if side else (lower, upper)
    metric.has_halves[lower] = True
    for edge in range(graph.first[row], graph.first[row + 1]):
        if graph.neighbour[edge] == upper and edge_cost(graph, metric, lower, side, edge) == cost:
            metric.halves[shortcut, 0] = ~end
            return
    # The node between the halves is likeliest to be a high one, so this looks from the top.
    down = shortcuts.first_in[2 * start + 2] - 1
    up = shortcuts.first_in[2 * end + 1] - 1
    while True:
        here = shortcuts.in_tail[index(down)]
        there = shortcuts.in_tail[index(up)]
        if here == there:
            first = shortcuts.in_shortcut[down]
            second = shortcuts.in_shortcut[up]
            if metric.cost[first] + metric.cost[second] == cost:
                metric.halves[shortcut, 0] = first + 1
                metric.halves[shortcut, 1] = second
                return
        down = down - (here >= there)
        up = up - (there >= here)
