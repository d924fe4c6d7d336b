"""A route through places in order. It passes each without turning round, and turn rules carry across it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jamroute.messages.requests import Place
from jamroute.roads.geometry import apart_m
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import ROUNDING_M, Location, Spot, either_way, passings
from jamroute.routing.courses import Course, Mark, Plan
from jamroute.routing.ends import by_arc, cost_from, cost_to, drive
from jamroute.search.engine import Ends, Engine
from jamroute.traffic.speeds import CLOSED, TIME, Speeds


class _Arrival(NamedTuple):
    """The best way found to a place, for one state of being there."""

    cost: int
    state: int
    spot: Spot
    start: Spot
    arcs: list[int]
    marks: list[Mark]


def pass_through(
    roads: RoadMap, engine: Engine, speeds: Speeds, metric: int, plan: Plan, asked: Sequence[Place]
) -> Plan | int:
    """The plan with its course through its `via`, or the index of the first place that cannot be reached.

    The best way to a place may be a poor way on from it, so every way of arriving is kept until the end.
    """
    places = _without_repeats([plan.origin, *map(partial(passings, roads), plan.via, asked), plan.destination])
    arrivals = [_Arrival(0, arc, spot, spot, [arc], []) for arc, spot in by_arc(roads, places[0].leaving).items()]
    moved = False
    for index in range(1, len(places)):
        if places[index - 1] is not places[index] and not places[index - 1].coincides(places[index]):
            onward = [_passing(speeds, metric, arrival) for arrival in arrivals] if moved else arrivals
            arrivals, moved = list(_next_leg(roads, engine, speeds, metric, onward, places[index])), True
            if not arrivals:
                return index
        arrivals = [way._replace(marks=[*way.marks, Mark(len(way.arcs) - 1, way.spot)]) for way in arrivals]
    if not moved:
        return plan
    best = min(arrivals)
    course, stops, via = Course(np.array(best.arcs, np.int32), best.start, best.spot), list[Mark](), []
    for location, place, mark in zip(plan.via, asked, best.marks, strict=False):
        if place.lat is not None and place.lon is not None and mark.spot not in location.arriving:
            location = either_way(roads, mark.spot, 0.0, 0.0)
            location = location._replace(snap_m=apart_m(place.lat, place.lon, location.lat, location.lon))
        stops.append(_first_passing(roads, course, location, stops[-1] if stops else Mark(0, course.start), mark))
        via.append(location)
    return plan._replace(courses=[course], stops=stops, via=via)


def _without_repeats(places: list[Location]) -> list[Location]:
    """A stop that rounding may have put just behind the place before it, or beyond the destination, is that place."""

    def is_at(stop: Location, other: Location) -> bool:
        by_id = stop.node >= 0 and stop.snap_m == 0
        return not by_id and apart_m(stop.lat, stop.lon, other.lat, other.lon) <= 2 * ROUNDING_M

    for position in range(1, len(places) - 1):
        if is_at(places[position], places[position - 1]):
            places[position] = places[position - 1]
    for position in range(len(places) - 2, 0, -1):
        if not is_at(places[position], places[-1]):
            break
        places[position] = places[-1]
    return places


def _first_passing(roads: RoadMap, course: Course, location: Location, since: Mark, found: Mark) -> Mark:
    """Going up a dead end and back passes a stop twice at one cost, and it is made the first time."""
    spots = by_arc(roads, location.arriving)
    for position, arc in enumerate(course.arcs[since.position : found.position].tolist(), since.position):
        if arc in spots and Mark(position, spots[arc]) >= since:
            return Mark(position, spots[arc])
    return found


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
