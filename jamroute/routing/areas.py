"""The areas that can be reached within some times. A point belongs to one if the nearest road does."""

import math
from contextlib import nullcontext
from itertools import islice, pairwise
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, spread
from jamroute.messages.answers import Reached
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import ReachRequest
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Use, locate
from jamroute.routing.ends import by_arc, cost_from
from jamroute.routing.planner import Planner
from jamroute.search.engine import Ends
from jamroute.traffic.speeds import TIME

FROM_A_ROAD_M = 150.0
_FINEST_M, _MOST_CELLS = 8.0, 900  # a side
_OFF_ISLANDS = 50


def solve_reach(planner: Planner, request: ReachRequest) -> Reached:
    planner = planner.at(request.depart_at)
    origin = _origin(planner, request)
    with planner.avoiding(request.avoid) if request.avoid else nullcontext():
        times = _times(planner, origin)
    features = [
        {
            "type": "Feature",
            "properties": {"within_s": limit_s},
            "geometry": _area(planner.roads, origin, limit_s, *times),
        }
        for limit_s in request.within_s
    ]
    areas = {"type": "FeatureCollection", "features": features}
    return Reached(areas, origin.describe(request.origin), depart_at=planner.local_time(request.depart_at))


def _area(
    roads: RoadMap,
    origin: Location,
    limit_s: float,
    seconds: FloatArray,
    enters_s: FloatArray,
    on_own_road: list[tuple[int, float]],
) -> dict[str, Any]:
    """On a grid of its own, so that a small area is not drawn as coarsely as a large one."""
    east_scale = METRES_PER_DEGREE * math.cos(math.radians(origin.lat))
    at = (
        wrapped(roads.network.lon - origin.lon) * east_scale + 1j * (roads.network.lat - origin.lat) * METRES_PER_DEGREE
    )
    tail, head = at[roads.segments.tail], at[roads.segments.head]
    share = np.nan_to_num(np.clip((limit_s - enters_s) / np.maximum(seconds, 1e-9), 0, 1))
    reached = np.concatenate([[0j], *(ends[enters_s <= limit_s] for ends in (tail, tail + share * (head - tail)))])
    own = [
        (head[segment] - tail[segment]) * min(limit_s / max(seconds[segment], 1e-9), 1 - start)
        for segment, start in on_own_road
    ]
    reached = np.append(reached[~np.isnan(reached)], own)
    low = complex(reached.real.min(), reached.imag.min()) - (1 + 1j) * 1.5 * FROM_A_ROAD_M
    size = complex(reached.real.max(), reached.imag.max()) + (1 + 1j) * 1.5 * FROM_A_ROAD_M - low
    cell_m = max(_FINEST_M, max(size.real, size.imag) / _MOST_CELLS)
    low, size = low - 2 * cell_m * (1 + 1j), size + 4 * cell_m * (1 + 1j)
    grid = _grid((tail - low) / cell_m, (head - low) / cell_m, size / cell_m, seconds, enters_s, on_own_road)
    _spread_out(grid, math.ceil(FROM_A_ROAD_M / cell_m))
    corner = origin.lon + low.real / east_scale, origin.lat + low.imag / METRES_PER_DEGREE
    return _outline(grid <= limit_s, corner, (cell_m / east_scale, cell_m / METRES_PER_DEGREE))


def _origin(planner: Planner, request: ReachRequest) -> Location:
    """As for a route, it steps off an island, or out of a one-way trap or a zone that is shut."""
    roads, leading_in = planner.roads, planner.engine.usual_reach.hub.leading_in
    nearest = locate(roads, request.origin, "origin", Use.LEAVE)
    if math.isnan(nearest.lat):
        raise RouteError("bad_request", "An area needs coordinates, and the origin has none on this map.")
    near = islice(planner.open_roads.origins(request.origin), _OFF_ISLANDS)
    return next((each for each in near if leading_in[list(by_arc(roads, each.leaving))].any()), nearest)


def _times(planner: Planner, origin: Location) -> tuple[FloatArray, FloatArray, list[tuple[int, float]]]:
    """For each segment, the seconds to drive it and when it is entered; and the spots that the origin lies on."""
    roads, speeds = planner.roads, planner.traffic.speeds
    spots = by_arc(roads, origin.leaving)
    starts = [(arc, cost_from(roads, speeds, spot)[TIME], False) for arc, spot in spots.items()]
    arc_s = planner.engine.costs_from(TIME, Ends(starts, [])) / 1000
    seconds = np.where(speeds.speed_kmh > 0, 3.6 * speeds.length_m / np.maximum(speeds.speed_kmh, 1e-9), 1e9)
    before_s = np.cumsum(np.append(0, np.minimum(seconds + speeds.delay_s, 100_000)))
    enters_s = before_s[:-1] + (arc_s - before_s[roads.arcs.first_segment[:-1]])[speeds.arc]
    for arc, (segment, fraction) in spots.items():
        ahead = slice(segment + 1, roads.arcs.first_segment[arc + 1])
        enters_s[ahead] = before_s[ahead] - before_s[segment] - fraction * seconds[segment]
    return seconds, enters_s, list(spots.values())


def _grid(
    tail: Any, head: Any, size: complex, seconds: FloatArray, enters_s: FloatArray, own: list[tuple[int, float]]
) -> FloatArray:
    """When the roads in each cell are reached, in whichever direction; NaN where there is none."""
    inside = (np.maximum(tail.real, head.real) >= 0) & (np.minimum(tail.real, head.real) < size.real)
    near = np.flatnonzero(
        inside & (np.maximum(tail.imag, head.imag) >= 0) & (np.minimum(tail.imag, head.imag) < size.imag)
    )
    counts = np.minimum(abs(head - tail)[near] * 1.5, 20_000).astype(np.int32) + 1
    run, position = spread(counts)
    segment, fraction = near[run], (position + 0.5) / counts[run]
    time_s = enters_s[segment] + fraction * seconds[segment]
    for first, start in own:
        ahead = (segment == first) & (fraction >= start)
        time_s[ahead] = (fraction[ahead] - start) * seconds[first]
    points, grid = (
        tail[segment] + fraction * (head - tail)[segment],
        np.full((int(size.imag) + 1, int(size.real) + 1), np.nan),
    )
    shown = (points.real >= 0) & (points.real < size.real) & (points.imag >= 0) & (points.imag < size.imag)
    np.fmin.at(grid, (points.imag[shown].astype(np.int64), points.real[shown].astype(np.int64)), time_s[shown])
    return grid


def _spread_out(grid: FloatArray, cells: int) -> None:
    """Empty cells take their neighbours' times; every other step also their corners', which keeps the growth round."""
    for step in range(cells):
        before, near = np.pad(grid, 1, constant_values=np.nan), np.full_like(grid, np.nan)
        for row, column in ((0, 1), (1, 0), (1, 2), (2, 1), *([(0, 0), (0, 2), (2, 0), (2, 2)] if step % 2 else [])):
            np.fmin(near, before[row : row + grid.shape[0], column : column + grid.shape[1]], out=near)
        np.copyto(grid, near, where=np.isnan(grid))


def _outline(inside: np.ndarray, corner: tuple[float, float], cell: tuple[float, float]) -> dict[str, Any]:
    from contourpy import contour_generator

    polygons = []
    filled: Any = contour_generator(z=np.pad(inside, 1).astype(float), fill_type="OuterOffset").filled(0.5, 2)
    for points, offsets in zip(*filled, strict=True):
        rings = []
        for first, end in pairwise(offsets.tolist()):
            step = np.diff(ring := points[first:end], axis=0)
            corners = ring[:-1][(step != np.roll(step, 1, axis=0)).any(axis=1)]
            rings.append(((np.vstack((corners, corners[:1])) - 0.5) * cell + corner).round(6).tolist())
        polygons.append(rings)
    return {"type": "MultiPolygon", "coordinates": polygons}
