"""Drawing the roads as Web Mercator tiles."""

import math

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, allocating_kernel, inline_kernel
from jamroute.roads.grid import Grid
from jamroute.roads.roadmap import RoadMap

PIXELS = 512  # shown at half that, for sharp screens
_MAJOR_KMH = 51.0
_MARGIN_TILES = 0.05  # a road this far outside a tile may still reach into it with its width


def draw_tile(roads: RoadMap, zoom: int, column: int, row: int) -> NDArray[np.uint8]:
    """Return how much ink each pixel of a tile gets. Faster roads are wider and darker."""
    ink = np.zeros((PIXELS, PIXELS), np.uint8)
    _draw_segments(roads.grid, roads.twin_segments, roads.segments.speed_kmh, zoom, column, row, ink)
    return ink


@allocating_kernel
def _draw_segments(
    grid: Grid, twin: Int32Array, speed_kmh: FloatArray, zoom: int, column: int, row: int, ink: NDArray[np.uint8]
) -> None:
    tiles_across = 1 << zoom
    west = (column - _MARGIN_TILES) / tiles_across * 360 - 180
    east = (column + (1 + _MARGIN_TILES)) / tiles_across * 360 - 180
    north = _latitude((row - _MARGIN_TILES) / tiles_across)
    south = _latitude((row + (1 + _MARGIN_TILES)) / tiles_across)
    width_px = min(2 ** ((zoom - 12) / 1.7), 14.0)
    for segment in range(len(twin)):
        if twin[segment] > segment:
            continue  # its twin is drawn instead
        tail, head = grid.tail[segment], grid.head[segment]
        if abs(grid.lon[tail] - grid.lon[head]) > 180:
            continue  # it crosses the 180th meridian
        if not _overlaps(grid.lon[tail], grid.lon[head], west, east):
            continue
        if not _overlaps(grid.lat[tail], grid.lat[head], south, north):
            continue
        start = _pixel(grid, tail, tiles_across, column, row)
        end = _pixel(grid, head, tiles_across, column, row)
        if speed_kmh[segment] >= _MAJOR_KMH:
            _draw_line(ink, start, end, max(1.7 * width_px, 2.0), 255.0)
        else:
            shade = 150 * min(max(width_px, 0.55), 1.0)  # a line thinner than a pixel is drawn paler
            _draw_line(ink, start, end, max(width_px, 1.0), shade)


@inline_kernel
def _overlaps(start: float, end: float, low: float, high: float) -> bool:
    return max(start, end) >= low and min(start, end) <= high


@inline_kernel
def _latitude(y: float) -> float:
    """Return the latitude at a height on the world's map, where 0 is the top and 1 the bottom."""
    return math.degrees(math.atan(math.sinh(math.pi * (1 - 2 * y))))


@inline_kernel
def _pixel(grid: Grid, node: int, tiles_across: int, column: int, row: int) -> tuple[float, float]:
    """Return where a node lies, in pixels from a tile's top left corner."""
    x = (grid.lon[node] + 180) / 360
    y = (1 - math.asinh(math.tan(math.radians(grid.lat[node]))) / math.pi) / 2
    return (x * tiles_across - column) * PIXELS, (y * tiles_across - row) * PIXELS


@inline_kernel
def _draw_line(
    ink: NDArray[np.uint8], start: tuple[float, float], end: tuple[float, float], width_px: float, shade: float
) -> None:
    """Draw a smoothed line with round ends. Each row looks only at the columns that the line can reach there."""
    x, y = start
    dx = end[0] - x
    dy = end[1] - y
    reach = width_px / 2 + 0.5
    first_row = max(int(min(y, y + dy) - reach), 0)
    end_row = min(int(max(y, y + dy) + reach) + 1, PIXELS)
    for row in range(first_row, end_row):
        first, last = 0.0, 1.0  # the fractions of the line between which it is within reach of this row
        if abs(dy) > 1:
            first = _clamped((row - reach - y) / dy)
            last = _clamped((row + reach + 1 - y) / dy)
        left = x + min(first * dx, last * dx) - reach
        right = x + max(first * dx, last * dx) + reach
        for column in range(max(int(left), 0), min(int(right) + 1, PIXELS)):
            across = column + 0.5 - x
            down = row + 0.5 - y
            along = _clamped((across * dx + down * dy) / max(dx * dx + dy * dy, 1e-9))
            distance = math.sqrt((across - along * dx) ** 2 + (down - along * dy) ** 2)
            ink[row, column] = max(ink[row, column], int(shade * _clamped(reach - distance)))


@inline_kernel
def _clamped(value: float) -> float:
    """Return the nearest number from 0 to 1."""
    return min(max(value, 0.0), 1.0)
