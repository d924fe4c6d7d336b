"""What each turn costs: by its angle, as the map lists it, or for turning round."""

from collections.abc import Iterator

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, spread
from jamroute.roads.arcs import Arcs, Segments, pair_keys
from jamroute.roads.geometry import wrapped
from jamroute.roads.network import Network
from jamroute.roads.turns import Turns

_BIAS, _BICYCLE_BIAS = 1.075, 1.4  # OSRM's, for how much dearer it is to turn across traffic


def turn_delays_ms(network: Network, arcs: Arcs, segments: Segments, turns: Turns) -> Int32Array:
    """Beside `turns.turn_to`."""
    source, target = _arcs_of(turns)
    round_trip = arcs.twin[source] == target
    delay_s = np.zeros(len(source))
    if network.turn_scale_s:
        roads_at = np.bincount(np.concatenate((arcs.tail, arcs.head[arcs.twin < 0])))
        priced = np.flatnonzero((roads_at[arcs.head[source]] > 2) & ~round_trip)  # a mere bend is free
        leaving, arriving = _bearings(network, arcs, segments)
        angle = (leaving[target[priced]] - arriving[source[priced]] + 180) % 360 - 180
        share = _CURVES[network.vehicle.turns](-angle if network.keeps_left else angle)
        delay_s[priced] = network.turn_scale_s * np.nan_to_num(share)
    if len(network.turns):
        row = _find_rows(network.turns, _nodes_of(arcs, segments, source, target))
        delay_s[row >= 0] = network.turn_delay_s[row[row >= 0]]
    delay_ms: Int32Array = np.round(1000 * (delay_s + network.vehicle.turn_round_s * round_trip)).astype(np.int32)
    return delay_ms


def listed_turns(
    network: Network, arcs: Arcs, segments: Segments, turns: Turns, delay_ms: Int32Array
) -> Iterator[tuple[str, str, str, float]]:
    """Every legal turn that costs something, as a map would list it: (from, via, to, delay_s)."""
    source, target = _arcs_of(turns)
    own_ms = delay_ms - round(1000 * network.vehicle.turn_round_s) * (arcs.twin[source] == target)
    nodes, first = np.unique(_nodes_of(arcs, segments, source, target)[own_ms > 0], axis=0, return_index=True)
    previous, via, onward = (network.node_ids.take(column) for column in nodes.T)
    return zip(previous, via, onward, (own_ms[own_ms > 0][first] / 1000).tolist(), strict=True)


def _arcs_of(turns: Turns) -> tuple[Int32Array, Int32Array]:
    return turns.arc[spread(np.diff(turns.first_turn))[0]], turns.arc[turns.turn_to]


def _nodes_of(arcs: Arcs, segments: Segments, source: Int32Array, target: Int32Array) -> Int32Array:
    last, first = arcs.first_segment[source + 1] - 1, arcs.first_segment[target]
    return np.column_stack((segments.tail[last], segments.head[last], segments.head[first]))


def _share_of_sharpest(angle: FloatArray) -> FloatArray:
    """OSRM's curve for a car that keeps to the right. A positive angle is a turn to the right."""
    bias = np.where(angle >= 0, _BIAS, 1 / _BIAS)
    share: FloatArray = 1 / (1 + np.exp(6.5 * bias - 13 * np.abs(angle) / 180 / bias))
    return share


def _share_by_bicycle(angle: FloatArray) -> FloatArray:
    """OSRM's curve for a bicycle."""
    share: FloatArray = (angle / 180) ** 2 / np.where(angle >= 0, _BICYCLE_BIAS**2, 1)
    return share


_CURVES = {"car": _share_of_sharpest, "bicycle": _share_by_bicycle}


def _bearings(network: Network, arcs: Arcs, segments: Segments) -> tuple[FloatArray, FloatArray]:
    """Of each arc's first and last segments that go anywhere; NaN if none does."""
    north = network.lat[segments.head] - network.lat[segments.tail]
    east = wrapped(network.lon[segments.head] - network.lon[segments.tail])
    drawn = np.flatnonzero(np.hypot(north, east) > 1e-9)
    bearing = np.degrees(np.arctan2(east * np.cos(np.radians(network.lat[segments.tail])), north))[drawn]
    first = np.searchsorted(drawn, arcs.first_segment)
    known, bearing = first[:-1] < first[1:], np.append(bearing, np.nan)
    return bearing[np.where(known, first[:-1], -1)], bearing[np.where(known, first[1:] - 1, -1)]


def _find_rows(listed: Int32Array, wanted: Int32Array) -> Int32Array:
    """For each wanted triple, its row among those listed, or -1."""
    both = np.concatenate((listed, wanted))
    approach = np.unique(pair_keys(both[:, 0], both[:, 1]), return_inverse=True)[1].astype(np.int32)
    turn = np.unique(pair_keys(approach, both[:, 2]), return_inverse=True)[1]
    row = np.full(len(both), -1, np.int32)
    row[turn[: len(listed)]] = np.arange(len(listed))
    return row[turn[len(listed) :]]
