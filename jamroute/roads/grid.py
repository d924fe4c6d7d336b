"""A spatial index of the segments, for finding those near a point or in a rectangle."""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import (
    BoolArray,
    FloatArray,
    Int32Array,
    Int64Array,
    allocating_kernel,
    first_at_least,
    inline_kernel,
    inner_kernel,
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

SEGMENT, FRACTION, DISTANCE_M, BEARING = range(4)  # the columns of what `segments_near` returns


class Grid(NamedTuple):
    """The segments, filed by the cells of latitude and longitude that they pass through.

    Only cells in use take room, and only one of two twin segments is filed.
    """

    cell: Int64Array  # row * _COLUMNS + column, ascending
    segment: Int32Array  # beside `cell`
    tail: Int32Array  # by segment
    head: Int32Array
    lat: FloatArray  # by node
    lon: FloatArray


def build_grid(network: Network, arcs: Arcs, segments: Segments) -> Grid:
    twin = arcs.twin[segments.arc]
    before_its_twin = (twin < 0) | (twin > segments.arc)
    return _grid_of(segments.tail, segments.head, network.lat, network.lon, before_its_twin)


def grid_of_lines(lines: FloatArray) -> Grid:
    """Return a grid of segments that are given as rows of (lat, lon, lat, lon)."""
    lat, lon = np.array(lines.reshape(-1, 2).T, np.float64, order="C")
    tail = np.arange(0, len(lat), 2, dtype=np.int32)
    return _grid_of(tail, tail + 1, lat, lon, np.ones(len(tail), np.bool_))


def _grid_of(tail: Int32Array, head: Int32Array, lat: FloatArray, lon: FloatArray, is_wanted: BoolArray) -> Grid:
    north = lat[head] - lat[tail]
    east = wrapped(lon[head] - lon[tail])
    filed = np.flatnonzero(is_wanted & ~np.isnan(east)).astype(np.int32)

    # Take points at even gaps along each segment, both ends included.
    span_degrees = np.maximum(np.abs(north[filed]), np.abs(east[filed]))
    gaps = np.ceil(span_degrees / (CELL_DEGREES * _SAMPLE_CELLS))
    if gaps.sum() > _MAX_SAMPLES:
        raise MapError("the roads are too long to index; are the coordinates really degrees?")
    run, position = spread(gaps.astype(np.int32) + 1)
    segment = filed[run]
    fraction = position / np.maximum(gaps, 1)[run]
    row = ((lat[tail[segment]] + fraction * north[segment] + 90) / CELL_DEGREES).astype(np.int64)
    column = ((lon[tail[segment]] + fraction * east[segment] + 540) / CELL_DEGREES).astype(np.int64)
    cell = row * _COLUMNS + column % _COLUMNS

    enters_cell = (position == 0) | (cell != np.roll(cell, 1))
    cell = cell[enters_cell]
    segment = segment[enters_cell]
    order = np.argsort(cell)
    return Grid(cell[order], segment[order], tail, head, lat, lon)


def filed_in(grid: Grid, west: float, south: float, east: float, north: float) -> Int32Array:
    """Return the segments that are filed in and beside a rectangle's cells, with repeats."""
    first_row = int((south + 90) / CELL_DEGREES) - 1
    end_row = int((north + 90) / CELL_DEGREES) + 2
    if len(grid.cell):  # a rectangle may reach from pole to pole
        first_row = max(first_row, grid.cell.item(0) // _COLUMNS)
        end_row = min(end_row, grid.cell.item(-1) // _COLUMNS + 1)
    first_column = int((west + 180) / CELL_DEGREES) - 1
    end_column = int((east + 180) / CELL_DEGREES) + 2
    row_starts = np.arange(first_row, end_row) * _COLUMNS
    first = grid.cell.searchsorted(row_starts + first_column)
    end = grid.cell.searchsorted(row_starts + end_column)
    row, position = spread(end - first)
    return grid.segment.take(first[row] + position)


@allocating_kernel
def segments_near(grid: Grid, lat: float, lon: float, radius_m: float) -> FloatArray:
    """Return the nearest point of each segment within the radius, nearest first.

    Each row is (SEGMENT, FRACTION of the way along it, DISTANCE_M, the segment's BEARING).
    """
    east_scale = east_scale_at(lat)
    heap = np.empty((64, 2), np.int64)
    size = gather_near(grid, lat, lon, radius_m, east_scale, heap)
    if size > len(heap):
        heap = np.empty((size, 2), np.int64)
        gather_near(grid, lat, lon, radius_m, east_scale, heap)
    near = np.empty((size, 4))
    count = 0
    while size > 0:
        segment = -heap[0, 1]
        size = pop(heap, size)
        if count > 0 and near[count - 1, SEGMENT] == segment:
            continue  # it is filed in several cells
        fraction, distance_m, bearing, _ = project(grid, segment, lat, lon, east_scale)
        near[count, SEGMENT] = segment
        near[count, FRACTION] = fraction
        near[count, DISTANCE_M] = distance_m
        near[count, BEARING] = bearing
        count += 1
    return near[:count]


@inner_kernel
def gather_near(grid: Grid, lat: float, lon: float, radius_m: float, east_scale: float, heap: Int64Array) -> int:
    """Put the segments within the radius on the heap, as (nanometres away, -segment), and return how many there are.

    A segment comes once for each of its cells. Those that the heap has no room for are only counted.
    """
    row = (lat + 90) / CELL_DEGREES
    column = (lon + 180) / CELL_DEGREES
    reach_rows = radius_m / METRES_PER_DEGREE / CELL_DEGREES + _SAMPLE_CELLS / 2
    reach_columns = radius_m / east_scale / CELL_DEGREES + _SAMPLE_CELLS / 2
    west = math.floor(column - reach_columns)
    east = min(int(column + reach_columns), west + _COLUMNS - 1)
    # Columns across the 180th meridian are looked at in a second pass over each row, shifted round the globe.
    passes = 2 if west < 0 or east >= _COLUMNS else 1
    shift = _COLUMNS if west < 0 else -_COLUMNS

    size: int = wide(0)
    for each_row in range(int(row - reach_rows), int(row + reach_rows) + 1):
        for each_pass in range(passes):
            first_cell = each_row * _COLUMNS + max(west + each_pass * shift, 0)
            last_cell = each_row * _COLUMNS + min(east + each_pass * shift, _COLUMNS - 1)
            position = first_at_least(grid.cell, first_cell)
            while position < len(grid.cell) and grid.cell[position] <= last_cell:
                segment = wide(grid.segment[position])
                position += 1
                _, distance_m, _, _ = project(grid, segment, lat, lon, east_scale)
                if distance_m <= radius_m:
                    if size < len(heap):
                        push(heap, size, int(1e9 * distance_m), -segment)
                    size += 1
    return size


@inline_kernel
def east_scale_at(lat: float) -> float:
    """Return the metres in a degree of longitude at a latitude. It stays above zero at the poles."""
    return METRES_PER_DEGREE * max(math.cos(math.radians(lat)), 1e-3)


@inline_kernel
def east_of(lon: float, other: float) -> float:
    """Return how many degrees one longitude is east of another, the short way round."""
    east = lon - other
    if east > 180:
        return east - 360
    if east < -180:
        return east + 360
    return east


@inline_kernel
def project(grid: Grid, segment: int, lat: float, lon: float, east_scale: float) -> tuple[float, float, float, float]:
    """Return (fraction, distance_m, bearing, length_m): a segment's point nearest to a position, and its own line.

    `east_scale` is the metres in a degree of longitude there.
    """
    tail, head = grid.tail[segment], grid.head[segment]
    # In metres east and north, (x, y) leads from the position to the tail, and (dx, dy) from there to the head.
    x = east_of(grid.lon[tail], lon) * east_scale
    y = (grid.lat[tail] - lat) * METRES_PER_DEGREE
    dx = east_of(grid.lon[head], lon) * east_scale - x
    dy = (grid.lat[head] - lat) * METRES_PER_DEGREE - y
    length_squared = dx * dx + dy * dy
    fraction = min(max(-(x * dx + y * dy) / max(length_squared, 1e-12), 0.0), 1.0)
    distance_m = math.sqrt((x + fraction * dx) ** 2 + (y + fraction * dy) ** 2)
    bearing = math.degrees(math.atan2(dx, dy)) % 360
    return fraction, distance_m, bearing, math.sqrt(length_squared)
