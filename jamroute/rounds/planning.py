"""Planning a route request. One with stops to make has them put in order, and is then searched leg by leg."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jamroute.conditions.costs import DISTANCE, TIME
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MatrixRequest, Place, Request
from jamroute.places.candidates import Use
from jamroute.places.locations import Location
from jamroute.places.resolving import locate, place_to_leave
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.ordering import NEVER, Problem, best_order
from jamroute.rounds.timing import leaves_after
from jamroute.routing.matrix import tabulate
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.routing.routes import find_routes


def plan_route(planner: Planner, request: Request, vehicle: Location | None = None) -> Plan:
    """Return the plan for any route request. `vehicle`, if given, is exactly where the origin lies and how it faces."""
    stops = request.via
    if not stops or not (request.reorder or request.turns_round):
        return find_routes(planner, planner.conditions(request), request, vehicle)
    roads = planner.roads
    departure = planner.forecast.now if request.depart_at is None else request.depart_at
    arrivals = [locate(roads, stop, f"via.{index}", Use.ARRIVE) for index, stop in enumerate(stops)]
    onward = [place_to_leave(roads, stop, arrival) for stop, arrival in zip(stops, arrivals, strict=True)]
    order = _order(planner, request, onward, departure) if request.reorder else list(range(len(stops)))
    if request.turns_round:
        plan = _joined(_legs(planner, request, order, onward, departure, vehicle))
    else:
        in_order = request.model_copy(update={"via": [stops[index] for index in order]})
        plan = find_routes(planner, planner.conditions(request), in_order, vehicle)
    return plan._replace(order=order if request.reorder else None)


def _order(planner: Planner, request: Request, onward: Sequence[Place], departure: float) -> list[int]:
    """Return the best order of a request's stops. `onward` is each of them as the origin of a leg."""
    stops = request.via or []
    locate(planner.roads, request.origin, "origin", Use.LEAVE)  # so that an error names it
    locate(planner.roads, request.destination, "destination", Use.ARRIVE)
    ends: dict[str, Any] = {"origins": [*onward, request.origin], "destinations": [*stops, request.destination]}
    matrix = MatrixRequest.model_construct(**ends, by=request.by, avoid=request.avoid, depart_at=request.depart_at)
    tables = np.zeros((2, len(stops) + 2, len(stops) + 2), np.int64)
    tables[:, :-1, [*range(len(stops)), -1]] = np.minimum(tabulate(planner, matrix).costs, NEVER)
    times_s = np.array([(stop.stay_s or 0, stop.opens - departure, stop.closes - departure) for stop in stops])
    stay_ms, opens_ms, closes_ms = np.clip(1000 * times_s, -NEVER, 16 * NEVER).round().astype(np.int64).T.copy()
    after = np.array([-1 if stop.after is None else stop.after for stop in stops])
    by_length = request.by == "distance"
    return best_order(Problem(tables[TIME], tables[DISTANCE], by_length, stay_ms, opens_ms, closes_ms, after))


def _legs(
    planner: Planner, request: Request, order: list[int], onward: Sequence[Place], time: float, vehicle: Location | None
) -> list[Plan]:
    """Return a plan for each leg. Each is searched for its own departure, unless it is frozen and has no schedule."""
    stops = request.via or []
    legs: list[Plan] = []
    origin = request.origin
    origin_name = "origin"
    conditions = planner.conditions(request)
    for index in (*order, None):
        goal = request.destination if index is None else stops[index]
        goal_name = "destination" if index is None else f"via.{index}"
        single = request.model_copy(update={"origin": origin, "destination": goal, "via": None})
        try:
            leg = find_routes(planner, conditions, single, None if legs else vehicle)
        except RouteError as error:
            if error.code != "no_route":
                raise
            raise RouteError("no_route", f"No open road leads from {origin_name} to {goal_name}.") from None
        legs.append(leg)
        if index is None:
            break
        origin = Place(lat=leg.destination.lat, lon=leg.destination.lon) if leg.moved else onward[index]
        origin_name = goal_name
        if conditions.follow_the_clock or request.is_scheduled:
            time = leaves_after(planner.forecast, request, leg, stops[index], time)
            conditions = planner.conditions(request, time)
    return legs


def _joined(legs: list[Plan]) -> Plan:
    """Return one plan, whose path has a break at each stop."""
    via = [leg.destination for leg in legs[:-1]]
    plan = Plan(legs[0].origin, legs[-1].destination, [], moved=any(leg.moved for leg in legs), via=via)
    pieces = [path for leg in legs for path in leg.paths]
    if not pieces:
        return plan
    marks = [pieces[0].first_mark]
    arc_count = 0
    for leg in legs[:-1]:
        arc_count += sum(len(path.arcs) for path in leg.paths)
        marks.append(Mark(arc_count - 1, leg.paths[0].end) if leg.paths else marks[-1])
    return plan._replace(paths=[RoadPath.join(pieces)], stops=marks[1:])
