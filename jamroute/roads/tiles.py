"""Drawing the roads as Web Mercator tiles."""

import math

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, allocating_kernel, inline_kernel
from jamroute.roads.grid import Grid
from jamroute.roads.roadmap import RoadMap

PIXELS = 512  # shown at half that, for sharp screens
_MAJOR_KMH = 51.0


def draw_tile(roads: RoadMap, zoom: int, column: int, row: int) -> NDArray[np.uint8]:
    """How much ink each pixel gets. Faster roads are wider and darker."""
    ink = np.zeros((PIXELS, PIXELS), np.uint8)
    _draw(roads.grid, roads.twin_segments, roads.segments.speed_kmh, zoom, column, row, ink)
    return ink


@inline_kernel
def _latitude(y: float) -> float:
    return math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y))))


@inline_kernel
def _pixel(grid: Grid, node: int, tiles: int, column: int, row: int) -> tuple[float, float]:
    y = (1 - math.asinh(math.tan(math.radians(grid.lat[node]))) / math.pi) / 2
    return ((grid.lon[node] + 180) / 360 * tiles - column) * PIXELS, (y * tiles - row) * PIXELS


@allocating_kernel
def _draw(
    grid: Grid, twin: Int32Array, speed_kmh: FloatArray, zoom: int, column: int, row: int, ink: NDArray[np.uint8]
) -> None:
    tiles = 1 << zoom
    west, east = (column - 0.05) / tiles * 360 - 180, (column + 1.05) / tiles * 360 - 180
    north, south = _latitude((row - 0.05) / tiles), _latitude((row + 1.05) / tiles)
    width = min(2 ** ((zoom - 12) / 1.7), 14.0)
    for segment in range(len(twin)):
        tail, head = grid.tail[segment], grid.head[segment]
        across_the_date_line = abs(grid.lon[tail] - grid.lon[head]) > 180
        if (
            twin[segment] > segment
            or across_the_date_line
            or not (
                max(grid.lon[tail], grid.lon[head]) >= west
                and min(grid.lon[tail], grid.lon[head]) <= east
                and max(grid.lat[tail], grid.lat[head]) >= south
                and min(grid.lat[tail], grid.lat[head]) <= north
            )
        ):
            continue
        start, end = _pixel(grid, tail, tiles, column, row), _pixel(grid, head, tiles, column, row)
        if speed_kmh[segment] >= _MAJOR_KMH:
            _line(ink, start, end, max(1.7 * width, 2.0), 255.0)
        else:
            _line(ink, start, end, max(width, 1.0), 150 * min(max(width, 0.55), 1.0))


@inline_kernel
def _line(
    ink: NDArray[np.uint8], start: tuple[float, float], end: tuple[float, float], width: float, shade: float
) -> None:
    """Smoothed, with round ends. Each row looks only at the columns that the line can reach there."""
    (x, y), dx, dy, reach = start, end[0] - start[0], end[1] - start[1], width / 2 + 0.5
    for row in range(max(int(min(y, y + dy) - reach), 0), min(int(max(y, y + dy) + reach) + 1, PIXELS)):
        first, last = 0.0, 1.0
        if abs(dy) > 1:
            first, last = min(max((row - reach - y) / dy, 0.0), 1.0), min(max((row + reach + 1 - y) / dy, 0.0), 1.0)
        left, right = x + min(first * dx, last * dx) - reach, x + max(first * dx, last * dx) + reach
        for column in range(max(int(left), 0), min(int(right) + 1, PIXELS)):
            across, down = column + 0.5 - x, row + 0.5 - y
            along = min(max((across * dx + down * dy) / max(dx * dx + dy * dy, 1e-9), 0.0), 1.0)
            cover = reach - math.sqrt((across - along * dx) ** 2 + (down - along * dy) ** 2)
            ink[row, column] = max(ink[row, column], int(shade * min(max(cover, 0.0), 1.0)))
