"""The directed view of a network. An arc is a road driven one way; a segment is an arc's step from node to node."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, offsets, sparse_copy, spread
from jamroute.roads.network import BACKWARD, Network

Run = tuple[int, ...]  # arcs that are driven one after another


class Arcs(NamedTuple):
    """Every direction in which a road can be driven, as parallel arrays in the order of the roads."""

    road: Int32Array
    backward: BoolArray
    tail: Int32Array  # a vertex: an intersection, or one side of a barrier
    head: Int32Array
    twin: Int32Array  # the same stretch driven the other way, or -1
    first_segment: Int32Array  # has one more entry, where the last arc ends


class Segments(NamedTuple):
    """Every step from one node to the next, as parallel arrays. Each arc's segments lie together, in driving order."""

    arc: Int32Array
    tail: Int32Array  # a node
    head: Int32Array
    length_m: FloatArray
    speed_kmh: FloatArray
    delay_s: FloatArray  # of passing its head


def lay_out(network: Network) -> tuple[Arcs, Segments]:
    """Return a network's arcs and segments. Stored contraction orders and trips rest on how they are numbered."""
    directed_road = np.flatnonzero(network.speed_kmh.ravel() > 0).astype(np.int32)
    road = directed_road // 2
    backward = directed_road % 2 == BACKWARD
    segments = _segments(network, road, backward, network.speed_kmh.ravel()[directed_road])

    first_segment = offsets(np.diff(network.first_stop)[road] - 1)
    twin = _twins(network, road, first_segment, segments)
    tail_node = segments.tail[first_segment[:-1]]
    head_node = segments.head[first_segment[1:] - 1]
    tail, head = _vertices(network, tail_node, head_node, twin)
    return Arcs(road, backward, tail, head, twin, first_segment), segments


def pair_keys(first: Int32Array, second: Int32Array) -> np.ndarray:
    """Return one integer for each pair, so that pairs can be compared and sorted."""
    return first.astype(np.int64) << 32 | second


def _segments(network: Network, road: Int32Array, backward: BoolArray, speed_kmh: FloatArray) -> Segments:
    """Return the segments of the arcs that have these roads, directions and speeds."""
    first_stop = network.first_stop[road]
    last_stop = network.first_stop[road + 1] - 1
    arc, position = spread(last_stop - first_stop)
    tail_stop = np.where(backward[arc], last_stop[arc] - position, first_stop[arc] + position)
    head_stop = np.where(backward[arc], tail_stop - 1, tail_stop + 1)
    tail = network.stops[tail_stop]
    head = network.stops[head_stop]
    delay_s = network.delay_s[head]
    undelayed = np.isin(pair_keys(tail, head), pair_keys(*network.undelayed.T))
    delay_s[undelayed] = 0
    length_m = network.length_m[np.maximum(tail_stop, head_stop)]
    return Segments(arc, tail, head, length_m, speed_kmh[arc], sparse_copy(delay_s))


def _twins(network: Network, road: Int32Array, first_segment: Int32Array, segments: Segments) -> Int32Array:
    """Return for each arc the same stretch driven the other way, or -1."""
    twin = np.full(len(road), -1, np.int32)
    forward = np.flatnonzero(road[:-1] == road[1:])
    twin[forward] = forward + 1
    twin[forward + 1] = forward
    _pair_one_way_roads(network, first_segment, segments, twin)
    return twin


def _pair_one_way_roads(network: Network, first_segment: Int32Array, segments: Segments, twin: Int32Array) -> None:
    """Make twins of one-way roads that lie back to back with the same shape, as those of a directed graph do."""
    one_way = np.flatnonzero(twin < 0)
    tail = segments.tail[first_segment[one_way]]
    head = segments.head[first_segment[one_way + 1] - 1]
    has_opposite = np.isin(pair_keys(tail, head), pair_keys(head, tail)) & (tail != head)
    candidates = one_way[has_opposite]
    length_m = np.add.reduceat(segments.length_m, first_segment[:-1])
    shortest_first = candidates[np.argsort(length_m[candidates], kind="stable")]

    unpaired: defaultdict[tuple[int, int, bytes], list[int]] = defaultdict(list)  # by start, end and shape
    for arc in shortest_first.tolist():
        nodes = segments.head[first_segment[arc] : first_segment[arc + 1]]
        start = int(segments.tail[first_segment[arc]])
        end = int(nodes[-1])
        shape = network.lat[nodes[:-1]] + 1j * network.lon[nodes[:-1]]
        opposites = unpaired[end, start, shape[::-1].tobytes()]
        if opposites:
            other = opposites.pop(0)
            twin[arc] = other
            twin[other] = arc
        else:
            unpaired[start, end, shape.tobytes()].append(arc)


def _vertices(network: Network, tail: Int32Array, head: Int32Array, twin: Int32Array) -> tuple[Int32Array, Int32Array]:
    """Return the vertices at the arcs' tails and at their heads, given the nodes there.

    At a barrier each road gets a vertex of its own, which makes it a dead end.
    """
    arc_count = len(tail)
    arc = np.arange(arc_count)
    node_count = len(network.node_ids)
    # An end at a barrier gets a number beyond those of the nodes. It shares that with the end of its twin.
    tail_end = np.where(network.barrier[tail], node_count + arc, tail)
    head_end = np.where(network.barrier[head], node_count + np.where(twin >= 0, twin, arc_count + arc), head)
    ends = np.concatenate((tail_end, head_end))
    vertex_of_end = np.cumsum(np.bincount(ends) > 0, dtype=np.int32) - 1
    vertex = vertex_of_end[ends]
    return vertex[:arc_count], vertex[arc_count:]
