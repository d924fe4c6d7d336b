"""What to do when the nearest roads have no route between them: look a little further."""

import math
from collections.abc import Iterable

import numpy as np

from jamroute.arrays import BoolArray, Int64Array
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location
from jamroute.routing.ends import by_arc, cost_from, cost_to
from jamroute.search.engine import Engine
from jamroute.traffic.speeds import CLOSED, Speeds, drive


def nearest_connected(
    roads: RoadMap,
    engine: Engine,
    speeds: Speeds,
    weight: Int64Array | None,
    origins: Iterable[Location],
    destinations: Iterable[Location],
) -> tuple[Location, Location] | None:
    """The pair with a route between them that lies nearest, in sum, to the places asked for.

    `weight` tells which arcs are closed; None means that none is.
    Both lists come best first. The origins share one flood: what an earlier one reached, a later one cannot improve on.
    """
    entered = np.zeros(len(roads.turns.arc), np.bool_)
    goals = _Replay(destinations)
    best, best_m = None, math.inf
    for origin in origins:
        if origin.handicap_m + goals.nearest_m >= best_m:
            break
        starts = by_arc(roads, origin.leaving)
        if all(entered[arc] and (weight is None or weight[arc] < CLOSED) for arc in starts):
            continue
        open_starts = [arc for arc, spot in starts.items() if cost_from(roads, speeds, spot)[0] < CLOSED]
        engine.reach.flood(weight, open_starts, entered)
        for goal in goals.closer_than(best_m - origin.handicap_m):
            if _reaches(roads, speeds, entered, origin, goal):
                best, best_m = (origin, goal), origin.handicap_m + goal.handicap_m
                break
    return best


def _reaches(roads: RoadMap, speeds: Speeds, entered: BoolArray, origin: Location, goal: Location) -> bool:
    starts = by_arc(roads, origin.leaving)
    for arc, spot in by_arc(roads, goal.arriving).items():
        if arc in starts and spot >= starts[arc]:
            if drive(speeds, *starts[arc], *spot, False, True)[0] < CLOSED:
                return True
        elif any(entered[state] for state in roads.states.of(arc)) and cost_to(roads, speeds, spot)[0] < CLOSED:
            return True
    return False


class _Replay:
    """Locations that are worked out only as far as they are needed, and can be gone through again."""

    def __init__(self, locations: Iterable[Location]) -> None:
        self._rest = iter(locations)
        self._seen = [next(self._rest)]
        self.nearest_m = self._seen[0].handicap_m

    def closer_than(self, limit_m: float) -> Iterable[Location]:
        position = 0
        while position < len(self._seen) and self._seen[position].handicap_m < limit_m:
            yield self._seen[position]
            position += 1
            if position == len(self._seen) and (following := next(self._rest, None)):
                self._seen.append(following)
