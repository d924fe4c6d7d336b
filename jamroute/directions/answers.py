"""The answer to a route request, put together from its plan: routes, legs, steps, times of arrival and warnings."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.directions.breakdown import Breakdown, break_down, break_down_legs, standstill_breakdown
from jamroute.directions.steps import steps_by_leg
from jamroute.directions.summaries import join_routes, standstill_shape, summarizer_for
from jamroute.messages.answers import Answer, Landed, Route
from jamroute.messages.requests import Request
from jamroute.places.locations import Location
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.visits import visit, visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan


class _TimedLeg(NamedTuple):
    """One leg of a scheduled route, timed on the speeds of its own departure."""

    route: Route
    breakdown: Breakdown
    meets_a_closure: bool


def describe(planner: Planner, request: Request, plan: Plan) -> Answer:
    """Return the answer that tells a user of a request's plan."""
    forecast = planner.forecast
    departure = forecast.now if request.depart_at is None else request.depart_at
    if request.via and request.is_scheduled:
        routes, warnings = _scheduled_routes(planner, request, plan, departure)
    else:
        routes, warnings = _unscheduled_routes(planner, request, plan, departure)
    if plan.moved:
        warnings.insert(0, "destination_moved")
    if request.reorder:
        routes[0].order = list(plan.order or ())
    if typical := forecast.calendar.typical:
        for route in routes:
            route.duration_range_s = typical.range_s(route.duration_s)
    return Answer(
        routes=routes,
        complete=plan.complete,
        warnings=warnings,
        origin=plan.origin.describe(request.origin),
        destination=plan.destination.describe(request.destination),
        via=_landed_stops(request, plan) if plan.via else [],
        depart_at=planner.local_time(request.depart_at),
    )


def _landed_stops(request: Request, plan: Plan) -> list[Landed]:
    """Return where the stops have landed, in the request's order."""
    landed = [location.describe(stop) for location, stop in zip(plan.via, visited(request, plan), strict=True)]
    if plan.order is None:
        return landed
    return [landed[position] for position in np.argsort(plan.order).tolist()]


def _unscheduled_routes(
    planner: Planner, request: Request, plan: Plan, departure: float
) -> tuple[list[Route], list[str]]:
    """Return the routes of a plan whose stops have no stays or windows, and their warnings.

    Each route is timed wholly on the speeds of the departure.
    """
    roads = planner.roads
    conditions = planner.forecast.at(request.depart_at)
    summarizer = summarizer_for(roads)
    if plan.paths:
        routes = [summarizer.route(conditions.speeds, conditions.usual, path) for path in plan.paths]
    else:
        routes = [summarizer.standstill(plan.origin)]
    if plan.via:
        starts = plan.origin, *plan.via
        if plan.paths:
            routes[0].legs = summarizer.legs(conditions.speeds, conditions.usual, plan.paths[0], plan.stops, starts)
        else:
            routes[0].legs = [summarizer.standstill(start) for start in starts]
    if request.steps:
        for route, path in zip_longest(routes, plan.paths):
            _add_steps(roads, route, break_down_legs(roads, conditions.speeds, plan, path))
    if request.depart_at is not None:
        for route in routes:
            _add_arrival_times(planner, route, departure)
    warnings = ["closure_ahead"] if _meets_a_closure(planner, departure, routes, plan.paths) else []
    return routes, warnings


def _scheduled_routes(
    planner: Planner, request: Request, plan: Plan, departure: float
) -> tuple[list[Route], list[str]]:
    """Return the one route of a plan whose stops have stays or windows, and its warnings."""
    timed_legs = _timed_legs(planner, request, plan, departure)
    legs = [timed.route for timed in timed_legs]
    shape = summarizer_for(planner.roads).shape(plan.paths[0]) if plan.paths else standstill_shape(plan.origin)
    route = join_routes(legs, shape)
    route.legs = legs
    route.arrive_at = legs[-1].arrive_at
    if request.steps:
        _add_steps(planner.roads, route, [timed.breakdown for timed in timed_legs])
    warnings = []
    if any(timed.meets_a_closure for timed in timed_legs):
        warnings.append("closure_ahead")
    if any(leg.late_s for leg in legs):
        warnings.append("late")
    return [route], warnings


def _timed_legs(planner: Planner, request: Request, plan: Plan, departure: float) -> list[_TimedLeg]:
    """Return a plan's legs with their times of arrival. Each sets off when the visit before it has ended."""
    starts = plan.origin, *plan.via
    paths = plan.paths[0].legs(plan.stops) if plan.paths else [None] * len(starts)
    goals = *visited(request, plan), None  # None stands for the destination
    legs = []
    for start, path, goal in zip(starts, paths, goals, strict=True):
        leg = _timed_leg(planner, start, path, departure)
        call = visit(goal, departure + leg.route.duration_s)
        leg.route.arrive_at = planner.local_time(call.arrives)
        leg.route.wait_s = round(call.wait_s, 3)
        leg.route.late_s = round(call.late_s, 3)
        legs.append(leg)
        departure = call.leaves
    return legs


def _timed_leg(planner: Planner, start: Location, path: RoadPath | None, departure: float) -> _TimedLeg:
    """Return one leg, which without a path goes nowhere. A leg that is closed by then is timed on the usual speeds."""
    summarizer = summarizer_for(planner.roads)
    if path is None:
        return _TimedLeg(summarizer.standstill(start), standstill_breakdown(start), meets_a_closure=False)
    conditions = planner.forecast.at(departure)
    is_closed = path_cost(conditions.speeds, path)[TIME] >= CLOSED
    speeds = conditions.usual if is_closed else conditions.speeds
    route = summarizer.route(speeds, conditions.usual, path)
    meets_a_closure = is_closed or _meets_a_closure(planner, departure, [route], [path])
    return _TimedLeg(route, break_down(planner.roads, speeds, path), meets_a_closure)


def _meets_a_closure(planner: Planner, departure: float, routes: list[Route], paths: list[RoadPath]) -> bool:
    """Return whether a closure begins on any of the routes while it is being driven."""
    forecast = planner.forecast
    longest_s = max(route.duration_s for route in routes)
    if len(forecast.closes_ahead(departure, longest_s)) == 0:
        return False
    for route, path in zip(routes, paths, strict=False):
        segments, _ = segments_along(planner.roads, path)
        if np.isin(segments, forecast.closes_ahead(departure, route.duration_s)).any():
            return True
    return False


def _add_steps(roads: RoadMap, route: Route, legs: list[Breakdown]) -> None:
    """Give a route its steps, and each of its legs, if it lists any, its own share of them."""
    by_leg = steps_by_leg(roads, legs)
    route.steps = [step for steps in by_leg for step in steps]
    for leg, steps in zip(route.legs, by_leg, strict=False):
        leg.steps = steps


def _add_arrival_times(planner: Planner, route: Route, departure: float) -> None:
    route.arrive_at = planner.local_time(departure + route.duration_s)
    arrival = departure
    for leg in route.legs:
        arrival += leg.duration_s
        leg.arrive_at = planner.local_time(arrival)
