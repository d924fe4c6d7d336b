"""One feed of a poller: its polls, the pauses between them, and its health."""

import copy
import logging
import threading
import time
import traceback
from dataclasses import replace
from datetime import UTC

from jamroute.bus.feed_health import FeedHealth, FeedState
from jamroute.messages.errors import InputError, JamrouteError
from jamroute.messages.fields import iso_time
from jamroute.program.terminal import printable

from . import feed_metrics
from .feed_config import ConfiguredFeed
from .feeder import Feeder
from .staleness import StaleError
from .tally import Tally

logger = logging.getLogger("jamroute.feed")

MAX_BACK_OFF_S = 300.0
_MAX_DOUBLINGS = 4  # of the pause, while polls keep failing
_FIRST_POLL_S = 5.0  # a feed is listed once its first poll has ended, or has taken so long
_MAX_ERROR_CHARS = 500


class PolledFeed:
    """A feed that one thread polls, while others may ask how it is.

    A poll that fails or is stale changes nothing: the feed's reports stand until they expire.
    """

    def __init__(self, feed: ConfiguredFeed, feeder: Feeder, last_good_at: str | None) -> None:
        """`last_good_at` is from an earlier run."""
        self.name = feed.name
        self._feed = feed
        self._feeder = feeder
        self._health = FeedHealth(feed.name, "failing", last_good_at)
        self._has_polled = False
        self._succeeded_at = time.monotonic()
        self._polling_since: float | None = None
        self._failures_in_a_row = 0
        self._total = Tally()
        self._total_lock = threading.Lock()

    def age_s(self) -> float:
        """Return the time since the last good poll, or else since the start."""
        return time.monotonic() - self._succeeded_at

    def health(self) -> FeedHealth | None:
        """Return the feed's health, or None if it is too early to say. A poll that does not end counts as failing."""
        patience_s = self._feed.ttl_s if self._has_polled else _FIRST_POLL_S
        polling_since = self._polling_since
        if polling_since is not None and time.monotonic() - polling_since > patience_s:
            return replace(self._health, state="failing", error=f"A poll has been under way for over {patience_s:g} s.")
        return self._health if self._has_polled else None

    def total(self) -> Tally:
        """Return the counts of all the polls so far."""
        with self._total_lock:
            return copy.deepcopy(self._total)

    def poll(self) -> float:
        """Read and send the feed once, whatever goes wrong. Return how many seconds to wait before the next poll."""
        started_at = time.monotonic()
        self._polling_since = started_at
        try:
            self._read_and_send()
        except StaleError as error:
            wait_s = self._feed.every_s
            self._failures_in_a_row = 0
            self._note_trouble("stale", str(error), wait_s)
        except JamrouteError as error:
            wait_s = self._back_off(getattr(error, "retry_after_s", 0))  # only a `FetchError` has it
            self._note_trouble("failing", str(error), wait_s)
        except Exception as error:  # a fault of ours in one feed's reader must not end its polls
            logger.error("%s: %s", self.name, self._feed.input.secrets.hide(traceback.format_exc()))
            wait_s = self._back_off(0)
            self._note_trouble("failing", f"jamroute failed on it ({type(error).__name__}). See the log.", wait_s)
        else:
            self._succeeded_at = time.monotonic()
            self._failures_in_a_row = 0
            self._health = replace(self._health, state="ok", error=None, last_good_at=iso_time(time.time(), UTC))
            wait_s = started_at + self._feed.every_s - self._succeeded_at
        self._has_polled = True
        self._polling_since = None
        feed_metrics.count_poll(self._health)
        return max(wait_s, 0)

    def _back_off(self, retry_after_s: float) -> float:
        """Count a failure, and return the pause. It doubles with each, and is at least what the server asks for."""
        doublings = min(self._failures_in_a_row, _MAX_DOUBLINGS)
        self._failures_in_a_row += 1
        back_off_s: float = min(self._feed.every_s * 2**doublings, MAX_BACK_OFF_S)
        return max(self._feed.every_s, back_off_s, retry_after_s)

    def _note_trouble(self, state: FeedState, message: str, wait_s: float) -> None:
        error = printable(message)[:_MAX_ERROR_CHARS]
        self._health = replace(self._health, state=state, error=error)
        logger.warning("%s: %s Trying again in %.4g s.", self.name, error, wait_s)

    def _read_and_send(self) -> None:
        feed_format, items = self._feed.input.read_fresh()
        tally = Tally()
        self._feeder.send(feed_format, items, tally)
        self._count(tally)
        records = [item for item in items if item.where or item.first_line]
        if records and all(item.problem for item in records):
            raise InputError(f"No record of the feed can be read. The first: {tally.examples[0]}")

        summary = tally.totals()
        if tally.reasons:
            commonest_reason, _ = tally.reasons.most_common(1)[0]
            summary += f" Most often: {commonest_reason}."
        logger.info("%s: %s: %s", self.name, feed_format.name, printable(summary))

    def _count(self, tally: Tally) -> None:
        for new_warning in tally.warnings.keys() - self._total.warnings.keys():
            logger.warning("%s: %s", self.name, printable(new_warning))
        with self._total_lock:
            self._total.add(tally)
        feed_metrics.count_records(self.name, tally)
        self._health = replace(
            self._health,
            read=tally.applied + tally.rejected + tally.skipped,
            applied=tally.applied,
            rejected=tally.rejected,
            skipped=tally.skipped,
        )
