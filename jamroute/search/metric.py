"""Customization: the cost of every shortcut under one set of arc weights."""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, index, inline_kernel, kernel
from jamroute.search.hierarchy import Arcs, Hierarchy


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
    `best` is scratch, with an up and a down slot for each node. They are all UNREACHABLE before and after.
    """
    for node in range(len(metric.stale)):
        if not metric.stale[node]:
            continue
        first, last = hierarchy.first_out[node], hierarchy.first_out[node + 1]
        if metric.has_halves[node]:
            for shortcut in range(first, last):
                metric.halves[shortcut, 0, 0] = metric.halves[shortcut, 1, 0] = 0
        metric.stale[node] = metric.has_halves[node] = False
        _cheapest_ways_up(hierarchy, arcs, metric, best, node)
        changed = False
        for step in range(last - first):  # from the top, so that `changed` covers this shortcut and those above it
            shortcut = last - 1 - step
            head = hierarchy.head[shortcut]
            changed |= (best[2 * head] != metric.up[shortcut]) | (best[2 * head + 1] != metric.down[shortcut])
            if changed and not metric.stale[head]:
                metric.stale[head] = _bears_on(hierarchy, metric, best, shortcut, last)
        for shortcut in range(index(first), index(last)):
            slot = index(2 * hierarchy.head[shortcut])
            metric.up[shortcut], metric.down[shortcut] = best[slot], best[index(slot + 1)]
            best[slot] = best[index(slot + 1)] = UNREACHABLE


@inline_kernel
def _bears_on(hierarchy: Hierarchy, metric: Metric, best: Int64Array, shortcut: int, last: int) -> bool:
    """Whether the new costs in `best` matter to a shortcut's head, by way of the triangles that the two are in."""
    head = hierarchy.head[shortcut]
    third = hierarchy.first_out[head]
    for other in range(shortcut + 1, last):
        top = hierarchy.head[other]
        while hierarchy.head[third] != top:
            third += 1
        rising = metric.down[shortcut] + metric.up[other], best[2 * head + 1] + best[2 * top], metric.up[third]
        falling = metric.down[other] + metric.up[shortcut], best[2 * top + 1] + best[2 * head], metric.down[third]
        for old, new, present in (rising, falling):
            if old != new and min(old, new) <= present:
                return True
    return False


@inline_kernel
def _cheapest_ways_up(hierarchy: Hierarchy, arcs: Arcs, metric: Metric, best: Int64Array, node: int) -> None:
    """For each upper neighbour, the cheapest way there and back: a map's arc, or two shortcuts via a lower node."""
    for position in range(index(arcs.first_at[node]), index(arcs.first_at[node + 1])):
        slot = index(arcs.slot[position])
        best[slot] = min(best[slot], metric.weight[index(arcs.at[position])])
    best[2 * node] = UNREACHABLE  # a loop leads nowhere
    for position in range(index(hierarchy.first_in[node]), index(hierarchy.first_in[node + 1])):
        below = index(hierarchy.in_shortcut[position])
        to_lower, from_lower = metric.down[below], metric.up[below]
        for onward in range(index(below + 1), index(hierarchy.first_out[index(hierarchy.in_tail[position] + 1)])):
            slot = index(2 * hierarchy.head[onward])
            best[slot] = min(best[slot], to_lower + metric.up[onward])
            best[index(slot + 1)] = min(best[index(slot + 1)], from_lower + metric.down[onward])
