"""The directed view of a network. An arc is a road driven one way; a segment is an arc's step from node to node."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, offsets, sparse_copy, spread
from jamroute.roads.network import BACKWARD, Network


class Arcs(NamedTuple):
    road: Int32Array
    backward: BoolArray
    tail: Int32Array  # a vertex: an intersection, or one side of a barrier
    head: Int32Array
    twin: Int32Array  # the same stretch driven the other way, or -1
    first_segment: Int32Array


class Segments(NamedTuple):
    arc: Int32Array
    tail: Int32Array  # a node
    head: Int32Array
    length_m: FloatArray
    speed_kmh: FloatArray
    delay_s: FloatArray  # of passing its head


def lay_out(network: Network) -> tuple[Arcs, Segments]:
    directed = np.flatnonzero(network.speed_kmh.ravel() > 0).astype(np.int32)
    road, backward = directed // 2, directed % 2 == BACKWARD
    first, last = network.first_stop[road], network.first_stop[road + 1] - 1

    arc, position = spread(last - first)
    tail_stop = np.where(backward[arc], last[arc] - position, first[arc] + position)
    head_stop = np.where(backward[arc], tail_stop - 1, tail_stop + 1)
    tail, head = network.stops[tail_stop], network.stops[head_stop]
    delay_s = network.delay_s[head]
    delay_s[np.isin(pair_keys(tail, head), pair_keys(*network.undelayed.T))] = 0
    length_m = network.length_m[np.maximum(tail_stop, head_stop)]
    segments = Segments(arc, tail, head, length_m, network.speed_kmh.ravel()[directed][arc], sparse_copy(delay_s))

    first_segment = offsets(last - first)
    twin = _twins(network, road, first_segment, segments)
    tail_vertex, head_vertex = _vertices(network, tail[first_segment[:-1]], head[first_segment[1:] - 1], twin)
    return Arcs(road, backward, tail_vertex, head_vertex, twin, first_segment), segments


def pair_keys(first: Int32Array, second: Int32Array) -> np.ndarray:
    return first.astype(np.int64) << 32 | second


def _twins(network: Network, road: Int32Array, first_segment: Int32Array, segments: Segments) -> Int32Array:
    """Pair the two arcs of a road, and also one-way roads that lie back to back, as in a directed graph."""
    twin = np.full(len(road), -1, np.int32)
    forward = np.flatnonzero(road[:-1] == road[1:])
    twin[forward], twin[forward + 1] = forward + 1, forward

    lone = np.flatnonzero(twin < 0)
    tail, head = segments.tail[first_segment[lone]], segments.head[first_segment[lone + 1] - 1]
    lone = lone[np.isin(pair_keys(tail, head), pair_keys(head, tail)) & (tail != head)]
    waiting: defaultdict[tuple[int, int, bytes], list[int]] = defaultdict(list)
    lengths_m = np.add.reduceat(segments.length_m, first_segment[:-1])
    for arc in lone[np.argsort(lengths_m[lone], kind="stable")].tolist():
        nodes = segments.head[first_segment[arc] : first_segment[arc + 1]]
        start, end = int(segments.tail[first_segment[arc]]), int(nodes[-1])
        shape = network.lat[nodes[:-1]] + 1j * network.lon[nodes[:-1]]
        if opposite := waiting[end, start, shape[::-1].tobytes()]:
            other = opposite.pop(0)
            twin[arc], twin[other] = other, arc
        else:
            waiting[start, end, shape.tobytes()].append(arc)
    return twin


def _vertices(network: Network, tail: Int32Array, head: Int32Array, twin: Int32Array) -> tuple[Int32Array, Int32Array]:
    """Number the arcs' ends. At a barrier each road gets an end of its own, which makes it a dead end."""
    arc = np.arange(len(tail))
    node_count = len(network.node_ids)
    ends = np.concatenate(
        (
            np.where(network.barrier[tail], node_count + arc, tail),
            np.where(network.barrier[head], node_count + np.where(twin >= 0, twin, len(arc) + arc), head),
        )
    )
    vertex = (np.cumsum(np.bincount(ends) > 0, dtype=np.int32) - 1)[ends]
    return vertex[: len(arc)], vertex[len(arc) :]
