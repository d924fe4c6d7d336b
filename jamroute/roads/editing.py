"""Applying edits to a network."""

import dataclasses
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TypeVar

from jamroute.messages.edits import Edits, NodeEdit, RoadEdit
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import Network, Restriction
from jamroute.roads.splitting import cut, nearest_on, with_shape_points

T = TypeVar("T")
_SAME_NODE, _SAME_ROAD = NodeEdit(), RoadEdit()


def edited(network: Network, edits: Edits) -> Network:
    """A deleted node takes its roads with it, and a deleted road its restrictions."""
    for key, edit in edits.roads.items():
        if edit is None or edit.ends is None:
            _position(network, key)
    splits = {node_id: edit for node_id, edit in edits.nodes.items() if edit and edit.on is not None}
    for node_id, split in splits.items():
        if split.lat is None or split.lon is None or network.node_index.find(node_id) >= 0:
            raise MapError(f"node {quote(node_id)} splits a road, so it must be new and have lat and lon")
    points = {
        node_id: nearest_on(network, _position(network, str(at.on)), at.lat or 0, at.lon or 0)
        for node_id, at in splits.items()
    }
    ends = {end for edit in edits.roads.values() if edit for end in edit.ends or ()}
    network, before = cut(with_shape_points(network, points), {*splits, *ends})
    roads = {key: edit for key, edit in edits.roads.items() if edit and edit.ends}
    roads |= _shared_out(network, {road: str(old) for road, old in enumerate(before) if str(old) in edits.roads}, edits)  # type: ignore[arg-type]
    placed = {node_id: NodeEdit(name=at.name, delay_s=at.delay_s) for node_id, at in splits.items()}
    rebuilt = _rebuilt(network, edits.model_copy(update={"nodes": edits.nodes | placed, "roads": roads}))
    kept = ("timezone", "driving_side", "conditions", "vehicle", "place_names", "places")
    return dataclasses.replace(rebuilt, **{name: getattr(network, name) for name in kept})


def for_other_vehicle(edits: Edits, network: Network, other: Network) -> Edits:
    """The same edits, as far as they bear on another vehicle's network."""
    keys = {
        road: key
        for key in edits.roads
        if key.isdecimal()
        for road in _counterparts(network, _position(network, key), other)
    }
    roads = {key: edit and _suited(edit, other) for key, edit in _shared_out(other, keys, edits, network).items()}
    nodes: dict[str, NodeEdit | None] = {}
    for node_id, edit in edits.nodes.items():
        if edit and edit.on is not None:
            stop = nearest_on(network, road := _position(network, edit.on), edit.lat or 0, edit.lon or 0)[0]
            for at in _counterparts(network, road, other, stop)[:1]:
                nodes[node_id] = edit.model_copy(update={"on": str(at)})
        elif other.node_index.find(node_id) >= 0 or (edit and edit.lat is not None):
            nodes[node_id] = edit
    for key, road_edit in edits.roads.items():
        if (
            road_edit
            and road_edit.ends
            and all(nodes.get(end) or other.node_index.find(end) >= 0 for end in road_edit.ends)
        ):
            roads[key] = _suited(road_edit, other)
    return edits.model_copy(update={"nodes": nodes, "roads": roads})


def _position(network: Network, key: str) -> int:
    if not key.isdecimal() or int(key) >= len(network.road_ids):
        raise MapError(f"road {quote(key)} is not on the map, and a new road needs its ends")
    return int(key)


def _counterparts(network: Network, road: int, other: Network, stop: int | None = None) -> list[int]:
    """The other network's roads that share a segment with a road, or the one segment that ends at `stop`."""
    nodes = network.stops_of(road) if stop is None else network.stops[stop - 1 : stop + 1].tolist()
    steps = set(pairwise(network.node_ids[node] for node in nodes))
    alike = other.road_index.all(network.road_ids[road])
    return [
        each for each in alike if not steps.isdisjoint(pairwise(other.node_ids[node] for node in other.stops_of(each)))
    ]


def _shared_out(
    network: Network, keys: dict[int, str], edits: Edits, whole: Network | None = None
) -> dict[str, RoadEdit | None]:
    """Each road's edit, given its key in `edits`. A new length is shared among the roads that make up the old one."""
    lengths_m, shared = network.road_lengths_m(), {}
    for road, key in keys.items():
        if (edit := edits.roads[key]) and edit.length_m is not None:
            old_m = (
                whole.road_lengths_m()[int(key)]
                if whole
                else sum(lengths_m[each] for each in keys if keys[each] == key)
            )
            edit = edit.model_copy(update={"length_m": edit.length_m * float(lengths_m[road] / old_m if old_m else 1)})
        shared[str(road)] = edit
    return shared


def _suited(edit: RoadEdit, network: Network) -> RoadEdit:
    """A speed that is set for one vehicle means less to a slower one, and a one-way sign nothing to a walker."""
    vehicle = network.vehicle
    speed_kmh = edit.speed_kmh or (DEFAULT_SPEED_KMH if edit.ends else None)
    if speed_kmh and vehicle.top_kmh:
        speed_kmh = (
            min(speed_kmh, vehicle.top_kmh) if vehicle.motor or edit.ends or speed_kmh < vehicle.top_kmh else None
        )
    walks = not vehicle.motor and vehicle.turns != "bicycle"
    return edit.model_copy(update={"speed_kmh": speed_kmh, "direction": None if walks else edit.direction})


def _rebuilt(network: Network, edits: Edits) -> Network:
    builder = NetworkBuilder()
    builder.notes.update(network.notes)
    _add_nodes(builder, network, edits)
    renumbered = [builder.node_index.get(node_id, -1) for node_id in network.node_ids]
    kept = dict(_keep_roads(builder, network, edits, renumbered))
    for key, edit in edits.roads.items():
        if edit is not None and edit.ends is not None:
            _add_new_road(builder, key, edit)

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
                Restriction(rule.only, tuple(2 * kept[road // 2] + road % 2 for road in rule.roads), rule.when)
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
