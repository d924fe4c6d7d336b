"""The sender of a feed's reports to Redis."""

import time
from collections.abc import Sequence
from typing import Any

from jamroute.bus.feeds import LastSent, recall_sent, remember_sent
from jamroute.bus.link import Link
from jamroute.bus.maps import NONE, published_map
from jamroute.bus.sending import call_roll, push_reports
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome, Rejection, Report
from jamroute.messages.roll_calls import RollCall

from .checked_reports import CheckedReports
from .documents import FeedFormat, Item
from .feed_map import REDIS_PATIENCE_S, FeedMap
from .tally import Tally

VERDICT_WAIT_S = 30.0  # for a worker to say what became of the reports
_RETRY_REJECTED_S = 3_600  # an unchanged report that was rejected is sent again so often, and when the map changes


class Feeder:
    """The sender of one feed's documents.

    Of a snapshot feed it sends only the new reports. A roll call then renews the rest, and ends those that have left.
    """

    def __init__(
        self,
        link: Link,
        feed_name: str,
        *,
        source: str | None,
        ttl_s: float | None,
        source_suffix: str = "",
        feed_map: FeedMap | None = None,
    ) -> None:
        """`source` and `ttl_s` are for reports that give none. Several feeders may share one `feed_map`.

        Without `source`, the format's own is used, and `source_suffix` sets this feed apart from others of its format.
        """
        self._link = link
        self._feed_name = feed_name
        self._source = source
        self._ttl_s = ttl_s
        self._source_suffix = source_suffix
        self._map = feed_map or FeedMap(link)
        self.sent_unchecked = False  # some reports were sent while no map was loaded

    def send(self, feed_format: FeedFormat, items: list[Item], tally: Tally) -> None:
        """Send one document's reports, and add to `tally` what became of them."""
        source = self._source or feed_format.source + self._source_suffix
        defaults: dict[str, Any] = {"source": source}
        if self._ttl_s:
            defaults["ttl_s"] = self._ttl_s
        checked = CheckedReports(self._feed_name, feed_format, items, defaults, tally)
        is_unreadable = bool(checked.malformed) and not (checked.reports or checked.skipped_count)
        if feed_format.is_snapshot and not is_unreadable:  # an unreadable snapshot must end nothing
            tally.cleared += self._send_snapshot(checked, source)
        else:
            checked.count(self._push(checked.reports, checked.malformed))

    def _send_snapshot(self, checked: CheckedReports, source: str) -> int:
        """Bring a source's reports into line with a snapshot. Return how many have left it."""
        ttl_s = self._ttl_s or DEFAULT_TTL_S
        last = self._link.run(recall_sent(source), REDIS_PATIENCE_S)
        published = self._link.run(published_map(), REDIS_PATIENCE_S) or NONE
        basis = f"{published.version} {time.time() // _RETRY_REJECTED_S:.0f}"
        reports = {report.digest: report for report in checked.reports}
        known = last.reasons if last.basis == basis else dict.fromkeys(_applied(last.reasons), "")
        reasons = {digest: known[digest] for digest in reports if digest in known}
        unchanged = set(_applied(reasons))

        self._push([place | {"clear": True, "source": source} for place in last.places])
        reasons |= self._push_listed([reports[digest] for digest in reports if digest not in known], checked.malformed)
        roll_call = RollCall(source=source, ttl_s=ttl_s, digests=_applied(reasons))
        absent = self._link.run(call_roll(roll_call, VERDICT_WAIT_S), REDIS_PATIENCE_S)
        reasons |= self._push_listed([reports[digest] for digest in absent if digest in unchanged])
        self._link.run(remember_sent(source, LastSent(reasons, basis), ttl_s), REDIS_PATIENCE_S)

        outcome = Outcome()
        for row, report in enumerate(checked.reports):
            if reasons[report.digest]:
                outcome.reject(row, report, reasons[report.digest])
        checked.count(outcome)
        return len(last.places) + sum(digest not in reports for digest in _applied(last.reasons))

    def _push_listed(self, reports: list[Report], malformed: Sequence[Rejection] = ()) -> dict[str, str]:
        """Push reports with digests. Return by digest why each was rejected, which is empty if it was not."""
        outcome = self._push(reports, malformed)
        reasons = [""] * len(reports)
        for row, (_, reason) in zip(outcome.rows, outcome.rejected, strict=True):
            reasons[row] = reason
        return {report.digest or "": reason for report, reason in zip(reports, reasons, strict=True)}

    def _push(self, reports: list[Any], malformed: Sequence[Rejection] = ()) -> Outcome:
        """Push reports, and return what became of them. A worker says that, or with none running, the map alone."""
        if not (reports or malformed):
            return Outcome()
        placed = self._map.place(reports)
        outcome = self._link.run(push_reports(reports, malformed, VERDICT_WAIT_S, placed), REDIS_PATIENCE_S)
        if outcome.confirmed:
            return outcome
        by_the_map = self._map.check(reports)
        self.sent_unchecked |= by_the_map is None
        return by_the_map or outcome


def _applied(reasons: dict[str, str]) -> list[str]:
    return [digest for digest, reason in reasons.items() if not reason]
