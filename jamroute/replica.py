"""A `Router` that follows Redis: the published map and, for those who read the log, the traffic."""

import contextlib
import dataclasses
import logging
import threading
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

from jamroute.bus import keys, log, maps, speeds
from jamroute.bus.link import Link
from jamroute.bus.serving import Bookmark, Delivery
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.reports import Outcome, Rejection
from jamroute.router import Router, SpeedsFile

logger = logging.getLogger("jamroute.replica")

SNAPSHOT_AFTER_REPORTS = 5_000
SNAPSHOT_AFTER_S = 10.0
VERDICT_WITHIN_S = 600.0
_SMALL_BYTES = 150_000


class Progress(NamedTuple):
    """What one read of the log brought."""

    applied: int = 0
    rejected: int = 0
    lag_s: float = 0.0


class Replica:
    """A program that needs only the map calls `latest`. One that answers calls `start_over`, and then `follow`."""

    def __init__(self, link: Link, patience_s: float = 0.0, *, writes_back: bool = True) -> None:
        self._link, self._patience_s, self._writes_back = link, patience_s, writes_back
        self._coming_version = ""
        self._coming: Router | None = None
        self.loaded: Router | None = None
        self._why_none = maps.NO_MAP
        self._published = maps.NONE
        self._speeds_version = ""
        self._now = 0.0
        self._rejections: list[tuple[str, float, list[Rejection]]] = []
        self._verdicts: list[tuple[bytes, Outcome]] = []
        self._snapshot_position = log.BEGINNING
        self._unsaved = 0
        self._unsaved_since = 0.0
        self.bookmark = Bookmark(b"", "")

    @property
    def router(self) -> Router:
        if self.loaded is None:
            raise RouteError("no_map", self._why_none)
        return self.loaded

    def latest(self, *, shared: bool = False) -> Router | None:
        """A router on the published map, which is fetched again if it has changed. None if there is none."""
        published = self._link.run(maps.published_map(), self._patience_s)
        self._published, self._why_none = published or maps.NONE, maps.NO_MAP
        if published is None:
            self.loaded = None
        elif self.loaded is None or self.loaded.map_version != published.version:
            self.loaded, self._speeds_version = None, ""  # two maps at once might not fit
            if self._coming and self._coming.map_version == published.version:
                self.loaded, self._coming = self._coming, None
                return self.loaded
            self._published, compiled = self._link.run(maps.fetch_map(), self._patience_s)
            try:
                self.loaded = Router.from_bytes(compiled, lazy=True, shared=shared)
            except InputError as error:
                raise InputError(f"The published map cannot be used: {error}.") from None
        return self.loaded

    def require(self) -> Router:
        """As `latest`, but having no map is an error."""
        self.latest()
        return self.router

    def take_speeds(self, version: str | None = None) -> None:
        """Take up the published typical speeds, whose version may be known. If they are broken, the old ones stay."""
        if (
            self._link.run(speeds.speeds_version(), self._patience_s) if version is None else version
        ) == self._speeds_version:
            return
        self._speeds_version, data = self._link.run(speeds.fetch_speeds(), self._patience_s)
        try:
            self.router.use_speeds(SpeedsFile.from_bytes(data) if data else SpeedsFile())
        except InputError as error:
            logger.warning("The published typical speeds cannot be used: %s.", error)

    def check(self, reports: Sequence[Any], sent: Outcome) -> Outcome:
        """For reports that no worker has judged: what the map alone says of them, or with no map just `sent`."""
        router = self.loaded if self.bookmark.load else self.latest()
        return dataclasses.replace(router.check(reports), confirmed=False) if router else sent

    def start_over(self) -> None:
        """Take the published map and the snapshot. The log after the snapshot then does the rest.

        Every replica does this when the map changes, so they all match the same reports against it.
        """
        self.bookmark = Bookmark(b"start over", "")  # in case Redis fails half way
        try:
            if (router := self.latest(shared=True)) is None:
                raise InputError(maps.NO_MAP)
            self._restore(router)
            self.take_speeds()
            router.get_ready()
        except InputError as error:
            self.loaded, self._why_none = None, str(error)
            self.bookmark = Bookmark(self._published.load, "")
            logger.warning("%s", error)

    def follow(self, delivery: Delivery) -> Progress:
        """Apply the delivered log entries. Once they are all there is, let the clock move on too."""
        if self.loaded is None:
            return Progress()
        if delivery.snapshot_position != self._snapshot_position:
            self._snapshot_position = delivery.snapshot_position
            self._unsaved = int(delivery.snapshot_position != self.bookmark.position)
            self._unsaved_since = time.monotonic()
        self.take_speeds(delivery.speeds_version)
        if delivery.coming_version != self._coming_version:
            self._coming_version, self._coming = delivery.coming_version, None
            threading.Thread(target=self._prepare, args=(delivery.coming_version,), daemon=True).start()
        applied, rejected, lag_s = 0, 0, 0.0
        for entry_id, fields in delivery.entries:
            entry = log.read_entry(entry_id, fields)
            outcome = self.loaded.apply_at(entry.reports, entry.accepted_at)
            if entry.reply and delivery.now - entry.accepted_at < VERDICT_WITHIN_S:
                self._verdicts.append((entry.reply, outcome))
            if refused := entry.refused + outcome.rejected:
                self._rejections.append((entry.id, entry.accepted_at, refused))
            if not self._unsaved:
                self._unsaved_since = time.monotonic()
            self._unsaved += outcome.applied + len(refused) or 1
            self.bookmark, self.loaded.traffic_version = Bookmark(self.bookmark.load, entry.id), entry.id
            applied, rejected = applied + outcome.applied, rejected + len(refused)
            lag_s = max(lag_s, delivery.now - entry.accepted_at)
        if delivery.state != "behind":
            self._now = delivery.now
            if delivery.entries:
                self.loaded.bring_up_to_date()
        if not self._writes_back:
            self._verdicts, self._rejections = [], []
        return Progress(applied, rejected, lag_s)

    def is_small(self, delivery: Delivery) -> bool:
        """Whether following it takes no longer than a few requests."""
        size = sum(len(text) for _, fields in delivery.entries for text in fields)
        return size < _SMALL_BYTES and (self.loaded is None or delivery.speeds_version == self._speeds_version)

    @property
    def ready_for(self) -> str:
        """The version of a coming map, once that has been prepared."""
        coming = self._coming
        return coming.map_version if coming else ""

    def write_back(self, *, hurry: bool = False) -> None:
        """Store rejected reports, verdicts, and a snapshot if one is due. To `hurry` lets the log be trimmed sooner."""
        if self._rejections:
            self._link.run(log.keep_rejections(self._rejections))
            self._rejections = []
        if self._verdicts:
            self._link.run(log.give_verdicts(self._verdicts))
            self._verdicts = []
        if self.loaded is not None and self._snapshot_due(self.loaded.report_count, hurry):
            if self._link.run(log.lock_snapshot()):
                self._link.run(log.save_snapshot(*self.bookmark, *self.loaded.save_traffic()))
                self._unsaved = 0
            else:
                self._unsaved, self._unsaved_since = 1, time.monotonic()

    def _prepare(self, version: str) -> None:
        with contextlib.suppress(InputError, RouteError):  # then it is built when it is published
            if version and (router := Router.from_bytes(self._link.run(maps.fetch_coming_map()), shared=True)):
                self._coming = router if self._coming_version == version else self._coming

    def _snapshot_due(self, size: int, hurry: bool) -> bool:
        """A larger snapshot is made less often, so that its cost for each report stays the same."""
        waited_s = time.monotonic() - self._unsaved_since
        overdue = self._unsaved > 0 and waited_s > (0.5 if hurry else SNAPSHOT_AFTER_S + size / 2_000)
        return overdue or self._unsaved >= max(SNAPSHOT_AFTER_REPORTS, size)

    def _restore(self, router: Router) -> None:
        position, saved = self._link.run(log.fetch_snapshot())
        self._now, router.clock = 0.0, lambda: self._now
        try:
            misfits = router.restore_traffic(saved, self._published.since)
        except InputError as error:
            raise InputError(f"The traffic snapshot in {keys.SNAPSHOT} {error}.") from None
        self.bookmark, router.traffic_version = Bookmark(self._published.load, position), position
        self._snapshot_position, self._unsaved = position, 0
        if misfits:
            prefix = f"it does not fit map {router.map_version}: "
            self._rejections.append(("", time.time(), [Rejection(report, prefix + why) for report, why in misfits]))
        logger.info("Serving map %s, with %d reports from the snapshot.", router.map_version, router.report_count)
