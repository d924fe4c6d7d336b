"""The sender of a feed's reports to Redis."""

import math
from typing import TYPE_CHECKING, Any

import orjson

from jamroute.bus.feeds import recall_places, remember_places
from jamroute.bus.link import Link
from jamroute.bus.sending import push_reports
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome

from .checked_reports import CheckedReports
from .documents import FeedFormat, Item
from .tally import Tally

if TYPE_CHECKING:
    from jamroute.replica import Replica

REDIS_PATIENCE_S = 60.0
VERDICT_WAIT_S = 30.0  # for a worker to say what became of the reports


class Feeder:
    """The sender of one feed's documents. It also clears the reports that have left a snapshot feed."""

    def __init__(
        self, link: Link, feed_name: str, *, source: str | None, ttl_s: float | None, source_suffix: str = ""
    ) -> None:
        """`source` and `ttl_s` are for reports that give none.

        Without `source`, the format's own is used, and `source_suffix` sets this feed apart from others of its format.
        """
        self._link = link
        self._feed_name = feed_name
        self._source = source
        self._ttl_s = ttl_s
        self._source_suffix = source_suffix
        self._replica: Replica | None = None  # loaded only if no worker says what became of the reports
        self.sent_unchecked = False  # some reports were sent while no map was loaded

    def send(self, feed_format: FeedFormat, items: list[Item], tally: Tally) -> None:
        """Send one document's reports, and add to `tally` what became of them."""
        source = self._source or feed_format.source + self._source_suffix
        defaults: dict[str, Any] = {"source": source}
        if self._ttl_s:
            defaults["ttl_s"] = self._ttl_s
        checked = CheckedReports(self._feed_name, feed_format, items, defaults, tally)
        is_unreadable = bool(checked.malformed) and not checked.reports  # such a snapshot must clear nothing
        if feed_format.is_snapshot and not is_unreadable:
            tally.cleared += self._send_snapshot(checked, source)
        else:
            checked.count(self._push(checked.reports, checked))

    def _send_snapshot(self, checked: CheckedReports, source: str) -> int:
        """Send the reports, and clear the places that only the last snapshot named. Return how many were cleared."""
        old_places = self._link.run(recall_places(source), REDIS_PATIENCE_S)
        places = {report.where() for report in checked.reports}
        clears = [orjson.loads(place) | {"clear": True, "source": source} for place in sorted(old_places - places)]
        # The clears go first, because one may overlap a report that still stands.
        outcome = self._push([*clears, *checked.reports], checked)
        checked.count(outcome, sent_before=len(clears))
        lifetime_s = max((report.ttl_s or math.inf for report in checked.reports), default=DEFAULT_TTL_S)
        self._link.run(remember_places(source, places, lifetime_s), REDIS_PATIENCE_S)
        return len(clears)

    def _push(self, reports: list[Any], checked: CheckedReports) -> Outcome:
        """Push reports, and return what became of them. A worker says that, or with none running, the map alone."""
        outcome = self._link.run(push_reports(reports, checked.malformed, VERDICT_WAIT_S), REDIS_PATIENCE_S)
        if outcome.confirmed:
            return outcome
        from jamroute.replica import Replica

        if self._replica is None:
            self._replica = Replica(self._link, REDIS_PATIENCE_S)
        outcome = self._replica.check(reports, outcome)
        if self._replica.loaded is None:
            self.sent_unchecked = True
        return outcome
