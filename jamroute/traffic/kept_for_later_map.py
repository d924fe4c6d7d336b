"""Reports that are kept for a later map. They fitted an earlier map but not this one, which may be a mistake."""

import math
from typing import NamedTuple

from jamroute.messages.reports import Report

MAX_KEPT_REPORTS = 500_000


class _KeptReport(NamedTuple):
    """A report as JSON, with what is needed to tell when it can be forgotten."""

    json: bytes
    accepted_at: float
    expires_at: float
    clears: bool


class ReportsForLaterMap:
    """The reports that this map refused, but that go into every snapshot so that another map can take them up."""

    def __init__(self) -> None:
        self.map_since = -math.inf  # a report that was accepted before this was meant for another map
        self._kept: dict[tuple[str, bytes], _KeptReport] = {}  # by source, and by where and from when it holds
        self._sources: set[str] = set()

    def wants(self, source: str, accepted_at: float) -> bool:
        """Return whether a refused report should be offered to `keep`.

        It should if it was meant for another map, or if its source has a kept report, which it may take back.
        """
        return accepted_at <= self.map_since or source in self._sources

    def keep(self, report: Report, accepted_at: float) -> None:
        """Drop the kept report that a refused one replaces, and keep the new one if a later map may need it."""
        key = report.source, report.where() + b"%f" % (report.starts_at or 0)
        replaces = self._kept.pop(key, None) is not None
        matters = accepted_at <= self.map_since or report.clear or (replaces and report.closed)
        if matters and len(self._kept) < MAX_KEPT_REPORTS:
            self._kept[key] = _KeptReport(report.to_json(), accepted_at, report.expiry(accepted_at), report.clear)
            self._sources.add(report.source)

    def forget_ended(self, now: float) -> None:
        """Forget the reports that have ended. A clear stays while it may override an earlier report that has not."""
        before = self._kept
        self._kept = {}
        self._sources = set()
        for (source, where), kept in before.items():
            if kept.expires_at > now or (kept.clears and source in self._sources):
                self._kept[source, where] = kept
                self._sources.add(source)

    def in_order(self) -> list[tuple[bytes, float]]:
        """Return each report's JSON and the time of its acceptance, in order of acceptance."""
        return [(kept.json, kept.accepted_at) for kept in self._kept.values()]
