"""Gathering roads into streets. A street is the roads of one name that lie near each other."""

from collections import defaultdict
from itertools import product

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.roads.network import Network

_CELL_DEGREES = 0.005  # roads of one name in cells that touch are one street

_Cell = tuple[int, int, int]  # a name's number, a row and a column: each name has cells of its own


def find_streets(network: Network) -> list[list[int]]:
    """Return the roads of each street, longest street first. Roads with no name or no coordinates are in none."""
    start, end = network.road_ends()
    has_coordinates = ~np.isnan(network.lat[start] + network.lat[end])
    named = np.flatnonzero((network.street > 0) & has_coordinates)
    start_cells = _cells_of(network, network.street[named], start[named])
    end_cells = _cells_of(network, network.street[named], end[named])

    roads_in: dict[_Cell, list[int]] = {}
    linked: defaultdict[_Cell, set[_Cell]] = defaultdict(set)  # by a road that runs from the one to the other
    for road, start_cell, end_cell in zip(named.tolist(), start_cells, end_cells, strict=True):
        roads_in.setdefault(start_cell, []).append(road)
        roads_in.setdefault(end_cell, [])
        linked[start_cell].add(end_cell)
        linked[end_cell].add(start_cell)

    streets = []
    while roads_in:
        streets.append(_take_street(roads_in, linked))
    lengths_m = network.road_lengths_m()
    return sorted(streets, key=lambda roads: -lengths_m[roads].sum())


def central_node(network: Network, street: list[int]) -> int:
    """Return a node of a street that is near its centre, and if possible no junction."""
    roads = np.array(street)
    middles = network.stops[(network.first_stop[roads] + network.first_stop[roads + 1]) // 2]
    lat = network.lat[middles]
    lon = network.lon[middles]
    nearest = np.nanargmin((lat - np.nanmean(lat)) ** 2 + (lon - np.nanmean(lon)) ** 2)
    return int(middles[nearest])


def _cells_of(network: Network, name: Int32Array, node: Int32Array) -> list[_Cell]:
    row = (network.lat[node] // _CELL_DEGREES).astype(int)
    column = (network.lon[node] // _CELL_DEGREES).astype(int)
    return list(zip(name.tolist(), row.tolist(), column.tolist(), strict=True))


def _take_street(roads_in: dict[_Cell, list[int]], linked: dict[_Cell, set[_Cell]]) -> list[int]:
    """Remove from `roads_in` its last cell and all the cells that are connected to that, and return their roads."""
    first_cell, roads = roads_in.popitem()
    to_visit = [first_cell]
    while to_visit:
        cell = to_visit.pop()
        name, row, column = cell
        touching = [(name, row + up, column + across) for up, across in product((-1, 0, 1), repeat=2)]
        for neighbour in (*touching, *linked[cell]):
            if neighbour in roads_in:
                roads += roads_in.pop(neighbour)
                to_visit.append(neighbour)
    return sorted(roads)
