"""The parts of segments that a request's `avoid` closes."""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import FloatArray, inline_kernel, kernel
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import Avoid
from jamroute.roads.network import MARKS
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.views import segments_in
from jamroute.traffic.targets import Part

_HIGHWAYS = {"motorway": ("motorway", "motorway_link"), "ferry": ("ferry",)}
_EDGE_M = 0.05  # closed on either side of a polygon's edge, so that even one with no area bars the way


def avoided_parts(roads: RoadMap, avoid: Sequence[Avoid]) -> list[Part]:
    parts: list[Part] = []
    for item in avoid:
        if item.polygon is not None:
            parts += _covered(roads, np.array(item.polygon, np.float64))
        elif item.class_ is not None:
            network, name = roads.network, item.class_
            of_class = network.is_marked(name) if name in MARKS else network.is_of_class(*_HIGHWAYS[name])
            parts += [
                (segment, 0.0, 1.0)
                for segment in np.flatnonzero(of_class[roads.arcs.road][roads.segments.arc]).tolist()
            ]
        elif arcs := roads.arcs_of_road(str(item.road)):
            parts += [(segment, 0.0, 1.0) for arc in arcs for segment in roads.segments_of(arc)]
        else:
            raise RouteError("bad_request", f"avoid: the map has no road {quote(item.road)}.")
    return parts


def _covered(roads: RoadMap, polygon: FloatArray) -> list[Part]:
    network, segments = roads.network, roads.segments
    near = segments_in(roads, (*polygon.min(0), *polygon.max(0)))
    tail, head = segments.tail[near], segments.head[near]
    lines = np.column_stack((network.lon[tail], network.lat[tail], network.lon[head], network.lat[head]))
    found = np.empty((0, 3))
    while (count := _clip(polygon, lines, found)) > len(found):
        found = np.empty((count, 3))
    segment = near[found[:, 0].astype(np.int64)]
    edge = _EDGE_M / np.maximum(segments.length_m[segment], _EDGE_M)
    start, end = np.maximum(found[:, 1] - edge, 0), np.minimum(found[:, 2] + edge, 1)
    return list(zip(segment.tolist(), start.tolist(), end.tolist(), strict=True))


@kernel
def _clip(polygon: FloatArray, lines: FloatArray, found: FloatArray) -> int:
    """Rows of (line, from, to) for each stretch inside the polygon and each crossing of its edge. Counts them all."""
    count = 0
    for line in range(len(lines)):
        x, y = lines[line, 0], lines[line, 1]
        dx, dy, start = lines[line, 2] - x, lines[line, 3] - y, -1e-12
        while start < 1:
            crossing = _next_crossing(polygon, x, y, dx, dy, start)
            begin, end = max(start, 0.0), min(crossing, 1.0)
            inside = _holds(polygon, x + dx * (begin + end) / 2, y + dy * (begin + end) / 2)
            if (inside or crossing <= 1) and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = line, begin if inside else end, end
            count, start = count + (inside or crossing <= 1), crossing
    return count


@inline_kernel
def _next_crossing(polygon: FloatArray, x: float, y: float, dx: float, dy: float, after: float) -> float:
    first = 2.0
    for corner in range(len(polygon)):
        from_x, from_y = polygon[corner - 1, 0] - x, polygon[corner - 1, 1] - y
        side_x, side_y = polygon[corner, 0] - x - from_x, polygon[corner, 1] - y - from_y
        across = dx * side_y - dy * side_x
        if across and 0 <= (from_x * dy - from_y * dx) / across <= 1:
            along = (from_x * side_y - from_y * side_x) / across
            first = min(first, along) if along > after else first
    return first


@inline_kernel
def _holds(polygon: FloatArray, x: float, y: float) -> bool:
    inside = False
    for corner in range(len(polygon)):
        from_x, from_y = polygon[corner - 1, 0] - x, polygon[corner - 1, 1] - y
        to_x, to_y = polygon[corner, 0] - x, polygon[corner, 1] - y
        if (from_y > 0) != (to_y > 0) and from_x - from_y * (to_x - from_x) / (to_y - from_y) > 0:
            inside = not inside
    return inside
