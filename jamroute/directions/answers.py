"""Answering a route request: from the planner for its time to the plan, and from the plan to the answer."""

from itertools import zip_longest

import numpy as np

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.conditions.speeds import Speeds
from jamroute.directions.breakdown import Strip, unroll
from jamroute.directions.steps import standing, steps_of
from jamroute.directions.summaries import summarizer_for
from jamroute.messages.answers import Answer, Route
from jamroute.messages.requests import Request
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.rounds.visits import visit, visited
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan


def describe(planner: Planner, request: Request, plan: Plan) -> Answer:
    forecast, describer, traffic = (
        planner.forecast,
        summarizer_for(planner.roads),
        planner.forecast.at(request.depart_at),
    )
    time = forecast.now if request.depart_at is None else request.depart_at
    origin, destination = plan.origin.describe(request.origin), plan.destination.describe(request.destination)
    answer = Answer([], plan.complete, ["destination_moved"] if plan.moved else [], origin, destination)
    if plan.via:
        landed = [location.describe(stop) for location, stop in zip(plan.via, visited(request, plan), strict=True)]
        answer.via = landed if plan.order is None else [landed[at] for at in np.argsort(plan.order).tolist()]
    if request.via and request.is_scheduled:
        answer.routes = [_scheduled(planner, request, plan, time, answer.warnings)]
    else:
        answer.routes = [describer.route(traffic.speeds, traffic.usual, course) for course in plan.paths]
        answer.routes, places = answer.routes or [describer.standstill(plan.origin)], (plan.origin, *plan.via)
        if plan.via and plan.paths:
            answer.routes[0].legs = describer.legs(traffic.speeds, traffic.usual, plan.paths[0], plan.stops, places)
        elif plan.via:
            answer.routes[0].legs = [describer.standstill(place) for place in places]
        for route, course in zip_longest(answer.routes, plan.paths) if request.steps else ():
            _add_steps(planner, route, strips_of(planner, traffic.speeds, plan, course))
        if _meets_a_closure(planner, time, answer.routes, plan.paths):
            answer.warnings.append("closure_ahead")
        if request.depart_at is not None:
            _tell_the_time(planner, answer.routes, time)
    answer.depart_at = planner.local_time(request.depart_at)
    if request.reorder:
        answer.routes[0].order = list(plan.order or ())
    if typical := forecast.calendar.typical:
        for route in answer.routes:
            route.duration_range_s = typical.range_s(route.duration_s)
    return answer


def strips_of(planner: Planner, speeds: Speeds, plan: Plan, course: RoadPath | None) -> list[Strip]:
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
    describer, legs, strips, blocked = summarizer_for(planner.roads), [], [], False
    parts = plan.paths[0].legs(plan.stops) if plan.paths else [None] * (len(plan.via) + 1)
    for part, place, stop in zip(parts, (plan.origin, *plan.via), (*visited(request, plan), None), strict=True):
        traffic, leg, strip = planner.forecast.at(time), describer.standstill(place), standing(planner.roads, place)
        if part:
            speeds = traffic.speeds if path_cost(traffic.speeds, part)[TIME] < CLOSED else traffic.usual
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
    route = describer.joined(legs, describer.shape(plan.paths[0]) if plan.paths else strips[0].points)
    route.legs, route.arrive_at = legs, legs[-1].arrive_at
    warnings += ["closure_ahead"] * blocked + ["late"] * any(leg.late_s for leg in legs)
    if request.steps:
        _add_steps(planner, route, strips)
    return route


def _meets_a_closure(planner: Planner, time: float, routes: list[Route], courses: list[RoadPath]) -> bool:
    """One that begins while a route is being driven."""
    closes_ahead = planner.forecast.closes_ahead
    return len(closes_ahead(time, max(route.duration_s for route in routes))) > 0 and any(
        np.isin(segments_along(planner.roads, course)[0], closes_ahead(time, route.duration_s)).any()
        for route, course in zip(routes, courses, strict=False)
    )


def _tell_the_time(planner: Planner, routes: list[Route], departure: float) -> None:
    for route in routes:
        route.arrive_at, time = planner.local_time(departure + route.duration_s), departure
        for leg in route.legs:
            leg.arrive_at = planner.local_time(time := time + leg.duration_s)
