"""Cutting a network's roads in two, at a shape point or at a new node."""

import dataclasses
import math
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, spread
from jamroute.roads.ids import Ids
from jamroute.roads.network import BACKWARD, Network, Restriction

_FIELDS_BY_ROAD = "street", "speed_kmh", "private", "highway", "marks", "ref"


class RoadPoint(NamedTuple):
    """A point between two neighbouring nodes of a road."""

    stop: int  # the position in `Network.stops` of the node after it
    fraction: float  # of the way there from the node before it


def nearest_on(network: Network, road: int, lat: float, lon: float) -> RoadPoint:
    """Return the point of a road that is nearest to a position. It is never quite at a node."""
    nodes = network.stops_of(road)
    east = (network.lon[nodes] - lon) * math.cos(math.radians(lat))
    north = network.lat[nodes] - lat
    points = east + 1j * north  # with the position at zero
    start = points[:-1]
    step = np.diff(points)
    fraction = -(start * step.conj()).real / np.maximum(abs(step) ** 2, 1e-24)
    fraction = np.clip(fraction, 0.001, 0.999)
    nearest = int(np.argmin(abs(start + fraction * step)))
    return RoadPoint(network.first_stop.item(road) + nearest + 1, fraction.item(nearest))


def with_shape_points(network: Network, points: Mapping[str, RoadPoint]) -> Network:
    """Return the network with a new node at each point, given by its id. Roads keep their positions."""
    last_first = sorted(points.items(), key=lambda item: item[1], reverse=True)  # so that none shifts a stop to come
    remaining: dict[int, float] = {}  # by stop, the fraction of its segment that lies before the nodes added so far
    for node_id, (stop, fraction) in last_first:
        on_remainder = RoadPoint(stop, fraction / remaining.get(stop, 1.0))
        network = _with_shape_point(network, node_id, on_remainder)
        remaining[stop] = fraction
    return network


def _with_shape_point(network: Network, node_id: str, point: RoadPoint) -> Network:
    stop, fraction = point
    node = len(network.lat)
    before, after = network.stops[stop - 1 : stop + 1].tolist()
    lat = network.lat[before] + fraction * (network.lat[after] - network.lat[before])
    lon = network.lon[before] + fraction * (network.lon[after] - network.lon[before])
    length_m = np.insert(network.length_m, stop, fraction * network.length_m[stop])
    length_m[stop + 1] *= 1 - fraction

    turns = network.turns.copy()
    undelayed = network.undelayed.copy()
    _put_between(turns[:, 0], turns[:, 1], before, after, node)
    _put_between(turns[:, 2], turns[:, 1], before, after, node)
    _put_between(undelayed[:, 0], undelayed[:, 1], before, after, node)
    return dataclasses.replace(
        network,
        node_ids=Ids([*network.node_ids, node_id]),
        lat=np.append(network.lat, lat),
        lon=np.append(network.lon, lon),
        delay_s=np.append(network.delay_s, 0.0),
        barrier=np.append(network.barrier, False),
        stops=np.insert(network.stops, stop, node),
        first_stop=network.first_stop + (network.first_stop > stop).astype(np.int32),
        length_m=length_m,
        turns=turns,
        undelayed=undelayed,
    )


def _put_between(neighbour: Int32Array, node: Int32Array, before: int, after: int, new_node: int) -> None:
    """Make the new node the neighbour, wherever a node and its neighbour are the two that it has come between."""
    forward = (neighbour == before) & (node == after)
    backward = (neighbour == after) & (node == before)
    neighbour[forward | backward] = new_node


def cut(network: Network, node_ids: Set[str]) -> tuple[Network, list[int]]:
    """Return the network with its roads cut wherever they pass one of the nodes, and each road's position before."""
    is_cut = np.isin(network.stops, [network.node_index.find(node_id) for node_id in node_ids])  # by stop
    is_cut[network.first_stop[:-1]] = False
    is_cut[network.first_stop[1:] - 1] = False
    # A stop at a cut comes twice: it ends one piece, and begins the next.
    old_stop, repeat = spread(np.where(is_cut, 2, 1))
    begins_piece = (repeat == 1) | np.isin(old_stop, network.first_stop)
    old_road = network.first_stop.searchsorted(old_stop[begins_piece], "right") - 1
    first_piece = old_road.searchsorted(np.arange(len(network.road_ids) + 1)).tolist()  # by old road

    by_road: dict[str, Any] = {}
    for name in _FIELDS_BY_ROAD:
        values = getattr(network, name)
        if len(values):
            by_road[name] = values[old_road]
    pieces = dataclasses.replace(
        network,
        **by_road,
        road_ids=Ids(network.road_ids.take(old_road.astype(np.int32))),
        first_stop=np.append(np.flatnonzero(begins_piece), len(old_stop)).astype(np.int32),
        stops=network.stops[old_stop],
        length_m=np.where(begins_piece, 0.0, network.length_m[old_stop]),
        restrictions=[_on_pieces(restriction, first_piece) for restriction in network.restrictions],
    )
    return pieces, old_road.tolist()


def _on_pieces(restriction: Restriction, first_piece: list[int]) -> Restriction:
    """Return a restriction that runs from the last piece of its first road to the first piece of its last road."""
    first, *between, last = (_pieces_of(road, first_piece) for road in restriction.roads)
    via = [piece for pieces in between for piece in pieces]
    return restriction._replace(roads=(first[-1], *via, last[0]))


def _pieces_of(directed_road: int, first_piece: list[int]) -> list[int]:
    """Return the directed roads that one was cut into, in driving order."""
    road, direction = divmod(directed_road, 2)
    pieces = [2 * piece + direction for piece in range(first_piece[road], first_piece[road + 1])]
    return pieces[::-1] if direction == BACKWARD else pieces
