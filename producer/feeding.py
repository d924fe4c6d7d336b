"""Sending a feed's reports to Redis."""

import math
from typing import Any

import orjson

from jamroute.bus.feeds import recall_places, remember_places
from jamroute.bus.link import Link
from jamroute.bus.log import push_reports
from jamroute.messages.reports import DEFAULT_TTL_S, Report
from jamroute.replica import Replica

from .checking import check
from .documents import Format, Item
from .tally import Tally

PATIENCE_S = 60.0


class Feeder:
    def __init__(self, link: Link, name: str, *, source: str | None, ttl_s: float | None, tag: str = "") -> None:
        """`source` and `ttl_s` are for reports that give none. `tag` sets this feed apart from others of its format."""
        self._link, self._name, self._source, self._ttl_s, self._tag = link, name, source, ttl_s, tag
        self._replica = Replica(link, PATIENCE_S)
        self.unchecked = False  # some reports were sent while no map was loaded

    def send(self, kind: Format, items: list[Item], tally: Tally) -> None:
        router = self._replica.latest()
        self.unchecked |= router is None
        source = self._source or kind.source + self._tag
        defaults: dict[str, Any] = {"source": source} | ({"ttl_s": self._ttl_s} if self._ttl_s else {})
        reports, malformed = check(self._name, kind, items, defaults, router, tally)
        if not kind.snapshot or (malformed and not reports):  # a snapshot in which nothing can be read clears nothing
            self._link.run(push_reports(reports, malformed), PATIENCE_S)
            return

        before, now = self._link.run(recall_places(source), PATIENCE_S), set(map(_place, reports))
        # Clears go first: one may overlap a report that still stands.
        clears = [orjson.loads(place) | {"clear": True, "source": source} for place in sorted(before - now)]
        self._link.run(push_reports([*clears, *reports], malformed), PATIENCE_S)
        lifetime_s = max((report.ttl_s or math.inf for report in reports), default=DEFAULT_TTL_S)
        self._link.run(remember_places(source, now, lifetime_s), PATIENCE_S)
        tally.cleared += len(clears)


def _place(report: Report) -> bytes:
    return report.model_dump_json(include={"line", "at"}, exclude_none=True).encode()
