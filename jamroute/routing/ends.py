"""Turning an origin and a destination on the map into the search's starts and finishes, and its result into a path."""

from jamroute.arrays import Int32Array
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, cost_between, cost_from, cost_to
from jamroute.places.locations import Location
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import by_arc
from jamroute.search.query import Ends


def ends_of(conditions: Conditions, metric: int, origin: Location, destination: Location) -> Ends:
    """Return the ends of a route that may not come back over its origin, and ends when it first reaches its goal."""
    roads = conditions.roads
    speeds = conditions.speeds
    goals = by_arc(roads, destination.arriving)
    finishes = {arc: cost_to(speeds, spot)[metric] for arc, spot in goals.items()}
    starts = []
    for arc, spot in by_arc(roads, origin.leaving).items():
        goal = goals.get(arc)
        if goal is not None and goal >= spot:
            starts.append((arc, cost_between(speeds, spot, goal)[metric], True))
        else:
            starts.append((arc, cost_from(speeds, spot)[metric], False))
        if goal is None or goal >= spot:
            finishes[arc] = CLOSED
    return Ends(starts, [(state, cost) for arc, cost in finishes.items() for state in roads.states_of(arc)])


def path_of(roads: RoadMap, states: Int32Array, origin: Location, destination: Location) -> RoadPath:
    arcs = roads.turns.arc.take(states)
    start = by_arc(roads, origin.leaving)[arcs.item(0)]
    end = by_arc(roads, destination.arriving)[arcs.item(-1)]
    return RoadPath(arcs, start, end)
