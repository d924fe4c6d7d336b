"""The areas that can be reached within some times. A point belongs to one if the nearest road does.

Points of the plane are complex numbers here: metres east of the origin, plus i times metres north.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, spread
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import furthest_within
from jamroute.places.locations import Location
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import by_arc
from jamroute.routing.planner import Planner
from jamroute.routing.searching import arc_entry_ms

FROM_A_ROAD_M = 150.0  # an area reaches no further from its roads
_FINEST_CELL_M = 8.0
_MOST_CELLS = 900  # along a side
_SIDES = (0, 1), (1, 0), (1, 2), (2, 1)  # a cell's neighbours, in a grid with a border
_CORNERS = (0, 0), (0, 2), (2, 0), (2, 2)

Points = NDArray[np.complex128]


class Driven(NamedTuple):
    """The parts of the map's segments that can be driven within some time."""

    shares: FloatArray  # of each segment, from its beginning
    from_the_origin: list[
        tuple[int, float, float]
    ]  # a segment that it lies on, and two fractions of the way along that


def driven_within(
    planner: Planner, conditions: Conditions, origin: Location, limits_s: Sequence[float]
) -> Iterator[Driven]:
    """Yield what can be driven within each of some limits."""
    starts = by_arc(planner.roads, origin.leaving)
    entry_ms = arc_entry_ms(planner, conditions, origin, math.ceil(1000 * max(limits_s)))
    arc = planner.roads.segments.arc
    for limit_s in limits_s:
        furthest = furthest_within(conditions.speeds, entry_ms, list(starts.values()), round(1000 * limit_s))
        shares = np.clip(furthest[arc] - np.arange(len(arc)), 0, 1)
        from_the_origin = []
        for (segment, fraction), end in zip(starts.values(), furthest[len(entry_ms) :].tolist(), strict=True):
            from_the_origin.append((segment, fraction, min(end - segment, 1.0)))
            onward = np.arange(segment + 1, math.ceil(end))
            shares[onward] = np.maximum(shares[onward], np.minimum(end - onward, 1))
        yield Driven(shares, from_the_origin)


def area_of(roads: RoadMap, origin: Location, driven: Driven) -> dict[str, Any]:
    """Return a GeoJSON MultiPolygon. Each has a grid of its own, so a small one is not drawn as coarsely as a large."""
    east_scale = METRES_PER_DEGREE * math.cos(math.radians(origin.lat))
    east_m = wrapped(roads.network.lon - origin.lon) * east_scale
    nodes = east_m + 1j * (roads.network.lat - origin.lat) * METRES_PER_DEGREE
    tail = nodes[roads.segments.tail]
    head = nodes[roads.segments.head]

    reached = _points_reached(tail, head, driven)
    margin = (1 + 1j) * 1.5 * FROM_A_ROAD_M
    low = complex(reached.real.min(), reached.imag.min()) - margin
    size = complex(reached.real.max(), reached.imag.max()) + margin - low
    cell_m = max(_FINEST_CELL_M, max(size.real, size.imag) / _MOST_CELLS)
    low -= 2 * cell_m * (1 + 1j)
    size += 4 * cell_m * (1 + 1j)

    grid = _grid_of_roads((tail - low) / cell_m, (head - low) / cell_m, size / cell_m, driven)
    _spread_out(grid, math.ceil(FROM_A_ROAD_M / cell_m))
    corner = origin.lon + low.real / east_scale, origin.lat + low.imag / METRES_PER_DEGREE
    return _outline(grid == 1, corner, (cell_m / east_scale, cell_m / METRES_PER_DEGREE))


def _points_reached(tail: Points, head: Points, driven: Driven) -> Points:
    """Return the origin, and both ends of what can be driven of each segment."""
    is_entered = driven.shares > 0
    furthest = tail + driven.shares * (head - tail)
    own_road = [tail[segment] + end * (head[segment] - tail[segment]) for segment, _, end in driven.from_the_origin]
    reached = np.concatenate(([0j], tail[is_entered], furthest[is_entered], own_road))
    on_the_globe: Points = reached[~np.isnan(reached)]
    return on_the_globe


def _grid_of_roads(tail: Points, head: Points, size: complex, driven: Driven) -> FloatArray:
    """Return for each cell 1 if a road in it is reached, 0 if none is, or NaN if it has none. Points are in cells."""
    meets_in_x = (np.maximum(tail.real, head.real) >= 0) & (np.minimum(tail.real, head.real) < size.real)
    meets_in_y = (np.maximum(tail.imag, head.imag) >= 0) & (np.minimum(tail.imag, head.imag) < size.imag)
    near = np.flatnonzero(meets_in_x & meets_in_y)
    sample_counts = np.minimum(abs(head - tail)[near] * 1.5, 20_000).astype(np.int32) + 1
    run, position = spread(sample_counts)
    segment = near[run]
    fraction = (position + 0.5) / sample_counts[run]
    is_reached = fraction <= driven.shares[segment]
    for own, start, end in driven.from_the_origin:
        is_reached |= (segment == own) & (start <= fraction) & (fraction <= end)
    points = tail[segment] + fraction * (head - tail)[segment]
    shown = (points.real >= 0) & (points.real < size.real) & (points.imag >= 0) & (points.imag < size.imag)
    grid = np.full((int(size.imag) + 1, int(size.real) + 1), np.nan)
    cells = points.imag[shown].astype(np.int64), points.real[shown].astype(np.int64)
    np.fmax.at(grid, cells, is_reached[shown].astype(np.float64))
    return grid


def _spread_out(grid: FloatArray, cells: int) -> None:
    """Give empty cells their neighbours' values; every other step also their corners', which keeps the growth round."""
    height, width = grid.shape
    for step in range(cells):
        before = np.pad(grid, 1, constant_values=np.nan)
        highest = np.full_like(grid, np.nan)
        for row, column in _SIDES + _CORNERS if step % 2 else _SIDES:
            np.fmax(highest, before[row : row + height, column : column + width], out=highest)
        np.copyto(grid, highest, where=np.isnan(grid))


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
