"""What a worker tells Prometheus. No label takes a caller's text."""

from collections import defaultdict

from prometheus_client import Counter, Gauge, Histogram

from jamroute.messages.kinds import SOLVE_LABELS

# fmt: off
_BUCKETS = (
    0.0001, 0.0002, 0.0003, 0.0005, 0.00075, 0.001, 0.0015, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5,
    10, 60,
)
_OUTCOMES = (
    "ok", "bad_request", "unknown_node", "off_map", "no_route", "too_big", "no_map", "timeout", "internal", "refused",
)
# fmt: on

_solve = Histogram("jamroute_solve_seconds", "Time to answer a request.", ["kind"], buckets=_BUCKETS)
_requests = Counter("jamroute_requests_total", "Jobs, by ok, error code, or refused as no job of ours.", ["outcome"])
_reports = Counter("jamroute_reports_total", "Traffic reports read from the log.", ["outcome"])

SOLVE_SECONDS = {kind: _solve.labels(kind) for kind in SOLVE_LABELS}
REQUESTS = {outcome: _requests.labels(outcome) for outcome in _OUTCOMES}
REPORTS_APPLIED, REPORTS_REJECTED = _reports.labels("applied"), _reports.labels("rejected")
QUEUE_WAIT_SECONDS = Histogram("jamroute_queue_wait_seconds", "Time from queueing to solving.", buckets=_BUCKETS)
QUEUE_DEPTH = Gauge("jamroute_queue_depth", "Jobs waiting for any worker.")
TRAFFIC_LAG_SECONDS = Gauge("jamroute_traffic_lag_seconds", "Age of the oldest report in the last read of the log.")
TRAFFIC_APPLY_SECONDS = Histogram(
    "jamroute_traffic_apply_seconds", "Time to apply one read of the log.", buckets=_BUCKETS
)
REDIS_ERRORS = Counter("jamroute_redis_errors_total", "Failed attempts to talk to Redis.")
SEGMENTS = Gauge("jamroute_segments", "Segments that are slower than the map says, or closed.", ["state"])
MAP_INFO = Gauge("jamroute_map_info", "1 for the map being served.", ["version"])
ETA_RATIO = Histogram(
    "jamroute_eta_ratio",
    "Driven time over promised time, for trips that arrived.",
    buckets=(0.5, 0.7, 0.8, 0.9, 0.95, 1, 1.05, 1.1, 1.2, 1.3, 1.5, 2, 3),
)
TRIPS = Gauge("jamroute_trips", "Trips that this worker watches.")
_trip_events = Counter("jamroute_trip_events_total", "Events pushed to trips.", ["reason"])
TRIP_EVENTS = {
    reason: _trip_events.labels(reason)
    for reason in ("closed", "faster", "off_route", "no_route", "arrived", "silence")
}


def histograms() -> dict[str, list[float]]:
    """For the console, which works without Prometheus: the buckets' upper bounds, and the counts up to each."""
    result: dict[str, list[float]] = {"bounds": list(_BUCKETS)}
    for name, histogram in (("solve", _solve), ("queue_wait", QUEUE_WAIT_SECONDS)):
        counts: defaultdict[str, float] = defaultdict(float)
        for sample in next(iter(histogram.collect())).samples:
            if "le" in sample.labels:
                counts[sample.labels["le"]] += sample.value
        result[name] = list(counts.values())
    return result
