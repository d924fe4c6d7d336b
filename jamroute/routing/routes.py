"""Finding a request's routes under one set of conditions: the best, the K shortest, or all within a bound."""

import numpy as np

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import DEFAULT_DISTINCT_PERCENT, Request
from jamroute.places.candidates import Use
from jamroute.places.locations import Location
from jamroute.places.resolving import locate
from jamroute.routing.alternatives import Alternatives
from jamroute.routing.ends import ends_of, path_of
from jamroute.routing.planner import Planner
from jamroute.routing.plans import COST_PER_UNIT, METRICS, Plan
from jamroute.routing.via import NoWayThroughError, pass_through

MAX_ANSWER_ROADS = 1_000_000


def find_routes(planner: Planner, conditions: Conditions, request: Request, vehicle: Location | None = None) -> Plan:
    """Return the plan for a request that passes its `via` in order, without turning round.

    `vehicle`, if given, is exactly where the origin lies and which way it faces.
    """
    roads = planner.roads
    origin = vehicle or locate(roads, request.origin, "origin", Use.LEAVE)
    destination = locate(roads, request.destination, "destination", Use.ARRIVE)
    if not request.via:
        return _direct(planner, conditions, request, origin, destination, vehicle)
    via = [locate(roads, place, f"via.{number}", Use.ARRIVE) for number, place in enumerate(request.via)]
    try:
        return pass_through(planner, conditions, request, Plan(origin, destination, [], via=via))
    except NoWayThroughError:
        direct = _direct(planner, conditions, request, origin, destination, vehicle)
    via = planner.fall_backs(conditions).for_stops(request.via, direct.origin, direct.destination)
    return pass_through(planner, conditions, request, direct._replace(via=via))


def _direct(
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

    by_the_closures = next(fall_backs).only_pair()
    plan = _search(planner, conditions, request, *by_the_closures) if by_the_closures else None
    if plan is None:
        raise RouteError("no_route", "Closures cut the destination off from the origin.")
    _, unmoved = by_the_map
    is_elsewhere = (plan.destination.lat, plan.destination.lon) != (unmoved.lat, unmoved.lon)
    return plan._replace(moved=is_elsewhere and request.destination.node is None)


def _search(
    planner: Planner, conditions: Conditions, request: Request, origin: Location, destination: Location
) -> Plan | None:
    if origin.coincides(destination):
        return Plan(origin, destination, [])
    metric = METRICS[request.by]
    wanted = request.most_routes
    weights = planner.weights(conditions)
    ends = ends_of(conditions, metric, origin, destination)
    best = planner.query.best(weights, metric, ends)
    if best is None:
        return None
    if wanted == 1 and not request.bounded:
        return Plan(origin, destination, [path_of(planner.roads, best.states, origin, destination)])
    ceiling = _ceiling(request, best.cost)
    if request.max_overlap is not None:
        alternatives = Alternatives(planner, conditions, metric, origin, destination)
        return Plan(origin, destination, alternatives.find(ends, best, ceiling, request.max_overlap, wanted))

    count = wanted + 1 if request.bounded else wanted  # one more than is wanted tells whether any is missing
    found, finished = planner.query.ranked(weights, metric, ends, best, count, ceiling)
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
