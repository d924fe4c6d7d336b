"""Answering a route request."""

from jamroute.directions.answers import describe
from jamroute.messages.answers import Answer
from jamroute.messages.requests import Request
from jamroute.rounds.arrive_by import with_departure
from jamroute.rounds.planning import plan_route
from jamroute.routing.planner import Planner


def solve_route(planner: Planner, request: Request) -> Answer:
    request = with_departure(planner, request)
    return describe(planner, request, plan_route(planner, request))
