"""Answering a route request."""

from jamroute.messages.answers import Answer
from jamroute.messages.requests import Request
from jamroute.routing.planner import Planner


def solve_route(planner: Planner, request: Request) -> Answer:
    return planner.describe(request, planner.plan(request))
