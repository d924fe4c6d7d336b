"""Finding the segments near a point."""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    FloatArray,
    Int32Array,
    Int64Array,
    allocating_kernel,
    first_at_least,
    inline_kernel,
    kernel,
    spread,
    wide,
)
from jamroute.heap import pop, push
from jamroute.messages.errors import MapError
from jamroute.roads.arcs import Arcs, Segments
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.network import Network

CELL_DEGREES = 0.001
_COLUMNS = 360_000
_SAMPLE_CELLS = 0.5  # a segment is filed at points this far apart, so a search looks half as much further
_MAX_SAMPLES = 100_000_000

SEGMENT, FRACTION, DISTANCE_M, BEARING = range(4)


class Grid(NamedTuple):
    """Segments by cell. Only cells in use take room, and only one of two twin segments is filed."""

    cell: Int64Array  # ascending
    segment: Int32Array
    tail: Int32Array
    head: Int32Array
    lat: FloatArray
    lon: FloatArray


def build_grid(network: Network, arcs: Arcs, segments: Segments) -> Grid:
    lat, lon = network.lat, network.lon
    north, east = lat[segments.head] - lat[segments.tail], wrapped(lon[segments.head] - lon[segments.tail])
    twin = arcs.twin[segments.arc]
    filed = np.flatnonzero(((twin < 0) | (twin > segments.arc)) & ~np.isnan(east)).astype(np.int32)
    gaps = np.ceil(np.maximum(np.abs(north[filed]), np.abs(east[filed])) / (CELL_DEGREES * _SAMPLE_CELLS))
    if gaps.sum() > _MAX_SAMPLES:
        raise MapError("the roads are too long to index; are the coordinates really degrees?")
    run, position = spread(gaps.astype(np.int32) + 1)
    segment, fraction = filed[run], position / np.maximum(gaps, 1)[run]
    row = ((lat[segments.tail[segment]] + fraction * north[segment] + 90) / CELL_DEGREES).astype(np.int64)
    column = ((lon[segments.tail[segment]] + fraction * east[segment] + 540) / CELL_DEGREES).astype(np.int64)
    cell = row * _COLUMNS + column % _COLUMNS
    fresh = (position == 0) | (cell != np.roll(cell, 1))
    cell, segment = cell[fresh], segment[fresh]
    order = np.argsort(cell)
    return Grid(cell[order], segment[order], segments.tail, segments.head, lat, lon)


def filed_in(grid: Grid, west: float, south: float, east: float, north: float) -> Int32Array:
    """The segments filed in and beside a rectangle's cells, with repeats."""
    rows = np.arange(int((south + 90) / CELL_DEGREES) - 1, int((north + 90) / CELL_DEGREES) + 2) * _COLUMNS
    first, end = (
        grid.cell.searchsorted(rows + int((lon + 180) / CELL_DEGREES) + by) for lon, by in ((west, -1), (east, 2))
    )
    row, position = spread(end - first)
    return grid.segment.take(first[row] + position)


@allocating_kernel
def segments_near(grid: Grid, lat: float, lon: float, radius_m: float) -> FloatArray:
    """The nearest point of each segment within the radius, nearest first.

    Each row is (SEGMENT, FRACTION of the way along it, DISTANCE_M, the segment's BEARING).
    """
    east_scale = METRES_PER_DEGREE * max(math.cos(math.radians(lat)), 1e-3)
    heap = np.empty((64, 2), np.int64)
    size = gather_near(grid, lat, lon, radius_m, east_scale, heap)
    if size > len(heap):
        heap = np.empty((size, 2), np.int64)
        gather_near(grid, lat, lon, radius_m, east_scale, heap)
    near, count = np.empty((size, 4)), 0
    while size > 0:
        segment = -heap[0, 1]
        size = pop(heap, size)
        if count == 0 or near[count - 1, SEGMENT] != segment:
            near[count, SEGMENT] = segment
            near[count, FRACTION], near[count, DISTANCE_M], near[count, BEARING], _ = project(
                grid, segment, lat, lon, east_scale
            )
            count += 1
    return near[:count]


@kernel
def gather_near(grid: Grid, lat: float, lon: float, radius_m: float, east_scale: float, heap: Int64Array) -> int:
    """Put (nanometres away, -segment) on the heap as far as there is room, and return how many there are."""
    row, column = (lat + 90) / CELL_DEGREES, (lon + 180) / CELL_DEGREES
    rows = radius_m / METRES_PER_DEGREE / CELL_DEGREES + _SAMPLE_CELLS / 2
    columns = radius_m / east_scale / CELL_DEGREES + _SAMPLE_CELLS / 2
    west, east = math.floor(column - columns), min(int(column + columns), math.floor(column - columns) + _COLUMNS - 1)
    size, sides = wide(0), 1 + (west < 0 or east >= _COLUMNS)  # of the 180th meridian
    for run in range(sides * int(row - rows), sides * (int(row + rows) + 1)):
        first, shift = run // sides * _COLUMNS, run % sides * (_COLUMNS if west < 0 else -_COLUMNS)
        position = first_at_least(grid.cell, first + max(west + shift, 0))
        while position < len(grid.cell) and grid.cell[position] <= first + min(east + shift, _COLUMNS - 1):
            segment = wide(grid.segment[position])
            position += 1
            distance_m = project(grid, segment, lat, lon, east_scale)[1]
            if distance_m <= radius_m:
                size = push(heap, size, int(1e9 * distance_m), -segment) if size < len(heap) else size + 1
    count: int = size
    return count


@inline_kernel
def east_of(lon: float, other: float) -> float:
    """In degrees, the short way round."""
    east = lon - other
    return east - 360 if east > 180 else east + 360 if east < -180 else east


@inline_kernel
def project(grid: Grid, segment: int, lat: float, lon: float, east_scale: float) -> tuple[float, float, float, float]:
    """A segment's nearest point, as (fraction, distance_m), and its (bearing, length_m).

    `east_scale` is the metres in a degree of longitude there.
    """
    tail, head = grid.tail[segment], grid.head[segment]
    x, y = east_of(grid.lon[tail], lon) * east_scale, (grid.lat[tail] - lat) * METRES_PER_DEGREE
    dx, dy = east_of(grid.lon[head], lon) * east_scale - x, (grid.lat[head] - lat) * METRES_PER_DEGREE - y
    fraction = min(max(-(x * dx + y * dy) / max(dx * dx + dy * dy, 1e-12), 0.0), 1.0)
    distance_m = math.sqrt((x + fraction * dx) ** 2 + (y + fraction * dy) ** 2)
    return fraction, distance_m, math.degrees(math.atan2(dx, dy)) % 360, math.sqrt(dx * dx + dy * dy)
