"""The kernels of line matching: where a line's point may lie, and the cheapest way from one point to the next.

Costs are in metres. A path pays for its detour and for straying from the line; a point pays for its distance from the
road. Candidates are rows of (SEGMENT, FRACTION, COST).
"""

import heapq
import math
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, allocating_kernel, inline_kernel
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.grid import Grid, segments_near

SEGMENT, FRACTION, COST = range(3)
REACH_M = 30.0
MAX_DEVIATION = 75.0  # degrees between a road and the line
BEAM = 80.0  # a candidate that costs this much more than the best is dropped
_OFF_ROAD_M = 12.0  # a point this far from a road costs as much
_STRAY_PER_M = 0.004  # for each metre driven and each metre beside the line
_SLOW_KMH, _SLOW_PER_M = 15.0, 0.15  # feeds speak of through roads sooner than of the service roads beside them


class Streets(NamedTuple):
    grid: Grid
    twin: Int32Array
    first_leaving: Int32Array
    leaving: Int32Array
    speed_kmh: FloatArray


class Chord(NamedTuple):
    """A straight piece of the line: where it begins, and how far it goes."""

    lat: float
    lon: float
    east_m: float
    north_m: float


@allocating_kernel
def candidates_at(streets: Streets, lat: float, lon: float, bearing_in: float, bearing_out: float) -> FloatArray:
    """The directed segments near a point that run as the line does, before the point or after it."""
    near = segments_near(streets.grid, lat, lon, REACH_M)
    found, count = np.empty((2 * len(near), 3)), 0
    for segment, fraction, distance_m, bearing in near:
        for directed, along, heading in (
            (segment, fraction, bearing),
            (float(streets.twin[int(segment)]), 1 - fraction, bearing + 180),
        ):
            deviation = min(
                abs((heading - bearing_in + 180) % 360 - 180), abs((heading - bearing_out + 180) % 360 - 180)
            )
            if directed >= 0 and deviation <= MAX_DEVIATION:
                found[count, SEGMENT], found[count, FRACTION] = directed, along
                found[count, COST] = distance_m**2 / _OFF_ROAD_M
                count += 1
    return found[:count]


@inline_kernel
def _piece(streets: Streets, chord: Chord, segment: int, start: float, end: float) -> tuple[float, float]:
    """The cost and the length of part of a segment. Going a little backwards is possible, and dear."""
    grid, scale = streets.grid, METRES_PER_DEGREE * math.cos(math.radians(chord.lat))
    tail, head = grid.tail[segment], grid.head[segment]
    x, y = (grid.lon[tail] - chord.lon) * scale, (grid.lat[tail] - chord.lat) * METRES_PER_DEGREE
    dx, dy = (grid.lon[head] - grid.lon[tail]) * scale, (grid.lat[head] - grid.lat[tail]) * METRES_PER_DEGREE
    length_m, gap_m = abs(end - start) * math.hypot(dx, dy), max(math.hypot(chord.east_m, chord.north_m), 1e-9)
    if end < start:
        return 2 * length_m, length_m
    progress_m = (end - start) * (dx * chord.east_m + dy * chord.north_m) / gap_m
    x, y = x + dx * (start + end) / 2, y + dy * (start + end) / 2
    beside_m = abs(x * chord.north_m - y * chord.east_m) / gap_m
    per_m = _STRAY_PER_M * min(beside_m, 50.0) + (_SLOW_PER_M if streets.speed_kmh[segment] <= _SLOW_KMH else 0.0)
    return length_m - progress_m + per_m * length_m, length_m


@allocating_kernel
def advance(streets: Streets, chord: Chord, before: FloatArray, after: FloatArray) -> tuple[Int32Array, Int32Array]:
    """One step of Viterbi's algorithm, as one search from all candidates `before` to all `after`.

    Adds the cheapest way there to the COST of each one after, which is infinite if there is none. Returns the search
    tree, as rows of (segment, parent row), and each candidate's row in it. A parent of ~n is candidate n before.
    """
    longest_m = 2.0 * math.hypot(chord.east_m, chord.north_m) + REACH_M
    own = after[:, COST].copy()
    after[:, COST] = np.inf
    tree, ends = [(0, 0)], np.zeros(len(after), np.int32)
    queue = [(before[n, COST], 0.0, int(before[n, SEGMENT]), before[n, FRACTION], ~n) for n in range(len(before))]
    heapq.heapify(queue)
    entered, best = {-1}, np.inf
    while queue and queue[0][0] < best + BEAM:
        cost, driven_m, segment, start, parent = heapq.heappop(queue)
        if parent >= 0:
            if segment in entered:
                continue
            entered.add(segment)
        tree.append((segment, parent))
        for n in range(len(after)):
            if after[n, SEGMENT] == segment:
                more, length_m = _piece(streets, chord, segment, start, after[n, FRACTION])
                if cost + more + own[n] < after[n, COST] and driven_m + length_m <= longest_m:
                    after[n, COST], ends[n] = cost + more + own[n], len(tree) - 1
                    best = min(best, after[n, COST])
        more, length_m = _piece(streets, chord, segment, start, 1.0)
        node = streets.grid.head[segment]
        for position in range(streets.first_leaving[node], streets.first_leaving[node + 1]):
            onward: Any = np.int64(streets.leaving[position])  # Numba wants the queue's rows to be of one type
            if onward != streets.twin[segment] and driven_m + length_m <= longest_m:
                heapq.heappush(queue, (cost + more, driven_m + length_m, onward, 0.0, len(tree) - 1))
    return np.array(tree).astype(np.int32), ends
