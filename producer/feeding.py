"""Sending a feed's reports to Redis."""

import math
from typing import TYPE_CHECKING, Any

import orjson

from jamroute.bus.feeds import recall_places, remember_places
from jamroute.bus.link import Link
from jamroute.bus.sending import push_reports
from jamroute.messages.reports import DEFAULT_TTL_S, Outcome

from .checking import Checked
from .documents import Format, Item
from .tally import Tally

if TYPE_CHECKING:
    from jamroute.replica import Replica

PATIENCE_S = 60.0
VERDICT_S = 30.0


class Feeder:
    def __init__(self, link: Link, name: str, *, source: str | None, ttl_s: float | None, tag: str = "") -> None:
        """`source` and `ttl_s` are for reports that give none. `tag` sets this feed apart from others of its format."""
        self._link, self._name, self._source, self._ttl_s, self._tag = link, name, source, ttl_s, tag
        self._replica: Replica | None = None
        self.unchecked = False  # some reports were sent while no map was loaded

    def send(self, kind: Format, items: list[Item], tally: Tally) -> None:
        source = self._source or kind.source + self._tag
        defaults: dict[str, Any] = {"source": source} | ({"ttl_s": self._ttl_s} if self._ttl_s else {})
        checked = Checked(self._name, kind, items, defaults, tally)
        reports = checked.reports
        if not kind.snapshot or (checked.malformed and not reports):  # a snapshot with nothing readable clears nothing
            checked.count(self._push(reports, checked))
            return
        before, now = self._link.run(recall_places(source), PATIENCE_S), {report.where() for report in reports}
        # Clears go first: one may overlap a report that still stands.
        clears = [orjson.loads(place) | {"clear": True, "source": source} for place in sorted(before - now)]
        checked.count(self._push([*clears, *reports], checked), len(clears))
        lifetime_s = max((report.ttl_s or math.inf for report in reports), default=DEFAULT_TTL_S)
        self._link.run(remember_places(source, now, lifetime_s), PATIENCE_S)
        tally.cleared += len(clears)

    def _push(self, reports: list[Any], checked: Checked) -> Outcome:
        """The workers say what became of them. With none running, the map alone does."""
        outcome = self._link.run(push_reports(reports, checked.malformed, VERDICT_S), PATIENCE_S)
        if outcome.confirmed:
            return outcome
        from jamroute.replica import Replica

        self._replica = self._replica or Replica(self._link, PATIENCE_S)
        outcome = self._replica.check(reports, outcome)
        self.unchecked |= self._replica.loaded is None
        return outcome
