"""What gates make of a network: private roads behind them, and turns that are banned while they are shut."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jamroute.arrays import BoolArray, Int32Array
from jamroute.mapfiles.osm.access import Access
from jamroute.roads.network import PRIVATE, Condition, Network, Restriction


def with_gates(network: Network, gates: Mapping[int, Access]) -> Network:
    """Return the network with the rules of its gates, which are nodes at which roads end."""
    private = network.private
    if private_gates := [gate for gate, access in gates.items() if access.best_level == PRIVATE]:
        private = private | _behind_gates(network, private_gates)

    shut = [(gate, when) for gate, access in gates.items() for when in access.shut]
    private_by_time: defaultdict[str, list[int]] = defaultdict(list)
    for gate, access in gates.items():
        for when in access.private_times:
            private_by_time[when].append(gate)
    conditions = []
    for when, some_gates in private_by_time.items():
        road_ids, unguarded = _ways_behind(network, some_gates)
        conditions += [Condition(road, back, "access", PRIVATE, when) for road in road_ids for back in (False, True)]
        shut += [(gate, when) for gate in unguarded]

    ends = np.column_stack(network.road_ends()).ravel()
    bans = [ban for gate, when in shut for ban in _bans_at(network, np.flatnonzero(ends == gate).tolist(), when)]
    return dataclasses.replace(
        network,
        private=private,
        conditions=conditions + network.conditions,  # a way's own times come last, and so count first
        restrictions=network.restrictions + bans,
    )


def _ways_behind(network: Network, gates: list[int]) -> tuple[list[str], list[int]]:
    """Return the ids of the ways that lie wholly behind some gates, and the gates at which no such way ends.

    A condition holds for a whole way, so it cannot make the others private. Their gates have to be shut instead.
    """
    behind = np.flatnonzero(_behind_gates(network, gates)).tolist()
    roads_behind = set(behind)
    road_ids = dict.fromkeys(network.road_ids[road] for road in behind)
    whole = [road_id for road_id in road_ids if roads_behind.issuperset(network.road_index.all(road_id))]
    nodes = {node for road_id in whole for road in network.road_index.all(road_id) for node in network.stops_of(road)}
    return whole, [gate for gate in gates if gate not in nodes]


def _bans_at(network: Network, leaving: list[int], when: str) -> Iterator[Restriction]:
    """Yield the restrictions that shut a node, given the directed roads that leave it. Turning back stays legal."""
    is_drivable = network.speed_kmh.ravel() > 0
    for back in leaving:
        arriving = back ^ 1
        if not is_drivable[arriving]:
            continue
        if is_drivable[back]:
            yield Restriction(True, (arriving, back), when)
        else:
            yield from (Restriction(False, (arriving, onward), when) for onward in leaving if is_drivable[onward])


def _behind_gates(network: Network, gates: list[int]) -> BoolArray:
    """Return for each road whether it ends at a gate, or is joined to the rest of the map only by roads that do.

    The map consists of islands, which no road joins. Without the roads at gates, each island falls into parts.
    The longest part of each island is the public one.
    """
    start, end = network.road_ends()
    at_gate = np.isin(start, gates) | np.isin(end, gates)
    node_count = len(network.lat)
    island = _component_of_nodes(start, end, node_count)[start]
    part = _component_of_nodes(start[~at_gate], end[~at_gate], node_count)[start]

    open_length_m = np.where(at_gate, 0.0, network.road_lengths_m())
    part_length_m = np.bincount(part, open_length_m)[part]
    shortest_first = np.lexsort((part, part_length_m))
    public_part = np.zeros(island.max() + 1, part.dtype)
    public_part[island[shortest_first]] = part[shortest_first]  # of several writes to one island, the last stays
    behind: BoolArray = at_gate | (part != public_part[island])
    return behind


def _component_of_nodes(start: Int32Array, end: Int32Array, node_count: int) -> Int32Array:
    """Return a number for each node, which is the same for nodes that these roads join, in either direction."""
    graph = coo_array((np.ones(len(start)), (start, end)), shape=(node_count, node_count))
    _, component = connected_components(graph, directed=False)
    return np.asarray(component)
