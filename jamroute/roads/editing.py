"""Applying edits to a network, and carrying them over to the networks of other vehicles.

An edit's key names an existing road by its position in the network, or a new road by its id.
"""

from collections.abc import Callable
from itertools import pairwise

from jamroute.messages.edits import Edits, NodeEdit, RoadEdit
from jamroute.messages.errors import MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH
from jamroute.roads.network import Network, Vehicle
from jamroute.roads.rebuilding import rebuilt
from jamroute.roads.splitting import RoadPoint, cut, nearest_on, with_shape_points


def edited(network: Network, edits: Edits) -> Network:
    """Return the network after the edits. A deleted node takes its roads along, and a deleted road its restrictions."""
    new_roads = {}
    for key, edit in edits.roads.items():
        if edit is not None and edit.ends is not None:
            new_roads[key] = edit
        else:
            _road_at(network, key)  # which refuses a road that is not there
    splits = {node_id: edit for node_id, edit in edits.nodes.items() if edit and edit.on is not None}
    _check_splits(network, splits)

    points = {node_id: _split_point(network, split) for node_id, split in splits.items()}
    new_ends = {end for edit in new_roads.values() for end in edit.ends or ()}
    network, old_road = cut(with_shape_points(network, points), {*splits, *new_ends})

    # The nodes that split roads are on the map by now, and the roads have other positions.
    placed = {node_id: NodeEdit(name=split.name, delay_s=split.delay_s) for node_id, split in splits.items()}
    roads = {**new_roads, **_edits_of_pieces(network, old_road, edits)}
    return rebuilt(network, edits.model_copy(update={"nodes": edits.nodes | placed, "roads": roads}))


def _check_splits(network: Network, splits: dict[str, NodeEdit]) -> None:
    for node_id, split in splits.items():
        if split.lat is None or split.lon is None or network.node_index.find(node_id) >= 0:
            raise MapError(f"node {quote(node_id)} splits a road, so it must be new and have lat and lon")


def _split_point(network: Network, split: NodeEdit) -> RoadPoint:
    return nearest_on(network, _road_at(network, str(split.on)), split.lat or 0, split.lon or 0)


def _road_at(network: Network, key: str) -> int:
    """Return the road whose position a key gives."""
    if not key.isdecimal() or int(key) >= len(network.road_ids):
        raise MapError(f"road {quote(key)} is not on the map, and a new road needs its ends")
    return int(key)


def _edits_of_pieces(network: Network, old_road: list[int], edits: Edits) -> dict[str, RoadEdit | None]:
    """Return the edits of existing roads, by the positions of the pieces that those roads were cut into."""
    key_of = {piece: str(road) for piece, road in enumerate(old_road) if str(road) in edits.roads}
    lengths_m = network.road_lengths_m()

    def uncut_length_m(key: str) -> float:
        return float(sum(lengths_m[piece] for piece in key_of if key_of[piece] == key))

    return _shared_out(network, key_of, edits, uncut_length_m)


def _shared_out(
    network: Network, key_of: dict[int, str], edits: Edits, old_length_m: Callable[[str], float]
) -> dict[str, RoadEdit | None]:
    """Return the edit of each road in `key_of`, which gives its key in `edits`.

    A new length is shared among the roads that make up the old one, in proportion to their lengths.
    """
    lengths_m = network.road_lengths_m()
    shared = {}
    for road, key in key_of.items():
        edit = edits.roads[key]
        if edit and edit.length_m is not None:
            whole_m = old_length_m(key)
            share = float(lengths_m[road] / whole_m) if whole_m else 1.0
            edit = edit.model_copy(update={"length_m": edit.length_m * share})
        shared[str(road)] = edit
    return shared


def for_other_vehicle(edits: Edits, network: Network, other: Network) -> Edits:
    """Return the edits of one network, as far as they bear on another vehicle's network."""
    roads = _road_edits_for(other, edits, network)
    nodes = _node_edits_for(other, edits, network)
    for key, edit in edits.roads.items():
        if edit and edit.ends and all(nodes.get(end) or other.node_index.find(end) >= 0 for end in edit.ends):
            roads[key] = _suited(edit, other.vehicle)
    return edits.model_copy(update={"nodes": nodes, "roads": roads})


def _road_edits_for(other: Network, edits: Edits, network: Network) -> dict[str, RoadEdit | None]:
    """Return the edits of existing roads, by the positions of their counterparts in the other network."""
    key_of = {}
    for key in edits.roads:
        if key.isdecimal():
            road = _road_at(network, key)
            for counterpart in _counterparts(other, network, road, network.stops_of(road)):
                key_of[counterpart] = key
    lengths_m = network.road_lengths_m()
    shared = _shared_out(other, key_of, edits, lambda key: lengths_m.item(int(key)))
    return {key: None if edit is None else _suited(edit, other.vehicle) for key, edit in shared.items()}


def _node_edits_for(other: Network, edits: Edits, network: Network) -> dict[str, NodeEdit | None]:
    """Return the edits of the nodes that the other network has, or can be given."""
    nodes: dict[str, NodeEdit | None] = {}
    for node_id, edit in edits.nodes.items():
        if edit and edit.on is not None:
            stop = _split_point(network, edit).stop
            either_side = network.stops[stop - 1 : stop + 1].tolist()
            counterparts = _counterparts(other, network, _road_at(network, edit.on), either_side)
            if counterparts:
                nodes[node_id] = edit.model_copy(update={"on": str(counterparts[0])})
        elif other.node_index.find(node_id) >= 0 or (edit and edit.lat is not None):
            nodes[node_id] = edit
    return nodes


def _counterparts(other: Network, network: Network, road: int, nodes: list[int]) -> list[int]:
    """Return the other network's roads that have a road's id, and share a segment with some of its nodes."""
    segments = _id_pairs(network, nodes)
    same_id = other.road_index.all(network.road_ids[road])
    return [each for each in same_id if segments & _id_pairs(other, other.stops_of(each))]


def _id_pairs(network: Network, nodes: list[int]) -> set[tuple[str, str]]:
    return set(pairwise(network.node_ids[node] for node in nodes))


def _suited(edit: RoadEdit, vehicle: Vehicle) -> RoadEdit:
    """Return an edit as it applies to another vehicle. A one-way sign means nothing to a walker."""
    walks = not vehicle.motor and vehicle.turns != "bicycle"
    direction = None if walks else edit.direction
    return edit.model_copy(update={"speed_kmh": _suited_speed_kmh(edit, vehicle), "direction": direction})


def _suited_speed_kmh(edit: RoadEdit, vehicle: Vehicle) -> float | None:
    """Return the speed that an edit sets for a vehicle, which may be slower than the one that it was meant for."""
    is_new_road = edit.ends is not None
    speed_kmh = edit.speed_kmh
    if speed_kmh is None and is_new_road:
        speed_kmh = DEFAULT_SPEED_KMH
    if speed_kmh is None or not vehicle.top_kmh or speed_kmh < vehicle.top_kmh:
        return speed_kmh
    if vehicle.motor or is_new_road:
        return min(speed_kmh, vehicle.top_kmh)
    return None  # a cyclist or a walker keeps the speed that the road had
