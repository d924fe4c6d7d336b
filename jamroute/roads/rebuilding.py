"""Building a network anew, with nodes and roads changed, added and deleted. No road is split here."""

import dataclasses
import math
from typing import TypeVar

from jamroute.messages.edits import Edits, NodeEdit, RoadEdit
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import Network

T = TypeVar("T")
_UNCHANGED_NODE = NodeEdit()
_UNCHANGED_ROAD = RoadEdit()


def rebuilt(network: Network, edits: Edits) -> Network:
    """Return the network after edits, whose new roads must end at new nodes or at the ends of existing roads."""
    builder = NetworkBuilder()
    builder.notes.update(network.notes)
    _keep_nodes(builder, network, edits)
    _add_new_nodes(builder, network, edits)
    new_node = [builder.node_index.get(node_id, -1) for node_id in network.node_ids]  # -1 for a deleted one
    new_road = _keep_roads(builder, network, edits, new_node)
    for key, edit in edits.roads.items():
        if edit is not None and edit.ends is not None:
            _add_new_road(builder, key, edit.ends, edit)
    _keep_delays(builder, network, new_node)
    _keep_restrictions(builder, network, new_road)
    return dataclasses.replace(
        builder.build(),
        timezone=network.timezone,
        driving_side=network.driving_side,
        conditions=network.conditions,
        vehicle=network.vehicle,
        place_names=network.place_names,
        places=network.places,
        barred=network.barred,
    )


def _keep_nodes(builder: NetworkBuilder, network: Network, edits: Edits) -> None:
    columns = network.lat.tolist(), network.lon.tolist(), network.delay_s.tolist(), network.barrier.tolist()
    for node_id, lat, lon, delay_s, barrier in zip(network.node_ids, *columns, strict=True):
        edit = edits.nodes.get(node_id, _UNCHANGED_NODE)
        if edit is None:
            continue
        if edit.lat is not None or edit.lon is not None:
            raise MapError(f"node {quote(node_id)} exists already, and cannot be moved")
        if math.isnan(lat):
            lat = lon = None
        name = _given_or(edit.name, network.node_names.get(node_id, ""))
        builder.add_node(node_id, lat, lon, name=name, delay_s=_given_or(edit.delay_s, delay_s), barrier=barrier)


def _add_new_nodes(builder: NetworkBuilder, network: Network, edits: Edits) -> None:
    for node_id, edit in edits.nodes.items():
        if network.node_index.find(node_id) >= 0:
            continue
        if edit is None or edit.lat is None:
            raise MapError(f"node {quote(node_id)} is not on the map, and a new node needs lat and lon")
        builder.add_node(node_id, edit.lat, edit.lon, name=edit.name or "", delay_s=edit.delay_s or 0.0)


def _keep_roads(builder: NetworkBuilder, network: Network, edits: Edits, new_node: list[int]) -> dict[int, int]:
    """Add the roads that remain, and return their new positions by their old ones."""
    lengths_m = network.road_lengths_m().tolist()
    new_road = {}
    for road, (forward_kmh, backward_kmh) in enumerate(network.speed_kmh.tolist()):
        edit = edits.roads.get(str(road), _UNCHANGED_ROAD)
        nodes = [new_node[node] for node in network.stops_of(road)]
        if edit is None or min(nodes) < 0:
            continue
        new_road[road] = builder.add_road(
            network.road_ids[road],
            nodes,
            *_speeds_kmh(edit, forward_kmh, backward_kmh),
            name=_given_or(edit.name, network.street_names[network.street[road]]),
            length_m=_given_or(edit.length_m, lengths_m[road]),
            **network.traits_of(road),
        )
    return new_road


def _add_new_road(builder: NetworkBuilder, road_id: str, ends: tuple[str, str], edit: RoadEdit) -> None:
    if road_id.isdecimal():
        raise MapError(f"a new road's id cannot be {road_id}: a number means a road's position")
    for node_id in ends:
        if node_id not in builder.node_index:
            raise MapError(f"road {quote(road_id)} ends at {quote(node_id)}, which is not on the map")
    nodes = [builder.node_index[node_id] for node_id in ends]
    speeds_kmh = _speeds_kmh(edit, DEFAULT_SPEED_KMH, DEFAULT_SPEED_KMH)
    builder.add_road(road_id, nodes, *speeds_kmh, name=edit.name or "", length_m=edit.length_m)


def _keep_delays(builder: NetworkBuilder, network: Network, new_node: list[int]) -> None:
    """Copy the undelayed approaches and the delays of turns, as far as their nodes remain."""
    for nodes in network.undelayed.tolist():
        previous, signal = (new_node[node] for node in nodes)
        if min(previous, signal) >= 0:
            builder.undelayed.append((previous, signal))
    builder.turn_scale_s = network.turn_scale_s
    for nodes, delay_s in zip(network.turns.tolist(), network.turn_delay_s.tolist(), strict=True):
        previous, via, onward = (new_node[node] for node in nodes)
        if min(previous, via, onward) >= 0:
            builder.turns[previous, via, onward] = delay_s


def _keep_restrictions(builder: NetworkBuilder, network: Network, new_road: dict[int, int]) -> None:
    for restriction in network.restrictions:
        steps = [divmod(directed_road, 2) for directed_road in restriction.roads]
        if all(road in new_road for road, _ in steps):
            roads = tuple(2 * new_road[road] + direction for road, direction in steps)
            builder.restrictions.append(restriction._replace(roads=roads))
        else:
            builder.notes["restrictions dropped: an edit deleted one of their roads"] += 1


def _speeds_kmh(edit: RoadEdit, forward_kmh: float, backward_kmh: float) -> tuple[float, float]:
    """Return a road's forward and backward speed after an edit. A direction that it opens gets the other's speed."""
    if edit.direction:
        runs_forward = edit.direction != "backward"
        runs_backward = edit.direction != "forward"
    else:
        runs_forward = forward_kmh > 0
        runs_backward = backward_kmh > 0
    new_forward_kmh = edit.speed_kmh or forward_kmh or backward_kmh or DEFAULT_SPEED_KMH
    new_backward_kmh = edit.speed_kmh or backward_kmh or forward_kmh or DEFAULT_SPEED_KMH
    return (new_forward_kmh if runs_forward else 0.0), (new_backward_kmh if runs_backward else 0.0)


def _given_or(value: T | None, otherwise: T) -> T:
    return otherwise if value is None else value
