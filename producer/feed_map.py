"""The published map, as the senders of feeds use it: to match lines once for all replicas, and to check reports."""

import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from jamroute.bus.link import Link
from jamroute.messages.reports import Outcome, Placed, Report

if TYPE_CHECKING:
    from jamroute.replica import Replica
    from jamroute.router import Router

REDIS_PATIENCE_S = 60.0
FEWEST_LINES_TO_MATCH = 300  # replicas match fewer much sooner than the map is loaded here
_POINTS_PER_LINE = 30  # a longer line counts as several


class FeedMap:
    """The published map, which is loaded when it is first needed. Threads may share it."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._replica: Replica | None = None
        self._lock = threading.Lock()

    def router(self) -> "Router | None":
        """Return a router on the published map, with no traffic, or None if no map is published."""
        from jamroute.replica import Replica

        with self._lock:
            if self._replica is None:
                self._replica = Replica(self._link, REDIS_PATIENCE_S)
            return self._replica.latest(shared=True)

    def place(self, reports: Sequence[Any]) -> Placed | None:
        """Return where the lines among some reports lie, or None if they are left to the replicas."""
        lines = [report for report in reports if isinstance(report, Report) and report.is_matched]
        line_count = sum(max(len(report.line or ()) / _POINTS_PER_LINE, 1) for report in lines)
        if line_count < (1 if self._replica else FEWEST_LINES_TO_MATCH):
            return None
        router = self.router()
        return router.place(reports) if router else None

    def check(self, reports: Sequence[Any]) -> Outcome | None:
        """Return what the map alone says of some reports, or None if no map is published."""
        router = self.router()
        return router.check(reports) if router else None
