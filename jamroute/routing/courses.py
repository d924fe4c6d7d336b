"""A route as it lies on the map, and what it costs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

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

    def cost(self, speeds: Speeds) -> tuple[int, int]:
        return _totals(speeds, self.arcs, *self.start, *self.end)

    def beyond(self, mark: Mark) -> "Course":
        return Course(self.arcs[mark.position :], mark.spot, self.end)

    def legs(self, stops: Sequence[Mark]) -> list["Course"]:
        marks = [Mark(0, self.start), *stops, Mark(len(self.arcs) - 1, self.end)]
        return [Course(self.arcs[a.position : b.position + 1], a.spot, b.spot) for a, b in pairwise(marks)]


class Plan(NamedTuple):
    """No courses means that the route goes nowhere: the origin is the destination."""

    origin: Location
    destination: Location
    courses: list[Course]
    complete: bool = True
    moved: bool = False  # a closure has moved the destination
    via: Sequence[Location] = ()
    stops: Sequence[Mark] = ()  # where the course passes each of those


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
