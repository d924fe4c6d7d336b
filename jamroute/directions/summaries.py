"""From a path's arcs to the route that a user reads: totals, names and shape."""

import math
from collections.abc import Sequence
from itertools import chain, groupby
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, direct, inline_kernel, kernel, wide
from jamroute.conditions.costs import path_cost
from jamroute.conditions.speeds import Speeds
from jamroute.messages.answers import Route
from jamroute.places.locations import Location
from jamroute.roads.grid import east_of
from jamroute.roads.ids import Ids, Packed, copy_id
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.roadmap import RoadMap

_BYTES_PER_POINT = 14
Text = NDArray[np.uint8]


class _Outline(NamedTuple):
    first_segment: Int32Array
    road: Int32Array
    street: Int32Array
    tail: Int32Array
    head: Int32Array
    lat: FloatArray
    lon: FloatArray
    node_ids: Packed
    road_ids: Packed
    streets: Packed


class Summarizer:
    def __init__(self, roads: RoadMap) -> None:
        network, arcs, segments = roads.network, roads.arcs, roads.segments
        self._names = self._node_ids, _, _ = network.node_ids, network.road_ids, Ids(network.street_names)
        self._outline = _Outline(
            *(arcs.first_segment, arcs.road, network.street, segments.tail, segments.head, network.lat, network.lon),
            *(names.packed for names in self._names),
        )
        self._longest_name = max(names.longest for names in self._names)
        self._points, self._text = np.empty((0, 2)), np.empty((4, 0), np.uint8)  # scratch, which grows

    def route(self, speeds: Speeds, usual: Speeds, course: RoadPath) -> Route:
        if course.breaks:
            return self.joined([self.route(speeds, usual, piece) for piece in course.pieces()], self.shape(course))
        time_ms, distance_cm = path_cost(speeds, course)
        usual_ms, _ = path_cost(usual, course)
        _, *ends = self._write(course)
        text, (nodes, roads, streets) = self._text, self._names
        return Route(
            time_ms / 1000,
            distance_cm / 100,
            (time_ms - usual_ms) / 1000,
            nodes.split(text[0, : ends[0]].data),
            roads.split(text[1, : ends[1]].data),
            streets.split(text[2, : ends[2]].data),
            str(text[3, : ends[3]].data, "ascii"),
        )

    def joined(self, routes: Sequence[Route], shape: FloatArray) -> Route:
        nodes = [node for node, _ in groupby(chain.from_iterable(route.nodes for route in routes))]
        streets = [street for street, _ in groupby(chain.from_iterable(route.streets for route in routes))]
        sums = (
            round(sum(getattr(route, name) for route in routes), 3)
            for name in ("duration_s", "distance_m", "traffic_delay_s")
        )
        duration_s, distance_m, delay_s = sums
        return Route(
            duration_s,
            distance_m,
            delay_s,
            nodes,
            [road for route in routes for road in route.roads],
            streets,
            encode(shape),
        )

    def legs(
        self, speeds: Speeds, usual: Speeds, course: RoadPath, stops: Sequence[Mark], places: Sequence[Location]
    ) -> list[Route]:
        """The parts of a course between its stops. Their figures are differences, so they add up to the whole."""
        legs, before, ends = [], np.zeros(3), (*stops, Mark(len(course.arcs) - 1, course.end))
        for part, end, place in zip(course.legs(stops), ends, places, strict=True):
            after = np.array([*path_cost(speeds, course.until(end)), path_cost(usual, course.until(end))[0]])
            leg = self.route(speeds, usual, part) if part else self.standstill(place)
            (time_ms, distance_cm, usual_ms), before = (after - before).tolist(), after
            leg.duration_s, leg.distance_m, leg.traffic_delay_s = (
                time_ms / 1000,
                distance_cm / 100,
                (time_ms - usual_ms) / 1000,
            )
            legs.append(leg)
        return legs

    def standstill(self, location: Location) -> Route:
        """The route from a place to itself."""
        nodes = [self._node_ids[location.node]] if location.node >= 0 else []
        return Route(0.0, 0.0, 0.0, nodes, [], [], encode(np.array([[location.lat, location.lon]] * 2)))

    def shape(self, course: RoadPath) -> FloatArray:
        """Rows of (lat, lon)."""
        if course.breaks:
            points = np.concatenate([self.shape(piece) for piece in course.pieces()])
            return points.compress(np.append(True, (abs(np.diff(points, axis=0)) > 1e-9).any(axis=1)), axis=0)
        while (count := _points_of(self._outline, course.arcs, *course.start, *course.end, self._points)) < 0:
            self._grow(-count)
        return self._points[:count].copy()

    def _write(self, course: RoadPath) -> tuple[int, int, int, int, int]:
        while True:
            lengths = _describe(self._outline, course.arcs, *course.start, *course.end, self._points, self._text)
            if lengths[0] <= len(self._points):
                return lengths
            self._grow(lengths[0])

    def _grow(self, points: int) -> None:
        self._points = np.empty((2 * points, 2))
        self._text = np.empty((4, len(self._points) * max(self._longest_name, _BYTES_PER_POINT)), np.uint8)


_summarizers: WeakKeyDictionary[RoadMap, Summarizer] = WeakKeyDictionary()


def summarizer_for(roads: RoadMap) -> Summarizer:
    if roads not in _summarizers:
        _summarizers[roads] = Summarizer(roads)
    return _summarizers[roads]


def encode(points: FloatArray, decimals: int = 6) -> str:
    text = np.empty(len(points) * _BYTES_PER_POINT, np.uint8)
    return str(text[: _encode_directly(points, 10.0**decimals, text)].data, "ascii")


@direct
@kernel
def _describe(
    outline: _Outline, arcs: Int32Array, first: int, start: float, last: int, end: float, points: FloatArray, text: Text
) -> tuple[int, int, int, int, int]:
    """Write the shape, and in the rows of `text` the intersections, the roads, the streets and the polyline.

    Returns the length of each; or, if there is no room, how many points are needed.
    """
    count = _shape(outline, arcs, first, start, last, end, points)
    if count < 0:
        return -count, 0, 0, 0, 0
    nodes = roads = streets = street = wide(0)
    if start == 0 and first == outline.first_segment[arcs[0]]:
        nodes = copy_id(outline.node_ids, outline.tail[first], text[0], nodes)
    for position, arc in enumerate(arcs):
        final = outline.first_segment[arc + 1] - 1
        if position < len(arcs) - 1 or (end == 1 and last == final):
            nodes = copy_id(outline.node_ids, outline.head[final], text[0], nodes)
        if position > 0 or start < 1 or first != final:  # a route may set off from the very end of its first arc
            roads = copy_id(outline.road_ids, outline.road[arc], text[1], roads)
            name = outline.street[outline.road[arc]]
            if name and name != street:
                streets, street = copy_id(outline.streets, name, text[2], streets), name
    return count, nodes, roads, streets, _encode(points[:count], 1e6, text[3])


@kernel
def _shape(
    outline: _Outline, arcs: Int32Array, first: int, start: float, last: int, end: float, points: FloatArray
) -> int:
    """Returns how many points it has; or, if there is no room, minus how many are needed."""
    room = 2
    for arc in arcs:
        room += outline.first_segment[arc + 1] - outline.first_segment[arc]
    if room > len(points):
        return -room
    points[0, 0], points[0, 1] = _point_on(outline, first, start)
    count = 1
    for position, arc in enumerate(arcs):
        begin = outline.first_segment[arc] if position else first + (start == 1)
        for segment in range(begin, last if position == len(arcs) - 1 else outline.first_segment[arc + 1]):
            points[count, 0], points[count, 1] = outline.lat[outline.head[segment]], outline.lon[outline.head[segment]]
            count += 1
    points[count, 0], points[count, 1] = _point_on(outline, last, end)
    return count + 1


@inline_kernel
def _point_on(outline: _Outline, segment: int, fraction: float) -> tuple[float, float]:
    tail, head = outline.tail[segment], outline.head[segment]
    lon = outline.lon[tail] + fraction * east_of(outline.lon[head], outline.lon[tail])
    return (1 - fraction) * outline.lat[tail] + fraction * outline.lat[head], east_of(lon, 0.0)


@kernel
def _encode(points: FloatArray, scale: float, text: Text) -> int:
    """Google's polyline encoding. Points without coordinates are left out."""
    length = north = east = 0
    for row in range(len(points)):
        if math.isnan(points[row, 0]):
            continue
        lat, lon = math.floor(points[row, 0] * scale + 0.5), math.floor(points[row, 1] * scale + 0.5)
        for step in (lat - north, lon - east):
            bits = ~(step << 1) if step < 0 else step << 1
            while bits >= 32:
                text[length] = (32 | bits & 31) + 63
                length, bits = length + 1, bits >> 5
            text[length] = bits + 63
            length += 1
        north, east = lat, lon
    return length


_encode_directly, _points_of = direct(_encode), direct(_shape)
