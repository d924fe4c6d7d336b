"""Candidates for distinct alternatives.

A plateau is a stretch that lies both on the best way from the origin to its end and on the best way from its beginning
to the destination. The route through a long plateau has no pointless detour anywhere (Cambridge Vehicle Information
Technology's choice routing). Instead of growing both trees in full, we look for plateaus at the hierarchy's separators
above the best route, which every other way must cross, and from there outward as far as a budget allows.
Turn rules are ignored here.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from jamroute.arrays import UNREACHABLE, BoolArray, Int32Array, Int64Array, group_by, inline_kernel, kernel
from jamroute.search.hierarchy import Arcs, Hierarchy
from jamroute.search.metric import Metric
from jamroute.search.potentials import UNKNOWN, Potentials, add_goal, forget, new_potentials, potential, remove_goal

BUDGET = 200  # nodes inside the bound to look at
_LONGEST_PATH = 20_000


class Side(NamedTuple):
    """The costs to one end of the trip, and the arcs that lead towards that end."""

    hierarchy: Hierarchy
    metric: Metric
    potentials: Potentials
    first_arc: Int32Array
    arcs: Int32Array
    far_end: Int32Array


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


class Survey(NamedTuple):
    back: Side  # to the origin, against the traffic
    ahead: Side
    length: Int64Array
    taken: Int64Array  # for each arc, a bit for each route that drives it; the best route's is the lowest

    def candidates(self, route: Int32Array, taste: Taste) -> Iterator[tuple[int, Int32Array]]:
        """Cheapest first, each as an arc on its plateau and its whole arcs. Routes taken meanwhile are heeded."""
        seen, found = np.zeros(len(self.taken), np.bool_), np.empty((4 * BUDGET, 3), np.int64)
        found = found[: _explore(self.back, self.ahead, route, taste.ceiling, taste.min_plateau, BUDGET, seen, found)]
        found, path = found[np.lexsort(found.T[::-1])], np.empty(min(len(seen) + 1, _LONGEST_PATH), np.int32)
        row, length = _next_promising(self, taste, found, 0, path)
        while length:
            yield found.item(row, 2), path[:length]
            row, length = _next_promising(self, taste, found, row + 1, path)


class Plateaus:
    def __init__(self, hierarchy: Hierarchy, arcs: Arcs) -> None:
        count = len(hierarchy.parent)
        self._hierarchy, self._arcs = hierarchy, arcs
        self._taken = np.zeros(len(arcs.tail), np.int64)
        self._back = new_potentials(count), *group_by(arcs.head, count), arcs.tail
        self._ahead = new_potentials(count), *group_by(arcs.tail, count), arcs.head

    @contextmanager
    def survey(
        self, metric: Metric, length: Int64Array, starts: Sequence[tuple[int, int]], goals: Sequence[tuple[int, int]]
    ) -> Iterator[Survey]:
        """Starts are (arc, cost to its end), and goals (arc, cost from its start). The caller resets `taken`."""
        survey = Survey(
            Side(self._hierarchy, metric._replace(up=metric.down, down=metric.up), *self._back),
            Side(self._hierarchy, metric, *self._ahead),
            length,
            self._taken,
        )
        seeds = [
            np.array([(ends[arc], cost) for arc, cost in pairs], np.int64).reshape(-1, 2)
            for ends, pairs in ((self._arcs.head, starts), (self._arcs.tail, goals))
        ]
        try:
            for side, rows in zip(survey[:2], seeds, strict=True):
                _seed(side, rows, True)
            yield survey
        finally:
            for side, rows in zip(survey[:2], seeds, strict=True):
                _seed(side, rows, False)


@kernel
def _seed(side: Side, seeds: Int64Array, add: bool) -> None:
    forget(side.potentials)
    for row in range(len(seeds)):
        if add:
            add_goal(side.hierarchy, side.metric, side.potentials, seeds[row, 0], seeds[row, 1])
        else:
            remove_goal(side.hierarchy, side.potentials, seeds[row, 0])


@inline_kernel
def _cost(side: Side, node: int) -> int:
    cost: int = side.potentials.to_go[node]
    return cost if cost != UNKNOWN else _settle(side.hierarchy, side.metric, side.potentials, np.int64(node))


@kernel
def _settle(hierarchy: Hierarchy, metric: Metric, potentials: Potentials, node: np.int64) -> int:
    return potential(hierarchy, metric, potentials, int(node))


@inline_kernel
def _next_arc(side: Side, node: int) -> int:
    """The first arc of the best way from a node to this side's end, or -1 at that end."""
    here = _cost(side, node)
    for position in range(side.first_arc[node], side.first_arc[node + 1]):
        arc: int = side.arcs[position]
        if side.metric.weight[arc] + _cost(side, side.far_end[arc]) == here < UNREACHABLE:
            return arc
    return -1


@inline_kernel
def _on_plateau(back: Side, ahead: Side, arc: int) -> int:
    """How much of an arc is. Past the point where another way is as good, it is not."""
    tail, head, weight = back.far_end[arc], ahead.far_end[arc], ahead.metric.weight[arc]
    better_ways = _cost(back, tail) + weight - _cost(back, head) + weight + _cost(ahead, head) - _cost(ahead, tail)
    part: int = max(weight - better_ways // 2, 0)
    return part


@kernel
def _measure(back: Side, ahead: Side, arc: int, total: int, seen: BoolArray) -> int:
    """The cost of the plateau through an arc, whose arcs are marked as seen."""
    length = _on_plateau(back, ahead, arc)
    seen[arc] = True
    for side in (back, ahead):
        node = side.far_end[arc]
        while _cost(back, node) + _cost(ahead, node) == total:
            onward = _next_arc(side, node)
            if onward < 0:
                length += _cost(side, node)  # the road that the trip begins or ends on
            if onward < 0 or seen[onward]:
                break
            seen[onward] = True
            length += _on_plateau(back, ahead, onward)
            node = side.far_end[onward]
    return length


@kernel
def _explore(
    back: Side,
    ahead: Side,
    route: Int32Array,
    ceiling: int,
    shortest: int,
    budget: int,
    seen: BoolArray,
    found: Int64Array,
) -> int:
    """Asking for a node's cost settles its ancestors too, so the list of known nodes serves as the work list."""
    for arc in route:
        seen[arc] = True
        _cost(ahead, ahead.far_end[arc])
    count = position = 0
    while position < ahead.potentials.known_count[0] and budget > 0:
        node = ahead.potentials.known[position]
        position += 1
        if _cost(ahead, node) > ceiling or _cost(back, node) + _cost(ahead, node) > ceiling:
            continue
        budget -= 1
        for arc in ahead.arcs[ahead.first_arc[node] : ahead.first_arc[node + 1]]:
            total = _cost(back, node) + ahead.metric.weight[arc] + _cost(ahead, ahead.far_end[arc])
            if total <= ceiling and not seen[arc] and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = total, _measure(back, ahead, arc, total, seen), arc
                count += found[count, 1] >= shortest
    return count


@kernel
def _next_promising(survey: Survey, taste: Taste, found: Int64Array, first: int, path: Int32Array) -> tuple[int, int]:
    """The next row of `found` that is to taste, and the length of its path; 0 if there is none."""
    for row in range(first, len(found)):
        cost, plateau = found[row, 0], found[row, 1]
        arcs = path[: _trace(survey.back, survey.ahead, found[row, 2], path)]
        detour = whole = routes = 0
        for arc in arcs:
            detour += 0 if survey.taken[arc] & 1 else survey.ahead.metric.weight[arc]
            whole += survey.length[arc]
            routes |= survey.taken[arc]
        avoided = detour - (cost - taste.optimum)
        is_hop = 2 * detour < cost and (detour > taste.max_stretch * avoided or avoided < taste.min_avoided)
        promising = plateau >= taste.plateau_of_detour * detour and not is_hop
        while promising and routes:
            bit, shared = routes & -routes, 0
            for arc in arcs:
                shared += survey.length[arc] if survey.taken[arc] & bit else 0
            promising, routes = shared <= taste.max_overlap * (whole + taste.ends_length), routes - bit
        if promising:
            return row, len(arcs)
    return 0, 0


@kernel
def _trace(back: Side, ahead: Side, middle: int, path: Int32Array) -> int:
    """The whole arcs of the best way through one. Roads of no length may lead in circles, until `path` is full."""
    path[0] = middle
    length = _descend(back, path, 1)
    for at in range(length // 2):
        path[at], path[length - 1 - at] = path[length - 1 - at], path[at]
    return _descend(ahead, path, length)


@inline_kernel
def _descend(side: Side, path: Int32Array, length: int) -> int:
    arc = _next_arc(side, side.far_end[path[length - 1]])
    while arc >= 0 and length < len(path):
        path[length] = arc
        length += 1
        arc = _next_arc(side, side.far_end[arc])
    return length
