"""A path summed up as the route that a user reads: its totals, its names and its shape."""

from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, direct, inline_kernel, kernel, wide
from jamroute.directions.polyline import MOST_BYTES_PER_POINT, Text, encode_polyline, write_polyline
from jamroute.messages.answers import Route
from jamroute.places.locations import Location
from jamroute.roads.grid import east_of
from jamroute.roads.ids import Ids, Packed, copy_id
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap

_TEXT_ROWS = 4
_NODES, _ROADS, _STREETS, _POLYLINE = range(_TEXT_ROWS)  # what each row of the scratch text holds
_SAME_POINT_DEGREES = 1e-9


class _MapArrays(NamedTuple):
    """The parts of a map that the kernels need for a path's names and shape."""

    first_segment: Int32Array  # of each arc
    road: Int32Array  # of each arc
    street: Int32Array  # of each road; 0 if it has no name
    tail: Int32Array  # of each segment
    head: Int32Array
    lat: FloatArray  # of each node
    lon: FloatArray
    node_ids: Packed
    road_ids: Packed
    street_names: Packed


class Summarizer:
    """Turns the paths of one map into routes. It reuses its arrays, so it serves one caller at a time."""

    def __init__(self, roads: RoadMap) -> None:
        network = roads.network
        self._node_ids = network.node_ids
        self._road_ids = network.road_ids
        self._street_names = Ids(network.street_names)
        self._map = _MapArrays(
            first_segment=roads.arcs.first_segment,
            road=roads.arcs.road,
            street=network.street,
            tail=roads.segments.tail,
            head=roads.segments.head,
            lat=network.lat,
            lon=network.lon,
            node_ids=self._node_ids.packed,
            road_ids=self._road_ids.packed,
            street_names=self._street_names.packed,
        )
        self._bytes_per_point = max(
            self._node_ids.longest, self._road_ids.longest, self._street_names.longest, MOST_BYTES_PER_POINT
        )
        # Scratch, which grows with the longest path so far.
        self._points = np.empty((0, 2))
        self._text = np.empty((_TEXT_ROWS, 0), np.uint8)

    def route(self, path: RoadPath, time_ms: int, distance_cm: int, usual_ms: int) -> Route:
        """Return the route along a path without breaks. Its traffic delay is what it takes beyond `usual_ms`."""
        _, nodes_end, roads_end, streets_end, polyline_end = self._write(path)
        text = self._text
        return Route(
            duration_s=time_ms / 1000,
            distance_m=distance_cm / 100,
            traffic_delay_s=(time_ms - usual_ms) / 1000,
            nodes=self._node_ids.split(text[_NODES, :nodes_end].data),
            roads=self._road_ids.split(text[_ROADS, :roads_end].data),
            streets=self._street_names.split(text[_STREETS, :streets_end].data),
            polyline=str(text[_POLYLINE, :polyline_end].data, "ascii"),
        )

    def standstill(self, location: Location) -> Route:
        """Return the route from a place to itself."""
        return Route(
            duration_s=0.0,
            distance_m=0.0,
            traffic_delay_s=0.0,
            nodes=[self._node_ids[location.node]] if location.node >= 0 else [],
            roads=[],
            streets=[],
            polyline=encode_polyline(standstill_shape(location)),
        )

    def shape(self, path: RoadPath) -> FloatArray:
        """Return a path's points, as rows of (lat, lon)."""
        if path.breaks:
            points = np.concatenate([self.shape(piece) for piece in path.pieces()])
            has_moved = (abs(np.diff(points, axis=0)) > _SAME_POINT_DEGREES).any(axis=1)
            return points.compress(np.append(True, has_moved), axis=0)
        while True:
            count = _write_shape_directly(self._map, path.arcs, *path.start, *path.end, self._points)
            if count >= 0:
                return self._points[:count].copy()
            self._grow(-count)

    def _write(self, path: RoadPath) -> tuple[int, int, int, int, int]:
        """Fill the scratch for a path. Return the number of points, and the length of each row of the text."""
        while True:
            lengths = _write_route(self._map, path.arcs, *path.start, *path.end, self._points, self._text)
            point_count = lengths[0]
            if point_count <= len(self._points):
                return lengths
            self._grow(point_count)

    def _grow(self, point_count: int) -> None:
        room = 2 * point_count
        self._points = np.empty((room, 2))
        self._text = np.empty((_TEXT_ROWS, room * self._bytes_per_point), np.uint8)


_summarizers: WeakKeyDictionary[RoadMap, Summarizer] = WeakKeyDictionary()


def summarizer_for(roads: RoadMap) -> Summarizer:
    """Return a map's summarizer, which is kept for as long as the map lives."""
    if roads not in _summarizers:
        _summarizers[roads] = Summarizer(roads)
    return _summarizers[roads]


def join_routes(routes: Sequence[Route], shape: FloatArray) -> Route:
    """Return one route for some that are driven one after another. `shape` is that of the whole."""
    nodes = chain.from_iterable(route.nodes for route in routes)
    streets = chain.from_iterable(route.streets for route in routes)
    return Route(
        duration_s=round(sum(route.duration_s for route in routes), 3),
        distance_m=round(sum(route.distance_m for route in routes), 3),
        traffic_delay_s=round(sum(route.traffic_delay_s for route in routes), 3),
        nodes=[node for node, _ in groupby(nodes)],
        roads=[road for route in routes for road in route.roads],
        streets=[street for street, _ in groupby(streets)],
        polyline=encode_polyline(shape),
    )


def standstill_shape(location: Location) -> FloatArray:
    """Return the shape of a route that goes nowhere, which is its one point twice."""
    return np.array([[location.lat, location.lon]] * 2)


@direct
@kernel
def _write_route(
    arrays: _MapArrays,
    arcs: Int32Array,
    first: int,
    start: float,
    last: int,
    end: float,
    points: FloatArray,
    text: Text,
) -> tuple[int, int, int, int, int]:
    """Write a path's shape into `points`, and its intersections, roads, streets and polyline into the rows of `text`.

    Return the number of points and the length of each row. If there is no room, that number is the room needed.
    """
    count = _write_shape(arrays, arcs, first, start, last, end, points)
    if count < 0:
        return -count, 0, 0, 0, 0
    nodes_end = wide(0)
    roads_end = wide(0)
    streets_end = wide(0)
    previous_street = wide(0)
    if start == 0 and first == arrays.first_segment[arcs[0]]:
        nodes_end = copy_id(arrays.node_ids, arrays.tail[first], text[_NODES], nodes_end)
    for position, arc in enumerate(arcs):
        final_segment = arrays.first_segment[arc + 1] - 1
        reaches_the_end = position < len(arcs) - 1 or (end == 1 and last == final_segment)
        if reaches_the_end:
            nodes_end = copy_id(arrays.node_ids, arrays.head[final_segment], text[_NODES], nodes_end)
        is_driven = position > 0 or start < 1 or first != final_segment  # a path may begin at its first arc's very end
        if is_driven:
            roads_end = copy_id(arrays.road_ids, arrays.road[arc], text[_ROADS], roads_end)
            street = arrays.street[arrays.road[arc]]
            if street and street != previous_street:
                streets_end = copy_id(arrays.street_names, street, text[_STREETS], streets_end)
                previous_street = street
    polyline_end = write_polyline(points[:count], 1e6, text[_POLYLINE])
    return count, nodes_end, roads_end, streets_end, polyline_end


@kernel
def _write_shape(
    arrays: _MapArrays, arcs: Int32Array, first: int, start: float, last: int, end: float, points: FloatArray
) -> int:
    """Write a path's shape into `points`, and return their number. If there is no room, return minus the room needed.

    The path runs from `start` of the way along segment `first` to `end` of the way along `last`.
    """
    room = 2
    for arc in arcs:
        room += arrays.first_segment[arc + 1] - arrays.first_segment[arc]
    if room > len(points):
        return -room
    points[0, 0], points[0, 1] = _point_on(arrays, first, start)
    count = 1
    for position, arc in enumerate(arcs):
        begin = first + (start == 1) if position == 0 else arrays.first_segment[arc]
        stop = last if position == len(arcs) - 1 else arrays.first_segment[arc + 1]
        for segment in range(begin, stop):
            node = arrays.head[segment]
            points[count, 0] = arrays.lat[node]
            points[count, 1] = arrays.lon[node]
            count += 1
    points[count, 0], points[count, 1] = _point_on(arrays, last, end)
    return count + 1


@inline_kernel
def _point_on(arrays: _MapArrays, segment: int, fraction: float) -> tuple[float, float]:
    """Return the latitude and the longitude of a point on a segment."""
    tail = arrays.tail[segment]
    head = arrays.head[segment]
    lat = (1 - fraction) * arrays.lat[tail] + fraction * arrays.lat[head]
    lon = arrays.lon[tail] + fraction * east_of(arrays.lon[head], arrays.lon[tail])
    return lat, east_of(lon, 0.0)


_write_shape_directly = direct(_write_shape)
