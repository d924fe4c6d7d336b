"""Answering a route request: from the planner for its time to the plan, and from the plan to the answer."""

from itertools import zip_longest

import numpy as np

from jamroute.messages.answers import Answer, Route
from jamroute.messages.requests import Request, Stop
from jamroute.roads.snapping import Location
from jamroute.routing.courses import Course, Plan
from jamroute.routing.planner import Planner
from jamroute.routing.steps import standing, steps_of
from jamroute.routing.stops import plan_stops, visit
from jamroute.routing.strips import Strip, unroll
from jamroute.routing.tracks import segments_along
from jamroute.traffic.speeds import CLOSED, TIME, Speeds


def solve_route(planner: Planner, request: Request) -> Answer:
    return describe(planner, request, plan_route(planner, request))


def plan_route(planner: Planner, request: Request, vehicle: Location | None = None) -> Plan:
    """`vehicle`, if given, is exactly where the origin lies and which way it faces."""
    if request.via and (request.reorder or request.turns_round):
        return plan_stops(planner, request, vehicle)
    return planner.at(request.depart_at).plan(request, vehicle)


def visited(request: Request, plan: Plan) -> list[Stop]:
    stops = request.via or []
    return stops if plan.order is None else [stops[index] for index in plan.order]


def describe(planner: Planner, request: Request, plan: Plan) -> Answer:
    departures, describer, traffic = planner.departures, planner.describer, planner.at(request.depart_at).traffic
    time = departures.now if request.depart_at is None else request.depart_at
    origin, destination = plan.origin.describe(request.origin), plan.destination.describe(request.destination)
    answer = Answer([], plan.complete, ["destination_moved"] if plan.moved else [], origin, destination)
    if plan.via:
        landed = [location.describe(stop) for location, stop in zip(plan.via, visited(request, plan), strict=True)]
        answer.via = landed if plan.order is None else [landed[at] for at in np.argsort(plan.order).tolist()]
    if request.via and request.is_scheduled:
        answer.routes = [_scheduled(planner, request, plan, time, answer.warnings)]
    else:
        answer.routes = [describer.route(traffic.speeds, traffic.usual, course) for course in plan.courses]
        answer.routes, places = answer.routes or [describer.standstill(plan.origin)], (plan.origin, *plan.via)
        if plan.via and plan.courses:
            answer.routes[0].legs = describer.legs(traffic.speeds, traffic.usual, plan.courses[0], plan.stops, places)
        elif plan.via:
            answer.routes[0].legs = [describer.standstill(place) for place in places]
        for route, course in zip_longest(answer.routes, plan.courses) if request.steps else ():
            _add_steps(planner, route, strips_of(planner, traffic.speeds, plan, course))
        if _meets_a_closure(planner, time, answer.routes, plan.courses):
            answer.warnings.append("closure_ahead")
        if request.depart_at is not None:
            _tell_the_time(planner, answer.routes, time)
    answer.depart_at = planner.local_time(request.depart_at)
    if request.reorder:
        answer.routes[0].order = list(plan.order or ())
    if typical := departures.calendar.typical:
        for route in answer.routes:
            route.duration_range_s = typical.range_s(route.duration_s)
    return answer


def strips_of(planner: Planner, speeds: Speeds, plan: Plan, course: Course | None) -> list[Strip]:
    """For each leg."""
    legs = course.legs(plan.stops) if course else [None] * (len(plan.via) + 1)
    return [
        unroll(planner, speeds, leg, passing=number > 0 and course is not None and not course.breaks)
        if leg
        else standing(planner.roads, place)
        for number, (leg, place) in enumerate(zip(legs, (plan.origin, *plan.via), strict=True))
    ]


def _add_steps(planner: Planner, route: Route, strips: list[Strip]) -> None:
    by_leg = list(steps_of(planner.roads, strips))
    route.steps = [step for steps in by_leg for step in steps]
    for leg, steps in zip(route.legs, by_leg, strict=False):
        leg.steps = steps


def _scheduled(planner: Planner, request: Request, plan: Plan, time: float, warnings: list[str]) -> Route:
    """Each leg is timed on the speeds of its own departure."""
    describer, legs, strips, blocked = planner.describer, [], [], False
    parts = plan.courses[0].legs(plan.stops) if plan.courses else [None] * (len(plan.via) + 1)
    for part, place, stop in zip(parts, (plan.origin, *plan.via), (*visited(request, plan), None), strict=True):
        traffic, leg, strip = planner.at(time).traffic, describer.standstill(place), standing(planner.roads, place)
        if part:
            speeds = traffic.speeds if part.cost(traffic.speeds)[TIME] < CLOSED else traffic.usual
            leg, strip = describer.route(speeds, traffic.usual, part), unroll(planner, speeds, part)
            blocked |= speeds is traffic.usual or _meets_a_closure(planner, time, [leg], [part])
        made = visit(stop, time + leg.duration_s)
        leg.arrive_at, leg.wait_s, leg.late_s, time = (
            planner.local_time(made.arrives),
            round(made.wait_s, 3),
            round(made.late_s, 3),
            made.leaves,
        )
        legs.append(leg)
        strips.append(strip)
    route = describer.joined(legs, describer.shape(plan.courses[0]) if plan.courses else strips[0].points)
    route.legs, route.arrive_at = legs, legs[-1].arrive_at
    warnings += ["closure_ahead"] * blocked + ["late"] * any(leg.late_s for leg in legs)
    if request.steps:
        _add_steps(planner, route, strips)
    return route


def _meets_a_closure(planner: Planner, time: float, routes: list[Route], courses: list[Course]) -> bool:
    """One that begins while a route is being driven."""
    closes_ahead = planner.departures.closes_ahead
    return len(closes_ahead(time, max(route.duration_s for route in routes))) > 0 and any(
        np.isin(segments_along(planner.roads, course)[0], closes_ahead(time, route.duration_s)).any()
        for route, course in zip(routes, courses, strict=False)
    )


def _tell_the_time(planner: Planner, routes: list[Route], departure: float) -> None:
    for route in routes:
        route.arrive_at, time = planner.local_time(departure + route.duration_s), departure
        for leg in route.legs:
            leg.arrive_at = planner.local_time(time := time + leg.duration_s)
