"""The reports that a feed's items stand for, and the way back from a rejected report to its line in the feed."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from jamroute.messages.errors import ReportError
from jamroute.messages.report_tables import ReportTable, gather
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome, Rejection, Report, parse_report
from jamroute.messages.requests import parse

from .documents import FeedFormat, Item
from .tally import Tally

_USUAL_SPEED_KMH = 50  # only for ranking a level of congestion among speeds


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
        self._items = [item for item in items if not item.warning]
        self.malformed: list[Rejection] = []

        well_formed = self._parse_items(feed_format, defaults)
        if feed_format.is_snapshot:  # where its records overlap, the last one stands, so the worst must come last
            well_formed.sort(key=lambda entry: _severity(entry[1]))
        self._item_indices = [index for index, _ in well_formed]
        self.reports = [report for _, report in well_formed]

    def count(self, outcome: Outcome, sent_before: int = 0) -> None:
        """Add to the tally what became of the reports. In their batch, they came after `sent_before` others."""
        sizes = (len(report) if isinstance(report, ReportTable) else 1 for report in self.reports)
        first_rows = list(accumulate(sizes, initial=0))
        applied = first_rows[-1]
        for row_in_batch, (_, reason) in zip(outcome.rows, outcome.rejected, strict=True):
            row = row_in_batch - sent_before
            if row < 0:
                continue
            report_index = bisect_right(first_rows, row) - 1
            where = self._where(report_index, row - first_rows[report_index])
            self._tally.reject(f"{self._feed_name}, {where}", reason)
            applied -= 1
        self._tally.applied += applied

    def _parse_items(self, feed_format: FeedFormat, defaults: Mapping[str, Any]) -> list[tuple[int, Any]]:
        """Return each well-formed report or table, after the index of its first item. Note all the other items."""
        filled = [None if item.problem else _with_defaults(item, feed_format, defaults) for item in self._items]
        well_formed: list[tuple[int, Any]] = []
        for index, fields in gather(filled):
            item = self._items[index]
            if item.problem:
                self._note_malformed(item, item.problem)
            elif fields is None:
                self._tally.skipped += 1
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
        self.malformed.append(Rejection(item.report, f"{where}: {reason}"))

    def _where(self, report_index: int, row_in_table: int) -> str:
        """Return where a report stands in the document, such as "line 14"."""
        item_index = self._item_indices[report_index]
        first_line = self._items[item_index].first_line
        if first_line:  # the table is a single item
            return f"line {first_line + row_in_table}"
        return self._items[item_index + row_in_table].where


def _with_defaults(item: Item, feed_format: FeedFormat, defaults: Mapping[str, Any]) -> Any:
    """Return an item's fields with the defaults filled in, or a `ReportTable` if the item holds a table."""
    if not isinstance(item.report, dict):
        return item.report
    fields = {**defaults, **item.report}
    has_own_ttl = "ttl_s" in item.report
    if feed_format.is_snapshot and has_own_ttl:  # it must lapse if the feed dies, however long it is meant to last
        fields["ttl_s"] = min(fields["ttl_s"], defaults.get("ttl_s", DEFAULT_TTL_S))
    elif fields.get("ends_at") is not None and not has_own_ttl:
        fields.pop("ttl_s", None)
    return parse(ReportTable, fields) if item.first_line else fields


def _severity(report: Report) -> tuple[bool, float]:
    """Return a key that sorts the fastest report first, and closures last."""
    speed_kmh = report.speed_kmh or report.limit_kmh
    if not speed_kmh:
        speed_kmh = _USUAL_SPEED_KMH * (1 - (report.congestion or 0))
    return report.closed, -speed_kmh
