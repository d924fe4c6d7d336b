"""Reading a feed again and again."""

import logging
import time
from collections.abc import Callable

from prometheus_client import Counter, Gauge

from jamroute.messages.errors import InputError, JamrouteError

from .documents import Format, Item
from .feeding import Feeder
from .tally import Tally

logger = logging.getLogger("jamroute.feed")

MAX_BACK_OFF_S = 300.0

_POLLS = Counter("jamroute_feed_polls_total", "Polls of the feed.", ["outcome"])
_REPORTS = Counter("jamroute_feed_reports_total", "The feed's records, by what became of them.", ["outcome"])
_AGE = Gauge("jamroute_feed_last_good_poll_age_seconds", "Since the last good poll, or else since the start.")
_GOOD, _FAILED = _POLLS.labels("ok"), _POLLS.labels("failed")


def poll(read: Callable[[], tuple[Format, list[Item]]], feeder: Feeder, every_s: float, total: Tally) -> None:
    """Until interrupted. A poll that fails changes nothing: the reports stand until they expire."""
    last_good, failures = time.monotonic(), 0
    _AGE.set_function(lambda: time.monotonic() - last_good)
    while True:
        started = time.monotonic()
        try:
            _poll_once(read, feeder, total)
        except JamrouteError as error:
            failures += 1
            _FAILED.inc()
            wait_s = max(
                every_s, min(every_s * 2 ** min(failures - 1, 4), MAX_BACK_OFF_S), getattr(error, "retry_after_s", 0)
            )
            logger.warning("%s Trying again in %.3g s.", error, wait_s)
        else:
            last_good, failures = time.monotonic(), 0
            _GOOD.inc()
            wait_s = started + every_s - last_good
        time.sleep(max(wait_s, 0))


def _poll_once(read: Callable[[], tuple[Format, list[Item]]], feeder: Feeder, total: Tally) -> None:
    kind, items = read()
    tally = Tally()
    feeder.send(kind, items, tally)
    for warning in tally.warnings.keys() - total.warnings.keys():
        logger.warning("%s", warning)
    total.add(tally)
    for outcome in ("applied", "rejected", "skipped", "cleared"):
        _REPORTS.labels(outcome).inc(getattr(tally, outcome))
    if any(item.problem for item in items) and all(item.problem or item.warning for item in items):
        raise InputError(f"No record of the feed can be read. The first: {tally.examples[0]}")
    commonest = "".join(f" Most often: {reason}." for reason, _ in tally.reasons.most_common(1))
    logger.info("%s: %s%s", kind.name, tally.totals(), commonest)
