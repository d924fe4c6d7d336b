"""Finding the latest departure from which a request's best route arrives in time.

A vehicle that may wait at closures for as long as it likes never arrives sooner by leaving later, so its latest
departure can be found by narrowing down. No other vehicle can leave later, and most can leave just then.
"""

import math
from collections.abc import Callable
from typing import TypeVar

from jamroute.messages.errors import RouteError
from jamroute.messages.requests import MAX_WAIT_S, Request
from jamroute.rounds.planning import plan_route
from jamroute.rounds.timing import time_plan
from jamroute.routing.planner import Planner

AnyRequest = TypeVar("AnyRequest", bound=Request)
EARLIEST_S = 2 * 86_400  # before the departure that the drive itself would need
_GUESSES = 4  # by the time that the last drive took, before the range is halved instead
_FIRST_STEP_S = 60
_ONLY_BEST = dict.fromkeys(("k", "within", "within_percent", "max_overlap", "arrive_by"))


def with_departure(planner: Planner, request: AnyRequest) -> AnyRequest:
    """Return a request with `depart_at` in the place of `arrive_by`. One without that is returned as it is."""
    deadline = request.arrive_by
    if deadline is None:
        return request
    asked = _Arrivals(planner, request.model_copy(update=_ONLY_BEST))
    patient = _Arrivals(planner, request.model_copy(update=_ONLY_BEST | {"max_wait_s": MAX_WAIT_S}))
    last = math.floor(deadline)
    upper = _latest(patient.at, deadline, last)
    departure = _latest(asked.at, deadline, last if upper is None else upper)
    if departure is None:
        raise asked.error or RouteError("no_route", "No departure in the two days before arrive_by arrives in time.")
    return request.model_copy(update={"depart_at": float(departure), "arrive_by": None})


class _Arrivals:
    """When a request's best route arrives, for any departure."""

    def __init__(self, planner: Planner, request: Request) -> None:
        self._planner = planner
        self._request = request
        self.error: RouteError | None = None  # why the first departure without a route had none

    def at(self, departure: int) -> float:
        """Return the time of arrival, which is infinite without a route."""
        request = self._request.model_copy(update={"depart_at": float(departure)})
        try:
            plan = plan_route(self._planner, request)
        except RouteError as error:
            if error.code != "no_route":
                raise
            self.error = self.error or error
            return math.inf
        return time_plan(self._planner.forecast, request, plan)[0][-1].visit.arrives


def _latest(arrival_at: Callable[[int], float], deadline: float, last: int) -> int | None:
    """Return a second, no later than `last`, from which one arrives in time and from the next of which one does not."""
    in_time = None
    too_late = last + 1
    departure = last
    step_s = _FIRST_STEP_S
    for attempt in range(1, 200):
        arrives = arrival_at(departure)
        if arrives <= deadline + 1e-6:
            in_time = departure
        else:
            too_late = departure
        if in_time is not None and in_time + 1 == too_late:
            return in_time
        if attempt <= _GUESSES and math.isfinite(arrives):
            guess = departure + math.floor(deadline - arrives + 1e-6)
            departure = min(guess if in_time is None else max(guess, in_time + 1), too_late - 1)
        elif in_time is not None:
            departure = (in_time + too_late) // 2
        elif step_s <= EARLIEST_S:
            departure = too_late - step_s
            step_s *= 2
        else:
            break
    return None
