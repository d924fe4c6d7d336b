"""A `Router` that follows Redis: the published map and, for those who read the log, the traffic."""

import contextlib
import dataclasses
import logging
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from jamroute.allocator import sparing_memory
from jamroute.bus import keys, log, maps, speeds
from jamroute.bus.deliveries import Bookmark, Delivery
from jamroute.bus.link import Link
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.reports import Outcome, Rejection
from jamroute.router import Router, SpeedsFile

logger = logging.getLogger("jamroute.replica")

SNAPSHOT_AFTER_REPORTS = 5_000
SNAPSHOT_AFTER_S = 10.0
VERDICT_WITHIN_S = 600.0  # nobody is waiting for the verdict on an older entry
_HURRIED_SNAPSHOT_AFTER_S = 0.5
_SMALL_DELIVERY_BYTES = 150_000


class LogRead(NamedTuple):
    """What one read of the log brought."""

    applied: int = 0
    rejected: int = 0
    lag_s: float = 0.0  # the age of its oldest entry


class Replica:
    """One process's copy of the published map, the typical speeds and the live traffic.

    A program that needs only the map calls `latest`. One that answers calls `start_over`, and then `follow`.
    Faults of Redis are ridden out for `patience_s` while a map or speeds are fetched.
    """

    def __init__(self, link: Link, patience_s: float = 0.0, *, writes_back: bool = True) -> None:
        self._link = link
        self._patience_s = patience_s
        self._writes_back = writes_back

        self.loaded: Router | None = None
        self.bookmark = Bookmark(b"", "")
        self._why_no_map = maps.NO_MAP
        self._published = maps.NONE
        self._speeds_version = ""
        self._now = 0.0  # Redis's clock when the log was last read to its end, which is the router's clock

        self._coming_version = ""
        self._coming: Router | None = None
        self._preparers: list[threading.Thread] = []  # several, if a map is announced while another is being built

        # What `write_back` has yet to store.
        self._rejections: list[log.RejectedReports] = []
        self._verdicts: list[log.Verdict] = []
        self._snapshot_position = log.BEGINNING
        self._unsaved_reports = 0
        self._unsaved_since = 0.0

    @property
    def router(self) -> Router:
        """The loaded router. Raises RouteError if there is none."""
        if self.loaded is None:
            raise RouteError("no_map", self._why_no_map)
        return self.loaded

    @property
    def ready_for(self) -> str:
        """The version of a coming map, once that has been prepared."""
        coming = self._coming
        return coming.map_version if coming else ""

    @property
    def is_preparing_map(self) -> bool:
        """Whether a thread is building a coming map. Only `follow` starts one."""
        return any(thread.is_alive() for thread in self._preparers)

    # The map and the typical speeds

    def latest(self, *, shared: bool = False) -> Router | None:
        """Return a router on the published map, which is fetched again if it has changed, or None if there is none.

        `shared` is passed on to `Router.from_bytes`.
        """
        published = self._link.run(maps.published_map(), self._patience_s)
        self._published = published or maps.NONE
        self._why_no_map = maps.NO_MAP
        if published is None:
            self.loaded = None
        elif self.loaded is None or self.loaded.map_version != published.version:
            self.loaded = None  # first, since two maps at once might not fit in memory
            self._speeds_version = ""
            self.loaded = self._take_prepared_map(published.version) or self._fetch_map(shared=shared)
        return self.loaded

    def require(self) -> Router:
        """Return a router as `latest` does, but raise RouteError if there is no map."""
        self.latest()
        return self.router

    def take_speeds(self, version: str | None = None) -> None:
        """Take up the published typical speeds, whose version may be known. If they are broken, the old ones stay."""
        if version is None:
            version = self._link.run(speeds.speeds_version(), self._patience_s)
        if version == self._speeds_version:
            return
        self._speeds_version, data = self._link.run(speeds.fetch_speeds(), self._patience_s)
        try:
            self.router.use_speeds(SpeedsFile.from_bytes(data) if data else SpeedsFile())
        except InputError as error:
            logger.warning("The published typical speeds cannot be used: %s.", error)

    def check(self, reports: Sequence[Any], sent: Outcome) -> Outcome:
        """Return what the map alone says of reports that no worker has judged. With no map, return `sent`."""
        router = self.loaded
        if router is None:
            return sent
        return dataclasses.replace(router.check(reports), confirmed=False)

    def _fetch_map(self, *, shared: bool) -> Router:
        self._published, compiled = self._link.run(maps.fetch_map(), self._patience_s)
        try:
            return Router.from_bytes(compiled, lazy=True, shared=shared)
        except InputError as error:
            raise InputError(f"The published map cannot be used: {error}.") from None

    def _take_prepared_map(self, version: str) -> Router | None:
        prepared = self._coming
        if prepared is None or prepared.map_version != version:
            return None
        self._coming = None
        return prepared

    def _expect_map(self, version: str) -> None:
        """Start to prepare the coming map in another thread. An empty version means that none is coming."""
        self._coming_version = version
        self._coming = None
        self._preparers = [thread for thread in self._preparers if thread.is_alive()]
        if version:
            preparer = threading.Thread(target=self._prepare_map, args=(version,), name="coming map", daemon=True)
            preparer.start()
            self._preparers.append(preparer)

    def _prepare_map(self, version: str) -> None:
        """Build the coming map. If that fails, the map is built when it is published."""
        with contextlib.suppress(InputError, RouteError), sparing_memory():
            router = Router.from_bytes(self._link.run(maps.fetch_coming_map()), shared=True)
            if self._coming_version == version:
                self._coming = router

    # The traffic

    def start_over(self) -> None:
        """Take the published map and the snapshot. The log after the snapshot then does the rest.

        Every replica does this when the map changes, so they all match the same reports against it.
        """
        self.bookmark = Bookmark(b"start over", "")  # matches no map, in case Redis fails half way
        try:
            with sparing_memory():
                router = self.latest(shared=True)
                if router is None:
                    raise InputError(maps.NO_MAP)
                self._restore_snapshot(router)
                self.take_speeds()
                router.get_ready()
        except InputError as error:
            self.loaded = None
            self._why_no_map = str(error)
            self.bookmark = Bookmark(self._published.load, "")
            logger.warning("%s", error)

    def follow(self, delivery: Delivery) -> LogRead:
        """Apply the delivered log entries. Once they reach the log's end, let the router's clock move on too."""
        router = self.loaded
        if router is None:
            return LogRead()
        if delivery.snapshot_position != self._snapshot_position:
            self._note_new_snapshot(delivery.snapshot_position)
        self.take_speeds(delivery.speeds_version)
        if delivery.coming_version != self._coming_version:
            self._expect_map(delivery.coming_version)

        applied = 0
        rejected = 0
        lag_s = 0.0
        for entry_id, fields in delivery.entries:
            entry = log.read_entry(entry_id, fields)
            age_s = delivery.now - entry.accepted_at
            outcome = self._apply_entry(router, entry, age_s)
            applied += outcome.applied
            rejected += len(entry.refused) + len(outcome.rejected)
            lag_s = max(lag_s, age_s)

        if delivery.state != "behind":
            self._now = delivery.now
            if delivery.entries:
                router.bring_up_to_date()
        if not self._writes_back:
            self._rejections = []
        return LogRead(applied, rejected, lag_s)

    def is_small(self, delivery: Delivery) -> bool:
        """Return whether following a delivery takes no longer than a few requests."""
        size_bytes = sum(log.weight_in_bytes(fields) for _, fields in delivery.entries)
        brings_speeds = self.loaded is not None and delivery.speeds_version != self._speeds_version
        return size_bytes < _SMALL_DELIVERY_BYTES and not brings_speeds

    def _apply_entry(self, router: Router, entry: log.LogEntry, age_s: float) -> Outcome:
        """Apply one entry's reports, note what is to be written back, and move the bookmark past the entry."""
        outcome = Outcome()
        if entry.roll_call:
            reasons = [(row, "absent") for row in router.call_roll_at(entry.roll_call, entry.accepted_at)]
        else:
            outcome = router.apply_at(entry.reports, entry.accepted_at, entry.placed)
            reasons = list(zip(outcome.rows, (reason for _, reason in outcome.rejected), strict=True))
        if entry.reply and self._writes_back and age_s < VERDICT_WITHIN_S:
            self._verdicts.append(log.Verdict(entry.reply, reasons))
        rejections = entry.refused + outcome.rejected
        if rejections:
            self._rejections.append(log.RejectedReports(entry.id, entry.accepted_at, rejections))
        if not self._unsaved_reports:
            self._unsaved_since = time.monotonic()
        self._unsaved_reports += max(outcome.applied + len(rejections), 1)  # an empty entry must be trimmed too
        self.bookmark = Bookmark(self.bookmark.load, entry.id)
        router.traffic_version = entry.id
        return outcome

    def _restore_snapshot(self, router: Router) -> None:
        position, saved = self._link.run(log.fetch_snapshot())
        self._now = 0.0
        router.clock = lambda: self._now
        try:
            misfits = router.restore_traffic(saved, self._published.since)
        except InputError as error:
            raise InputError(f"The traffic snapshot in {keys.SNAPSHOT} {error}.") from None
        self.bookmark = Bookmark(self._published.load, position)
        router.traffic_version = position
        self._snapshot_position = position
        self._unsaved_reports = 0
        if misfits:
            prefix = f"it does not fit map {router.map_version}: "
            rejections = [Rejection(report, prefix + why) for report, why in misfits]
            self._rejections.append(log.RejectedReports("", time.time(), rejections))
        logger.info("Serving map %s, with %d reports from the snapshot.", router.map_version, router.report_count)

    # What a worker stores in Redis

    def write_back(self, *, hurry: bool = False) -> None:
        """Store rejected reports, verdicts, and a snapshot if one is due. To `hurry` lets the log be trimmed sooner."""
        if self._rejections:
            self._link.run(log.keep_rejections(self._rejections))
            self._rejections = []
        if self._verdicts:
            self._link.run(log.give_verdicts(self._verdicts))
            self._verdicts = []
        if self.loaded is not None and self._is_snapshot_due(self.loaded.report_count, hurry):
            self._save_snapshot(self.loaded)

    def _is_snapshot_due(self, report_count: int, hurry: bool) -> bool:
        """Return whether to make a snapshot. A larger one is made less often, so that each report costs the same."""
        if self._unsaved_reports >= max(SNAPSHOT_AFTER_REPORTS, report_count):
            return True
        due_after_s = _HURRIED_SNAPSHOT_AFTER_S if hurry else SNAPSHOT_AFTER_S + report_count / 2_000
        return self._unsaved_reports > 0 and time.monotonic() - self._unsaved_since > due_after_s

    def _save_snapshot(self, router: Router) -> None:
        if self._link.run(log.lock_snapshot()):
            format_number, data = router.save_traffic()
            self._link.run(log.save_snapshot(self.bookmark.load, self.bookmark.position, format_number, data))
            self._unsaved_reports = 0
        else:  # another worker is making one; try again later, in case it fails
            self._unsaved_reports = 1
            self._unsaved_since = time.monotonic()

    def _note_new_snapshot(self, position: str) -> None:
        """Count the unsaved reports afresh, since some worker has stored a snapshot."""
        self._snapshot_position = position
        self._unsaved_reports = 0 if position == self.bookmark.position else 1
        self._unsaved_since = time.monotonic()
