"""Customization: the cost of every shortcut under one set of arc weights."""

from typing import NamedTuple

import numpy as np

from jamroute.search.hierarchy import Arcs, Hierarchy
from jamroute.search.kernel import UNREACHABLE, BoolArray, Int32Array, Int64Array, inline_kernel, kernel


class Metric(NamedTuple):
    weight: Int64Array  # of each arc
    up: Int64Array  # of each shortcut, driven from its lower end to its upper end
    down: Int64Array
    stale: BoolArray  # nodes whose shortcuts may be out of date
    halves: Int32Array  # what each shortcut, up and down, is made of, once a query has found that out; else zeros
    has_halves: BoolArray  # nodes with any such shortcut


def new_metric(hierarchy: Hierarchy, weight: Int64Array) -> Metric:
    shortcuts = len(hierarchy.head)
    stale = np.ones(len(hierarchy.parent), np.bool_)
    up, down, halves = (
        np.zeros(shortcuts, np.int64),
        np.zeros(shortcuts, np.int64),
        np.zeros((shortcuts, 2, 3), np.int32),
    )
    return Metric(weight, up, down, stale, halves, ~stale)


@kernel
def reweigh(arcs: Arcs, metric: Metric, changed: Int32Array, weights: Int64Array) -> bool:
    """Give some arcs new weights. Returns whether `customize` has anything to do."""
    differs = False
    for position, arc in enumerate(changed):
        if metric.weight[arc] != weights[position]:
            metric.weight[arc] = weights[position]
            metric.stale[min(arcs.tail[arc], arcs.head[arc])] = True
            differs = True
    return differs


@kernel
def customize(hierarchy: Hierarchy, arcs: Arcs, metric: Metric, best: Int64Array) -> None:
    """Recompute the shortcuts of the stale nodes, bottom up, and of the nodes that their changes reach.

    With every node stale this is a full customization, and a partial one never costs more than that.
    `best` is scratch, with an (up, down) row for each node.
    """
    for node in range(len(metric.stale)):
        if not metric.stale[node]:
            continue
        metric.stale[node] = False
        if metric.has_halves[node]:
            metric.has_halves[node] = False
            for shortcut in range(hierarchy.first_out[node], hierarchy.first_out[node + 1]):
                metric.halves[shortcut, 0, 0] = metric.halves[shortcut, 1, 0] = 0
        _cheapest_ways_up(hierarchy, arcs, metric, best, node)
        changed = False
        # A changed shortcut is a side of triangles whose third sides belong to its head and to the heads below it.
        for shortcut in range(hierarchy.first_out[node + 1] - 1, hierarchy.first_out[node] - 1, -1):
            head = np.uint32(hierarchy.head[shortcut])
            changed |= best[head, 0] != metric.up[shortcut] or best[head, 1] != metric.down[shortcut]
            metric.up[shortcut], metric.down[shortcut] = best[head, 0], best[head, 1]
            metric.stale[head] |= changed


@inline_kernel
def _cheapest_ways_up(hierarchy: Hierarchy, arcs: Arcs, metric: Metric, best: Int64Array, node: int) -> None:
    """For each upper neighbour, the cheapest way there and back: a map's arc, or two shortcuts via a lower node."""
    for shortcut in range(hierarchy.first_out[node], hierarchy.first_out[node + 1]):
        best[hierarchy.head[shortcut], 0] = best[hierarchy.head[shortcut], 1] = UNREACHABLE
    for position in range(arcs.first_at[node], arcs.first_at[node + 1]):
        arc = arcs.at[position]
        upper, side = (arcs.head[arc], 0) if arcs.tail[arc] == node else (arcs.tail[arc], 1)
        best[upper, side] = min(best[upper, side], metric.weight[arc])
    for position in range(hierarchy.first_in[node], hierarchy.first_in[node + 1]):
        below = hierarchy.in_shortcut[position]
        to_lower, from_lower = metric.down[below], metric.up[below]
        # Unsigned indices spare the test for negative ones.
        for onward in range(np.uint32(below + 1), np.uint32(hierarchy.first_out[hierarchy.in_tail[position] + 1])):
            head = np.uint32(hierarchy.head[onward])
            best[head, 0] = min(best[head, 0], to_lower + metric.up[onward])
            best[head, 1] = min(best[head, 1], from_lower + metric.down[onward])
