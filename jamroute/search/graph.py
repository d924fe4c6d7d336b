"""The graph of turns, and what it costs to move on it.

A node here is a state of the map: an arc, or a copy of one that remembers how it was reached. An edge is a legal turn.
The cost at a node is that of having driven its arc and passed the intersection at its end. Nodes are numbered by rank.

Whatever exists once for each direction has two rows a node, `2 * node + side`, so that one kernel serves both.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, group_by, inline_kernel, spread, wide

FORWARD = wide(0)
BACKWARD = wide(1)

# A cost's low bits count the arcs. So no loop is free, and of two equal routes the one that wanders less wins.
HOP_BITS = 16
LARGEST = UNREACHABLE >> HOP_BITS
CLOSED_TURN = -1  # in place of its delay


class Graph(NamedTuple):
    """The nodes, and the turns between them in both directions."""

    first: Int32Array
    neighbour: Int32Array  # FORWARD, the nodes that can be turned into; BACKWARD, those that turn into this one
    state: Int32Array
    arc: Int32Array
    identity: Int32Array  # nodes that share one are the same road when padding is judged


class Metric(NamedTuple):
    """The costs of the graph and of its hierarchy, under one set of weights."""

    weight: Int64Array  # of driving each node's arc
    delay: Int32Array  # of each turn, beside `neighbour`; the one cost here that has no low bits
    cost: Int64Array  # of each shortcut
    stale: BoolArray  # nodes whose shortcuts may be out of date
    halves: Int32Array  # what each shortcut is made of, once a query has found that out; else zeros
    has_halves: BoolArray  # nodes with any such shortcut


def lay_out(
    rank: Int32Array, first_turn: Int32Array, turn_to: Int32Array, arc: Int32Array, identity: Int32Array
) -> tuple[Graph, Int32Array]:
    """Return the graph of the map's turns, which are listed by state, and the map's number for each of its edges."""
    tail = rank[spread(np.diff(first_turn))[0]]
    head = rank[turn_to]
    first, edges = group_by(np.concatenate((2 * tail, 2 * head + 1)), 2 * len(rank))
    state = group_by(rank, len(rank)).items
    graph = Graph(first, np.concatenate((head, tail))[edges], state, arc[state], rank[identity[state]])
    return graph, edges % np.int32(max(len(turn_to), 1))


def new_metric(weight: Int64Array, delay: Int32Array, shortcuts: int) -> Metric:
    """Return a metric with every node stale. Memory for the shortcuts is taken only once they are customized."""
    stale = np.ones(len(weight), np.bool_)
    return Metric(weight, delay, np.zeros(shortcuts, np.int64), stale, np.zeros((shortcuts, 2), np.int32), ~stale)


def copy_metric(metric: Metric) -> Metric:
    """Return a copy, without what queries have found out."""
    other = new_metric(metric.weight.copy(), metric.delay.copy(), len(metric.cost))
    return other if metric.stale.all() else other._replace(cost=metric.cost.copy(), stale=metric.stale.copy())


def with_hops(cost: int) -> int:
    return cost << HOP_BITS if cost < LARGEST else UNREACHABLE


@inline_kernel
def turn_cost(metric: Metric, edge: int) -> int:
    cost: int = wide(metric.delay[edge]) << HOP_BITS if metric.delay[edge] >= 0 else UNREACHABLE
    return cost


@inline_kernel
def edge_cost(graph: Graph, metric: Metric, node: int, side: int, edge: int) -> int:
    """Return the cost of a turn, and of the arc that it leads into."""
    weight: int = metric.weight[node if side else graph.neighbour[edge]]
    return turn_cost(metric, edge) + weight


@inline_kernel
def edge_between(graph: Graph, node: int, onto: int) -> int:
    """Return the edge from one node into another, which must exist."""
    edge: int = wide(graph.first[2 * node])
    while graph.neighbour[edge] != onto:
        edge += 1
    return edge


@inline_kernel
def cost_between(graph: Graph, metric: Metric, node: int, onto: int) -> int:
    """Return the cost of the turn from one node into another, which must exist."""
    return turn_cost(metric, edge_between(graph, node, onto))
