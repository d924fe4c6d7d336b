"""A route through places in order. It passes each without turning round, and turn rules carry across it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, cost_of_passing, path_cost
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Request, Stop
from jamroute.places.candidates import ROUNDING_M
from jamroute.places.locations import Location, either_way
from jamroute.places.resolving import passing_places
from jamroute.roads.geometry import apart_m
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, by_arc
from jamroute.routing.ending_delays import route_search
from jamroute.routing.ends import Start, Terminals
from jamroute.routing.planner import Planner
from jamroute.routing.plans import METRICS, Plan

_ROUNDING_MS = 2


class NoWayThroughError(RouteError):
    """One of a route's places cannot be reached from the one before it."""

    def __init__(self, place: int, stop_count: int, elapsed_ms: int) -> None:
        """`place` counts the stops, and after them the destination. The leg to it sets off after `elapsed_ms`."""
        names = ["origin", *(f"via.{number}" for number in range(stop_count)), "destination"]
        problem = f"No open road leads from {names[place]} to {names[place + 1]} without turning round."
        super().__init__("no_route", f"{problem} With turn_round, a round goes as near to each stop as it can.")
        self.place = place
        self.elapsed_ms = elapsed_ms

    def __reduce__(self) -> tuple[type[RouteError], tuple[str, str]]:
        """Have it cross from a heavy job's fork to its worker as a plain RouteError."""
        return RouteError, (self.code, str(self))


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
            leaves = min((way.cost for way in arrivals), default=0)
            then = planner.forecast.later(conditions, leaves)
            arrivals = list(_next_leg(planner, then, metric, arrivals, places[index], leaves, passing=has_set_off))
            has_set_off = True
            if not arrivals:
                raise NoWayThroughError(index - 1, len(via), leaves)
        if conditions.follow_the_clock and index <= len(via):
            stop = asked[index - 1]
            arrivals = [way._replace(cost=_leaves_ms(conditions, stop, way.cost)) for way in arrivals]
        arrivals = [way._replace(marks=[*way.marks, Mark(len(way.arcs) - 1, way.spot)]) for way in arrivals]
    return _with_path(conditions, plan, asked, min(arrivals)) if has_set_off else plan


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


def _leaves_ms(conditions: Conditions, stop: Stop, arrives_ms: int) -> int:
    """Return when a vehicle leaves a stop. Both times count from the start of the conditions' clock."""
    departure = conditions.speeds.clock.start
    return round(1000 * (stop.leaves(departure + arrives_ms / 1000) - departure))


def _next_leg(
    planner: Planner,
    conditions: Conditions,
    metric: int,
    arrivals: list[_Arrival],
    goal: Location,
    spent: int,
    *,
    passing: bool,
) -> Iterator[_Arrival]:
    """Yield the best way to a goal for each state of arriving there. The conditions begin once `spent` has been."""
    roads = planner.roads
    onward = []
    for way in arrivals:
        extra = cost_of_passing(conditions.speeds.later(way.cost - spent), way.spot)[metric] if passing else 0
        if extra < CLOSED:
            onward.append(way._replace(cost=way.cost - spent + extra))
    leaving = {_state_after_a_stop(roads, way.state): way for way in sorted(onward, reverse=True)}
    for arc, spot in by_arc(roads, goal.arriving).items():
        for state in roads.states_of(arc):
            starts = [Start(own_state, way.spot, None, way.cost) for own_state, way in leaving.items()]
            behind = leaving.get(state)
            if behind is not None and behind.spot <= spot:
                starts.append(Start(state, behind.spot, spot, behind.cost))
            if found := route_search(planner, conditions, metric, Terminals(starts, {state: spot})).best():
                before = leaving[found.states.item(0)]
                arcs = before.arcs + roads.turns.arc[found.states[1:]].tolist()
                yield _Arrival(spent + found.cost, state, spot, before.start, arcs, before.marks)


def _state_after_a_stop(roads: RoadMap, state: int) -> int:
    """Return the state to drive on in. A stop on a private road or a ramp is a fresh start, but bans still bind."""
    turns = roads.turns
    fresh: int = turns.identity.item(state)
    if fresh == state or roads.network.private[roads.arcs.road[turns.arc[state]]]:
        return fresh
    ahead = [state]  # the states that remember how this one was reached
    for remembering in ahead:
        first, end = turns.first_turn[remembering : remembering + 2].tolist()
        if any(((first <= banned) & (banned < end)).any() for banned in roads.timed_turns.banned.values()):
            return state
        ahead += [
            onto for onto in turns.turn_to[first:end].tolist() if turns.identity[onto] != onto and onto not in ahead
        ]
    return fresh


def _with_path(conditions: Conditions, plan: Plan, asked: Sequence[Stop], best: _Arrival) -> Plan:
    """Return the plan with the best arrival's path, and with each stop where that path passes it."""
    roads = conditions.roads
    path = RoadPath(np.array(best.arcs, np.int32), best.start, best.spot)
    stops: list[Mark] = []
    via = []
    halts = conditions.follow_the_clock and any(stop.stay_s or stop.window for stop in asked)
    elapsed_ms = 0
    for location, place, mark in zip(plan.via, asked, best.marks, strict=False):
        if place.lat is not None and place.lon is not None and mark.spot not in location.arriving:
            location = either_way(roads, mark.spot)
            location = location._replace(snap_m=apart_m(place.lat, place.lon, location.lat, location.lon))
        since = stops[-1] if stops else path.first_mark
        first = _first_passing(roads, path, location, since, mark)
        if halts:  # then the two passings can differ in cost, since what lies between them is driven at other times
            leaves_ms = _leaves_ms(conditions, place, _reached_ms(conditions, path, since, first, elapsed_ms))
            if first != mark:
                later_ms = _leaves_ms(conditions, place, _reached_ms(conditions, path, since, mark, elapsed_ms))
                if later_ms + _ROUNDING_MS < _reached_ms(conditions, path, first, mark, leaves_ms):
                    first = mark
                    leaves_ms = later_ms
            elapsed_ms = leaves_ms
        stops.append(first)
        via.append(location)
    return plan._replace(paths=[path], stops=stops, via=via)


def _reached_ms(conditions: Conditions, path: RoadPath, start: Mark, end: Mark, elapsed_ms: int) -> int:
    """Return when a mark of a path is reached from an earlier one, which is left after `elapsed_ms`."""
    if start == end or elapsed_ms >= CLOSED:
        return elapsed_ms
    speeds = conditions.speeds.later(elapsed_ms)
    return elapsed_ms + path_cost(speeds, path.until(end).beyond(start), passing=start != path.first_mark)[TIME]


def _first_passing(roads: RoadMap, path: RoadPath, location: Location, since: Mark, found: Mark) -> Mark:
    """Return where a stop is made. Going up a dead end and back passes it twice at one cost, and the first counts."""
    spots = by_arc(roads, location.arriving)
    for position, arc in enumerate(path.arcs[since.position : found.position].tolist(), since.position):
        if arc in spots and Mark(position, spots[arc]) >= since:
            return Mark(position, spots[arc])
    return found
