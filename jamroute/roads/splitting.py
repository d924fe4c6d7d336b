"""Cutting a network's roads in two, at a shape point or at a new node."""

import dataclasses
import math
from collections.abc import Mapping, Set

import numpy as np

from jamroute.arrays import spread
from jamroute.roads.ids import Ids
from jamroute.roads.network import Network, Restriction


def nearest_on(network: Network, road: int, lat: float, lon: float) -> tuple[int, float]:
    """The stop that ends a road's nearest segment, and the fraction of the way along that."""
    nodes = network.stops_of(road)
    points = (network.lon[nodes] - lon) * math.cos(math.radians(lat)) + 1j * (network.lat[nodes] - lat)
    step = np.diff(points)
    fraction = np.clip(-(points[:-1] * step.conj()).real / np.maximum(abs(step) ** 2, 1e-24), 0.001, 0.999)
    best = int(np.argmin(abs(points[:-1] + fraction * step)))
    return network.first_stop.item(road) + best + 1, fraction.item(best)


def with_shape_points(network: Network, new: Mapping[str, tuple[int, float]]) -> Network:
    """Each new node is given as `nearest_on` gives it. Roads keep their positions."""
    for node_id, (stop, fraction) in sorted(new.items(), key=lambda item: item[1], reverse=True):
        node, (before, after) = len(network.lat), network.stops[stop - 1 : stop + 1].tolist()
        length_m = np.insert(network.length_m, stop, fraction * network.length_m[stop])
        length_m[stop + 1] *= 1 - fraction
        turns, undelayed = network.turns.copy(), network.undelayed.copy()
        for pairs in (turns[:, :2], turns[:, :0:-1], undelayed):  # rows of (neighbour, node)
            pairs[(np.sort(pairs, axis=1) == sorted((before, after))).all(axis=1), 0] = node
        lat, lon = (
            np.append(axis, axis[before] + fraction * (axis[after] - axis[before]))
            for axis in (network.lat, network.lon)
        )
        network = dataclasses.replace(
            network,
            node_ids=Ids([*network.node_ids, node_id]),
            lat=lat,
            lon=lon,
            delay_s=np.append(network.delay_s, 0.0),
            barrier=np.append(network.barrier, False),
            stops=np.insert(network.stops, stop, node),
            first_stop=network.first_stop + (network.first_stop > stop).astype(np.int32),
            length_m=length_m,
            turns=turns,
            undelayed=undelayed,
        )
    return network


def cut(network: Network, node_ids: Set[str]) -> tuple[Network, list[int]]:
    """With every road ending where it passes one of the nodes. Also gives each road's position before."""
    at_node = np.isin(network.stops, [network.node_index.find(node_id) for node_id in node_ids])
    at_node[network.first_stop[:-1]] = at_node[network.first_stop[1:] - 1] = False
    stop, repeat = spread(1 + at_node)
    begins = (repeat == 1) | np.isin(stop, network.first_stop)
    road = network.first_stop.searchsorted(stop[begins], "right") - 1
    first = road.searchsorted(np.arange(len(network.private) + 1)).tolist()

    def pieces(directed: int) -> list[int]:
        back = directed % 2
        return [2 * piece + back for piece in range(first[directed // 2], first[directed // 2 + 1])][
            :: -1 if back else 1
        ]

    restrictions = [
        Restriction(only, (pieces(start)[-1], *(piece for each in via for piece in pieces(each)), pieces(end)[0]), when)
        for only, (start, *via, end), when in network.restrictions
    ]
    by_road = ("street", "speed_kmh", "private", "highway", "marks", "ref")
    return dataclasses.replace(
        network,
        **{name: values[road] for name in by_road if len(values := getattr(network, name))},
        road_ids=Ids(network.road_ids.take(road.astype(np.int32))),
        first_stop=np.append(np.flatnonzero(begins), len(stop)).astype(np.int32),
        stops=network.stops[stop],
        length_m=network.length_m[stop] * ~begins,
        restrictions=restrictions,
    ), road.tolist()
