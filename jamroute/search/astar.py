"""A* for a route that must not enter certain roads, guided by the hierarchy's potentials."""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, inline_kernel
from jamroute.heap import pop, push
from jamroute.search.graph import Graph, Metric, turn_cost
from jamroute.search.potentials import Potentials, potential
from jamroute.search.shortcuts import Shortcuts

PASSABLE = -1


class Labels(NamedTuple):
    """Scratch for one search at a time. A mark counts only while it equals `round[0]`, so nothing needs clearing."""

    finish: Int64Array  # from entering a node to the destination on it; UNREACHABLE bars it; else PASSABLE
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


@inline_kernel
def still_to_go(astar: AStar, node: int) -> int:
    return potential(astar.shortcuts, astar.metric, astar.potentials, node)


@inline_kernel
def pass_up(graph: Graph, metric: Metric, labels: Labels, node: int, cost: int) -> None:
    """Note, for this round, the roads that a route could turn into from a node that it reached at this cost."""
    for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
        road = graph.identity[graph.neighbour[edge]]
        entering = cost + turn_cost(metric, edge)
        if labels.passed_up[road, 0] != labels.round[0] or entering < labels.passed_up[road, 1]:
            labels.passed_up[road, 0] = labels.round[0]
            labels.passed_up[road, 1] = entering


@inline_kernel
def would_pad(graph: Graph, labels: Labels, onto: int, entering: int) -> bool:
    """Return whether entering a road that was passed up would pad a route: only a loop quicker than that turn may."""
    road = graph.identity[onto]
    padded: bool = labels.passed_up[road, 0] == labels.round[0] and entering >= labels.passed_up[road, 1]
    return padded


@inline_kernel
def search(astar: AStar, start: int, start_cost: int, limit: int) -> tuple[int, int, int, int]:
    """Find the cheapest way on from `start` that pads nothing. The caller opens a new round first.

    Returns (cost, the final node, the node before it, nodes settled); `labels.previous` leads back from the node
    before. Once the cost is sure to pass `limit` it gives up: the final node is -1, and the cost a lower bound.
    """
    graph = astar.graph
    labels = astar.labels
    now = labels.round[0]
    heap = labels.heap
    labels.cost[start] = start_cost
    labels.reached[start] = now
    size = push(heap, 0, start_cost + astar.potentials.to_go[start], start)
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
        if bound > here + astar.potentials.to_go[node]:
            continue  # a better label has replaced this one
        settled += 1
        for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
            onto = graph.neighbour[edge]
            entering = here + turn_cost(astar.metric, edge)
            if would_pad(graph, labels, onto, entering):
                continue
            if labels.finish[onto] != PASSABLE:
                if entering + labels.finish[onto] < best:
                    best = entering + labels.finish[onto]
                    last = onto
                    before_last = node
                continue
            cost = entering + astar.metric.weight[onto]
            if cost >= UNREACHABLE or (labels.reached[onto] == now and cost >= labels.cost[onto]):
                continue
            labels.cost[onto] = cost
            labels.previous[onto] = node
            labels.reached[onto] = now
            # The newest of equal bounds goes first, which crosses a grid of ties without filling it.
            size = push(heap, size, cost + still_to_go(astar, onto), settled << 32 | onto)
    return best, last, before_last, settled
