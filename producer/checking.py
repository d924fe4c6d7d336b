"""From a feed's items to the reports that they stand for, and from what became of those back to the feed's lines."""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from jamroute.messages.errors import ReportError
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome, Rejection, Report, parse_report
from jamroute.messages.requests import parse
from jamroute.messages.tables import ReportTable, gather

from .documents import Format, Item
from .tally import Tally


class Checked:
    """A document's well-formed reports, and its malformed ones. `defaults` fills in fields that are left out."""

    def __init__(self, name: str, kind: Format, items: list[Item], defaults: Mapping[str, Any], tally: Tally) -> None:
        self._name, self._tally = name, tally
        tally.warnings |= {f"{name}: {item.warning}.": None for item in items if item.warning}
        self._items = items = [item for item in items if not item.warning]
        self.malformed: list[Rejection] = []
        sound: list[tuple[int, Any]] = []
        for position, fields in gather([None if item.problem else _filled(item, kind, defaults) for item in items]):
            item = items[position]
            try:
                if item.problem:
                    raise ReportError(item.problem)
                if fields is None:
                    tally.skipped += 1
                else:
                    sound.append((position, fields if isinstance(fields, ReportTable) else parse_report(fields)))
            except ReportError as error:
                tally.reject(f"{name}, {item.where}", str(error))
                self.malformed.append(Rejection(item.report, f"{name}, {item.where}: {error}"))
        if kind.snapshot:
            sound.sort(key=lambda entry: _severity(entry[1]))
        self._positions, self.reports = [position for position, _ in sound], [report for _, report in sound]

    def count(self, outcome: Outcome, before: int = 0) -> None:
        """Add to the tally what became of the reports, which were sent after `before` others."""
        first = [*accumulate((len(each) if isinstance(each, ReportTable) else 1 for each in self.reports), initial=0)]
        refused = [
            (row - before, why) for row, (_, why) in zip(outcome.rows, outcome.rejected, strict=True) if row >= before
        ]
        for row, reason in refused:
            at = bisect_right(first, row) - 1
            position, offset = self._positions[at], row - first[at]
            line = self._items[position].first_line
            where = f"line {line + offset}" if line else self._items[position + offset].where
            self._tally.reject(f"{self._name}, {where}", reason)
        self._tally.applied += first[-1] - len(refused)


def _filled(item: Item, kind: Format, defaults: Mapping[str, Any]) -> Any:
    if not isinstance(item.report, dict):
        return item.report
    fields = {**defaults, **item.report}
    if kind.snapshot and "ttl_s" in item.report:  # it must lapse if the feed dies, however long it is meant to last
        fields["ttl_s"] = min(fields["ttl_s"], defaults.get("ttl_s", DEFAULT_TTL_S))
    elif fields.get("ends_at") is not None and "ttl_s" not in item.report:
        fields.pop("ttl_s", None)
    return parse(ReportTable, fields) if item.first_line else fields


def _severity(report: Report) -> tuple[bool, float]:
    """Where a snapshot's records overlap, the last one stands, so the worst must come last."""
    return report.closed, -(report.speed_kmh or report.limit_kmh or 50 * (1 - (report.congestion or 0)))
