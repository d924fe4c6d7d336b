"""What a request's `avoid` closes."""

from collections import OrderedDict, deque
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array, inline_kernel, kernel
from jamroute.conditions.closures import AVOIDED, PARTLY_AVOIDED, Closures, Stretches
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import Avoid
from jamroute.roads.grid import CELL_DEGREES, Grid, filed_in
from jamroute.roads.network import MARKS
from jamroute.roads.roadmap import RoadMap

_HIGHWAYS = {"motorway": ("motorway", "motorway_link"), "ferry": ("ferry",)}
_EDGE_M = 0.05  # closed on either side of a polygon's edge, so that even one with no area bars the way
_KEPT = 8
_KEPT_SUMS = 4

Reasons: TypeAlias = NDArray[np.int8]  # why each segment is closed


def key_of(avoid: Sequence[Avoid]) -> Hashable:
    """Return a key that is the same for the same things to avoid."""
    return tuple((item.road, item.class_, tuple(map(tuple, item.polygon or ()))) for item in avoid)


class Avoided:
    """What requests avoid on one map. The latest are kept, since a fleet avoids the same things again and again."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._kept: OrderedDict[Hashable, _Avoidance] = OrderedDict()

    def added_to(self, closures: Closures, avoid: Sequence[Avoid]) -> Closures:
        """Return closures that hold those given, which avoid nothing yet, and all that is to be avoided."""
        key = key_of(avoid)
        avoidance = self._kept.pop(key, None) or _avoidance(self._roads, avoid)
        self._kept[key] = avoidance
        if len(self._kept) > _KEPT:
            self._kept.popitem(last=False)
        return closures._replace(segments=avoidance.added_to(closures.segments), stretches=avoidance.stretches)


class _Avoidance:
    """What one request avoids: the reason for each segment, and the stretches of those that are avoided in part."""

    def __init__(self, reasons: Reasons, stretches: Stretches) -> None:
        self.stretches = stretches
        self._reasons = reasons
        self._sums: deque[tuple[Reasons, Reasons]] = deque(maxlen=_KEPT_SUMS)

    def added_to(self, others: Reasons) -> Reasons:
        """Return these reasons with some others. The same array comes again, which spares weighing it anew."""
        for known, both in self._sums:
            if known is others:
                return both
        both = self._reasons | others
        self._sums.append((others, both))
        return both


def _avoidance(roads: RoadMap, avoid: Sequence[Avoid]) -> _Avoidance:
    reasons = np.zeros(len(roads.segments.arc), np.int8)
    covered = [Stretches(np.empty(0, np.int32), np.empty(0), np.empty(0))]
    for name in {item.class_ for item in avoid if item.class_}:
        reasons[_is_of_class(roads, name)] |= AVOIDED
    for item in avoid:
        if item.polygon is not None:
            stretches = _covered(roads, np.array(item.polygon, np.float64), reasons)
            is_whole = (stretches.start == 0) & (stretches.end == 1)
            reasons[stretches.segment[is_whole]] |= AVOIDED
            covered.append(Stretches(*(column[~is_whole] for column in stretches)))
        elif item.road is not None:
            reasons[_segments_of_road(roads, str(item.road))] |= AVOIDED
    segment, start, end = map(np.concatenate, zip(*covered, strict=True))
    reasons[segment] |= PARTLY_AVOIDED
    order = np.argsort(segment, kind="stable")
    return _Avoidance(reasons, Stretches(segment[order], start[order], end[order]))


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


def _covered(roads: RoadMap, polygon: FloatArray, reasons: Reasons) -> Stretches:
    """Return the stretches inside a polygon of (lon, lat) or across its edge, of the segments not yet avoided."""
    near = filed_in(roads.grid, *polygon.min(0), *polygon.max(0))  # it has only one of two twins
    near = near[reasons[near] & AVOIDED == 0]  # whatever avoids a segment avoids its twin too
    line, start, end = _clipped(roads.grid, polygon, near).T
    segment = line.astype(np.int32)
    edge = _EDGE_M / np.maximum(roads.segments.length_m[segment], _EDGE_M)
    start = np.maximum(start - edge, 0)
    end = np.minimum(end + edge, 1)
    twin = roads.twin_segments[segment]
    has_twin = twin >= 0
    return Stretches(
        np.concatenate((segment, twin[has_twin])),
        np.concatenate((start, 1 - end[has_twin])),
        np.concatenate((end, 1 - start[has_twin])),
    )


def _clipped(grid: Grid, polygon: FloatArray, near: Int32Array) -> FloatArray:
    """Return the rows that `_clip` finds."""
    sides = np.hstack((np.roll(polygon, 1, axis=0), polygon))
    room = 2 * len(near)
    while True:
        found = np.empty((room, 3))
        count = _clip(grid, sides, near, np.zeros(len(grid.tail), np.bool_), np.empty_like(sides), found)
        if count <= room:
            return found[:count]
        room = count


@kernel
def _clip(grid: Grid, sides: FloatArray, near: Int32Array, seen: BoolArray, band: FloatArray, found: FloatArray) -> int:
    """Write a row of (segment, from, to) for each stretch inside a polygon, and for each crossing of its edge.

    Returns how many there are, also if `found` has no room for them all. `sides` has rows of (lon, lat, lon, lat).
    A segment is only held against the sides that reach its latitudes, which `band` is room for. The segments come
    from south to north, so one band serves many.
    """
    count = 0
    south = np.inf
    north = -np.inf
    band_size = 0
    for segment in near:
        if seen[segment]:
            continue
        seen[segment] = True
        x = grid.lon[grid.tail[segment]]
        y = grid.lat[grid.tail[segment]]
        dx = grid.lon[grid.head[segment]] - x
        dy = grid.lat[grid.head[segment]] - y
        if min(y, y + dy) < south or max(y, y + dy) > north:
            south = min(y, y + dy) - CELL_DEGREES
            north = max(y, y + dy) + CELL_DEGREES
            band_size = _gather_sides(sides, south, north, band)
        start = -1e-12
        while start < 1:
            crossing = _next_crossing(band, band_size, x, y, dx, dy, start)
            begin = max(start, 0.0)
            end = min(crossing, 1.0)
            inside = _holds(band, band_size, x + dx * (begin + end) / 2, y + dy * (begin + end) / 2)
            if inside or crossing <= 1:
                if count < len(found):
                    found[count, 0] = segment
                    found[count, 1] = begin if inside else end
                    found[count, 2] = end
                count += 1
            start = crossing
    return count


@inline_kernel
def _gather_sides(sides: FloatArray, south: float, north: float, band: FloatArray) -> int:
    """Copy into `band` the sides that reach between two latitudes, and return their number."""
    size = 0
    for side in range(len(sides)):
        if max(sides[side, 1], sides[side, 3]) >= south and min(sides[side, 1], sides[side, 3]) <= north:
            for column in range(4):
                band[size, column] = sides[side, column]
            size += 1
    return size


@inline_kernel
def _next_crossing(band: FloatArray, size: int, x: float, y: float, dx: float, dy: float, after: float) -> float:
    """Return the first fraction beyond `after` at which a line crosses one of the sides; over 1 if it does not."""
    first = 2.0
    for side in range(size):
        from_x = band[side, 0] - x
        from_y = band[side, 1] - y
        side_x = band[side, 2] - x - from_x
        side_y = band[side, 3] - y - from_y
        across = dx * side_y - dy * side_x
        if across and 0 <= (from_x * dy - from_y * dx) / across <= 1:
            along = (from_x * side_y - from_y * side_x) / across
            if along > after:
                first = min(first, along)
    return first


@inline_kernel
def _holds(band: FloatArray, size: int, x: float, y: float) -> bool:
    """Return whether a point lies inside the polygon, by counting the sides to the east of it."""
    inside = False
    for side in range(size):
        from_x = band[side, 0] - x
        from_y = band[side, 1] - y
        to_x = band[side, 2] - x
        to_y = band[side, 3] - y
        if (from_y > 0) != (to_y > 0) and from_x - from_y * (to_x - from_x) / (to_y - from_y) > 0:
            inside = not inside
    return inside
