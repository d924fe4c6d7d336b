"""From a path's arcs to the route that a user reads: totals, names and shape."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, allocating_kernel, inline_kernel
from jamroute.messages.answers import Route
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course, Mark
from jamroute.traffic.speeds import Speeds

_BYTES_PER_POINT = 14


class _Outline(NamedTuple):
    first_segment: Int32Array
    road: Int32Array
    street: Int32Array
    tail: Int32Array
    head: Int32Array
    lat: FloatArray
    lon: FloatArray


class Describer:
    def __init__(self, roads: RoadMap, usual: Speeds) -> None:
        network, arcs, segments = roads.network, roads.arcs, roads.segments
        self._usual = usual
        self._outline = _Outline(
            arcs.first_segment, arcs.road, network.street, segments.tail, segments.head, network.lat, network.lon
        )
        self._node_ids, self._road_ids = network.node_ids, network.road_ids
        self._streets = np.array(network.street_names, dtype=object)

    def route(self, speeds: Speeds, course: Course) -> Route:
        time_ms, distance_cm = course.cost(speeds)
        usual_ms, _ = course.cost(self._usual)
        nodes, roads, streets = _names(self._outline, course.arcs, *course.start, *course.end)
        return Route(
            time_ms / 1000,
            distance_cm / 100,
            (time_ms - usual_ms) / 1000,
            self._node_ids.take(nodes),
            self._road_ids.take(roads),
            self._streets.take(streets).tolist(),
            self.polyline(self.shape(course)),
        )

    def legs(self, speeds: Speeds, course: Course, stops: Sequence[Mark], places: Sequence[Location]) -> list[Route]:
        """The parts of a course between its stops. Their figures are differences, so they add up to the whole."""
        legs, before, length = [], np.zeros(3), 1
        for part, place in zip(course.legs(stops), places, strict=True):
            length += len(part.arcs) - 1
            so_far = Course(course.arcs[:length], course.start, part.end)
            after = np.array([*so_far.cost(speeds), so_far.cost(self._usual)[0]])
            leg = self.standstill(place) if len(part.arcs) == 1 and part.start == part.end else self.route(speeds, part)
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
        return Route(0.0, 0.0, 0.0, nodes, [], [], self.polyline(np.array([[location.lat, location.lon]] * 2)))

    def shape(self, course: Course) -> FloatArray:
        """Rows of (lat, lon)."""
        return _shape(self._outline, course.arcs, *course.start, *course.end)

    @staticmethod
    def polyline(shape: FloatArray) -> str:
        return _encode(shape).tobytes().decode("ascii")


@allocating_kernel
def _names(
    outline: _Outline, arcs: Int32Array, first: int, start: float, last: int, end: float
) -> tuple[Int32Array, Int32Array, Int32Array]:
    """The intersections, the road of each arc, and the named streets without repeats."""
    nodes = np.empty(len(arcs) + 1, np.int32)
    roads = np.empty(len(arcs), np.int32)
    streets = np.empty(len(arcs), np.int32)
    starts_at_end = start == 1 and first == outline.first_segment[arcs[0] + 1] - 1
    street_count = 0
    nodes[0] = outline.tail[first]
    for position, arc in enumerate(arcs):
        nodes[position + 1] = outline.head[outline.first_segment[arc + 1] - 1]
        roads[position] = outline.road[arc]
        street = 0 if position == 0 and starts_at_end else outline.street[outline.road[arc]]
        if street and (street_count == 0 or streets[street_count - 1] != street):
            streets[street_count] = street
            street_count += 1
    first_node = 0 if start == 0 and first == outline.first_segment[arcs[0]] else 1
    last_node = len(arcs) if end == 1 and last == outline.first_segment[arcs[-1] + 1] - 1 else len(arcs) - 1
    return nodes[first_node : last_node + 1], roads[1 if starts_at_end else 0 :], streets[:street_count]


@allocating_kernel
def _shape(outline: _Outline, arcs: Int32Array, first: int, start: float, last: int, end: float) -> FloatArray:
    room = 1
    for arc in arcs:
        room += outline.first_segment[arc + 1] - outline.first_segment[arc]
    points = np.empty((room, 2))
    points[0, 0], points[0, 1] = _point_on(outline, first, start)
    count = 1
    for position, arc in enumerate(arcs):
        begin = outline.first_segment[arc] if position else first + (start == 1)
        for segment in range(begin, last if position == len(arcs) - 1 else outline.first_segment[arc + 1]):
            points[count, 0], points[count, 1] = outline.lat[outline.head[segment]], outline.lon[outline.head[segment]]
            count += 1
    points[count, 0], points[count, 1] = _point_on(outline, last, end)
    return points[: count + 1]


@inline_kernel
def _point_on(outline: _Outline, segment: int, fraction: float) -> tuple[float, float]:
    tail, head = outline.tail[segment], outline.head[segment]
    return (
        (1 - fraction) * outline.lat[tail] + fraction * outline.lat[head],
        (1 - fraction) * outline.lon[tail] + fraction * outline.lon[head],
    )


@allocating_kernel
def _encode(points: FloatArray) -> NDArray[np.uint8]:
    """Google's polyline encoding with six decimals. Points without coordinates are left out."""
    text = np.empty(len(points) * _BYTES_PER_POINT, np.uint8)
    previous = np.zeros(2, np.int64)
    length = 0
    for row in range(len(points)):
        if math.isnan(points[row, 0]):
            continue
        for axis in range(2):
            value = math.floor(points[row, axis] * 1e6 + 0.5)
            step, previous[axis] = value - previous[axis], value
            bits = ~(step << 1) if step < 0 else step << 1
            while bits >= 32:
                text[length] = (32 | bits & 31) + 63
                length, bits = length + 1, bits >> 5
            text[length] = bits + 63
            length += 1
    return text[:length]
