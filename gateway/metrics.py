"""What the gateway tells Prometheus. `route` is a path's pattern, never a caller's text."""

from prometheus_client import Counter, Gauge, Histogram

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

REQUESTS = Counter("jamroute_http_requests_total", "HTTP requests.", ["route", "status"])
SECONDS = Histogram("jamroute_http_seconds", "Time until a reply begins.", ["route"], buckets=_BUCKETS)
STREAMS = Gauge("jamroute_event_streams", "Open streams of trip events.")
