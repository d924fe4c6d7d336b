"""Finding a request's routes under one set of conditions: the best, the K shortest, or all within a bound."""

from contextlib import suppress
from functools import partial

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import DEFAULT_DISTINCT_PERCENT, Request
from jamroute.places.candidates import Use
from jamroute.places.locations import Location
from jamroute.places.resolving import locate, nearest_in_time
from jamroute.routing.alternatives import Alternatives
from jamroute.routing.ending_delays import route_search
from jamroute.routing.ends import path_of, terminals_of
from jamroute.routing.planner import Planner
from jamroute.routing.plans import COST_PER_UNIT, METRICS, Plan
from jamroute.routing.searching import arc_entry_ms
from jamroute.routing.via import NoWayThroughError, pass_through

MAX_ANSWER_ROADS = 1_000_000
_STOP_MARGINS_MS = 0, 3_600_000  # a stop is placed as things stand when the leg to it sets off, or else an hour later


def find_routes(planner: Planner, conditions: Conditions, request: Request, vehicle: Location | None = None) -> Plan:
    """Return the plan for a request that passes its `via` in order, without turning round.

    `vehicle`, if given, is exactly where the origin lies and which way it faces.
    """
    roads = planner.roads
    origin = vehicle or locate(roads, request.origin, "origin", Use.LEAVE)
    destination = locate(roads, request.destination, "destination", Use.ARRIVE)
    if not request.via:
        return direct_routes(planner, conditions, request, origin, destination, vehicle)
    via = [locate(roads, place, f"via.{number}", Use.ARRIVE) for number, place in enumerate(request.via)]
    try:
        return pass_through(planner, conditions, request, Plan(origin, destination, [], via=via))
    except NoWayThroughError:
        direct = direct_routes(planner, conditions, request, origin, destination, vehicle)
    if conditions.follow_the_clock:
        return _through_open_stops(planner, conditions, request, direct._replace(paths=[]))
    via = planner.fall_backs(conditions).for_stops(request.via, direct.origin, direct.destination)
    return pass_through(planner, conditions, request, direct._replace(via=via))


def _through_open_stops(planner: Planner, conditions: Conditions, request: Request, plan: Plan) -> Plan:
    """Return the plan through `via`, with each place that cannot be reached moved as things stand at its own time."""
    stops = request.via or []
    at_any_time = planner.fall_backs(planner.forecast.supposing(conditions.roads.segments.speed_kmh))
    via = at_any_time.for_stops(stops, plan.origin, plan.destination)
    tried: set[tuple[int, int]] = set()
    while True:
        try:
            return pass_through(planner, conditions, request, plan._replace(via=via))
        except NoWayThroughError as error:
            failed = error.place
            margin_ms = next((margin for margin in _STOP_MARGINS_MS if (failed, margin) not in tried), None)
            if margin_ms is None:
                raise
            tried.add((failed, margin_ms))
            then = planner.forecast.later(conditions, error.elapsed_ms + margin_ms)
        nearby = slice(max(failed - 1, 0), failed + 1)  # the stop before may be the one that leads nowhere
        via[nearby] = planner.fall_backs(then).for_stops(stops[nearby], plan.origin, plan.destination)
        if failed == len(stops) and margin_ms == 0:
            with suppress(RouteError):
                last_leg = request.model_copy(update={"origin": stops[-1], "via": None})
                onward = direct_routes(planner, then, last_leg, via[-1], plan.destination, None)
                plan = plan._replace(destination=onward.destination, moved=onward.moved)


def direct_routes(
    planner: Planner,
    conditions: Conditions,
    request: Request,
    origin: Location,
    destination: Location,
    vehicle: Location | None,
) -> Plan:
    """Return the routes between two locations, or else between those that the request's places fall back on."""
    if plan := _search(planner, conditions, request, origin, destination):
        return plan
    is_unsolved = np.ones((1, 1), np.bool_)
    fall_backs = planner.fall_backs(conditions).for_pairs([request.origin], [request.destination], is_unsolved, vehicle)

    by_the_map = next(fall_backs).only_pair()
    if by_the_map is None:
        raise RouteError("no_route", "No road leads from the origin to the destination.")
    if by_the_map != (origin, destination) and (plan := _search(planner, conditions, request, *by_the_map)):
        return plan

    plan = None
    if _is_steady(planner, conditions, 0):
        by_the_closures = next(fall_backs).only_pair()
        plan = _search(planner, conditions, request, *by_the_closures) if by_the_closures else None
    if conditions.follow_the_clock and not (plan and _is_steady(planner, conditions, _duration_ms(conditions, plan))):
        has_a_heading = vehicle is not None or request.origin.heading is not None
        entry_ms = partial(arc_entry_ms, planner, conditions)
        in_time = nearest_in_time(conditions, by_the_map[0], has_a_heading, request.destination, entry_ms)
        plan = _search(planner, conditions, request, *in_time) if in_time else None
    if plan is None:
        raise RouteError("no_route", "Closures cut the destination off from the origin.")
    _, unmoved = by_the_map
    is_elsewhere = (plan.destination.lat, plan.destination.lon) != (unmoved.lat, unmoved.lon)
    return plan._replace(moved=is_elsewhere and request.destination.node is None)


def _is_steady(planner: Planner, conditions: Conditions, duration_ms: int) -> bool:
    """Return whether some conditions stay as they begin for so long."""
    if not conditions.follow_the_clock:
        return True
    start = conditions.speeds.clock.start
    departure = conditions.speeds.closures.reports.viewpoint.departure
    return start + duration_ms / 1000 <= planner.forecast.steady_until(start, departure)


def _duration_ms(conditions: Conditions, plan: Plan) -> int:
    return path_cost(conditions.speeds, plan.paths[0])[TIME] if plan.paths else 0


def _search(
    planner: Planner, conditions: Conditions, request: Request, origin: Location, destination: Location
) -> Plan | None:
    if origin.coincides(destination):
        return Plan(origin, destination, [])
    metric = METRICS[request.by]
    wanted = request.most_routes
    search = route_search(planner, conditions, metric, terminals_of(planner.roads, origin, destination))
    best = search.best()
    if best is None:
        return None
    if wanted == 1 and not request.bounded:
        return Plan(origin, destination, [path_of(planner.roads, best.states, origin, destination)])
    ceiling = _ceiling(request, best.cost)
    if request.max_overlap is not None:
        frozen = planner.forecast.frozen(conditions)
        true_speeds = None if _is_steady(planner, conditions, ceiling) else conditions.speeds
        alternatives = Alternatives(planner, frozen, metric, origin, destination, true_speeds)
        paths = alternatives.find(search.ends_under(frozen), best, ceiling, request.max_overlap, wanted)
        return Plan(origin, destination, paths)

    count = wanted + 1 if request.bounded else wanted  # one more than is wanted tells whether any is missing
    found, finished = search.ranked(best, count, ceiling)
    paths = []
    road_count = 0
    for route in found[:wanted]:
        if road_count > MAX_ANSWER_ROADS:
            break
        paths.append(path_of(planner.roads, route.states, origin, destination))
        road_count += len(route.states)
    is_cut_short = len(paths) < len(found) or len(paths) == wanted < (request.k or 0)
    return Plan(origin, destination, paths, complete=finished and not is_cut_short)


def _ceiling(request: Request, optimum: int) -> int:
    """Return the most that a listed route may cost."""
    if request.within is not None:
        return optimum + int(request.within * COST_PER_UNIT[METRICS[request.by]] + 1e-6)
    if not request.bounded:
        return CLOSED
    percent = DEFAULT_DISTINCT_PERCENT if request.within_percent is None else request.within_percent
    return optimum + int(optimum * percent / 100 + 1e-6)
