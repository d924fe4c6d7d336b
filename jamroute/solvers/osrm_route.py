"""Answering a request to OSRM's `route` service."""

from typing import Any

from jamroute.directions.osrm.replies import reply, waypoint
from jamroute.directions.osrm.routes import routes_of_plan
from jamroute.messages.osrm import OsrmRoute
from jamroute.rounds.planning import plan_route
from jamroute.routing.planner import Planner


def solve_osrm_route(planner: Planner, wanted: OsrmRoute) -> dict[str, Any]:
    roads = planner.roads
    request = wanted.request
    form = wanted.form
    if request.via and request.turn_round is None:  # as in OSRM's own profiles
        request = request.model_copy(update={"turn_round": not roads.network.vehicle.motor})
    plan = plan_route(planner, request)
    routes = routes_of_plan(planner, request, form, plan)
    locations = [plan.origin, *plan.via, plan.destination]
    if form.waypoints:
        locations = [locations[position] for position in form.waypoints]
    return reply(form, {"routes": routes}, waypoints=[waypoint(roads, form, location) for location in locations])
