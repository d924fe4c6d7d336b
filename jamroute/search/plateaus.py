"""Candidates for distinct alternatives.

A plateau is a stretch that lies both on the best way from the origin to its end and on the best way from its beginning
to the destination. The route through a long plateau has no pointless detour anywhere (Cambridge Vehicle Information
Technology's choice routing). Instead of growing both trees in full, we look for plateaus at the hierarchy's separators
above the best route, which every other way must cross, and from there outward as far as a budget allows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    BoolArray,
    Int32Array,
    Int64Array,
    direct,
    inline_kernel,
    inner_kernel,
    kernel,
    wide,
)
from jamroute.search.astar import PASSABLE, Labels, pass_up, would_pad
from jamroute.search.graph import HOP_BITS, Graph, Metric, cost_between, edge_cost, turn_cost
from jamroute.search.potentials import Potentials, potential
from jamroute.search.shortcuts import Shortcuts

BUDGET, MAX_BUDGET = 150, 300  # nodes inside the bound to look at: for each alternative, and in all


class Taste(NamedTuple):
    """What makes a candidate worth a closer look."""

    optimum: int
    ceiling: int
    min_plateau: int
    plateau_of_detour: float
    max_stretch: float  # of a detour, over the part of the best route that it avoids
    min_avoided: int
    max_overlap: float
    ends_length: int  # the most that the first and last roads can add to a candidate's length
    wanted: int  # alternatives


class Survey(NamedTuple):
    """All that the search for plateaus reads and writes."""

    graph: Graph
    shortcuts: Shortcuts
    metric: Metric
    ahead: Potentials  # to the destination
    back: Potentials  # from the origin
    labels: Labels
    length: Int64Array  # of each node's arc
    taken: Int64Array  # for each arc, a bit for each route that drives it; the best route's is the lowest


def candidates(
    survey: Survey, route: Int32Array, starts: Int32Array, taste: Taste, path: Int32Array
) -> Iterator[tuple[int, Int32Array]]:
    """Yield routes that are not padded, cheapest first, as their cost and nodes. Those taken meanwhile are heeded."""
    seen = np.zeros(len(survey.length), np.bool_)
    found = np.empty((4 * MAX_BUDGET, 3), np.int64)
    found = found[: _explore(survey, taste, route, starts, min(BUDGET * taste.wanted, MAX_BUDGET), seen, found)]
    for cost, plateau, middle in sorted(found.tolist()):
        if length := _promising(survey, taste, cost >> HOP_BITS, plateau, middle, path):
            yield cost, path[:length]


@inline_kernel
def _total(survey: Survey, node: int) -> int:
    """Return the cost of the best route that drives all of a node's arc."""
    shortcuts = survey.shortcuts
    metric = survey.metric
    return potential(shortcuts, metric, survey.ahead, node) + potential(shortcuts, metric, survey.back, node)


@inner_kernel
def _next(graph: Graph, shortcuts: Shortcuts, metric: Metric, towards: Potentials, node: int) -> int:
    """Return the next node on the best way to one end, or -1 where that is a start, or turns into a finish."""
    here = potential(shortcuts, metric, towards, node)
    row = 2 * node + towards.side
    for edge in range(graph.first[row], graph.first[row + 1]):
        other: int = graph.neighbour[edge]
        cost = edge_cost(graph, metric, node, towards.side, edge)
        if cost + potential(shortcuts, metric, towards, other) == here:
            return other
    return -1


@inner_kernel
def _measure(survey: Survey, middle: int, total: int, optimum: int, seen: BoolArray) -> int:
    """Return the cost of the plateau through a node, whose nodes are marked as seen.

    Of its first and last arcs, the part counts from which no other way is as good.
    """
    graph = survey.graph
    shortcuts = survey.shortcuts
    metric = survey.metric
    length = metric.weight[middle]
    seen[middle] = True
    for towards in (survey.back, survey.ahead):
        node = middle
        onward = _next(graph, shortcuts, metric, towards, middle)
        while onward >= 0 and not seen[onward] and _total(survey, onward) == total:
            seen[onward] = True
            length = length + metric.weight[onward]
            node = onward
            onward = _next(graph, shortcuts, metric, towards, node)
        better_by = total - (_total(survey, onward) if onward >= 0 else optimum)
        length -= min(better_by // 2, metric.weight[node])
    plateau: int = length >> HOP_BITS
    return plateau


@direct
@kernel
def _explore(
    survey: Survey, taste: Taste, route: Int32Array, starts: Int32Array, budget: int, seen: BoolArray, found: Int64Array
) -> int:
    """Write a row of (cost, plateau, a node on it) for each plateau that is long enough, and return how many.

    Asking for a node's cost settles its ancestors too, so the list of known nodes serves as the work list.
    """
    graph = survey.graph
    ahead = survey.ahead
    ceiling = (taste.ceiling + 1) << HOP_BITS
    for node in route:
        seen[node] = True
        potential(survey.shortcuts, survey.metric, ahead, node)
    for node in starts:
        potential(survey.shortcuts, survey.metric, ahead, node)
    count = position = 0
    while position < ahead.known_count[0] and budget > 0 and count < len(found):
        node = ahead.known[position]
        position += 1
        total = _total(survey, node) if ahead.to_go[node] < ceiling else ceiling
        if total >= ceiling:
            continue
        budget -= 1
        if not seen[node]:
            plateau = _measure(survey, wide(node), total, taste.optimum << HOP_BITS, seen)
            found[count, 0] = total
            found[count, 1] = plateau
            found[count, 2] = node
            count += plateau >= taste.min_plateau
        for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
            potential(survey.shortcuts, survey.metric, ahead, graph.neighbour[edge])
    return count


@direct
@kernel
def _promising(survey: Survey, taste: Taste, cost: int, plateau: int, middle: int, path: Int32Array) -> int:
    """Put the best route through a node in `path`. Returns its length if it is to taste, and else 0."""
    length = _trace(survey, middle, path)
    arc = survey.graph.arc
    detour = whole = routes = 0
    for node in path[1 : length - 1]:
        detour += 0 if survey.taken[arc[node]] & 1 else survey.metric.weight[node] >> HOP_BITS
        whole += survey.length[node] >> HOP_BITS
        routes |= survey.taken[arc[node]]
    avoided = detour - (cost - taste.optimum)
    is_hop = 2 * detour < cost and (detour > taste.max_stretch * avoided or avoided < taste.min_avoided)
    promising = length == 2 or (length > 2 and plateau >= taste.plateau_of_detour * detour and not is_hop)
    while promising and routes:
        bit = routes & -routes
        shared = 0
        for node in path[1 : length - 1]:
            shared += survey.length[node] >> HOP_BITS if survey.taken[arc[node]] & bit else 0
        promising = shared <= taste.max_overlap * (whole + taste.ends_length)
        routes = routes - bit
    return length if promising and _is_proper(survey, path[:length]) else 0


@inline_kernel
def _trace(survey: Survey, middle: int, path: Int32Array) -> int:
    """Write the best route through a node, and return its length. Its two halves may pass a node twice."""
    graph = survey.graph
    length = 1
    finish = survey.labels.finish
    path[0] = middle
    for towards in (survey.back, survey.ahead):
        for low in range(length // 2):
            path[low], path[length - 1 - low] = path[length - 1 - low], path[low]
        node = _next(graph, survey.shortcuts, survey.metric, towards, middle)
        while node >= 0:
            path[length] = node
            length = length + 1
            node = _next(graph, survey.shortcuts, survey.metric, towards, node)
    last = path[length - 1]
    for edge in range(graph.first[2 * last], graph.first[2 * last + 1]):
        onto = graph.neighbour[edge]
        if finish[onto] != PASSABLE and turn_cost(survey.metric, edge) + finish[onto] == survey.ahead.to_go[last]:
            path[length] = onto
    return length + 1


@inline_kernel
def _is_proper(survey: Survey, path: Int32Array) -> bool:
    """Return whether it passes neither of its own ends, and is not padded."""
    graph = survey.graph
    metric = survey.metric
    labels = survey.labels
    cost = 0
    labels.round[0] += 1
    for position in range(1, len(path)):
        node = path[position - 1]
        onto = path[position]
        entering = cost + cost_between(graph, metric, node, onto)
        if would_pad(graph, labels, onto, entering) or (position > 1 and labels.finish[node] != PASSABLE):
            return False
        for edge in range(graph.first[2 * node], graph.first[2 * node + 1]):
            pass_up(graph, labels, graph.neighbour[edge], cost + turn_cost(metric, edge))
        cost = min(entering + metric.weight[onto], UNREACHABLE)
    return True
