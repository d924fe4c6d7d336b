"""The answer to a route request, put together from its plan: routes, legs, steps, times of arrival and warnings."""

import math
from functools import partial

import numpy as np

from jamroute.conditions.costs import waits_along
from jamroute.directions.breakdown import break_down_legs
from jamroute.directions.osrm.routes import navigation_reply
from jamroute.directions.steps import steps_by_leg
from jamroute.directions.summaries import join_routes, standstill_shape, summarizer_for
from jamroute.messages.answers import Answer, Landed, Route, Wait
from jamroute.messages.requests import Request, TripRequest
from jamroute.places.locations import Location, either_way
from jamroute.places.shortfall import falls_short
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.timing import TimedLeg, time_plan
from jamroute.rounds.visits import visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan


def describe(planner: Planner, request: Request, plan: Plan) -> Answer:
    """Return the answer that tells a user of a request's plan."""
    timed = time_plan(planner.forecast, request, plan)
    paths: list[RoadPath | None] = [*plan.paths] or [None]
    routes = [_route(planner, request, plan, path, legs) for path, legs in zip(paths, timed, strict=True)]
    answer = Answer(
        routes=routes,
        complete=plan.complete,
        warnings=_warnings(planner.roads, request, plan, timed),
        origin=plan.origin.describe(request.origin),
        destination=plan.destination.describe(request.destination),
        via=_landed_stops(request, plan) if plan.via else [],
        depart_at=planner.local_time(request.depart_at),
    )
    if isinstance(request, TripRequest) and request.osrm:
        answer.osrm = navigation_reply(planner.roads, request, plan, timed, _stop_names(request, plan))
    return answer


def _stop_names(request: Request, plan: Plan) -> list[str | None]:
    """Return what each stop is called, in the order of visiting. One without a name has None."""
    return [stop.name for stop in visited(request, plan)]


def _route(planner: Planner, request: Request, plan: Plan, path: RoadPath | None, legs: list[TimedLeg]) -> Route:
    roads = planner.roads
    route = _route_with_legs(planner, request, plan, path, legs) if plan.via else _leg(roads, plan.origin, legs[0])
    if request.depart_at is not None or (plan.via and request.is_scheduled):
        route.arrive_at = planner.local_time(legs[-1].visit.arrives)
        for described, leg in zip(route.legs, legs, strict=False):
            described.arrive_at = planner.local_time(leg.visit.arrives)
    if request.steps:
        by_leg = steps_by_leg(roads, break_down_legs(roads, plan, legs), _stop_names(request, plan))
        route.steps = [step for steps in by_leg for step in steps]
        for described, steps in zip(route.legs, by_leg, strict=False):
            described.steps = steps
    if request.reorder:
        route.order = list(plan.order or ())
    if typical := planner.forecast.calendar.typical:
        route.duration_range_s = typical.range_s(route.duration_s)
    return route


def _route_with_legs(
    planner: Planner, request: Request, plan: Plan, path: RoadPath | None, legs: list[TimedLeg]
) -> Route:
    summarizer = summarizer_for(planner.roads)
    described = [_leg(planner.roads, start, leg) for start, leg in zip((plan.origin, *plan.via), legs, strict=True)]
    for each, stop in zip(described, visited(request, plan), strict=False):
        each.id = stop.id
        each.name = stop.name
    if request.is_scheduled:
        for each, leg in zip(described, legs, strict=True):
            each.wait_s = round(leg.visit.wait_s, 3)
            each.late_s = round(leg.visit.late_s, 3)
    if path is None or path.breaks or request.is_scheduled:
        route = join_routes(described, summarizer.shape(path) if path else standstill_shape(plan.origin))
    else:
        time_ms = sum(leg.time_ms for leg in legs)
        distance_cm = sum(leg.distance_cm for leg in legs)
        route = summarizer.route(path, time_ms, distance_cm, sum(leg.usual_ms for leg in legs))
    route.legs = described
    route.waits = [wait for leg in described for wait in leg.waits]
    return route


def _leg(roads: RoadMap, start: Location, leg: TimedLeg) -> Route:
    summarizer = summarizer_for(roads)
    if leg.path is None:
        return summarizer.standstill(start)
    route = summarizer.route(leg.path, leg.time_ms, leg.distance_cm, leg.usual_ms)
    for spot, wait_s in waits_along(leg.speeds, leg.path, passing=leg.passing):
        point = either_way(roads, spot)
        lat, lon = (None, None) if math.isnan(point.lat) else (round(point.lat, 7), round(point.lon, 7))
        route.waits.append(Wait(lat=lat, lon=lon, wait_s=round(wait_s, 3)))
    return route


def _warnings(roads: RoadMap, request: Request, plan: Plan, timed: list[list[TimedLeg]]) -> list[str]:
    warnings = []
    if plan.moved or falls_short(roads, request.destination, plan.destination):
        warnings.append("destination_moved")
    if plan.via and any(map(partial(falls_short, roads), visited(request, plan), plan.via)):
        warnings.append("stop_moved")
    if any(leg.meets_a_closure for legs in timed for leg in legs):
        warnings.append("closure_ahead")
    if any(round(leg.visit.late_s, 3) for leg in timed[0]):
        warnings.append("late")
    return warnings


def _landed_stops(request: Request, plan: Plan) -> list[Landed]:
    """Return where the stops have landed, in the request's order."""
    stops = zip(plan.via, visited(request, plan), strict=True)
    landed: list[Landed] = [{**location.describe(stop), **stop.names} for location, stop in stops]
    if plan.order is None:
        return landed
    return [landed[position] for position in np.argsort(plan.order).tolist()]
