"""A route with stops to make: putting them in order, turning round at them, and when each is reached."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MatrixRequest, Place, Request, Stop
from jamroute.roads.snapping import Location, Use, locate
from jamroute.routing.courses import Course, Mark, Plan
from jamroute.routing.matrix import tabulate
from jamroute.routing.ordering import NEVER, Problem, best_order
from jamroute.routing.planner import Planner
from jamroute.traffic.speeds import TIME


class Visit(NamedTuple):
    arrives: float
    wait_s: float
    late_s: float
    leaves: float


def visit(stop: Stop | None, arrives: float) -> Visit:
    if stop is None:
        return Visit(arrives, 0.0, 0.0, arrives)
    begins = max(arrives, stop.opens)
    return Visit(arrives, begins - arrives, max(begins - stop.closes, 0.0), begins + (stop.stay_s or 0.0))


def plan_stops(planner: Planner, request: Request, vehicle: Location | None) -> Plan:
    departure = planner.departures.now if request.depart_at is None else request.depart_at
    stops = request.via or []
    arrivals = [locate(planner.roads, stop, f"via.{index}", Use.ARRIVE) for index, stop in enumerate(stops)]
    onward = [_onward(planner, stop, at) for stop, at in zip(stops, arrivals, strict=True)]
    order = _order(planner, request, onward, departure) if request.reorder else list(range(len(stops)))
    if request.turns_round:
        plan = _leg_by_leg(planner, request, order, onward, departure, vehicle)
    else:
        plan = planner.at(request.depart_at).plan(
            request.model_copy(update={"via": [stops[at] for at in order]}), vehicle
        )
    return plan._replace(order=order if request.reorder else None)


def _onward(planner: Planner, stop: Stop, arrival: Location) -> Place:
    """A stop as the origin of the next leg. That may be the motorway beside it, which the vehicle is not on."""
    if stop.node is not None:
        return stop
    roads, place = planner.roads, stop.model_copy(update={"heading": None, "side": None})
    leaving = locate(roads, place, "via", Use.LEAVE).leaving
    if leaving and roads.no_stopping[roads.segments.arc[leaving[0].segment]]:
        return Place(lat=arrival.lat, lon=arrival.lon)
    return place


def _order(planner: Planner, request: Request, onward: Sequence[Place], departure: float) -> list[int]:
    stops, count = request.via or [], len(onward)
    locate(planner.roads, request.origin, "origin", Use.LEAVE)  # so that an error names it
    locate(planner.roads, request.destination, "destination", Use.ARRIVE)
    ends: dict[str, Any] = {"origins": [*onward, request.origin], "destinations": [*stops, request.destination]}
    matrix = MatrixRequest.model_construct(**ends, by=request.by, avoid=request.avoid, depart_at=request.depart_at)
    costs = tabulate(planner, matrix).costs
    tables = np.zeros((2, count + 2, count + 2), np.int64)
    tables[:, :-1, [*range(count), -1]] = np.minimum(costs, NEVER)
    times = np.array([(stop.stay_s or 0, stop.opens - departure, stop.closes - departure) for stop in stops])
    stay_ms, opens_ms, closes_ms = np.clip(1000 * times, -NEVER, 16 * NEVER).round().astype(np.int64).T.copy()
    after = np.array([-1 if stop.after is None else stop.after for stop in stops])
    return best_order(Problem(tables[0], tables[1], request.by == "distance", stay_ms, opens_ms, closes_ms, after))


def _leg_by_leg(
    planner: Planner, request: Request, order: list[int], onward: Sequence[Place], time: float, vehicle: Location | None
) -> Plan:
    stops, legs = request.via or [], list[Plan]()
    origin, name, at = request.origin, "origin", request.depart_at
    for index in (*order, None):
        goal, goal_name = (request.destination, "destination") if index is None else (stops[index], f"via.{index}")
        single = request.model_copy(update={"origin": origin, "destination": goal, "via": None})
        try:
            legs.append((own := planner.at(at)).plan(single, None if legs else vehicle))
        except RouteError as error:
            if error.code != "no_route":
                raise
            raise RouteError("no_route", f"No open road leads from {name} to {goal_name}.") from None
        if index is not None:
            origin, name = onward[index], goal_name
            if legs[-1].moved:
                origin = Place(lat=legs[-1].destination.lat, lon=legs[-1].destination.lon)
            if request.is_scheduled:
                driven_s = sum(course.cost(own.traffic.speeds)[TIME] for course in legs[-1].courses) / 1000
                at = time = visit(stops[index], time + driven_s).leaves
    plan = Plan(
        legs[0].origin,
        legs[-1].destination,
        [],
        moved=any(leg.moved for leg in legs),
        via=[leg.destination for leg in legs[:-1]],
    )
    if not (pieces := [course for leg in legs for course in leg.courses]):
        return plan
    marks, driven = [Mark(0, pieces[0].start)], 0
    for leg in legs[:-1]:
        driven += sum(len(course.arcs) for course in leg.courses)
        marks.append(Mark(driven - 1, leg.courses[0].end) if leg.courses else marks[-1])
    return plan._replace(courses=[Course.join(pieces)], stops=marks[1:])
