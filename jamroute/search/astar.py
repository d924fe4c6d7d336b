"""A* on the true costs, guided by the potentials of a hierarchy whose weights are those costs or a lower bound on them.

It finds a route that follows the clock, and one that must not enter certain roads. Strasser and Zeitz, "A Fast and
Tight Heuristic for A* in Road Networks"; Werner and Zeitz, "Combining Predicted and Live Traffic with Time-Dependent
A* Potentials". It keeps only the first arrival at each node, so it never goes a longer way to arrive after a reopening.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    Int32Array,
    Int64Array,
    direct,
    first_at_least,
    inline_kernel,
    kernel,
    shared_kernel,
    wide,
)
from jamroute.heap import pop, push
from jamroute.search.graph import HOP_BITS, LARGEST, Graph, Metric, edge_between, turn_cost
from jamroute.search.potentials import Potentials, potential
from jamroute.search.shortcuts import Shortcuts
from jamroute.search.timing import Timing, arc_ms, earliest_end_ms, turn_wait_ms

PASSABLE = -1


class Labels(NamedTuple):
    """Scratch for one search at a time. A mark counts only while it equals `round[0]`, so nothing needs clearing."""

    finish: Int64Array  # from entering a node to the destination on it, by the weights; UNREACHABLE bars it; PASSABLE
    cost: Int64Array
    previous: Int32Array
    reached: Int64Array  # a mark
    passed_up: Int64Array  # by identity: a mark, and what it would have cost to enter the road then
    round: Int64Array
    heap: Int64Array


class AStar(NamedTuple):
    """All that the A* reads and writes."""

    graph: Graph
    shortcuts: Shortcuts
    metric: Metric
    potentials: Potentials
    labels: Labels
    closable_edges: Int32Array  # ascending
    closable_turns: Int32Array
    timing: Timing


def new_labels(graph: Graph) -> Labels:
    nodes = len(graph.arc)
    return Labels(
        finish=np.full(nodes, PASSABLE, np.int64),
        cost=np.empty(nodes, np.int64),
        previous=np.empty(nodes, np.int32),
        reached=np.zeros(nodes, np.int64),
        passed_up=np.zeros((nodes, 2), np.int64),
        round=np.zeros(1, np.int64),
        heap=np.empty((len(graph.neighbour) + 1, 2), np.int64),  # potentials are consistent: one push a turn at most
    )


# Costs


@inline_kernel
def lowest_total(astar: AStar, node: int, cost: int) -> int:
    """Return a lower bound on the cost at the destination, for a route that has reached a node at some cost."""
    timing = astar.timing
    if not timing.is_guided:
        return cost
    to_go = potential(astar.shortcuts, astar.metric, astar.potentials, node)
    if len(timing.scales) == 0 or max(cost, to_go) >= UNREACHABLE:
        return cost + to_go
    elapsed_ms = cost >> HOP_BITS
    to_go_ms = earliest_end_ms(timing.scales, elapsed_ms, to_go >> HOP_BITS) - elapsed_ms
    return cost + (to_go_ms << HOP_BITS)


@shared_kernel
def after_turn(astar: AStar, edge: int, cost: int) -> int:
    """Return the cost once an edge's turn has been made, given the cost at which it is reached."""
    if astar.timing.follows_the_clock:
        position = first_at_least(astar.closable_edges, edge)
        if position < len(astar.closable_edges) and astar.closable_edges[position] == edge:
            wait_ms = turn_wait_ms(astar.timing.prices, astar.closable_turns[position], cost >> HOP_BITS)
            cost += min(wait_ms, LARGEST) << HOP_BITS
    return min(cost + turn_cost(astar.metric, edge), UNREACHABLE)


@shared_kernel
def after_arc(astar: AStar, node: int, entering: int) -> int:
    """Return the cost once a node's arc has been driven, to its end or to the destination on it."""
    is_finish = astar.labels.finish[node] != PASSABLE
    weight: int = astar.labels.finish[node] if is_finish else astar.metric.weight[node]
    if astar.timing.follows_the_clock and max(weight, entering) < UNREACHABLE:
        if _is_closed_state(astar, node):
            return UNREACHABLE
        time_ms = arc_ms(astar.timing.prices, astar.graph.arc[node], is_finish, entering >> HOP_BITS)
        weight = (min(time_ms, LARGEST) << HOP_BITS) + (not is_finish)
    return min(entering + weight, UNREACHABLE)


@inline_kernel
def _is_closed_state(astar: AStar, node: int) -> bool:
    closed = astar.timing.closed_states
    position = first_at_least(closed, astar.graph.state[node])
    is_listed: bool = position < len(closed) and closed[position] == astar.graph.state[node]
    return is_listed


# Padding


@inline_kernel
def pass_up(graph: Graph, labels: Labels, onto: int, entering: int) -> None:
    """Note, for this round, that a route could have turned into a node at this cost."""
    road = graph.identity[onto]
    if labels.passed_up[road, 0] != labels.round[0] or entering < labels.passed_up[road, 1]:
        labels.passed_up[road, 0] = labels.round[0]
        labels.passed_up[road, 1] = entering


@inline_kernel
def pass_up_all(astar: AStar, node: int, cost: int) -> None:
    """Note, for this round, the roads that a route could turn into from a node that it reached at this cost."""
    graph = astar.graph
    for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
        pass_up(graph, astar.labels, graph.neighbour[edge], after_turn(astar, edge, cost))


@inline_kernel
def would_pad(graph: Graph, labels: Labels, onto: int, entering: int) -> bool:
    """Return whether entering a road that was passed up would pad a route: only a loop quicker than that turn may."""
    road = graph.identity[onto]
    padded: bool = labels.passed_up[road, 0] == labels.round[0] and entering >= labels.passed_up[road, 1]
    return padded


# Searching


@inline_kernel
def add_start(astar: AStar, size: int, node: int, cost: int) -> int:
    """Queue a node to search from, and return the queue's size. The caller opens a new round first."""
    labels = astar.labels
    labels.cost[node] = cost
    labels.previous[node] = -1
    labels.reached[node] = labels.round[0]
    return push(labels.heap, size, lowest_total(astar, node, cost), node)


@shared_kernel
def search(astar: AStar, size: int, limit: int) -> tuple[int, int, int, int]:
    """Find the cheapest way on from the `size` starts that pads nothing.

    Returns (cost, the final node, the node before it, nodes settled); `labels.previous` leads back from the node
    before. Once the cost is sure to pass `limit` it gives up: the final node is -1, and the cost a lower bound.
    """
    graph = astar.graph
    labels = astar.labels
    this_round = labels.round[0]
    heap = labels.heap
    best = UNREACHABLE
    last = -1
    before_last = -1
    settled = 0
    while size > 0 and heap[0, 0] < best:
        bound = heap[0, 0]
        node = heap[0, 1] & 0xFFFFFFFF
        if bound > limit:
            return bound, -1, -1, settled
        size = pop(heap, size)
        here = labels.cost[node]
        if bound > lowest_total(astar, node, here):
            continue  # a better label has replaced this one
        settled += 1
        for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
            onto = wide(graph.neighbour[edge])
            entering = after_turn(astar, edge, here)
            is_finish = labels.finish[onto] != PASSABLE
            known = labels.cost[onto] if labels.reached[onto] == this_round else UNREACHABLE
            to_beat = best if is_finish else known
            if entering >= to_beat or would_pad(graph, labels, onto, entering):
                continue
            cost = after_arc(astar, onto, entering)
            if cost >= to_beat:
                if cost == UNREACHABLE and astar.timing.follows_the_clock and _may_reopen(astar, onto):
                    pass_up(graph, labels, onto, entering)  # or a loop round the block could pass the time
            elif is_finish:
                best = cost
                last = onto
                before_last = node
            elif size < len(heap):
                labels.cost[onto] = cost
                labels.previous[onto] = node
                labels.reached[onto] = this_round
                # The newest of equal bounds goes first, which crosses a grid of ties without filling it.
                size = push(heap, size, lowest_total(astar, onto, cost), settled << 32 | onto)
    return best, last, before_last, settled


@inline_kernel
def _may_reopen(astar: AStar, node: int) -> bool:
    """Return whether it is the clock that closes a node, and not the weights or the way by which it is reached."""
    finish = astar.labels.finish[node]
    weight = astar.metric.weight[node] if finish == PASSABLE else finish
    return weight < UNREACHABLE and not _is_closed_state(astar, node)


@direct
@kernel
def best_from(astar: AStar, starts: Int64Array, limit: int, nodes: Int32Array) -> tuple[int, int]:
    """Write the best route from some rows of (node, cost) at the end of `nodes`. Returns its cost and where it begins.

    If none costs at most `limit`, nothing is written, and the cost is a lower bound.
    """
    labels = astar.labels
    labels.round[0] += 1
    size = wide(0)
    for row in range(len(starts)):
        if starts[row, 1] < UNREACHABLE:
            size = add_start(astar, size, starts[row, 0], starts[row, 1])
    cost, node, before, _ = search(astar, size, limit)
    position = len(nodes)
    while node >= 0:
        position -= 1
        nodes[position] = node
        node = before
        before = labels.previous[node] if node >= 0 else -1
    return cost, position


@direct
@kernel
def route_cost(astar: AStar, nodes: Int32Array, start_cost: int) -> int:
    """Return the true cost of a route, given that at the end of its first node."""
    cost = start_cost
    for position in range(1, len(nodes)):
        edge = edge_between(astar.graph, nodes[position - 1], nodes[position])
        cost = after_arc(astar, wide(nodes[position]), after_turn(astar, edge, cost))
    return cost


@direct
@kernel
def enter_all(astar: AStar, costs: Int64Array) -> None:
    """Lower each arc's cost to that of turning into it from a node that the last search reached."""
    graph = astar.graph
    labels = astar.labels
    for node in range(len(graph.arc)):
        if labels.reached[node] == labels.round[0]:
            for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
                arc = graph.arc[graph.neighbour[edge]]
                costs[arc] = min(costs[arc], after_turn(astar, edge, labels.cost[node]))
