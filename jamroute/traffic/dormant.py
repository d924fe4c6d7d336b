"""Reports that fitted an earlier map and not this one. They are kept, in case this one was loaded by mistake."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from jamroute.messages.reports import Report

MAX_DORMANT = 500_000


class _Kept(NamedTuple):
    report: bytes
    accepted_at: float
    expires_at: float
    clears: bool


class Dormant:
    def __init__(self) -> None:
        self.map_since = -math.inf  # a report that was accepted before this was meant for another map
        self._kept: dict[tuple[str, bytes], _Kept] = {}
        self._sources: set[str] = set()

    def wants(self, source: str, accepted_at: float) -> bool:
        """What a source goes on to say matters too, since it may take back what it said before."""
        return accepted_at <= self.map_since or source in self._sources

    def keep(self, report: Report, accepted_at: float) -> None:
        key = report.source, report.where() + b"%f" % (report.starts_at or 0)
        replaces = self._kept.pop(key, None) is not None
        matters = accepted_at <= self.map_since or report.clear or (replaces and report.closed)
        if matters and len(self._kept) < MAX_DORMANT:
            self._kept[key] = _Kept(report.to_json(), accepted_at, report.expiry(accepted_at), report.clear)
            self._sources.add(report.source)

    def current(self, now: float) -> Iterator[tuple[bytes, float]]:
        """In order of acceptance. What has ended is forgotten, unless it may override something that has not."""
        kept, self._kept, self._sources = self._kept, {}, set()
        for (source, where), entry in kept.items():
            if entry.expires_at > now or (entry.clears and source in self._sources):
                self._kept[source, where] = entry
                self._sources.add(source)
                yield entry.report, entry.accepted_at
