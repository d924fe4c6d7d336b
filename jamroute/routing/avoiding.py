"""The segments that a request's `avoid` closes."""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, allocating_kernel
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import Avoid
from jamroute.roads.grid import Grid
from jamroute.roads.roadmap import RoadMap


def avoided_segments(roads: RoadMap, avoid: Sequence[Avoid]) -> Int32Array:
    segments: list[int] = []
    for item in avoid:
        if item.polygon is not None:
            segments += _touching(roads.grid, np.array(item.polygon, np.float64))
        elif arcs := roads.arcs_of_road(str(item.road)):
            segments += [segment for arc in arcs for segment in roads.segments_of(arc)]
        else:
            raise RouteError("bad_request", f"avoid: the map has no road {quote(item.road)}.")
    return np.unique(np.array(segments, np.int32))


@allocating_kernel
def _touching(grid: Grid, polygon: FloatArray) -> list[int]:
    """The segments that lie inside the polygon, or cross its edge."""
    west, east, south, north = polygon[:, 0].min(), polygon[:, 0].max(), polygon[:, 1].min(), polygon[:, 1].max()
    found = []
    for segment in range(len(grid.tail)):
        x, y = grid.lon[grid.tail[segment]], grid.lat[grid.tail[segment]]
        end_x, end_y = grid.lon[grid.head[segment]], grid.lat[grid.head[segment]]
        near = max(x, end_x) >= west and min(x, end_x) <= east and max(y, end_y) >= south and min(y, end_y) <= north
        if near and _touches(polygon, x, y, end_x - x, end_y - y):
            found.append(segment)
    return found


@allocating_kernel
def _touches(polygon: FloatArray, x: float, y: float, dx: float, dy: float) -> bool:
    inside = False
    for corner in range(len(polygon)):
        from_x, from_y = polygon[corner - 1, 0] - x, polygon[corner - 1, 1] - y
        to_x, to_y = polygon[corner, 0] - x, polygon[corner, 1] - y
        side_x, side_y = to_x - from_x, to_y - from_y
        if (from_y > 0) != (to_y > 0) and from_x - from_y * side_x / side_y > 0:
            inside = not inside
        across = dx * side_y - dy * side_x
        if (
            across
            and 0 <= (from_x * side_y - from_y * side_x) / across <= 1
            and 0 <= (from_x * dy - from_y * dx) / across <= 1
        ):
            return True
    return inside
