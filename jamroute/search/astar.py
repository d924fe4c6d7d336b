"""A* over turns, guided by the hierarchy's potentials.

It moves between states. A state is an arc, or a copy of one that remembers how it was reached; a turn leads from one
state to the next. The cost of a state is that of having driven its arc and passed the node at its end.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, inline_kernel, kernel
from jamroute.search.heap import pop, push
from jamroute.search.hierarchy import Hierarchy
from jamroute.search.metric import Metric
from jamroute.search.potentials import Potentials, add_goal, forget, potential, remove_goal

PASSABLE = -1


class Graph(NamedTuple):
    first_turn: Int32Array
    turn_to: Int32Array
    arc: Int32Array
    identity: Int32Array  # states that share one are the same road when padding is judged
    tail: Int32Array  # as a rank
    head: Int32Array


class Labels(NamedTuple):
    """Scratch for one search at a time. A mark counts only while it equals `round[0]`, so nothing needs clearing."""

    finish: Int64Array  # from entering a state to the destination on it; UNREACHABLE bars it; else PASSABLE
    cost: Int64Array
    previous: Int32Array
    reached: Int64Array  # a mark
    blocked: Int64Array  # a mark, by identity
    round: Int64Array
    heap: Int64Array


class Query(NamedTuple):
    graph: Graph
    hierarchy: Hierarchy
    metric: Metric
    potentials: Potentials
    labels: Labels


def new_labels(graph: Graph) -> Labels:
    states = len(graph.arc)
    return Labels(
        finish=np.full(states, PASSABLE, np.int64),
        cost=np.empty(states, np.int64),
        previous=np.empty(states, np.int32),
        reached=np.zeros(states, np.int64),
        blocked=np.zeros(states, np.int64),
        round=np.zeros(1, np.int64),
        heap=np.empty((len(graph.turn_to) + 1, 2), np.int64),  # potentials are consistent: one push a turn at most
    )


@kernel
def aim(query: Query, ends: Int64Array) -> None:
    """Set the destination, as rows of (state, finish). A route that enters one of these states ends on it."""
    for row in range(len(ends)):
        state, finish = ends[row, 0], ends[row, 1]
        query.labels.finish[state] = finish
        if finish < UNREACHABLE:
            add_goal(query.hierarchy, query.metric, query.potentials, query.graph.tail[state], finish)


@kernel
def release(query: Query, ends: Int64Array) -> None:
    """Undo `aim`."""
    forget(query.potentials)
    for row in range(len(ends)):
        query.labels.finish[ends[row, 0]] = PASSABLE
        if ends[row, 1] < UNREACHABLE:
            remove_goal(query.hierarchy, query.potentials, query.graph.tail[ends[row, 0]])


@inline_kernel
def still_to_go(query: Query, state: int) -> int:
    return potential(query.hierarchy, query.metric, query.potentials, query.graph.head[state])


@inline_kernel
def search(query: Query, start: int, start_cost: int, limit: int) -> tuple[int, int, int, int]:
    """The cheapest way on from `start` that enters no blocked state. The caller opens a new round first.

    Returns (cost, the final state, the state before it, states settled); `labels.previous` leads back from the state
    before. Once the cost is sure to pass `limit` it gives up: the final state is -1, and the cost a lower bound.

    A label only yields to a strictly better one, so the path never comes back to a turn that it could have taken
    earlier, even over roads of zero length.
    """
    graph, labels = query.graph, query.labels
    now, heap = labels.round[0], labels.heap
    labels.cost[start], labels.reached[start] = start_cost, now
    size = push(heap, 0, start_cost + still_to_go(query, start), start)
    best, last, before_last, settled = UNREACHABLE, -1, -1, 0
    while size > 0 and heap[0, 0] < best:
        bound, state = heap[0, 0], heap[0, 1] & 0xFFFFFFFF
        if bound > limit:
            return bound, -1, -1, settled
        size = pop(heap, size)
        here = labels.cost[state]
        if bound > here + query.potentials.to_go[graph.head[state]]:
            continue  # a better label has replaced this one
        settled += 1
        for turn in range(graph.first_turn[state], graph.first_turn[state + 1]):
            onto = graph.turn_to[turn]
            if labels.blocked[graph.identity[onto]] == now:
                continue
            if labels.finish[onto] != PASSABLE:
                if here + labels.finish[onto] < best:
                    best, last, before_last = here + labels.finish[onto], onto, state
                continue
            cost = here + query.metric.weight[graph.arc[onto]]
            if cost >= UNREACHABLE or (labels.reached[onto] == now and cost >= labels.cost[onto]):
                continue
            labels.cost[onto], labels.previous[onto], labels.reached[onto] = cost, state, now
            # The newest of equal bounds goes first, which crosses a grid of ties without filling it.
            size = push(heap, size, cost + still_to_go(query, onto), settled << 32 | onto)
    return best, last, before_last, settled
