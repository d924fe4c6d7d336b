"""A route as it lies on the map, and what it costs."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, direct, kernel
from jamroute.roads.snapping import Location, Spot
from jamroute.traffic.speeds import CLOSED, Speeds, drive, drive_arc, turn_ms


class Mark(NamedTuple):
    """A point on a course. Marks compare in driving order."""

    position: int  # in its arcs
    spot: Spot


class Course(NamedTuple):
    """A route on the map: its arcs, where on the first it begins, and where on the last it ends."""

    arcs: Int32Array
    start: Spot
    end: Spot
    # Where the vehicle stops and sets off afresh: the end of one piece, and the start of the next on the next arc.
    breaks: tuple[tuple[Mark, Spot], ...] = ()

    @classmethod
    def join(cls, pieces: Sequence["Course"]) -> "Course":
        ends = accumulate(len(piece.arcs) for piece in pieces)
        breaks = tuple((Mark(end - 1, a.end), b.start) for end, (a, b) in zip(ends, pairwise(pieces), strict=False))
        return cls(np.concatenate([piece.arcs for piece in pieces]), pieces[0].start, pieces[-1].end, breaks)

    def pieces(self) -> list["Course"]:
        starts = Mark(0, self.start), *(Mark(mark.position + 1, start) for mark, start in self.breaks)
        ends = *(mark for mark, _ in self.breaks), Mark(len(self.arcs) - 1, self.end)
        return [
            Course(self.arcs[a.position : b.position + 1], a.spot, b.spot) for a, b in zip(starts, ends, strict=True)
        ]

    def cost(self, speeds: Speeds) -> tuple[int, int]:
        if not self.breaks:
            return _totals(speeds, self.arcs, *self.start, *self.end)
        times, distances = zip(*(piece.cost(speeds) for piece in self.pieces()), strict=True)
        return sum(times), sum(distances)

    def beyond(self, mark: Mark) -> "Course":
        for end, start in self.breaks:
            if mark.position == end.position and mark >= end:
                mark = Mark(end.position + 1, max(start, mark.spot) if start.segment == mark.spot.segment else start)
        breaks = (
            (Mark(end.position - mark.position, end.spot), start)
            for end, start in self.breaks
            if end.position >= mark.position
        )
        return Course(self.arcs[mark.position :], mark.spot, self.end, tuple(breaks))

    def until(self, mark: Mark) -> "Course":
        breaks = tuple(each for each in self.breaks if each[0].position < mark.position)
        return Course(self.arcs[: mark.position + 1], self.start, mark.spot, breaks)

    def legs(self, stops: Sequence[Mark]) -> list["Course | None"]:
        """None for one that goes nowhere."""
        marks = [Mark(0, self.start), *stops, Mark(len(self.arcs) - 1, self.end)]
        return [None if a == b else self.until(b).beyond(a) for a, b in pairwise(marks)] if stops else [self]


class Plan(NamedTuple):
    """No courses means that the route goes nowhere: the origin is the destination."""

    origin: Location
    destination: Location
    courses: list[Course]
    complete: bool = True
    moved: bool = False  # a closure has moved the destination
    via: Sequence[Location] = ()
    stops: Sequence[Mark] = ()  # where the course passes each of those
    order: Sequence[int] | None = None  # their indexes in the request, if they were put in order


@direct
@kernel
def _totals(speeds: Speeds, arcs: Int32Array, first: int, start: float, last: int, end: float) -> tuple[int, int]:
    """The (time, distance) of a course; both at least CLOSED if a closure blocks it."""
    if len(arcs) == 1:
        return drive(speeds, first, start, last, end, False, True)
    time_ms, distance_cm = drive(speeds, first, start, speeds.first_segment[arcs[0] + 1] - 1, 1.0, True, True)
    for position in range(1, len(arcs)):
        arc = arcs[position]
        if time_ms >= CLOSED:
            break
        if position < len(arcs) - 1:
            arc_ms, arc_cm = drive_arc(speeds, arc)
        else:
            arc_ms, arc_cm = drive(speeds, speeds.first_segment[arc], 0.0, last, end, False, False)
        time_ms, distance_cm = time_ms + turn_ms(speeds, arcs[position - 1], arc) + arc_ms, distance_cm + arc_cm
    return time_ms, distance_cm
