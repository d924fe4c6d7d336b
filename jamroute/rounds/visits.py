"""What happens at a stop: waiting for its window, being late for it, and staying.

`problem.py` has the same rule in a kernel, for trying many orders.
"""

from typing import NamedTuple

from jamroute.messages.requests import Request, Stop
from jamroute.routing.plans import Plan


class Visit(NamedTuple):
    """The times of one call at a stop."""

    arrives: float
    wait_s: float
    late_s: float
    leaves: float


def visit(stop: Stop | None, arrives: float) -> Visit:
    """Return the visit that follows from arriving at a time. None stands for the destination."""
    if stop is None:
        return Visit(arrives, 0.0, 0.0, arrives)
    begins = max(arrives, stop.opens)
    return Visit(arrives, begins - arrives, max(begins - stop.closes, 0.0), stop.leaves(arrives))


def visited(request: Request, plan: Plan) -> list[Stop]:
    """Return a request's stops in the order in which a plan visits them."""
    stops = request.via or []
    return stops if plan.order is None else [stops[index] for index in plan.order]
