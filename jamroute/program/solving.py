"""Solving a request for someone else, and telling Prometheus. No label takes a caller's text."""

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
_REQUESTS |= {
    "InvalidOptions": _REQUESTS["bad_request"],
    **dict.fromkeys(("NoMatch", "NoTrips"), _REQUESTS["no_route"]),
}


class Solved(NamedTuple):
    reply: bytes | RouteError
    label: str | None = None
    seconds: float = 0.0

    def counted(self) -> bytes | RouteError:
        if self.label:
            _SECONDS[self.label].observe(self.seconds)
        count(self.reply.code if isinstance(self.reply, RouteError) else "ok")
        return self.reply


def count(outcome: str) -> None:
    _REQUESTS.get(outcome, _REQUESTS["bad_request"]).inc()


def solve(router: "Router", kind: Kind, request: Queued) -> Solved:
    """Never raises."""
    started = time.perf_counter()
    try:
        answer = router.ask(kind.name, request)
        seconds = time.perf_counter() - started
        return Solved(orjson.dumps(answer.to_dict() if kind.answer else answer), request.label, seconds)
    except Exception as error:
        return Solved(as_route_error(error), request.label, time.perf_counter() - started)


def as_route_error(error: Exception) -> RouteError:
    if isinstance(error, RouteError):
        return error
    if isinstance(error, MemoryError):
        return RouteError("too_big", "The request needs more memory than one may have. Ask for less at a time.")
    # Not the error's message, which might hold a courier's position.
    logger.error("A request raised %s:\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)))
    return RouteError("internal", f"jamroute met an error of its own ({type(error).__name__}). See its log.")


def histograms(*sources: Collector) -> dict[str, list[float]]:
    """For the console, which works without Prometheus: the buckets' upper bounds, and the counts up to each."""
    names = {f"jamroute_{name}_seconds_bucket": name for name in ("solve", "queue_wait")}
    counts: dict[str, defaultdict[str, float]] = {name: defaultdict(float) for name in names.values()}
    for sample in (sample for source in sources for family in source.collect() for sample in family.samples):
        if sample.name in names:
            counts[names[sample.name]][sample.labels["le"]] += sample.value
    return {"bounds": list(BUCKETS), **{name: list(each.values()) for name, each in counts.items()}}
