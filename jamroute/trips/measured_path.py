"""A course segment by segment, with points on it known by how far along they are."""

import math

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.paths import Mark, RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import AT_NODE_M, Spot


class Track:
    """Distances count from the beginning of the first segment. A node belongs to the segment that ends there."""

    def __init__(self, roads: RoadMap, course: RoadPath) -> None:
        self._roads = roads
        self.segments, self._positions = segments_along(roads, course)
        self._length_m: FloatArray = np.maximum(roads.segments.length_m[self.segments], 3 * AT_NODE_M)
        self._until_m = np.cumsum(self._length_m)
        self.start_m = self.along_m(0, course.start.fraction)
        self.end_m = self.along_m(len(self.segments) - 1, course.end.fraction)

    def along_m(self, index: int, fraction: float) -> float:
        return self._until_m.item(index) - (1 - fraction) * self._length_m.item(index)

    def index_at(self, along_m: float) -> int:
        return min(int(self._until_m.searchsorted(along_m - AT_NODE_M)), len(self.segments) - 1)

    def mark_at(self, along_m: float) -> Mark:
        along_m = min(max(along_m, self.start_m), self.end_m)
        index = self.index_at(along_m)
        left_m = self._until_m.item(index) - along_m
        fraction = 1.0 if left_m <= AT_NODE_M else max(1 - left_m / self._length_m.item(index), 0.0)
        return Mark(self._positions.item(index), Spot(self.segments.item(index), fraction))

    def find(self, segment: int, here: int, first: int, last: int) -> int:
        """A segment's index: the next from `here` to `last`, or else the latest back to `first`, or else -1."""
        for index in range(here, min(here + 2, last + 1)):
            if self.segments.item(index) == segment:
                return index
        found = (first + np.flatnonzero(self.segments[first : last + 1] == segment)).tolist()
        return int(next((index for index in found if index >= here), found[-1] if found else -1))

    def node_m(self, node: int, from_m: float) -> float:
        """Where it next passes a node; `from_m` if it does not."""
        first = self.index_at(from_m)
        if self._roads.segments.tail.item(self.segments.item(first)) == node and from_m <= self.along_m(first, 0.0):
            return from_m
        found = np.flatnonzero(self._roads.segments.head[self.segments[first:]] == node)
        return self._until_m.item(first + found[0]) if len(found) else from_m

    def nearest(self, lat: float, lon: float, from_m: float, to_m: float) -> tuple[float, float]:
        """The first of the nearest points in a stretch: how far along it is, and how far away."""
        roads, first = self._roads, self.index_at(from_m)
        segments, east_scale = self.segments[first : self.index_at(to_m) + 1], math.cos(math.radians(lat))
        tail, head = (
            wrapped(roads.network.lon[nodes] - lon) * east_scale + 1j * (roads.network.lat[nodes] - lat)
            for nodes in (roads.segments.tail[segments], roads.segments.head[segments])
        )
        until_m, length_m = (values[first : first + len(segments)] for values in (self._until_m, self._length_m))
        fraction = -(tail * (head - tail).conj()).real / np.maximum(abs(head - tail) ** 2, 1e-24)
        fraction = np.clip(np.clip(fraction, 1 - (until_m - from_m) / length_m, 1 - (until_m - to_m) / length_m), 0, 1)
        away_m = np.nan_to_num(METRES_PER_DEGREE * abs(tail + fraction * (head - tail)), nan=math.inf)
        best = int(np.argmax(away_m <= away_m.min() + 0.5))
        return self.along_m(first + best, fraction.item(best)), away_m.item(best)
