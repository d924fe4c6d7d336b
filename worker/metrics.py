"""A worker's Prometheus metrics, other than its solve times. No label takes a caller's text."""

from prometheus_client import Counter, Gauge, Histogram

from jamroute.program.solving import BUCKETS

_reports = Counter("jamroute_reports_total", "Traffic reports read from the log.", ["outcome"])

REPORTS_APPLIED = _reports.labels("applied")
REPORTS_REJECTED = _reports.labels("rejected")
QUEUE_WAIT_SECONDS = Histogram("jamroute_queue_wait_seconds", "Time from queueing to solving.", buckets=BUCKETS)
QUEUE_DEPTH = Gauge("jamroute_queue_depth", "Jobs waiting for any worker.")
TRAFFIC_LAG_SECONDS = Gauge("jamroute_traffic_lag_seconds", "Age of the oldest report in the last read of the log.")
TRAFFIC_APPLY_SECONDS = Histogram(
    "jamroute_traffic_apply_seconds", "Time to apply one read of the log.", buckets=BUCKETS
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
    for reason in ("closed", "faster", "off_route", "no_route", "arrived", "silence", "stop", "eta")
}
