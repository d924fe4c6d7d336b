"""The loop of `jamroute feed --every`, which reads a feed again and again."""

import logging
import time

from prometheus_client import Counter, Gauge

from jamroute.messages.errors import InputError, JamrouteError

from .feed_input import FeedInput
from .feeder import Feeder
from .tally import Tally

logger = logging.getLogger("jamroute.feed")

MAX_BACK_OFF_S = 300.0
_MAX_DOUBLINGS = 4  # of the pause, while polls keep failing

_POLLS = Counter("jamroute_feed_polls_total", "Polls of the feed.", ["outcome"])
_REPORTS = Counter("jamroute_feed_reports_total", "The feed's records, by what became of them.", ["outcome"])
_AGE = Gauge("jamroute_feed_last_good_poll_age_seconds", "Since the last good poll, or else since the start.")
_GOOD_POLLS = _POLLS.labels("ok")
_FAILED_POLLS = _POLLS.labels("failed")


def poll(feed_input: FeedInput, feeder: Feeder, every_s: float, total: Tally) -> None:
    """Read and send a feed until interrupted. A poll that fails changes nothing: reports stand until they expire."""
    succeeded_at = time.monotonic()
    failures_in_a_row = 0
    _AGE.set_function(lambda: time.monotonic() - succeeded_at)
    while True:
        started_at = time.monotonic()
        try:
            _poll_once(feed_input, feeder, total)
        except JamrouteError as error:
            failures_in_a_row += 1
            _FAILED_POLLS.inc()
            wait_s = _wait_s_after(error, failures_in_a_row, every_s)
            logger.warning("%s Trying again in %.3g s.", error, wait_s)
        else:
            succeeded_at = time.monotonic()
            failures_in_a_row = 0
            _GOOD_POLLS.inc()
            wait_s = started_at + every_s - succeeded_at
        time.sleep(max(wait_s, 0))


def _wait_s_after(error: JamrouteError, failures_in_a_row: int, every_s: float) -> float:
    """Return the pause after a failed poll. It doubles with each failure, and is at least what the server asks for."""
    doublings = min(failures_in_a_row - 1, _MAX_DOUBLINGS)
    back_off_s: float = min(every_s * 2**doublings, MAX_BACK_OFF_S)
    retry_after_s: float = getattr(error, "retry_after_s", 0)  # only a `FetchError` has it
    return max(every_s, back_off_s, retry_after_s)


def _poll_once(feed_input: FeedInput, feeder: Feeder, total: Tally) -> None:
    feed_format, items = feed_input.read()
    tally = Tally()
    feeder.send(feed_format, items, tally)
    for new_warning in tally.warnings.keys() - total.warnings.keys():
        logger.warning("%s", new_warning)
    total.add(tally)
    for outcome in ("applied", "rejected", "skipped", "cleared"):
        _REPORTS.labels(outcome).inc(getattr(tally, outcome))
    if any(item.problem for item in items) and all(item.problem or item.warning for item in items):
        raise InputError(f"No record of the feed can be read. The first: {tally.examples[0]}")

    summary = tally.totals()
    if tally.reasons:
        commonest_reason, _ = tally.reasons.most_common(1)[0]
        summary += f" Most often: {commonest_reason}."
    logger.info("%s: %s", feed_format.name, summary)
