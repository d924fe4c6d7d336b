"""Where on the map a search begins and ends, what those ends cost, and the path that a found route stands for."""

from typing import NamedTuple

from jamroute.arrays import Int32Array
from jamroute.conditions.costs import CLOSED, TIME, cost_between, cost_from, cost_to
from jamroute.conditions.speeds import Speeds
from jamroute.places.locations import Location
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.search.query import Ends


class Start(NamedTuple):
    """One way of setting off."""

    state: int
    spot: Spot
    goal: Spot | None = None  # if it lies ahead on the same arc, and the route is to end there
    cost: int = 0  # that has been spent before; by time, the vehicle sets off so much later


class Terminals(NamedTuple):
    """The spots at which a search may begin and end."""

    starts: list[Start]
    finishes: dict[int, Spot | None]  # by state; None bars it

    def priced(self, metric: int, speeds: Speeds, finish_speeds: Speeds, slack_ms: int = 0) -> Ends:
        """Return them with their costs: the starts' under `speeds`, and the finishes' under frozen `finish_speeds`."""
        starts = []
        for state, spot, goal, spent in self.starts:
            own = speeds.later(spent) if spent and metric == TIME else speeds
            cost = cost_from(own, spot) if goal is None else cost_between(own, spot, goal)
            starts.append((state, spent + cost[metric], goal is not None))
        finishes = [
            (state, CLOSED if spot is None else max(cost_to(finish_speeds, spot)[metric] - slack_ms, 0))
            for state, spot in self.finishes.items()
        ]
        return Ends(starts, finishes)


def terminals_of(roads: RoadMap, origin: Location, destination: Location | None) -> Terminals:
    """Return those of a route that may not come back over its origin, and ends when it first reaches its goal."""
    goals = by_arc(roads, destination.arriving) if destination else {}
    finishes: dict[int, Spot | None] = dict(goals)
    starts = []
    for arc, spot in by_arc(roads, origin.leaving).items():
        goal = goals.get(arc)
        is_ahead = goal is not None and goal >= spot
        starts.append(Start(arc, spot, goal if is_ahead else None))
        if goal is None or is_ahead:
            finishes[arc] = None
    return Terminals(starts, {state: spot for arc, spot in finishes.items() for state in roads.states_of(arc)})


def path_of(roads: RoadMap, states: Int32Array, origin: Location, destination: Location) -> RoadPath:
    arcs = roads.turns.arc.take(states)
    start = by_arc(roads, origin.leaving)[arcs.item(0)]
    end = by_arc(roads, destination.arriving)[arcs.item(-1)]
    return RoadPath(arcs, start, end)
