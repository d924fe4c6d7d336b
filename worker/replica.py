"""A worker's copy of the map and the traffic, kept in step with Redis."""

import ctypes
import logging
import time

from jamroute.bus import log, maps
from jamroute.bus.link import BULK_TIMEOUT_S, Link
from jamroute.bus.serving import Bookmark, Delivery
from jamroute.messages.errors import InputError, ReportError, RouteError
from jamroute.messages.reports import Rejection, parse_report
from jamroute.router import Router
from jamroute.traffic.speeds import TIME, count_slowed

from . import metrics

logger = logging.getLogger("jamroute.worker")

SNAPSHOT_AFTER_REPORTS = 5_000
SNAPSHOT_AFTER_S = 10.0


class Replica:
    def __init__(self, url: str) -> None:
        self._link = Link(url, BULK_TIMEOUT_S)
        self._router: Router | None = None
        self._why_none = maps.NO_MAP
        self._now = 0.0
        self._rejections: list[tuple[str, float, list[Rejection]]] = []
        self._snapshot_position = log.BEGINNING
        self._unsaved = 0
        self._unsaved_since = 0.0
        self.bookmark = Bookmark(b"", "")
        metrics.SEGMENTS.labels("jammed").set_function(lambda: self._count_slowed()[0])
        metrics.SEGMENTS.labels("closed").set_function(lambda: self._count_slowed()[1])

    @property
    def router(self) -> Router:
        if self._router is None:
            raise RouteError("no_map", self._why_none)
        return self._router

    def about(self) -> dict[str, str | int]:
        router = self._router
        return {
            "map_version": router.map_version if router else "",
            "traffic_version": self.bookmark.position,
            "active_reports": len(router.planner.traffic) if router else 0,
        }

    def start_over(self) -> None:
        """Take the published map and the snapshot. The log after the snapshot then does the rest.

        Every worker does this when the map changes, so they all match the same reports against it.
        """
        published = self._link.run(maps.published_map())
        self.bookmark = Bookmark(b"start over", "")  # in case Redis fails half way
        metrics.MAP_INFO.clear()
        try:
            if published is None:
                raise InputError(maps.NO_MAP)
            if self._router is not None and self._router.map_version == published.version:
                self._router.planner.forget_traffic()
            else:
                self._router = None
                published, compiled = self._link.run(maps.fetch_map())
                self._router = self._open(compiled)
            self._restore(self._router, published.load)
            metrics.MAP_INFO.labels(self._router.map_version).set(1)
        except InputError as error:
            self._router, self._why_none = None, str(error)
            self.bookmark = Bookmark(published.load if published else b"", "")
            logger.warning("%s", error)

    def follow(self, delivery: Delivery) -> None:
        """Apply the delivered log entries. Once they are all there is, let the clock move on too."""
        if self._router is None:
            return
        if delivery.snapshot_position != self._snapshot_position:
            self._snapshot_position = delivery.snapshot_position
            self._unsaved = int(delivery.snapshot_position != self.bookmark.position)
            self._unsaved_since = time.monotonic()
        lag_s = 0.0
        if delivery.entries:
            with metrics.TRAFFIC_APPLY_SECONDS.time():
                for entry_id, fields in delivery.entries:
                    entry = log.read_entry(entry_id, fields)
                    lag_s = max(lag_s, delivery.now - entry.accepted_at)
                    self._apply(self._router, entry)
                self._router.planner.follow_traffic()
        metrics.TRAFFIC_LAG_SECONDS.set(lag_s)
        if delivery.state != "behind":
            self._now = delivery.now

    def get_ready(self) -> None:
        """With nothing else to do, bring the hierarchy up to date, so that the next request need not."""
        if self._router is not None:
            self._router.bring_up_to_date()
            self._router.planner.engine.customized(TIME)

    def write_back(self) -> None:
        """Store rejected reports, and a snapshot if one is due."""
        if self._rejections:
            self._link.run(log.keep_rejections(self._rejections))
            self._rejections = []
        if self._router is not None and self._snapshot_due(len(self._router.planner.traffic)):
            if self._link.run(log.lock_snapshot()):
                self._link.run(log.save_snapshot(*self.bookmark, self._router.planner.traffic.save()))
                self._unsaved = 0
            else:
                self._unsaved, self._unsaved_since = 1, time.monotonic()

    def _count_slowed(self) -> tuple[int, int]:
        router = self._router
        return count_slowed(router.planner.traffic.speeds) if router else (0, 0)

    def _snapshot_due(self, size: int) -> bool:
        """A larger snapshot is made less often, so that its cost for each report stays the same."""
        waited_s = time.monotonic() - self._unsaved_since
        overdue = self._unsaved > 0 and waited_s > SNAPSHOT_AFTER_S + size / 2_000
        return overdue or self._unsaved >= max(SNAPSHOT_AFTER_REPORTS, size)

    def _open(self, compiled: bytes) -> Router:
        try:
            router = Router.from_bytes(compiled)
        except InputError as error:
            raise InputError(f"The published map cannot be used: {error}.") from None
        _release_freed_memory()
        router.clock = lambda: self._now
        return router

    def _restore(self, router: Router, load: bytes) -> None:
        position, saved = self._link.run(log.fetch_snapshot())
        self.bookmark, self._now = Bookmark(load, position), 0.0
        self._snapshot_position, self._unsaved = position, 0
        router.traffic_version = position
        misfits = []
        for report, accepted_at, superseded_on in saved:
            try:
                router.planner.traffic.apply(parse_report(report), accepted_at, superseded_on)
            except ReportError as error:
                misfits.append(Rejection(report, f"it does not fit map {router.map_version}: {error}"))
        if misfits:
            self._rejections.append(("", time.time(), misfits))
        logger.info(
            "Serving map %s, with %d reports from the snapshot.", router.map_version, len(router.planner.traffic)
        )

    def _apply(self, router: Router, entry: log.Entry) -> None:
        traffic, accepted_at, rejected = router.planner.traffic, entry.accepted_at, list(entry.refused)
        for report in entry.reports:
            try:
                traffic.apply(parse_report(report), accepted_at)
            except ReportError as error:
                rejected.append(Rejection(report, str(error)))
            except Exception as error:  # every worker reads every report: one must never stop them all
                rejected.append(Rejection(report, f"internal error: {type(error).__name__}"))
        metrics.REPORTS_APPLIED.inc(len(entry.reports) + len(entry.refused) - len(rejected))
        if rejected:
            metrics.REPORTS_REJECTED.inc(len(rejected))
            self._rejections.append((entry.id, accepted_at, rejected))
        if not self._unsaved:
            self._unsaved_since = time.monotonic()
        self._unsaved += len(entry.reports) + len(entry.refused) or 1
        self.bookmark = Bookmark(self.bookmark.load, entry.id)
        router.traffic_version = entry.id


def _release_freed_memory() -> None:
    """Building a map frees as much as it keeps, and glibc holds on to that unless asked."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
