"""Answering a request to OSRM's `route` service."""

from typing import Any

from jamroute.directions.osrm.routes import route_reply
from jamroute.messages.osrm import OsrmRoute
from jamroute.rounds.planning import plan_route
from jamroute.rounds.timing import time_plan
from jamroute.routing.planner import Planner


def solve_osrm_route(planner: Planner, wanted: OsrmRoute) -> dict[str, Any]:
    roads = planner.roads
    request = wanted.request
    if request.via and request.turn_round is None:  # as in OSRM's own profiles
        request = request.model_copy(update={"turn_round": not roads.network.vehicle.motor})
    plan = plan_route(planner, request)
    return route_reply(roads, wanted.form, plan, time_plan(planner.forecast, request, plan))
