"""Applying edits to a network."""

import math
from collections.abc import Iterator
from typing import TypeVar

from jamroute.messages.edits import Edits, NodeEdit, RoadEdit
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import Network, Restriction

T = TypeVar("T")
_SAME_NODE, _SAME_ROAD = NodeEdit(), RoadEdit()


def edited(network: Network, edits: Edits) -> Network:
    """A deleted node takes its roads with it, and a deleted road its restrictions."""
    builder = NetworkBuilder()
    builder.notes.update(network.notes)
    _add_nodes(builder, network, edits)
    renumbered = [builder.node_index.get(node_id, -1) for node_id in network.node_ids]
    kept = dict(_keep_roads(builder, network, edits, renumbered))
    for key, edit in edits.roads.items():
        if edit is not None and edit.ends is not None:
            _add_new_road(builder, key, edit)
        elif not key.isdecimal() or int(key) >= len(network.road_ids):
            raise MapError(f"road {quote(key)} is not on the map, and a new road needs its ends")

    pairs = ((renumbered[previous], renumbered[node]) for previous, node in network.undelayed.tolist())
    builder.undelayed = [pair for pair in pairs if min(pair) >= 0]
    builder.turn_scale_s = network.turn_scale_s
    for nodes, delay_s in zip(network.turns.tolist(), network.turn_delay_s.tolist(), strict=True):
        previous, via, onward = (renumbered[node] for node in nodes)
        if min(previous, via, onward) >= 0:
            builder.turns[previous, via, onward] = delay_s
    for rule in network.restrictions:
        if all(road // 2 in kept for road in rule.roads):
            builder.restrictions.append(
                Restriction(rule.only, tuple(2 * kept[road // 2] + road % 2 for road in rule.roads))
            )
        else:
            builder.notes["restrictions dropped: an edit deleted one of their roads"] += 1
    return builder.build()


def _add_nodes(builder: NetworkBuilder, network: Network, edits: Edits) -> None:
    columns = network.lat.tolist(), network.lon.tolist(), network.delay_s.tolist(), network.barrier.tolist()
    for node_id, lat, lon, delay_s, barrier in zip(network.node_ids, *columns, strict=True):
        if (edit := edits.nodes.get(node_id, _SAME_NODE)) is None:
            continue
        if edit.lat is not None or edit.lon is not None:
            raise MapError(f"node {quote(node_id)} exists already, and cannot be moved")
        name, place = (
            _or(edit.name, network.node_names.get(node_id, "")),
            (None, None) if math.isnan(lat) else (lat, lon),
        )
        builder.add_node(node_id, *place, name=name, delay_s=_or(edit.delay_s, delay_s), barrier=barrier)
    for node_id, edit in edits.nodes.items():
        if network.node_index.find(node_id) < 0:
            if edit is None or edit.lat is None:
                raise MapError(f"node {quote(node_id)} is not on the map, and a new node needs lat and lon")
            builder.add_node(node_id, edit.lat, edit.lon, name=edit.name or "", delay_s=edit.delay_s or 0.0)


def _keep_roads(
    builder: NetworkBuilder, network: Network, edits: Edits, renumbered: list[int]
) -> Iterator[tuple[int, int]]:
    """Yields each kept road's old number and its new one."""
    for road, (length_m, speeds) in enumerate(
        zip(network.road_lengths_m().tolist(), network.speed_kmh.tolist(), strict=True)
    ):
        edit, nodes = edits.roads.get(str(road), _SAME_ROAD), [renumbered[node] for node in network.stops_of(road)]
        if edit is not None and min(nodes) >= 0:
            name = _or(edit.name, network.street_names[network.street[road]])
            traits, length_m = network.traits_of(road), _or(edit.length_m, length_m)
            speeds = _speeds(edit, *speeds)
            yield (
                road,
                builder.add_road(network.road_ids[road], nodes, *speeds, name=name, length_m=length_m, **traits),
            )


def _add_new_road(builder: NetworkBuilder, road_id: str, edit: RoadEdit) -> None:
    if road_id.isdecimal():
        raise MapError(f"a new road's id cannot be {road_id}: a number means a road's position")
    for node_id in (end for end in edit.ends or () if end not in builder.node_index):
        raise MapError(f"road {quote(road_id)} ends at {quote(node_id)}, which is not on the map")
    nodes = [builder.node_index[node_id] for node_id in edit.ends or ()]
    speeds = _speeds(edit, DEFAULT_SPEED_KMH, DEFAULT_SPEED_KMH)
    builder.add_road(road_id, nodes, *speeds, name=edit.name or "", length_m=edit.length_m)


def _speeds(edit: RoadEdit, forward_kmh: float, backward_kmh: float) -> tuple[float, float]:
    forward = edit.direction != "backward" if edit.direction else forward_kmh > 0
    backward = edit.direction != "forward" if edit.direction else backward_kmh > 0
    either_kmh = forward_kmh or backward_kmh or DEFAULT_SPEED_KMH
    return (edit.speed_kmh or forward_kmh or either_kmh) * forward, (
        edit.speed_kmh or backward_kmh or either_kmh
    ) * backward


def _or(value: T | None, otherwise: T) -> T:
    return otherwise if value is None else value
