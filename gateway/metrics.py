"""What the gateway tells Prometheus beside its solve times. `route` is a path's pattern, never a caller's text."""

import os
from functools import cache

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, multiprocess

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_requests = cache(Counter("jamroute_http_requests_total", "HTTP requests.", ["route", "status"]).labels)
_seconds = cache(Histogram("jamroute_http_seconds", "Time until a reply begins.", ["route"], buckets=_BUCKETS).labels)
STREAMS = Gauge("jamroute_event_streams", "Open streams of trip events.", multiprocess_mode="livesum")


def note(route: str, status: int, seconds: float) -> None:
    _requests(route, status).inc()
    _seconds(route).observe(seconds)


@cache
def registry() -> CollectorRegistry:
    """Of all the gateway's processes together."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return REGISTRY
    multiprocess.MultiProcessCollector(together := CollectorRegistry())  # type: ignore[no-untyped-call]
    return together
