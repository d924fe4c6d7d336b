"""Answering a request to OSRM's `trip` service, which visits some coordinates in the quickest order."""

from typing import Any

import numpy as np

from jamroute.arrays import Int64Array
from jamroute.conditions.costs import TIME
from jamroute.directions.osrm.replies import reply, waypoint
from jamroute.directions.osrm.routes import route_along
from jamroute.messages.errors import RouteError
from jamroute.messages.osrm import OsrmTrip
from jamroute.messages.requests import Request, Stop
from jamroute.rounds.ordering import best_order
from jamroute.rounds.planning import plan_route
from jamroute.rounds.problem import NEVER, Problem
from jamroute.rounds.timing import time_plan
from jamroute.routing.matrix import tabulate
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan


def solve_osrm_trip(planner: Planner, wanted: OsrmTrip) -> dict[str, Any]:
    roads = planner.roads
    form = wanted.form
    order = _visiting_order(wanted, tabulate(planner, wanted.request).costs[TIME])
    request = _route_request(wanted, order)
    plan = _plan(planner, request)
    locations = plan.origin, *plan.via, plan.destination
    waypoints = [
        waypoint(roads, form, locations[position]) | {"trips_index": 0, "waypoint_index": position}
        for position in np.argsort(order).tolist()
    ]
    trips = [route_along(roads, form, plan, legs) for legs in time_plan(planner.forecast, request, plan)]
    return reply(form, {"trips": trips}, waypoints=waypoints)


def _visiting_order(wanted: OsrmTrip, times_ms: Int64Array) -> list[int]:
    """Return the indexes of the coordinates as they are visited, each of them once."""
    count = len(wanted.request.origins)
    first = 0 if wanted.from_first else None
    last = count - 1 if wanted.to_last else None
    if wanted.roundtrip and (first is None or last is None):
        first = last = 0 if last is None else last  # the trip is a loop through this coordinate
    order = _order_between(times_ms, first, last)
    if last is not None and wanted.to_last:
        order.append(last)
    if first is not None and first not in order:
        order.insert(0, first)
    return order


def _order_between(times_ms: Int64Array, first: int | None, last: int | None) -> list[int]:
    """Return the quickest order of the other coordinates, between a first and a last. None leaves that end free.

    A free end is one more place in the table, which takes no time to reach from anywhere, or to leave.
    """
    free_end = len(times_ms)
    padded_ms = np.pad(np.minimum(times_ms, NEVER), (0, 1))
    stops = [index for index in range(len(times_ms)) if index not in (first, last)]
    places = [*stops, free_end if first is None else first, free_end if last is None else last]
    table_ms = np.ascontiguousarray(padded_ms[np.ix_(places, places)])
    problem = Problem.without_constraints(table_ms)
    return [stops[position] for position in best_order(problem)]


def _route_request(wanted: OsrmTrip, order: list[int]) -> Request:
    """Return the request that visits the coordinates in an order, and on a round trip goes back to the first."""
    places = wanted.request.destinations
    visits = [*order, order[0]] if wanted.roundtrip else order
    origin, *via, destination = (Stop(**places[index].model_dump()) for index in visits)
    return Request(origin=origin, destination=destination, via=via, turn_round=True, avoid=wanted.request.avoid)


def _plan(planner: Planner, request: Request) -> Plan:
    try:
        return plan_route(planner, request)
    except RouteError as error:
        code = "NoTrips" if error.code == "no_route" else error.code
        raise RouteError(code, "No trip visits all the coordinates.") from None
