"""A path: a route as it lies on the map."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, spread
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot


class Mark(NamedTuple):
    """A point on a path. Marks compare in driving order."""

    position: int  # in the path's arcs
    spot: Spot


class Break(NamedTuple):
    """Where a vehicle stops and sets off afresh, as after turning round at a stop."""

    end: Mark  # of the piece before
    start: Spot  # of the piece after, on the path's next arc


class RoadPath(NamedTuple):
    """A route on the map: its arcs, where on the first it begins, and where on the last it ends."""

    arcs: Int32Array
    start: Spot
    end: Spot
    breaks: tuple[Break, ...] = ()

    @classmethod
    def join(cls, pieces: Sequence["RoadPath"]) -> "RoadPath":
        """Return one path with a break between each piece and the next."""
        breaks = []
        arc_count = 0
        for before, after in pairwise(pieces):
            arc_count += len(before.arcs)
            breaks.append(Break(Mark(arc_count - 1, before.end), after.start))
        arcs = np.concatenate([piece.arcs for piece in pieces])
        return cls(arcs, pieces[0].start, pieces[-1].end, tuple(breaks))

    @property
    def first_mark(self) -> Mark:
        return Mark(0, self.start)

    @property
    def last_mark(self) -> Mark:
        return Mark(len(self.arcs) - 1, self.end)

    def pieces(self) -> list["RoadPath"]:
        """Return the parts between the breaks."""
        starts = [self.first_mark, *(Mark(end.position + 1, start) for end, start in self.breaks)]
        ends = [*(end for end, _ in self.breaks), self.last_mark]
        return [
            RoadPath(self.arcs[start.position : end.position + 1], start.spot, end.spot)
            for start, end in zip(starts, ends, strict=True)
        ]

    def beyond(self, mark: Mark) -> "RoadPath":
        """Return the rest of the path from a mark on. From the end of a piece, that begins with the next piece."""
        for end, start in self.breaks:
            if mark.position == end.position and mark >= end:
                spot = max(start, mark.spot) if start.segment == mark.spot.segment else start
                mark = Mark(end.position + 1, spot)
        breaks = tuple(
            Break(Mark(end.position - mark.position, end.spot), start)
            for end, start in self.breaks
            if end.position >= mark.position
        )
        return RoadPath(self.arcs[mark.position :], mark.spot, self.end, breaks)

    def until(self, mark: Mark) -> "RoadPath":
        """Return the beginning of the path, up to a mark."""
        breaks = tuple(each for each in self.breaks if each.end.position < mark.position)
        return RoadPath(self.arcs[: mark.position + 1], self.start, mark.spot, breaks)

    def legs(self, stops: Sequence[Mark]) -> list["RoadPath | None"]:
        """Return the parts between some stops, with None for one that goes nowhere."""
        if not stops:
            return [self]
        marks = [self.first_mark, *stops, self.last_mark]
        positions = [each.end.position for each in self.breaks]
        legs: list[RoadPath | None] = []
        for start, end in pairwise(marks):
            between = self.breaks[bisect_left(positions, start.position) : bisect_left(positions, end.position)]
            if start == end:
                legs.append(None)
            else:
                legs.append(RoadPath(self.arcs[: end.position + 1], self.start, end.spot, between).beyond(start))
        return legs


def segments_along(roads: RoadMap, path: RoadPath) -> tuple[Int32Array, Int32Array]:
    """Return a path's segments in order, and for each its arc's position in the path."""
    first = roads.arcs.first_segment[path.arcs]
    after_last = roads.arcs.first_segment[path.arcs + 1]
    first[0] = path.start.segment
    after_last[-1] = path.end.segment + 1
    for end, start in path.breaks:
        after_last[end.position] = end.spot.segment + 1
        first[end.position + 1] = start.segment
    position, offset = spread(np.maximum(after_last - first, 0))
    return first[position] + offset, position
