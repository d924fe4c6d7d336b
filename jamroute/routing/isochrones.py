"""The areas that can be reached within some times. A point belongs to one if the nearest road does.

Points of the plane are complex numbers here: metres east of the origin, plus i times metres north.
"""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, spread
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import entry_times_s
from jamroute.places.locations import Location
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.routing.planner import Planner
from jamroute.routing.searching import arc_entry_ms

FROM_A_ROAD_M = 150.0  # an area reaches no further from its roads
_FINEST_CELL_M = 8.0
_MOST_CELLS = 900  # along a side
_SIDES = (0, 1), (1, 0), (1, 2), (2, 1)  # a cell's neighbours, in a grid with a border
_CORNERS = (0, 0), (0, 2), (2, 0), (2, 2)

Points = NDArray[np.complex128]


class SegmentTimes(NamedTuple):
    """How far from an origin each segment is, in seconds."""

    entry_s: FloatArray
    driving_s: FloatArray
    starts: list[Spot]  # that the origin lies on


def segment_times(planner: Planner, conditions: Conditions, origin: Location, limit_s: float) -> SegmentTimes:
    """Return the times of the segments that can be reached within a limit. Those of the others are over it."""
    starts = list(by_arc(planner.roads, origin.leaving).values())
    entry_ms = arc_entry_ms(planner, conditions, origin, math.ceil(1000 * limit_s))
    return SegmentTimes(*entry_times_s(conditions.speeds, entry_ms, starts), starts)


def area_within(roads: RoadMap, origin: Location, times: SegmentTimes, limit_s: float) -> dict[str, Any]:
    """Return a GeoJSON MultiPolygon. Each has a grid of its own, so a small one is not drawn as coarsely as a large."""
    east_scale = METRES_PER_DEGREE * math.cos(math.radians(origin.lat))
    east_m = wrapped(roads.network.lon - origin.lon) * east_scale
    nodes = east_m + 1j * (roads.network.lat - origin.lat) * METRES_PER_DEGREE
    tail = nodes[roads.segments.tail]
    head = nodes[roads.segments.head]

    reached = _points_reached(tail, head, times, limit_s)
    margin = (1 + 1j) * 1.5 * FROM_A_ROAD_M
    low = complex(reached.real.min(), reached.imag.min()) - margin
    size = complex(reached.real.max(), reached.imag.max()) + margin - low
    cell_m = max(_FINEST_CELL_M, max(size.real, size.imag) / _MOST_CELLS)
    low -= 2 * cell_m * (1 + 1j)
    size += 4 * cell_m * (1 + 1j)

    grid = _grid_of_times((tail - low) / cell_m, (head - low) / cell_m, size / cell_m, times)
    _spread_out(grid, math.ceil(FROM_A_ROAD_M / cell_m))
    corner = origin.lon + low.real / east_scale, origin.lat + low.imag / METRES_PER_DEGREE
    return _outline(grid <= limit_s, corner, (cell_m / east_scale, cell_m / METRES_PER_DEGREE))


def _points_reached(tail: Points, head: Points, times: SegmentTimes, limit_s: float) -> Points:
    """Return the origin, and both ends of what can be driven of each segment."""
    is_entered = times.entry_s <= limit_s
    share = np.nan_to_num(np.clip((limit_s - times.entry_s) / np.maximum(times.driving_s, 1e-9), 0, 1))
    furthest = tail + share * (head - tail)
    reached = np.concatenate(([0j], tail[is_entered], furthest[is_entered]))
    along_own_road = [
        (head[segment] - tail[segment]) * min(limit_s / max(times.driving_s[segment], 1e-9), 1 - fraction)
        for segment, fraction in times.starts
    ]
    return np.append(reached[~np.isnan(reached)], along_own_road)


def _grid_of_times(tail: Points, head: Points, size: complex, times: SegmentTimes) -> FloatArray:
    """Return when the roads in each cell are reached, in whichever direction, or NaN. The points are in cells here."""
    meets_in_x = (np.maximum(tail.real, head.real) >= 0) & (np.minimum(tail.real, head.real) < size.real)
    meets_in_y = (np.maximum(tail.imag, head.imag) >= 0) & (np.minimum(tail.imag, head.imag) < size.imag)
    near = np.flatnonzero(meets_in_x & meets_in_y)
    sample_counts = np.minimum(abs(head - tail)[near] * 1.5, 20_000).astype(np.int32) + 1
    run, position = spread(sample_counts)
    segment = near[run]
    fraction = (position + 0.5) / sample_counts[run]
    time_s = times.entry_s[segment] + fraction * times.driving_s[segment]
    for start in times.starts:
        ahead = (segment == start.segment) & (fraction >= start.fraction)
        time_s[ahead] = (fraction[ahead] - start.fraction) * times.driving_s[start.segment]
    points = tail[segment] + fraction * (head - tail)[segment]
    shown = (points.real >= 0) & (points.real < size.real) & (points.imag >= 0) & (points.imag < size.imag)
    grid = np.full((int(size.imag) + 1, int(size.real) + 1), np.nan)
    np.fmin.at(grid, (points.imag[shown].astype(np.int64), points.real[shown].astype(np.int64)), time_s[shown])
    return grid


def _spread_out(grid: FloatArray, cells: int) -> None:
    """Give empty cells their neighbours' times; every other step also their corners', which keeps the growth round."""
    height, width = grid.shape
    for step in range(cells):
        before = np.pad(grid, 1, constant_values=np.nan)
        soonest = np.full_like(grid, np.nan)
        for row, column in _SIDES + _CORNERS if step % 2 else _SIDES:
            np.fmin(soonest, before[row : row + height, column : column + width], out=soonest)
        np.copyto(grid, soonest, where=np.isnan(grid))


def _outline(is_inside: BoolArray, corner: tuple[float, float], cell: tuple[float, float]) -> dict[str, Any]:
    """Return the outline of some cells. The grid's `corner` and the size of a `cell` are in (lon, lat)."""
    from contourpy import contour_generator

    filled: Any = contour_generator(z=np.pad(is_inside, 1).astype(float), fill_type="OuterOffset").filled(0.5, 2)
    polygons = []
    for points, offsets in zip(*filled, strict=True):
        rings = []
        for first, end in pairwise(offsets.tolist()):
            ring = points[first:end]
            step = np.diff(ring, axis=0)
            bends = ring[:-1][(step != np.roll(step, 1, axis=0)).any(axis=1)]
            closed_ring = np.vstack((bends, bends[:1]))
            rings.append(((closed_ring - 0.5) * cell + corner).round(6).tolist())
        polygons.append(rings)
    return {"type": "MultiPolygon", "coordinates": polygons}
