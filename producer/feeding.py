"""Sending a feed's reports to Redis, and keeping count of what became of them."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from jamroute.bus import maps
from jamroute.bus.link import Link
from jamroute.bus.log import push_reports
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Rejection, parse_report
from jamroute.roads.formats.compiled import load_compiled
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.matching import match

from .documents import Item

PATIENCE_S = 60.0
_EXAMPLES = 20
_KINDS_OF_REASON = 100


@dataclass
class Tally:
    read: int = 0
    rejected: int = 0
    examples: list[str] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)

    def reject(self, name: str, item: Item, reason: str) -> None:
        self.rejected += 1
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"{name}, {item.where}: {reason}.")
        kind = re.sub(r"'[^']*'|-?\d[\d.]*", "…", reason)
        self.reasons[kind if kind in self.reasons or len(self.reasons) < _KINDS_OF_REASON else "other reasons"] += 1


class MapCopy:
    """The published map, fetched again whenever it changes."""

    def __init__(self, link: Link, patience_s: float = PATIENCE_S) -> None:
        self._link, self._patience_s = link, patience_s
        self._roads: RoadMap | None = None

    def current(self) -> RoadMap | None:
        published = self._link.run(maps.published_map(), self._patience_s)
        if published is None:
            self._roads = None
        elif self._roads is None or self._roads.network.version != published.version:
            self._roads = RoadMap(load_compiled(self._link.run(maps.fetch_map(), self._patience_s)[1])[0])
        return self._roads


class Feeder:
    def __init__(self, link: Link, name: str, defaults: dict[str, Any]) -> None:
        """`defaults` fills in fields that a report leaves out."""
        self._link, self._name, self._defaults = link, name, defaults
        self._map = MapCopy(link)
        self.tally = Tally()
        self.unchecked = False  # some reports were sent while no map was loaded

    def send(self, items: list[Item]) -> None:
        """A report that does not fit the map is sent all the same: the workers have the last word, and keep it."""
        roads = self._map.current()
        self.unchecked |= roads is None
        reports, refused = [], []
        for item in items:
            self.tally.read += 1
            report = None
            try:
                if item.problem:
                    raise ReportError(item.problem)
                report = parse_report(self._defaults | item.report if isinstance(item.report, dict) else item.report)
                reports.append(report)
                if roads is not None:
                    match(roads, report)
            except ReportError as error:
                self.tally.reject(self._name, item, str(error))
                if report is None:
                    refused.append(Rejection(item.report, f"{self._name}, {item.where}: {error}"))
        self._link.run(push_reports(reports, refused), PATIENCE_S)
