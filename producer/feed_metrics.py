"""The poller's Prometheus metrics: some for each feed, and some for all its feeds together."""

from collections.abc import Callable

from prometheus_client import Counter, Gauge

from jamroute.bus.feed_health import FeedHealth

from .tally import Tally

_OUTCOMES = "applied", "rejected", "skipped", "cleared"

_ALL_POLLS = Counter("jamroute_feed_polls_total", "Polls of all the feeds.", ["outcome"])
_ALL_RECORDS = Counter("jamroute_feed_reports_total", "All the feeds' records, by what became of them.", ["outcome"])
_OLDEST = Gauge("jamroute_feed_last_good_poll_age_seconds", "The greatest jamroute_feed_age_seconds.")
_STATE = Gauge("jamroute_feed_state", "1 for the state that a feed is in, and 0 for the others.", ["feed", "state"])
_AGE = Gauge("jamroute_feed_age_seconds", "Since a feed's last good poll, or else since the start.", ["feed"])
_POLLS = Counter("jamroute_feed_attempts_total", "A feed's polls, by the state that they left.", ["feed", "state"])
_RECORDS = Counter("jamroute_feed_records_total", "A feed's records, by what became of them.", ["feed", "outcome"])
_GOOD_POLLS = _ALL_POLLS.labels("ok")
_FAILED_POLLS = _ALL_POLLS.labels("failed")
_STATES = "ok", "failing", "stale"  # a stopped poller serves no metrics


def watch_ages(age_s_by_feed: dict[str, Callable[[], float]]) -> None:
    """Have each feed's age asked for whenever the metrics are read."""
    for name, age_s in age_s_by_feed.items():
        _AGE.labels(name).set_function(age_s)
    _OLDEST.set_function(lambda: max(age_s() for age_s in age_s_by_feed.values()))


def show_state(health: FeedHealth) -> None:
    for state in _STATES:
        _STATE.labels(health.name, state).set(state == health.state)


def count_poll(health: FeedHealth) -> None:
    """Count the poll that has left a feed in this health."""
    (_GOOD_POLLS if health.state == "ok" else _FAILED_POLLS).inc()
    for state in _STATES:
        _POLLS.labels(health.name, state).inc(state == health.state)


def count_records(name: str, tally: Tally) -> None:
    for outcome in _OUTCOMES:
        _ALL_RECORDS.labels(outcome).inc(getattr(tally, outcome))
        _RECORDS.labels(name, outcome).inc(getattr(tally, outcome))
