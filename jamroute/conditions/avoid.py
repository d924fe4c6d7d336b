"""What a request's `avoid` closes."""

from collections import OrderedDict
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, inline_kernel, kernel
from jamroute.conditions.closures import AVOIDED, PARTLY_AVOIDED, Closures, Stretches
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import Avoid
from jamroute.roads.network import MARKS
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.viewport import segments_in

_HIGHWAYS = {"motorway": ("motorway", "motorway_link"), "ferry": ("ferry",)}
_EDGE_M = 0.05  # closed on either side of a polygon's edge, so that even one with no area bars the way
_KEPT = 8


def key_of(avoid: Sequence[Avoid]) -> Hashable:
    """Return a key that is the same for the same things to avoid."""
    return tuple((item.road, item.class_, tuple(map(tuple, item.polygon or ()))) for item in avoid)


class Avoided:
    """What requests avoid on one map. The latest are kept, since a fleet avoids the same things again and again."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._kept: OrderedDict[Hashable, tuple[Closures, Closures]] = OrderedDict()

    def added_to(self, closures: Closures, avoid: Sequence[Avoid]) -> Closures:
        """Return closures that hold those given, which avoid nothing yet, and all that is to be avoided."""
        key = key_of(avoid), id(closures)
        if key not in self._kept:
            self._kept[key] = closures, _also_avoiding(self._roads, closures, avoid)  # the first keeps its id its own
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        self._kept.move_to_end(key)
        return self._kept[key][1]


def _also_avoiding(roads: RoadMap, closures: Closures, avoid: Sequence[Avoid]) -> Closures:
    reasons = closures.segments.copy()
    covered = [closures.stretches]
    for item in avoid:
        if item.polygon is not None:
            stretches = _covered(roads, np.array(item.polygon, np.float64), reasons)
            is_whole = (stretches.start == 0) & (stretches.end == 1)
            reasons[stretches.segment[is_whole]] |= AVOIDED
            covered.append(Stretches(*(column[~is_whole] for column in stretches)))
        elif item.class_ is not None:
            reasons[_is_of_class(roads, item.class_)] |= AVOIDED
        else:
            reasons[_segments_of_road(roads, str(item.road))] |= AVOIDED
    segment, start, end = map(np.concatenate, zip(*covered, strict=True))
    reasons[segment] |= PARTLY_AVOIDED
    order = np.argsort(segment, kind="stable")
    return closures._replace(segments=reasons, stretches=Stretches(segment[order], start[order], end[order]))


def _is_of_class(roads: RoadMap, name: str) -> BoolArray:
    """Return for each segment whether it is of a class that can be avoided."""
    network = roads.network
    by_road = network.is_marked(name) if name in MARKS else network.is_of_class(*_HIGHWAYS[name])
    return by_road[roads.arcs.road][roads.segments.arc]


def _segments_of_road(roads: RoadMap, road_id: str) -> list[int]:
    arcs = roads.arcs_of_road(road_id)
    if not arcs:
        raise RouteError("bad_request", f"avoid: the map has no road {quote(road_id)}.")
    return [segment for arc in arcs for segment in roads.segments_of(arc)]


def _covered(roads: RoadMap, polygon: FloatArray, reasons: NDArray[np.int8]) -> Stretches:
    """Return the stretches inside a polygon of (lon, lat) or across its edge, of the segments not yet avoided."""
    network = roads.network
    segments = roads.segments
    near = segments_in(roads, (*polygon.min(0), *polygon.max(0)))
    near = near[reasons[near] & AVOIDED == 0]
    tail = segments.tail[near]
    head = segments.head[near]
    lines = np.column_stack((network.lon[tail], network.lat[tail], network.lon[head], network.lat[head]))
    found = np.empty((len(lines), 3))
    count = _clip(polygon, lines, found)
    if count > len(found):
        found = np.empty((count, 3))
        _clip(polygon, lines, found)
    line, start, end = found[:count].T
    segment = near[line.astype(np.int64)].astype(np.int32)
    edge = _EDGE_M / np.maximum(segments.length_m[segment], _EDGE_M)
    return Stretches(segment, np.maximum(start - edge, 0), np.minimum(end + edge, 1))


@kernel
def _clip(polygon: FloatArray, lines: FloatArray, found: FloatArray) -> int:
    """Write a row of (line, from, to) for each stretch inside the polygon, and for each crossing of its edge.

    Returns how many there are, also if `found` has no room for them all.
    """
    count = 0
    for line in range(len(lines)):
        x = lines[line, 0]
        y = lines[line, 1]
        dx = lines[line, 2] - x
        dy = lines[line, 3] - y
        start = -1e-12
        while start < 1:
            crossing = _next_crossing(polygon, x, y, dx, dy, start)
            begin = max(start, 0.0)
            end = min(crossing, 1.0)
            inside = _holds(polygon, x + dx * (begin + end) / 2, y + dy * (begin + end) / 2)
            if inside or crossing <= 1:
                if count < len(found):
                    found[count, 0] = line
                    found[count, 1] = begin if inside else end
                    found[count, 2] = end
                count += 1
            start = crossing
    return count


@inline_kernel
def _next_crossing(polygon: FloatArray, x: float, y: float, dx: float, dy: float, after: float) -> float:
    """Return the first fraction beyond `after` at which a line crosses the polygon's edge; over 1 if it does not."""
    first = 2.0
    for corner in range(len(polygon)):
        from_x = polygon[corner - 1, 0] - x
        from_y = polygon[corner - 1, 1] - y
        side_x = polygon[corner, 0] - x - from_x
        side_y = polygon[corner, 1] - y - from_y
        across = dx * side_y - dy * side_x
        if across and 0 <= (from_x * dy - from_y * dx) / across <= 1:
            along = (from_x * side_y - from_y * side_x) / across
            if along > after:
                first = min(first, along)
    return first


@inline_kernel
def _holds(polygon: FloatArray, x: float, y: float) -> bool:
    """Return whether a point lies inside the polygon, by counting the edges to the east of it."""
    inside = False
    for corner in range(len(polygon)):
        from_x = polygon[corner - 1, 0] - x
        from_y = polygon[corner - 1, 1] - y
        to_x = polygon[corner, 0] - x
        to_y = polygon[corner, 1] - y
        if (from_y > 0) != (to_y > 0) and from_x - from_y * (to_x - from_x) / (to_y - from_y) > 0:
            inside = not inside
    return inside
