"""What each turn costs: by its angle, as the map lists it, or for turning round."""

from collections.abc import Iterator

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, spread
from jamroute.roads.arcs import Arcs, Segments, pair_keys
from jamroute.roads.geometry import wrapped
from jamroute.roads.network import Network
from jamroute.roads.turns import Turns

# OSRM's figures for how much dearer it is to turn across traffic.
_CAR_BIAS = 1.075
_BICYCLE_BIAS = 1.4


def turn_delays_ms(network: Network, arcs: Arcs, segments: Segments, turns: Turns) -> Int32Array:
    """Return the delay of each turn, in the order of `turns.turn_to`."""
    source, target = _arcs_of(turns)
    turns_round = arcs.twin[source] == target
    delay_s = np.zeros(len(source))
    if network.turn_scale_s:
        roads_at = np.bincount(np.concatenate((arcs.tail, arcs.head[arcs.twin < 0])))  # by vertex
        at_junction = roads_at[arcs.head[source]] > 2  # a mere bend is free
        priced = np.flatnonzero(at_junction & ~turns_round)
        delay_s[priced] = _delays_by_angle_s(network, arcs, segments, source[priced], target[priced])
    if len(network.turns):
        row = _find_rows(network.turns, _nodes_of(arcs, segments, source, target))
        listed = row >= 0
        delay_s[listed] = network.turn_delay_s[row[listed]]
    delay_s[turns_round] += network.vehicle.turn_round_s
    return np.round(1000 * delay_s).astype(np.int32)


def listed_turns(
    network: Network, arcs: Arcs, segments: Segments, turns: Turns, delay_ms: Int32Array
) -> Iterator[tuple[str, str, str, float]]:
    """Return every legal turn that costs something, as a map would list it: (from, via, to, delay_s).

    The vehicle's own time for turning round is left out.
    """
    source, target = _arcs_of(turns)
    turns_round = arcs.twin[source] == target
    own_ms = delay_ms - np.where(turns_round, round(1000 * network.vehicle.turn_round_s), 0)
    delayed = own_ms > 0
    nodes, first = np.unique(_nodes_of(arcs, segments, source, target)[delayed], axis=0, return_index=True)
    previous, via, onward = (network.node_ids.take(column) for column in nodes.T)
    delay_s = own_ms[delayed][first] / 1000
    return zip(previous, via, onward, delay_s.tolist(), strict=True)


def _arcs_of(turns: Turns) -> tuple[Int32Array, Int32Array]:
    """Return the arc before each turn, and the arc after it."""
    state, _ = spread(np.diff(turns.first_turn))
    return turns.arc[state], turns.arc[turns.turn_to]


def _nodes_of(arcs: Arcs, segments: Segments, source: Int32Array, target: Int32Array) -> Int32Array:
    """Return a row for each turn: the node before it, its own node, and the node after it."""
    arriving = arcs.first_segment[source + 1] - 1
    leaving = arcs.first_segment[target]
    return np.column_stack((segments.tail[arriving], segments.head[arriving], segments.head[leaving]))


def _delays_by_angle_s(
    network: Network, arcs: Arcs, segments: Segments, source: Int32Array, target: Int32Array
) -> FloatArray:
    """Return what each turn from one arc onto another costs for its angle. Without coordinates it is free."""
    leaving, arriving = _bearings(network, arcs, segments)
    angle = (leaving[target] - arriving[source] + 180) % 360 - 180
    if network.keeps_left:
        angle = -angle
    share = _CURVES[network.vehicle.turns](angle)
    delay_s: FloatArray = network.turn_scale_s * np.nan_to_num(share)
    return delay_s


def _share_by_car(angle: FloatArray) -> FloatArray:
    """Return each turn's share of the sharpest turn's delay, by OSRM's curve for a car that keeps to the right.

    A positive angle is a turn to the right.
    """
    bias = np.where(angle >= 0, _CAR_BIAS, 1 / _CAR_BIAS)
    share: FloatArray = 1 / (1 + np.exp(6.5 * bias - 13 * np.abs(angle) / 180 / bias))
    return share


def _share_by_bicycle(angle: FloatArray) -> FloatArray:
    """Return each turn's share of the sharpest turn's delay, by OSRM's curve for a bicycle."""
    share: FloatArray = (angle / 180) ** 2 / np.where(angle >= 0, _BICYCLE_BIAS**2, 1)
    return share


_CURVES = {"car": _share_by_car, "bicycle": _share_by_bicycle}


def _bearings(network: Network, arcs: Arcs, segments: Segments) -> tuple[FloatArray, FloatArray]:
    """Return the bearings of each arc's first and last segments that go anywhere; NaN if none does."""
    north = network.lat[segments.head] - network.lat[segments.tail]
    east = wrapped(network.lon[segments.head] - network.lon[segments.tail])
    drawn = np.flatnonzero(np.hypot(north, east) > 1e-9)
    bearing = np.degrees(np.arctan2(east * np.cos(np.radians(network.lat[segments.tail])), north))
    drawn_bearing = np.append(bearing[drawn], np.nan)  # so that position -1 is NaN

    first_drawn = np.searchsorted(drawn, arcs.first_segment)
    has_drawn = first_drawn[:-1] < first_drawn[1:]
    first = np.where(has_drawn, first_drawn[:-1], -1)
    last = np.where(has_drawn, first_drawn[1:] - 1, -1)
    return drawn_bearing[first], drawn_bearing[last]


def _find_rows(listed: Int32Array, wanted: Int32Array) -> Int32Array:
    """Return for each wanted triple of nodes its row among those listed, or -1."""
    both = np.concatenate((listed, wanted))
    _, pair_number = np.unique(pair_keys(both[:, 0], both[:, 1]), return_inverse=True)
    _, triple_number = np.unique(pair_keys(pair_number.astype(np.int32), both[:, 2]), return_inverse=True)
    row = np.full(len(both), -1, np.int32)
    row[triple_number[: len(listed)]] = np.arange(len(listed))
    return row[triple_number[len(listed) :]]
