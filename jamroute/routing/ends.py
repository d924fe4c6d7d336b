"""Turning an origin and a destination on the map into the search's starts and finishes."""

from jamroute.arrays import Int32Array, direct
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Spot
from jamroute.routing.courses import Course
from jamroute.search.engine import Ends
from jamroute.traffic.speeds import CLOSED, TIME, Speeds
from jamroute.traffic.speeds import drive as drive_kernel

drive = direct(drive_kernel)


def ends_of(roads: RoadMap, speeds: Speeds, metric: int, origin: Location, destination: Location) -> Ends:
    """A route may not come back over its origin, and ends the first time that it reaches its destination."""
    goals = by_arc(roads, destination.arriving)
    finishes = {arc: cost_to(roads, speeds, spot)[metric] for arc, spot in goals.items()}
    starts = []
    for arc, spot in by_arc(roads, origin.leaving).items():
        goal = goals.get(arc)
        if goal is not None and goal >= spot:
            starts.append((arc, drive(speeds, *spot, *goal, False, True)[metric], True))
        else:
            starts.append((arc, cost_from(roads, speeds, spot)[metric], False))
        if goal is None or goal >= spot:
            finishes[arc] = CLOSED
    return Ends(starts, [(state, cost) for arc, cost in finishes.items() for state in roads.states_of(arc)])


def course_of(roads: RoadMap, states: Int32Array, origin: Location, destination: Location) -> Course:
    arcs = roads.turns.arc.take(states)
    return Course(arcs, by_arc(roads, origin.leaving)[arcs.item(0)], by_arc(roads, destination.arriving)[arcs.item(-1)])


def by_arc(roads: RoadMap, spots: list[Spot]) -> dict[int, Spot]:
    return {roads.segments.arc.item(spot.segment): spot for spot in spots}


def cost_from(roads: RoadMap, speeds: Speeds, spot: Spot) -> tuple[int, int]:
    """From a vehicle's position to the end of its arc, and through the node there."""
    last = roads.arcs.first_segment.item(roads.segments.arc.item(spot.segment) + 1) - 1
    return drive(speeds, *spot, last, 1.0, True, True)


def ways_out(roads: RoadMap, speeds: Speeds, spots: dict[int, Spot]) -> list[int]:
    """The arcs that can be driven from their spot to their end."""
    return [arc for arc, spot in spots.items() if cost_from(roads, speeds, spot)[TIME] < CLOSED]


def cost_to(roads: RoadMap, speeds: Speeds, spot: Spot) -> tuple[int, int]:
    """From the beginning of a spot's arc to the spot."""
    first = roads.arcs.first_segment.item(roads.segments.arc.item(spot.segment))
    return drive(speeds, first, 0.0, *spot, False, False)
