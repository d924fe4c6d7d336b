"""A route through places in order. It passes each without turning round, and turn rules carry across it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Location, Spot
from jamroute.routing.courses import Course, Mark
from jamroute.routing.ends import by_arc, cost_from, cost_to
from jamroute.search.engine import Ends, Engine
from jamroute.traffic.speeds import CLOSED, TIME, Speeds, drive


class _Arrival(NamedTuple):
    """The best way found to a place, for one state of being there."""

    cost: int
    state: int
    spot: Spot
    start: Spot
    arcs: list[int]
    marks: list[Mark]


class Passage(NamedTuple):
    course: Course | None  # None if all the places are one
    stops: list[Mark]


def pass_through(
    roads: RoadMap, engine: Engine, speeds: Speeds, metric: int, places: Sequence[Location]
) -> Passage | int:
    """The best route, or the index of the first place that cannot be reached.

    The best way to a place may be a poor way on from it, so every way of arriving is kept until the end.
    """
    arrivals = [_Arrival(0, arc, spot, spot, [arc], []) for arc, spot in by_arc(roads, places[0].leaving).items()]
    moved = False
    for index in range(1, len(places)):
        if not places[index - 1].coincides(places[index]):
            onward = [_passing(speeds, metric, arrival) for arrival in arrivals] if moved else arrivals
            arrivals, moved = list(_next_leg(roads, engine, speeds, metric, onward, places[index])), True
            if not arrivals:
                return index
        arrivals = [way._replace(marks=[*way.marks, Mark(len(way.arcs) - 1, way.spot)]) for way in arrivals]
    if not moved:
        return Passage(None, [])
    best = min(arrivals)
    return Passage(Course(np.array(best.arcs, np.int32), best.start, best.spot), best.marks[:-1])


def _passing(speeds: Speeds, metric: int, arrival: _Arrival) -> _Arrival:
    """A place that is a node is passed through, so its delay or closure counts."""
    delay_s = speeds.delay_s.item(arrival.spot.segment) if arrival.spot.fraction == 1 else 0.0
    extra = CLOSED if math.isinf(delay_s) else round(1000 * delay_s) * (metric == TIME)
    return arrival._replace(cost=arrival.cost + extra)


def _next_leg(
    roads: RoadMap, engine: Engine, speeds: Speeds, metric: int, arrivals: list[_Arrival], goal: Location
) -> Iterator[_Arrival]:
    # A stop on a private road is a fresh start, from which the public roads may be taken again.
    leaving = {roads.turns.identity.item(way.state): way for way in sorted(arrivals, reverse=True)}
    starts = [(state, way.cost + cost_from(roads, speeds, way.spot)[metric], False) for state, way in leaving.items()]
    for arc, spot in by_arc(roads, goal.arriving).items():
        for state in roads.states_of(arc):
            direct = []
            if state in leaving and leaving[state].spot <= spot:
                direct = [
                    (state, leaving[state].cost + drive(speeds, *leaving[state].spot, *spot, False, True)[metric], True)
                ]
            ends = Ends([*starts, *direct], [(state, cost_to(roads, speeds, spot)[metric])])
            if path := engine.best_path(metric, ends):
                before = leaving[path.states.item(0)]
                arcs = before.arcs + roads.turns.arc[path.states[1:]].tolist()
                yield _Arrival(path.cost, state, spot, before.start, arcs, before.marks)
