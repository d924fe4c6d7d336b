"""Solving a request in a worker or a gateway, and the metrics of that. No label takes a caller's text."""

import logging
import time
import traceback
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

import orjson
from prometheus_client import Counter, Histogram
from prometheus_client.registry import Collector

from jamroute.messages.errors import RouteError
from jamroute.messages.kinds import SOLVE_LABELS, Kind
from jamroute.messages.requests import Queued

if TYPE_CHECKING:
    from jamroute.router import Router

logger = logging.getLogger("jamroute.solving")

# fmt: off
BUCKETS = (
    0.0001, 0.0002, 0.0003, 0.0005, 0.00075, 0.001, 0.0015, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5,
    10, 60,
)
_OUTCOMES = (
    "ok", "bad_request", "unknown_node", "off_map", "no_route", "too_big", "no_map", "timeout", "internal", "refused",
)
# fmt: on
SOLVE_SECONDS = Histogram("jamroute_solve_seconds", "Time to answer a request.", ["kind"], buckets=BUCKETS)
_requests = Counter(
    "jamroute_requests_total", "Requests, by ok, error code, or refused as no job of ours.", ["outcome"]
)
_SECONDS = {kind: SOLVE_SECONDS.labels(kind) for kind in SOLVE_LABELS}
_REQUESTS = {outcome: _requests.labels(outcome) for outcome in _OUTCOMES}
# OSRM's error codes are counted as our nearest ones.
_REQUESTS["InvalidOptions"] = _REQUESTS["bad_request"]
_REQUESTS["NoMatch"] = _REQUESTS["no_route"]
_REQUESTS["NoTrips"] = _REQUESTS["no_route"]


class Solved(NamedTuple):
    """The reply to a request, as JSON or as an error, with what the metrics need to know of it."""

    reply: bytes | RouteError
    label: str | None = None  # of the solve time; None if that is not to be recorded
    seconds: float = 0.0

    def counted(self) -> bytes | RouteError:
        """Record the request in the metrics, and return its reply."""
        if self.label:
            _SECONDS[self.label].observe(self.seconds)
        count_request(self.reply.code if isinstance(self.reply, RouteError) else "ok")
        return self.reply


def count_request(outcome: str) -> None:
    """Count a request by its outcome. An unknown outcome counts as `bad_request`."""
    _REQUESTS.get(outcome, _REQUESTS["bad_request"]).inc()


def solve(router: "Router", kind: Kind, request: Queued) -> Solved:
    """Answer a request, and time that. It never raises: an error becomes the reply."""
    started = time.perf_counter()
    try:
        answer = router.ask(kind.name, request)
        seconds = time.perf_counter() - started
        fields = answer.to_dict() if kind.answer else answer
        return Solved(orjson.dumps(fields), request.label, seconds)
    except Exception as error:
        return Solved(as_route_error(error), request.label, time.perf_counter() - started)


def as_route_error(error: Exception) -> RouteError:
    """Return the error to give a caller for an exception. An unexpected exception is also logged."""
    if isinstance(error, RouteError):
        return error
    if isinstance(error, MemoryError):
        return RouteError("too_big", "The request needs more memory than one may have. Ask for less at a time.")
    # The error's message is not logged, since it might hold a courier's position.
    stack = "".join(traceback.format_tb(error.__traceback__))
    logger.error("A request raised %s:\n%s", type(error).__name__, stack)
    return RouteError("internal", f"jamroute met an error of its own ({type(error).__name__}). See its log.")


def histograms(*sources: Collector) -> dict[str, list[float]]:
    """Return the histograms of solve times and queue waits for the console, which works without Prometheus.

    `bounds` has the buckets' upper bounds, and `solve` and `queue_wait` have the counts up to each, over all labels.
    """
    samples = [sample for source in sources for family in source.collect() for sample in family.samples]
    result: dict[str, list[float]] = {"bounds": list(BUCKETS)}
    for name in ("solve", "queue_wait"):
        count_up_to: defaultdict[str, float] = defaultdict(float)
        for sample in samples:
            if sample.name == f"jamroute_{name}_seconds_bucket":
                count_up_to[sample.labels["le"]] += sample.value
        result[name] = list(count_up_to.values())
    return result
