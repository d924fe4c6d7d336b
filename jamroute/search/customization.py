"""Customization: the cost of every shortcut under one set of weights."""

from jamroute.arrays import UNREACHABLE, Int32Array, Int64Array, index, inline_kernel, kernel
from jamroute.search.graph import HOP_BITS, LARGEST, Graph, Metric, edge_cost
from jamroute.search.shortcuts import Shortcuts


@kernel
def reweigh(graph: Graph, metric: Metric, nodes: Int32Array, weights: Int64Array) -> tuple[int, int]:
    """Give some nodes' arcs new weights. Returns how many changed, and how many of those opened or closed."""
    changed = flipped = 0
    for position, node in enumerate(nodes):
        weight = (weights[position] << HOP_BITS) + 1 if weights[position] < LARGEST else UNREACHABLE
        if metric.weight[node] != weight:
            changed = changed + 1
            flipped = flipped + (max(weight, metric.weight[node]) == UNREACHABLE)
            metric.weight[node] = weight
            for edge in range(graph.first[2 * node + 1], graph.first[2 * node + 2]):
                metric.stale[min(node, graph.neighbour[edge])] = True
    return changed, flipped


@kernel
def customize(graph: Graph, shortcuts: Shortcuts, metric: Metric, best: Int64Array, most_shortcuts: int) -> bool:
    """Recompute the shortcuts of the stale nodes, bottom up, and of the nodes that their changes reach.

    With every node stale this is a full customization, and a partial one never costs much more than that.
    `best` is scratch, with a slot for each row. They are all UNREACHABLE before and after.
    Returns whether it came to the end. It stops early, to go on in a later call, once it has done `most_shortcuts`.
    """
    first_out = shortcuts.first_out
    for node in range(len(metric.stale)):
        if not metric.stale[node]:
            continue
        if most_shortcuts <= 0:
            return False
        most_shortcuts -= first_out[2 * node + 2] - first_out[2 * node]
        if metric.has_halves[node]:
            for shortcut in range(first_out[2 * node], first_out[2 * node + 2]):
                metric.halves[shortcut, 0] = 0
        metric.stale[node] = metric.has_halves[node] = False
        for row in range(2 * node, 2 * node + 2):
            _cheapest_ways_up(graph, shortcuts, metric, best, row)
        for row in range(2 * node, 2 * node + 2):
            _pass_on_changes(shortcuts, metric, best, row)
        for row in range(2 * node, 2 * node + 2):
            for shortcut in range(index(first_out[row]), index(first_out[row + 1])):
                slot = index(2 * shortcuts.head[shortcut] + (row & 1))
                metric.cost[shortcut] = best[slot]
                best[slot] = UNREACHABLE
    return True


@inline_kernel
def _cheapest_ways_up(graph: Graph, shortcuts: Shortcuts, metric: Metric, best: Int64Array, row: int) -> None:
    """Find the cheapest way to each of a row's upper ends: a turn, or two shortcuts by way of a lower node."""
    node = row >> 1
    side = row & 1
    for edge in range(graph.first[row], graph.first[row + 1]):
        if graph.neighbour[edge] > node:
            best[2 * graph.neighbour[edge] + side] = min(edge_cost(graph, metric, node, side, edge), UNREACHABLE)
    for position in range(index(shortcuts.first_in[row ^ 1]), index(shortcuts.first_in[(row ^ 1) + 1])):
        to_lower = metric.cost[index(shortcuts.in_shortcut[position])]
        lower = 2 * shortcuts.in_tail[position] + side
        first = shortcuts.first_out[index(lower)]
        onward = shortcuts.first_out[index(lower + 1)] - 1
        while onward >= first and shortcuts.head[index(onward)] > node:
            slot = index(2 * shortcuts.head[index(onward)] + side)
            best[slot] = min(best[slot], to_lower + metric.cost[index(onward)])
            onward -= 1


@inline_kernel
def _pass_on_changes(shortcuts: Shortcuts, metric: Metric, best: Int64Array, row: int) -> None:
    """Mark the upper ends of a row to which the new costs in `best` matter."""
    head = shortcuts.head
    side = row & 1
    first = shortcuts.first_out[row ^ 1]
    other = shortcuts.first_out[(row ^ 1) + 1] - 1
    while other >= first and best[index(2 * head[other] + 1 - side)] == metric.cost[other]:
        other -= 1
    highest_change = head[other] if other >= first else -1
    for shortcut in range(index(shortcuts.first_out[row]), index(shortcuts.first_out[row + 1])):
        upper = head[shortcut]
        if not metric.stale[upper] and (upper < highest_change or best[2 * upper + side] != metric.cost[shortcut]):
            metric.stale[upper] = _bears_on(shortcuts, metric, best, row, shortcut)


@inline_kernel
def _bears_on(shortcuts: Shortcuts, metric: Metric, best: Int64Array, row: int, shortcut: int) -> bool:
    """Return whether a triangle of this shortcut and one of the other side has changed, and is or was the best."""
    head = shortcuts.head
    side = row & 1
    upper = head[shortcut]
    third = shortcuts.first_out[2 * upper + 2 - side] - 1
    for other in range(shortcuts.first_out[(row ^ 1) + 1] - 1, shortcuts.first_out[row ^ 1] - 1, -1):
        top = head[index(other)]
        if top <= upper:
            break
        while head[index(third)] != top:
            third -= 1
        old = metric.cost[shortcut] + metric.cost[index(other)]
        new = best[index(2 * upper + side)] + best[index(2 * top + 1 - side)]
        if old != new and min(old, new) <= metric.cost[index(third)]:
            return True
    return False
