"""Writing a map as a networkx graph, which `graphs` reads back."""

import math
from typing import Any

import numpy as np
import orjson

from jamroute.arrays import FloatArray
from jamroute.roads.network import Network, Restriction
from jamroute.roads.roadmap import RoadMap


def to_networkx(roads: RoadMap, speed_kmh: FloatArray, delay_s: FloatArray, *, fold_delays: bool) -> Any:
    """Return a MultiDiGraph with an edge for each arc, given a speed and a delay for each segment.

    With `fold_delays`, the delays that a plain graph cannot hold (at shape points, or on one approach only) lower the
    edge's speed instead, so that length / speed_kph plus the nodes' delay_s is a route's time without its turns.
    """
    import networkx as nx

    segments = roads.segments
    with np.errstate(divide="ignore", invalid="ignore"):
        segment_time_s = np.where(speed_kmh > 0, 3.6 * segments.length_m / speed_kmh, np.inf)
        if fold_delays:
            node_delay_s = _delay_of_every_approach_s(roads, delay_s)
            segment_time_s += np.nan_to_num(delay_s - node_delay_s[segments.head], posinf=np.inf)
        else:
            node_delay_s = roads.network.delay_s

    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.graph.update(_graph_attributes(roads, fold_delays))
    _add_nodes(graph, roads, node_delay_s)
    _add_edges(graph, roads, speed_kmh, segment_time_s, node_delay_s)
    return graph


def _delay_of_every_approach_s(roads: RoadMap, segment_delay_s: FloatArray) -> FloatArray:
    """Return the delay that each node keeps: the least over its approaches at an intersection, 0 at a shape point."""
    head = roads.segments.head
    last_segments = roads.arcs.first_segment[1:] - 1
    node_delay_s = roads.network.delay_s.copy()
    node_delay_s[head] = 0
    node_delay_s[head[last_segments]] = np.inf
    np.minimum.at(node_delay_s, head[last_segments], segment_delay_s[last_segments])
    return node_delay_s


def _graph_attributes(roads: RoadMap, fold_delays: bool) -> dict[str, str]:
    """Return what belongs to no single node or edge, as JSON texts."""
    network = roads.network
    lists: dict[str, list[Any]] = {
        "restrictions": [_restriction_entry(network, rule) for rule in network.restrictions],
        "conditions": [list(condition) for condition in network.conditions],
        "turns": list(roads.listed_turns()),
    }
    if not fold_delays:
        lists["undelayed"] = [[network.node_ids[node] for node in pair] for pair in network.undelayed.tolist()]
    return {name: _json(entries) for name, entries in lists.items() if entries}


def _restriction_entry(network: Network, rule: Restriction) -> list[Any]:
    entry: list[Any] = [rule.only, network.steps_of(rule)]
    if rule.when:
        entry.append(rule.when)
    return entry


def _add_nodes(graph: Any, roads: RoadMap, node_delay_s: FloatArray) -> None:
    """Add the ends of the arcs. A node with an infinite delay becomes a barrier."""
    network = roads.network
    first_segment = roads.arcs.first_segment
    starts = roads.segments.tail[first_segment[:-1]]
    ends = roads.segments.head[first_segment[1:] - 1]
    for node in np.unique(np.concatenate((starts, ends))).tolist():
        node_id = network.node_ids[node]
        is_closed = math.isinf(node_delay_s[node])
        attributes = {
            "delay_s": 0.0 if is_closed else node_delay_s.item(node),
            "name": network.node_names.get(node_id),
            "x": network.lon.item(node),
            "y": network.lat.item(node),
            "barrier": is_closed or network.barrier.item(node),
        }
        graph.add_node(node_id, **_without_blanks(attributes))


def _add_edges(
    graph: Any, roads: RoadMap, segment_kmh: FloatArray, segment_time_s: FloatArray, node_delay_s: FloatArray
) -> None:
    """Add an edge for each arc, at its mean speed. An arc of no length has the speed of its slowest segment."""
    network = roads.network
    arcs = roads.arcs
    first_segments = arcs.first_segment[:-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        length_m = np.add.reduceat(roads.segments.length_m, first_segments)
        time_s = np.add.reduceat(segment_time_s, first_segments)
        slowest_kmh = np.minimum.reduceat(segment_kmh, first_segments)
        speed_kmh = np.where(length_m > 0, np.round(3.6 * length_m / time_s, 9), slowest_kmh)

    ids = network.node_ids
    for arc, (road, backward) in enumerate(zip(arcs.road.tolist(), arcs.backward.tolist(), strict=True)):
        nodes = network.stops_of(road)
        if backward:
            nodes.reverse()
        attributes = {
            "id": network.road_ids[road],
            "name": network.street_names[network.street[road]],
            "length": length_m.item(arc),
            "speed_kph": speed_kmh.item(arc),
            "travel_time": time_s.item(arc),
            "reversed": backward,
            **network.traits_of(road),
        }
        if len(nodes) > 2:
            points = ", ".join(f"{network.lon[node]} {network.lat[node]}" for node in nodes)
            attributes["geometry"] = f"LINESTRING ({points})"
            attributes["shape_points"] = _json([(ids[node], node_delay_s.item(node)) for node in nodes[1:-1]])
        graph.add_edge(ids[nodes[0]], ids[nodes[-1]], **_without_blanks(attributes))


def _without_blanks(attributes: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if not _is_blank(value)}


def _is_blank(value: Any) -> bool:
    """Return whether a value is False, None, empty text or NaN. The number 0 is not blank."""
    is_nan = value != value
    return value is False or value is None or value == "" or is_nan


def _json(value: Any) -> str:
    return orjson.dumps(value).decode()
