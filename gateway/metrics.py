"""The gateway's Prometheus metrics, other than the solve times that it measures as a worker does."""

import os
from functools import cache

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Gauge, Histogram, multiprocess

_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)
_REQUESTS = Counter("jamroute_http_requests_total", "HTTP requests.", ["route", "status"])
_SECONDS = Histogram("jamroute_http_seconds", "Time until a reply begins.", ["route"], buckets=_BUCKETS_S)
OPEN_STREAMS = Gauge("jamroute_event_streams", "Open streams of trip events.", multiprocess_mode="livesum")

_requests_of = cache(_REQUESTS.labels)
_seconds_of = cache(_SECONDS.labels)


def count_request(path_pattern: str, status: int, seconds: float) -> None:
    """Count and time one reply. `path_pattern` becomes a label, so it must never be a caller's own text."""
    _requests_of(path_pattern, status).inc()
    _seconds_of(path_pattern).observe(seconds)


@cache
def registry() -> CollectorRegistry:
    """Return the metrics of all the gateway's processes together."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return REGISTRY
    combined = CollectorRegistry()
    multiprocess.MultiProcessCollector(combined)  # type: ignore[no-untyped-call]
    return combined
