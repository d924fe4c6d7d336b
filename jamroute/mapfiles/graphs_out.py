"""Writing a map as a networkx graph, which `graphs` reads back."""

import math
from typing import Any

import numpy as np
import orjson

from jamroute.arrays import FloatArray
from jamroute.roads.roadmap import RoadMap


def to_networkx(roads: RoadMap, speed_kmh: FloatArray, delay_s: FloatArray, *, fold_delays: bool) -> Any:
    """A MultiDiGraph with an edge for each arc, at these segments' speeds and delays.

    With `fold_delays`, the delays that a plain graph cannot hold (at shape points, or on one approach only) lower the
    edge's speed instead, so that length / speed_kph plus the nodes' delay_s is a route's time without its turns.
    """
    import networkx as nx

    network, arcs, segments = roads.network, roads.arcs, roads.segments
    ids, first = network.node_ids, arcs.first_segment
    node_delay_s = network.delay_s.copy()
    with np.errstate(divide="ignore", invalid="ignore"):
        seconds = np.where(speed_kmh > 0, 3.6 * segments.length_m / speed_kmh, np.inf)
        if fold_delays:
            last = first[1:] - 1
            node_delay_s[segments.head] = 0
            node_delay_s[segments.head[last]] = np.inf
            np.minimum.at(node_delay_s, segments.head[last], delay_s[last])
            seconds += np.nan_to_num(delay_s - node_delay_s[segments.head], posinf=np.inf)
        lengths_m, seconds = np.add.reduceat(segments.length_m, first[:-1]), np.add.reduceat(seconds, first[:-1])
        slowest_kmh = np.minimum.reduceat(speed_kmh, first[:-1])
        speeds_kmh = np.where(lengths_m > 0, np.round(3.6 * lengths_m / seconds, 9), slowest_kmh)

    graph = nx.MultiDiGraph(crs="epsg:4326")
    if network.restrictions:
        graph.graph["restrictions"] = _json(
            [(rule.only, network.steps_of(rule), rule.when)[: 2 + bool(rule.when)] for rule in network.restrictions]
        )
    if network.conditions:
        graph.graph["conditions"] = _json(list(map(list, network.conditions)))
    if turns := list(roads.listed_turns()):
        graph.graph["turns"] = _json(turns)
    if len(network.undelayed) and not fold_delays:
        graph.graph["undelayed"] = _json([[ids[node] for node in pair] for pair in network.undelayed.tolist()])
    for node in np.unique(np.concatenate((segments.tail[first[:-1]], segments.head[first[1:] - 1]))).tolist():
        attributes = {"delay_s": node_delay_s.item(node), "name": network.node_names.get(ids[node])}
        attributes |= {"x": network.lon.item(node), "y": network.lat.item(node), "barrier": network.barrier.item(node)}
        if math.isinf(node_delay_s[node]):
            attributes |= {"delay_s": 0.0, "barrier": True}
        graph.add_node(ids[node], **_present(attributes))
    for arc, (road, backward) in enumerate(zip(arcs.road.tolist(), arcs.backward.tolist(), strict=True)):
        nodes = network.stops_of(road)[:: -1 if backward else 1]
        attributes = {"id": network.road_ids[road], "name": network.street_names[network.street[road]]}
        attributes |= {
            "length": lengths_m.item(arc),
            "speed_kph": speeds_kmh.item(arc),
            "travel_time": seconds.item(arc),
        }
        attributes |= {"reversed": backward, **network.traits_of(road)}
        if len(nodes) > 2:
            attributes["geometry"] = f"LINESTRING ({', '.join(f'{network.lon[n]} {network.lat[n]}' for n in nodes)})"
            attributes["shape_points"] = _json([(ids[node], node_delay_s.item(node)) for node in nodes[1:-1]])
        graph.add_edge(ids[nodes[0]], ids[nodes[-1]], **_present(attributes))
    return graph


def _present(attributes: dict[str, Any]) -> dict[str, Any]:
    return {
        key: value
        for key, value in attributes.items()
        if value is not False and value not in (None, "") and value == value
    }


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()
