"""Many origins to many destinations: one climb from each place, and then a vectorised minimum where they meet.

Ties fall as in `best_route`, so each cell's second figure is that of the very route that a single request gives.
"""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    UNREACHABLE,
    Int32Array,
    Int64Array,
    index,
    inline_kernel,
    inner_kernel,
    kernel,
    offsets,
    wide,
)
from jamroute.search.climbing import Climb, clear, climb_from, row_of, unpack
from jamroute.search.graph import BACKWARD, FORWARD, Graph, Metric, cost_between
from jamroute.search.shortcuts import Shortcuts

OTHER = 2  # the column of a start or a finish that holds its cost in the other metric
_UNKNOWN = -1


class EndTable(NamedTuple):
    """The starts or the finishes of many places."""

    first: Int32Array
    ends: Int64Array  # starts or finishes, as rows of (node, cost, cost in the other metric)


class Trails(NamedTuple):
    """What each place's climb visited, in ascending order."""

    first: Int32Array
    node: Int32Array
    cost: Int64Array
    came_by: Int32Array  # a shortcut, or ~ a row of the place's ends
    other: Int64Array  # the cost of the same way in the other metric, once a cell has needed it


class Search(NamedTuple):
    """All that a table's search reads and writes."""

    graph: Graph
    shortcuts: Shortcuts
    metric: Metric
    other: Metric  # only its weights and delays are read
    climb: Climb
    path: Int32Array
    other_cost: Int64Array  # of each shortcut, once it has been unpacked; else 0


class _Bands(NamedTuple):
    """For each node, the destinations' costs from it as a dense run of columns."""

    low: Int32Array
    first: Int32Array
    cost: Int64Array
    entry: Int32Array  # in the destinations' trails


def best_costs(search: Search, origins: EndTable, destinations: EndTable) -> Int64Array:
    """Return a table for the metric, and one for the cost of the same routes in the other."""
    ahead = _trails(search, FORWARD, origins)
    behind = _trails(search, BACKWARD, destinations)
    # In order of rank, the destinations below a node lie side by side.
    order = np.argsort(np.append(behind.node, 0)[behind.first[:-1]], kind="stable")
    column = np.argsort(order).astype(np.int32)
    bands = _bands(len(search.graph.state), ahead, behind, column)
    costs = np.empty((2, len(ahead.first) - 1, len(column)), np.int64)
    best, summit = np.empty((2, len(column)), np.int64)
    _fill(search, (origins, destinations), (ahead, behind), bands, order, best, summit, costs)
    return costs


def _trails(search: Search, side: int, places: EndTable) -> Trails:
    count = len(places.first) - 1
    room = 400
    while True:
        size = count * room
        first = np.zeros(count + 1, np.int32)
        node = np.empty(size, np.int32)
        came_by = np.empty(size, np.int32)
        trails = Trails(first, node, np.empty(size, np.int64), came_by, np.empty(size, np.int64))
        if _climb_all(search, side, places, trails):
            return trails._replace(node=node[: first[-1]])
        room *= 4


@kernel
def _climb_all(search: Search, side: int, places: EndTable, trails: Trails) -> bool:
    """Climb from every place, and write the trails. Returns False if there is no room for them."""
    climb = search.climb
    entry = 0
    for place in range(len(places.first) - 1):
        ends = places.ends[places.first[place] : places.first[place + 1]]
        visited = climb_from(search.graph, search.shortcuts, search.metric, climb, side, ends)
        fits = entry + visited <= len(trails.node)
        for position in range(visited if fits else 0):
            node = climb.nodes[side, position]
            trails.node[entry] = node
            trails.cost[entry] = climb.cost[side, node]
            trails.came_by[entry] = climb.came_by[side, node]
            trails.other[entry] = _UNKNOWN
            entry += 1
        clear(climb, side, visited)
        trails.first[place + 1] = entry
        if not fits:
            return False
    return True


def _bands(node_count: int, ahead: Trails, behind: Trails, column: Int32Array) -> _Bands:
    wanted = np.zeros(node_count, np.bool_)
    wanted[ahead.node] = True
    entry = np.flatnonzero(wanted[behind.node])
    node = behind.node[entry]
    at = np.repeat(column, np.diff(behind.first))[entry]
    low = np.full(node_count, len(column), np.int32)
    high = np.zeros(node_count, np.int32)
    np.minimum.at(low, node, at)
    np.maximum.at(high, node, at + 1)
    first = offsets(np.maximum(high - low, 0))
    bands = _Bands(low, first, np.full(first[-1], UNREACHABLE, np.int64), np.empty(first[-1], np.int32))
    slot = first[node] + at - low[node]
    bands.cost[slot] = behind.cost[entry]
    bands.entry[slot] = entry
    return bands


@kernel
def _fill(
    search: Search,
    places: tuple[EndTable, EndTable],
    trails: tuple[Trails, Trails],
    bands: _Bands,
    order: Int64Array,
    best: Int64Array,
    summit: Int64Array,
    costs: Int64Array,
) -> None:
    ahead, behind = trails
    for origin in range(len(ahead.first) - 1):
        for column in range(len(best)):
            best[column] = UNREACHABLE
        for entry in range(ahead.first[origin], ahead.first[origin + 1]):
            node = ahead.node[entry]
            band = bands.cost[bands.first[node] : bands.first[node + 1]]
            _lower(best[bands.low[node] :], summit[bands.low[node] :], band, ahead.cost[entry], entry)
        for column, goal in enumerate(order):
            other = UNREACHABLE
            if best[column] < UNREACHABLE:
                up = summit[column]
                node = ahead.node[up]
                down = wide(bands.entry[bands.first[node] + column - bands.low[node]])
                if ahead.other[up] == _UNKNOWN:
                    _work_out_other(search, FORWARD, places[0], ahead, origin, up)
                if behind.other[down] == _UNKNOWN:
                    _work_out_other(search, BACKWARD, places[1], behind, goal, down)
                other = ahead.other[up] + behind.other[down]
            costs[0, origin, goal] = best[column]
            costs[1, origin, goal] = other


@inline_kernel
def _lower(best: Int64Array, summit: Int64Array, band: Int64Array, here: int, entry: int) -> None:
    """Lower a row's costs by way of one node. This is the hot loop: it has no branch, so that it vectorises."""
    for column in range(index(len(band))):
        cost = here + band[column]
        known = best[column]
        summit[column] = entry if cost < known else summit[column]
        best[column] = min(cost, known)


@inner_kernel
def _work_out_other(search: Search, side: int, places: EndTable, trails: Trails, place: int, entry: int) -> None:
    """Go down the trail to a known cost, or to its end, and add up the shortcuts on the way back."""
    graph = search.graph
    other = search.other
    path = search.path
    pending = search.climb.nodes[side]
    count = 0
    top = entry
    while trails.other[entry] == _UNKNOWN and trails.came_by[entry] >= 0:
        pending[count] = entry
        lower = row_of(search.shortcuts, trails.came_by[entry]) >> 1
        count += 1
        while trails.node[entry] != lower:
            entry -= 1
    if trails.other[entry] == _UNKNOWN:
        end = places.ends[places.first[place] + ~trails.came_by[entry]]
        trails.other[entry] = end[OTHER] + (cost_between(graph, other, trails.node[entry], end[0]) if side else 0)
    while entry != top:
        count -= 1
        upper = pending[count]
        shortcut = trails.came_by[upper]
        if search.other_cost[shortcut] == 0:
            search.climb.stack[0] = shortcut
            path[0] = trails.node[upper if side else entry]
            cost = 0
            for at in range(1, unpack(graph, search.shortcuts, search.metric, search.climb.stack, wide(1), path)):
                cost += cost_between(graph, other, path[at - 1], path[at]) + other.weight[path[at]]
            search.other_cost[shortcut] = cost
        trails.other[upper] = trails.other[entry] + search.other_cost[shortcut]
        entry = upper
