"""Finding the latest departure from which a request's best route arrives in time.

Narrowing down finds a second that is in time, while the next is not. As a rule that is the latest. But leaving later
can mean arriving sooner: a closure or a node's delay ends on the way, or a report no longer counts at that departure.
So the later seconds are cut into spans wherever something changes. Within one span, a vehicle that may wait for ever
never arrives sooner by leaving later. No other vehicle can leave later than that one, and most can leave just then.
"""

import math
from collections.abc import Callable
from itertools import count, pairwise
from typing import TypeVar

import numpy as np

from jamroute.conditions.forecast import STILL_NOW_S, Forecast
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Request
from jamroute.rounds.planning import plan_route
from jamroute.rounds.timing import time_plan
from jamroute.routing.planner import Planner
from jamroute.traffic.ledger import FREE

AnyRequest = TypeVar("AnyRequest", bound=Request)
EARLIEST_S = 2 * 86_400  # before the departure that the drive itself would need
_GUESSES = 4  # by the time that the last drive took, before the range is halved instead
_FIRST_STEP_S = 60
_MOST_SPANS = 24  # each costs a search, so where more changes than that, some share a span
_TIMES_OF_A_ROW = "starts_at", "expires_at", "lasts_until"
_ONLY_BEST = dict.fromkeys(("k", "within", "within_percent", "max_overlap", "arrive_by"))


def with_departure(planner: Planner, request: AnyRequest) -> AnyRequest:
    """Return a request with `depart_at` in the place of `arrive_by`. One without that is returned as it is."""
    deadline = request.arrive_by
    if deadline is None:
        return request
    asked = _Arrivals(planner, request.model_copy(update=_ONLY_BEST))
    patient = asked
    if not request.is_searched_frozen:
        patient = _Arrivals(planner, request.model_copy(update=_ONLY_BEST | {"max_wait_s": math.inf}))
    last = math.floor(deadline)
    departure = _latest(asked.at, deadline, last)
    since = last - EARLIEST_S if departure is None else departure + 1
    for first, end in reversed(_spans(planner.forecast, since, last + 1, request.is_searched_frozen)):
        upper = _latest(patient.at, deadline, end - 1, first) if _is_in_time(patient.at(first), deadline) else None
        if upper is not None and (later := _latest(asked.at, deadline, upper, first)) is not None:
            departure = later
            break
    if departure is None:
        raise asked.error or RouteError("no_route", "No departure in the two days before arrive_by arrives in time.")
    return request.model_copy(update={"depart_at": float(departure), "arrive_by": None})


def _spans(forecast: Forecast, since: int, end: int, is_frozen: bool) -> list[tuple[int, int]]:
    """Return the seconds from `since` to `end`, cut wherever something changes. If nothing does, there is no span."""
    times = [forecast.now - STILL_NOW_S] if len(forecast.traffic) else []
    epoch = forecast.calendar.epoch_at(since)
    while epoch.end < end:
        following = forecast.calendar.epoch_at(epoch.end)
        if is_frozen or following.basis.in_force != epoch.basis.in_force:
            times.append(epoch.end)
        epoch = following
    rows = forecast.traffic.ledger.rows
    is_held = rows["state"] != FREE
    seconds = np.ceil(np.concatenate((times, *(rows[name][is_held] for name in _TIMES_OF_A_ROW))))
    cuts = np.unique(seconds[(since < seconds) & (seconds <= end)]).astype(np.int64)
    if len(cuts) == 0:
        return []
    kept = cuts[:: math.ceil(len(cuts) / _MOST_SPANS)].tolist()
    return list(pairwise(sorted({since, *kept, end})))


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


def _is_in_time(arrives: float, deadline: float) -> bool:
    return arrives <= deadline + 1e-6


def _latest(arrival_at: Callable[[int], float], deadline: float, last: int, first: int | None = None) -> int | None:
    """Return a second from `first` to `last` that is in time to leave at, while the next is not."""
    in_time = None
    too_late = last + 1
    departure = last
    step_s = _FIRST_STEP_S
    for attempt in count(1):
        departure = departure if first is None else max(departure, first)
        arrives = arrival_at(departure)
        if _is_in_time(arrives, deadline):
            in_time = departure
        else:
            too_late = departure
        if in_time is not None and in_time + 1 == too_late:
            return in_time
        if too_late == first:
            break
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
