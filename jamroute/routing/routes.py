"""Answering a route request: from the planner for its time to the plan, and from the plan to the answer."""

from zoneinfo import ZoneInfo

import numpy as np

from jamroute.messages.answers import Answer, Route
from jamroute.messages.fields import iso_time
from jamroute.messages.requests import Request
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course, Plan
from jamroute.routing.planner import Planner
from jamroute.routing.tracks import segments_along


def solve_route(planner: Planner, request: Request) -> Answer:
    return describe(planner, request, plan_route(planner, request))


def plan_route(planner: Planner, request: Request, vehicle: Location | None = None) -> Plan:
    """`vehicle`, if given, is exactly where the origin lies and which way it faces."""
    return planner.at(request.depart_at).plan(request, vehicle)


def describe(planner: Planner, request: Request, plan: Plan) -> Answer:
    departures, describer, traffic = planner.departures, planner.describer, planner.at(request.depart_at).traffic
    routes = [describer.route(traffic.speeds, traffic.usual, course) for course in plan.courses]
    routes, places = routes or [describer.standstill(plan.origin)], (plan.origin, *plan.via)
    if plan.via and plan.courses:
        routes[0].legs = describer.legs(traffic.speeds, traffic.usual, plan.courses[0], plan.stops, places)
    elif plan.via:
        routes[0].legs = [describer.standstill(place) for place in places]
    answer = Answer(
        routes,
        plan.complete,
        ["destination_moved"] if plan.moved else [],
        plan.origin.describe(request.origin),
        plan.destination.describe(request.destination),
        via=[location.describe(place) for location, place in zip(plan.via, request.via or (), strict=True)],
    )
    time = departures.now if request.depart_at is None else request.depart_at
    if _meets_a_closure(planner, time, routes, plan.courses):
        answer.warnings.append("closure_ahead")
    if typical := departures.calendar.typical:
        for route in routes:
            route.duration_range_s = typical.range_s(route.duration_s)
    if request.depart_at is not None:
        _tell_the_time(answer, time, ZoneInfo(planner.roads.network.zone_name))
    return answer


def _meets_a_closure(planner: Planner, time: float, routes: list[Route], courses: list[Course]) -> bool:
    """One that begins while a route is being driven."""
    closes_ahead = planner.departures.closes_ahead
    return len(closes_ahead(time, max(route.duration_s for route in routes))) > 0 and any(
        np.isin(segments_along(planner.roads, course)[0], closes_ahead(time, route.duration_s)).any()
        for route, course in zip(routes, courses, strict=False)
    )


def _tell_the_time(answer: Answer, departure: float, zone: ZoneInfo) -> None:
    answer.depart_at = iso_time(departure, zone)
    for route in answer.routes:
        route.arrive_at, time = iso_time(departure + route.duration_s, zone), departure
        for leg in route.legs:
            leg.arrive_at = iso_time(time := time + leg.duration_s, zone)
