"""A path segment by segment, on which a point is known by how many metres along it lies."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.paths import Mark, RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import AT_NODE_M, Spot

_EQUALLY_NEAR_M = 0.5


class NearestOnPath(NamedTuple):
    """The point of a path that is nearest to some other point."""

    along_m: float
    away_m: float


class MeasuredPath:
    """A path's segments, with the distance up to each.

    Distances count from the beginning of the first segment. A node belongs to the segment that ends there. An *index*
    is a position in `segments`.
    """

    def __init__(self, roads: RoadMap, path: RoadPath, *, counts_whole_segments: bool = False) -> None:
        """Of a segment with a break, only the driven part counts, unless it `counts_whole_segments`."""
        self._roads = roads
        self.segments, self._arc_positions = segments_along(roads, path)
        self._length_m: FloatArray = np.maximum(roads.segments.length_m[self.segments], 3 * AT_NODE_M)
        self._begins = np.zeros(len(self.segments))  # the fractions between which each segment counts
        self._ends = np.ones(len(self.segments))
        if path.breaks and not counts_whole_segments:
            after = self._arc_positions.searchsorted([end.position for end, _ in path.breaks], "right")
            self._ends[after - 1] = [end.spot.fraction for end, _ in path.breaks]
            self._begins[after] = [start.fraction for _, start in path.breaks]
        self._until_m = np.cumsum(self._length_m * np.maximum(self._ends - self._begins, 0))  # up to each one's end
        self.start_m = self.along_m(0, path.start.fraction)
        self.end_m = self.along_m(len(self.segments) - 1, path.end.fraction)

    def along_m(self, index: int, fraction: float) -> float:
        left = max(self._ends.item(index) - max(fraction, self._begins.item(index)), 0.0)
        return self._until_m.item(index) - left * self._length_m.item(index)

    def goes_on_at(self, index: int, fraction: float) -> bool:
        """Return whether a point lies beyond a break, after which the path goes on along the same segment."""
        is_beyond = fraction > self._ends.item(index)
        return is_beyond and self.segments.item(index + 1) == self.segments.item(index)

    def along_to_m(self, mark: Mark) -> float:
        """Return how far along a point of the path lies."""
        first = int(self._arc_positions.searchsorted(mark.position))
        return self.along_m(first + mark.spot.segment - self.segments.item(first), mark.spot.fraction)

    def index_at(self, along_m: float) -> int:
        return min(int(self._until_m.searchsorted(along_m - AT_NODE_M)), len(self.segments) - 1)

    def mark_at(self, along_m: float) -> Mark:
        """Return the point so far along. A distance beyond either end of the path gives that end."""
        along_m = min(max(along_m, self.start_m), self.end_m)
        index = self.index_at(along_m)
        left_m = self._until_m.item(index) - along_m
        fraction = self._ends.item(index)
        if left_m > AT_NODE_M:
            fraction = max(fraction - left_m / self._length_m.item(index), self._begins.item(index))
        return Mark(self._arc_positions.item(index), Spot(self.segments.item(index), fraction))

    def index_of(self, segment: int, here: int, first: int, last: int) -> int:
        """Return a segment's index: the next from `here` to `last`, or else the latest back to `first`, or else -1."""
        for index in range(here, min(here + 2, last + 1)):  # the usual case, which needs no scan
            if self.segments.item(index) == segment:
                return index
        found: list[int] = (first + np.flatnonzero(self.segments[first : last + 1] == segment)).tolist()
        for index in found:
            if index >= here:
                return index
        return found[-1] if found else -1

    def next_at_node_m(self, node: int, from_m: float) -> float:
        """Return how far along the path next passes a node, or `from_m` if it does not."""
        first = self.index_at(from_m)
        if self._roads.segments.tail.item(self.segments.item(first)) == node and from_m <= self.along_m(first, 0.0):
            return from_m
        found = np.flatnonzero(self._roads.segments.head[self.segments[first:]] == node)
        return self._until_m.item(first + found[0]) if len(found) else from_m

    def nearest(self, lat: float, lon: float, from_m: float, to_m: float) -> NearestOnPath:
        """Return the nearest point within a stretch of the path. Of several that are equally near, it is the first."""
        first = self.index_at(from_m)
        stretch = slice(first, self.index_at(to_m) + 1)
        segments = self.segments[stretch]
        until_m = self._until_m[stretch]
        length_m = self._length_m[stretch]
        tail = self._offsets(self._roads.segments.tail[segments], lat, lon)
        head = self._offsets(self._roads.segments.head[segments], lat, lon)

        fraction = -(tail * (head - tail).conj()).real / np.maximum(abs(head - tail) ** 2, 1e-24)
        ends = self._ends[stretch]
        fraction = np.clip(fraction, ends - (until_m - from_m) / length_m, ends - (until_m - to_m) / length_m)
        fraction = np.clip(fraction, self._begins[stretch], ends)
        away_m = np.nan_to_num(METRES_PER_DEGREE * abs(tail + fraction * (head - tail)), nan=math.inf)
        best = int(np.argmax(away_m <= away_m.min() + _EQUALLY_NEAR_M))
        return NearestOnPath(self.along_m(first + best, fraction.item(best)), away_m.item(best))

    def _offsets(self, nodes: Int32Array, lat: float, lon: float) -> NDArray[np.complex128]:
        """Return where nodes lie from a point, as east + north * 1j, in the length of a degree of latitude."""
        network = self._roads.network
        east = wrapped(network.lon[nodes] - lon) * math.cos(math.radians(lat))
        offsets: NDArray[np.complex128] = east + 1j * (network.lat[nodes] - lat)
        return offsets
