"""Answering a search by name."""

from jamroute.messages.answers import Places
from jamroute.messages.requests import SearchRequest
from jamroute.routing.planner import Planner


def solve_search(planner: Planner, request: SearchRequest) -> Places:
    return Places(planner.roads.gazetteer.find(request.q, request.limit))
