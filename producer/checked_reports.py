"""The reports that a feed's items stand for, and the way back from a rejected report to its line in the feed."""

import time
from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from jamroute.messages.errors import ReportError
from jamroute.messages.report_tables import ReportTable, gather
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome, Rejection, parse_report
from jamroute.messages.requests import parse
from jamroute.messages.roll_calls import set_digest

from .documents import FeedFormat, Item
from .tally import Tally

_ENDED = "it has ended"


class CheckedReports:
    """A document's reports, parted into the well-formed ones in `reports` and the others in `malformed`.

    An element of `reports` is one `Report`, or a `ReportTable` with one report in each row.
    """

    def __init__(
        self, feed_name: str, feed_format: FeedFormat, items: list[Item], defaults: Mapping[str, Any], tally: Tally
    ) -> None:
        """`defaults` fills in fields that are left out. Warnings, skipped and malformed records go into `tally`."""
        self._feed_name = feed_name
        self._tally = tally
        tally.warnings |= {f"{feed_name}: {item.warning}.": None for item in items if item.warning}
        self._items = [item for item in items if item.where or item.first_line]
        self.skipped_count = 0
        self.malformed: list[Rejection] = []
        self.left_out: list[tuple[Item, str, str]] = []  # each with "skipped" or "rejected", and the reason

        well_formed = self._parse_items(feed_format, defaults)
        if feed_format.is_snapshot:
            well_formed = [(index, set_digest(report)) for index, report in well_formed]
        self._item_indices = [index for index, _ in well_formed]
        self.reports = [report for _, report in well_formed]

    def count(self, outcome: Outcome) -> None:
        """Add to the tally what became of the reports."""
        sizes = (len(report) if isinstance(report, ReportTable) else 1 for report in self.reports)
        first_rows = list(accumulate(sizes, initial=0))

        def where_is(number: int) -> str:
            row = outcome.rows[number]
            report_index = bisect_right(first_rows, row) - 1
            return f"{self._feed_name}, {self.where(report_index, row - first_rows[report_index])}"

        self._tally.reject_all([reason for _, reason in outcome.rejected], where_is)
        self._tally.applied += first_rows[-1] - len(outcome.rejected)

    def _parse_items(self, feed_format: FeedFormat, defaults: Mapping[str, Any]) -> list[tuple[int, Any]]:
        """Return each well-formed report or table, after the index of its first item. Note all the other items."""
        now = time.time()
        filled = [None if item.problem else _with_defaults(item, feed_format, defaults, now) for item in self._items]
        well_formed: list[tuple[int, Any]] = []
        for index, fields in gather(filled):
            item = self._items[index]
            if item.problem:
                self._note_malformed(item, item.problem)
            elif fields is None:
                reason = item.skipped if item.report is None else _ENDED
                self._tally.skip(reason)
                self.left_out.append((item, "skipped", reason))
                self.skipped_count += 1
            elif isinstance(fields, ReportTable):
                well_formed.append((index, fields))
            else:
                try:
                    well_formed.append((index, parse_report(fields)))
                except ReportError as error:
                    self._note_malformed(item, str(error))
        return well_formed

    def _note_malformed(self, item: Item, reason: str) -> None:
        where = f"{self._feed_name}, {item.where}"
        self._tally.reject(where, reason)
        self.left_out.append((item, "rejected", reason))
        self.malformed.append(Rejection(item.report, f"{where}: {reason}"))

    def where(self, report_index: int, row_in_table: int) -> str:
        """Return where a report stands in the document, such as "line 14"."""
        item_index = self._item_indices[report_index]
        first_line = self._items[item_index].first_line
        if first_line:  # the table is a single item
            return f"line {first_line + row_in_table}"
        return self._items[item_index + row_in_table].where


def _with_defaults(item: Item, feed_format: FeedFormat, defaults: Mapping[str, Any], now: float) -> Any:
    """Return an item's fields with the defaults filled in, or a `ReportTable` if the item holds a table."""
    if not isinstance(item.report, dict):
        return item.report
    fields = {**defaults, **item.report}
    if feed_format.is_snapshot:
        return _as_listed(fields | {"ttl_s": defaults.get("ttl_s", DEFAULT_TTL_S)}, now)
    if fields.get("ends_at") is not None and "ttl_s" not in item.report:
        fields.pop("ttl_s", None)
    return parse(ReportTable, fields) if item.first_line else fields


def _as_listed(fields: dict[str, Any], now: float) -> dict[str, Any] | None:
    """Return the fields of a snapshot's report, whose times are epoch seconds, or None if it has ended.

    It lapses if the feed dies, however long it is meant to last. Routes reckon with its end, and if it has none,
    with a closure or a planned change lasting until the feed says otherwise.
    """
    starts_at = fields.pop("starts_at", None)
    ends_at = fields.get("ends_at")
    if ends_at is not None and ends_at <= now:
        return None
    if starts_at is not None and starts_at > now:
        fields["starts_at"] = starts_at
    if ends_at is None and not fields.keys().isdisjoint(("closed", "limit_kmh", "starts_at")):
        fields["until_further_notice"] = True
    return fields
