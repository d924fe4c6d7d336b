"""A route through places in order. It passes each without turning round, and turn rules carry across it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import cost_between, cost_from, cost_of_passing, cost_to
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, Request
from jamroute.places.candidates import ROUNDING_M
from jamroute.places.locations import Location, either_way
from jamroute.places.resolving import passing_places
from jamroute.roads.geometry import apart_m
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.routing.planner import Planner
from jamroute.routing.plans import METRICS, Plan
from jamroute.search.query import Ends


class NoWayThroughError(RouteError):
    """One of a route's places cannot be reached from the one before it."""


class _Arrival(NamedTuple):
    """The best way found to a place, for one state of being there."""

    cost: int
    state: int
    spot: Spot
    start: Spot  # at the origin
    arcs: list[int]
    marks: list[Mark]  # of the places passed


def pass_through(planner: Planner, conditions: Conditions, request: Request, plan: Plan) -> Plan:
    """Return the plan with a path through its `via`, or raise NoWayThroughError.

    The best way to a place may be a poor way on from it, so every way of arriving is kept until the end.
    """
    roads = planner.roads
    metric = METRICS[request.by]
    asked = request.via or []
    via = [passing_places(roads, location, place) for location, place in zip(plan.via, asked, strict=True)]
    places = _without_repeats([plan.origin, *via, plan.destination])
    arrivals = [_Arrival(0, arc, spot, spot, [arc], []) for arc, spot in by_arc(roads, places[0].leaving).items()]
    has_set_off = False
    for index in range(1, len(places)):
        if places[index - 1] is not places[index] and not places[index - 1].coincides(places[index]):
            if has_set_off:
                arrivals = [
                    way._replace(cost=way.cost + cost_of_passing(conditions.speeds, way.spot)[metric])
                    for way in arrivals
                ]
            arrivals = list(_next_leg(planner, conditions, metric, arrivals, places[index]))
            has_set_off = True
            if not arrivals:
                names = ["origin", *(f"via.{number}" for number in range(len(via))), "destination"]
                problem = f"No open road leads from {names[index - 1]} to {names[index]} without turning round."
                raise NoWayThroughError("no_route", problem)
        arrivals = [way._replace(marks=[*way.marks, Mark(len(way.arcs) - 1, way.spot)]) for way in arrivals]
    return _with_path(roads, plan, asked, min(arrivals)) if has_set_off else plan


def _without_repeats(places: list[Location]) -> list[Location]:
    """Make a stop that rounding may have put just behind the place before it, or beyond the destination, that place."""

    def is_at(stop: Location, other: Location) -> bool:
        is_given_by_id = stop.node >= 0 and stop.snap_m == 0
        return not is_given_by_id and apart_m(stop.lat, stop.lon, other.lat, other.lon) <= 2 * ROUNDING_M

    for position in range(1, len(places) - 1):
        if is_at(places[position], places[position - 1]):
            places[position] = places[position - 1]
    for position in range(len(places) - 2, 0, -1):
        if not is_at(places[position], places[-1]):
            break
        places[position] = places[-1]
    return places


def _next_leg(
    planner: Planner, conditions: Conditions, metric: int, arrivals: list[_Arrival], goal: Location
) -> Iterator[_Arrival]:
    """Yield the best way to a goal for each state of arriving there."""
    roads = planner.roads
    speeds = conditions.speeds
    weights = planner.weights(conditions)
    # A stop on a private road is a fresh start, from which the public roads may be taken again.
    leaving = {roads.turns.identity.item(way.state): way for way in sorted(arrivals, reverse=True)}
    onward = [(state, way.cost + cost_from(speeds, way.spot)[metric], False) for state, way in leaving.items()]
    for arc, spot in by_arc(roads, goal.arriving).items():
        finish_cost = cost_to(speeds, spot)[metric]
        for state in roads.states_of(arc):
            starts = list(onward)
            behind = leaving.get(state)
            if behind is not None and behind.spot <= spot:
                starts.append((state, behind.cost + cost_between(speeds, behind.spot, spot)[metric], True))
            if found := planner.query.best(weights, metric, Ends(starts, [(state, finish_cost)])):
                before = leaving[found.states.item(0)]
                arcs = before.arcs + roads.turns.arc[found.states[1:]].tolist()
                yield _Arrival(found.cost, state, spot, before.start, arcs, before.marks)


def _with_path(roads: RoadMap, plan: Plan, asked: Sequence[Place], best: _Arrival) -> Plan:
    """Return the plan with the best arrival's path, and with each stop where that path passes it."""
    path = RoadPath(np.array(best.arcs, np.int32), best.start, best.spot)
    stops: list[Mark] = []
    via = []
    for location, place, mark in zip(plan.via, asked, best.marks, strict=False):
        if place.lat is not None and place.lon is not None and mark.spot not in location.arriving:
            location = either_way(roads, mark.spot)
            location = location._replace(snap_m=apart_m(place.lat, place.lon, location.lat, location.lon))
        since = stops[-1] if stops else path.first_mark
        stops.append(_first_passing(roads, path, location, since, mark))
        via.append(location)
    return plan._replace(paths=[path], stops=stops, via=via)


def _first_passing(roads: RoadMap, path: RoadPath, location: Location, since: Mark, found: Mark) -> Mark:
    """Return where a stop is made. Going up a dead end and back passes it twice at one cost, and the first counts."""
    spots = by_arc(roads, location.arriving)
    for position, arc in enumerate(path.arcs[since.position : found.position].tolist(), since.position):
        if arc in spots and Mark(position, spots[arc]) >= since:
            return Mark(position, spots[arc])
    return found
