"""Watching this worker's share of the trips, in slices of time between jobs."""

import hashlib
import heapq
import logging
import math
import time
from dataclasses import dataclass
from itertools import islice

import orjson

from jamroute.bus import trips
from jamroute.bus.link import Link
from jamroute.messages.fixes import Fix
from jamroute.router import Journey, Position, Router, Urgency

from . import metrics

logger = logging.getLogger("jamroute.worker")

SLICE_S = 0.005  # the longest that a new request waits for trips
SHARE_BESIDE_JOBS = 0.25  # of the worker's time, while requests are queued
SYNC_S = 0.05
SYNC_BESIDE_JOBS_S = 0.25
_FETCH = 40
_SHARDS = [b"%02x" % number for number in range(256)]

Ids = dict[bytes, None]  # a set that keeps its order


@dataclass(slots=True)
class _Watched:
    revision: int
    journey: Journey
    bare_position: bytes | None
    noted_at: float = 0.0


class TripWatch:
    """Each worker works out its own share from the list of live workers. If two disagree for a moment, no harm is done:
    an event is only taken from a worker that has seen the trip's latest revision.
    """

    def __init__(self, link: Link, name: str) -> None:
        self._link, self._name = link, name.encode()
        self._workers: list[bytes] = []
        self._shards: set[bytes] = set()
        self._position = b""
        self._watched: dict[bytes, _Watched] = {}
        self._to_fetch: Ids = {}
        self._to_screen: Ids = {}
        self._to_note: Ids = {}
        self._next_note = 0.0
        self._alarms: list[tuple[float, bytes]] = []  # a heap of when to look at a trip again
        self._to_check: dict[Urgency, Ids] = {Urgency.SURE: {}, Urgency.MAYBE: {}}
        self._overtaken: set[bytes] = set()  # their last update came after a newer position
        self._screened_changes = -1
        self._next_screen = self._synced = self._tended = 0.0

    def distrust(self) -> None:
        """After a fault, when a change may have been missed or an update lost, read every trip again."""
        self._position = b""

    def forget(self) -> None:
        """Before the map or the traffic is replaced, since what is known of each trip rests on both."""
        self._watched, self._position = {}, b""

    def tend(self, router: Router, *, beside_jobs: bool) -> bool:
        """Do one slice of work, on traffic that has just been read to its end. Returns whether more is waiting.

        Trips are fetched last, and so are judged only in a later call, on traffic at least as new as their routes.
        """
        now = time.monotonic()
        budget_s = min(SHARE_BESIDE_JOBS * (now - self._tended), 4 * SLICE_S) if beside_jobs else SLICE_S
        if self._watched:
            router.bring_up_to_date()
            self._screen(router, now, now + budget_s)
            self._check(router, now + budget_s)
        if now - self._synced > (SYNC_BESIDE_JOBS_S if beside_jobs else SYNC_S):
            self._sync()
        while self._alarms and self._alarms[0][0] <= router.clock():
            due, trip_id = heapq.heappop(self._alarms)
            if trip_id in self._watched and self._watched[trip_id].journey.look_again_at == due:
                self._to_fetch[trip_id] = None
        if self._to_fetch:
            self._fetch(router)
        self._note_outlooks(router)
        metrics.TRIPS.set(len(self._watched))
        self._tended = time.monotonic()
        return bool(self._to_fetch or self._to_screen or any(self._to_check.values()))

    def _note_outlooks(self, router: Router) -> None:
        """For the list of trips: each one's at most once a second, and a few at a time."""
        now = time.monotonic()
        if not self._to_note or now < self._next_note:
            return
        self._next_note, outlooks = now + SYNC_S, {}
        for trip_id in list(islice(self._to_note, 2 * _FETCH)):
            del self._to_note[trip_id]
            if (watched := self._watched.get(trip_id)) and now - watched.noted_at < 1:
                self._to_note[trip_id] = None
            elif watched:
                watched.noted_at, outlooks[trip_id] = now, orjson.dumps(router.trip_outlook(watched.journey))
        if outlooks:
            self._link.run(trips.note_outlooks(outlooks))

    def _screen(self, router: Router, now: float, deadline: float) -> None:
        """After a change of traffic, take a quick look at every trip; less often, the more of them there are."""
        if router.traffic_changes != self._screened_changes and not self._to_screen and now >= self._next_screen:
            self._screened_changes, self._next_screen = router.traffic_changes, now + len(self._watched) / 20_000
            self._to_screen = dict.fromkeys(self._watched)
        while self._to_screen and time.monotonic() < deadline:
            self._look_at(router, self._to_screen.popitem()[0])

    def _look_at(self, router: Router, trip_id: bytes) -> None:
        self._to_note[trip_id] = None
        if (watched := self._watched.get(trip_id)) and (urgency := router.screen_trip(watched.journey)):
            self._to_check[urgency][trip_id] = None
        elif watched:
            self._overtaken.discard(trip_id)

    def _check(self, router: Router, deadline: float) -> None:
        """Search for the trips that surely have news first. At least one is done, however late it is."""
        updates, reasons = [], []
        while waiting := self._to_check[Urgency.SURE] or self._to_check[Urgency.MAYBE]:
            trip_id = next(iter(waiting))
            del waiting[trip_id]
            try:
                news = router.check_trip(self._watched[trip_id].journey) if trip_id in self._watched else None
            except Exception as error:
                self._give_up(trip_id, error)
                continue
            if news is not None:
                data = news.data | ({"answer": news.answer.to_dict()} if news.answer else {})
                revision = self._watched.pop(trip_id).revision  # it is fetched anew, whether or not the update is taken
                updates.append(
                    trips.Update(
                        trip_id,
                        revision,
                        orjson.dumps(news.state),
                        news.type,
                        orjson.dumps(data),
                        news.state.get("settled", 0),
                        int(trip_id in self._overtaken),
                    )
                )
                reasons.append((news.data.get("reason", news.type), news.eta_ratio))
            if time.monotonic() > deadline:
                break
        outcomes = self._link.run(trips.commit(updates)) if updates else ()
        for update, (reason, eta_ratio), taken in zip(updates, reasons, outcomes, strict=True):
            if not taken:
                self._overtaken.add(update.trip_id)
            else:
                self._overtaken.discard(update.trip_id)
            if taken and reason:
                metrics.TRIP_EVENTS[reason].inc()
            if taken and eta_ratio:
                metrics.ETA_RATIO.observe(eta_ratio)

    def _sync(self) -> None:
        changes = self._link.run(trips.sync(self._position))
        metrics.TRIP_EVENTS["silence"].inc(changes.silenced)
        if changes.workers != self._workers:
            self._workers = changes.workers
            self._shards = {shard for shard in _SHARDS if _owner(shard, changes.workers) == self._name}
            changes = changes if changes.everything else self._link.run(trips.sync(b""))
        mine = dict.fromkeys(trip_id for trip_id in changes.trip_ids if trip_id[:2] in self._shards)
        if changes.everything:
            self._watched = {trip_id: watched for trip_id, watched in self._watched.items() if trip_id in mine}
            self._to_fetch = {}
        self._to_fetch |= mine
        self._position = changes.position
        if changes.everything or len(changes.trip_ids) < trips.CHANGES_PER_SYNC - 1:
            self._synced = time.monotonic()

    def _fetch(self, router: Router) -> None:
        trip_ids = list(islice(self._to_fetch, _FETCH))
        for trip_id, stored in zip(trip_ids, self._link.run(trips.fetch(trip_ids)), strict=True):
            del self._to_fetch[trip_id]
            known = self._watched.pop(trip_id, None)
            if stored is None:
                self._overtaken.discard(trip_id)
                continue
            try:
                fixes, had = stored.fixes, known.revision if known and known.journey.stored == stored.state else 0
                if stored.bare_position and not (known and had and known.bare_position == stored.bare_position):
                    fixes = [*fixes, (stored.revision, router.clock(), stored.bare_position)]
                new = [Position(number, at, Fix.model_validate_json(fix)) for number, at, fix in fixes if number > had]
                journey = router.follow_trip(stored.state, new, known.journey if known else None)
                self._watched[trip_id] = _Watched(stored.revision, journey, stored.bare_position)
                if journey.look_again_at < math.inf:
                    heapq.heappush(self._alarms, (journey.look_again_at, trip_id))
                self._look_at(router, trip_id)
            except Exception as error:
                self._give_up(trip_id, error)

    def _give_up(self, trip_id: bytes, error: Exception) -> None:
        """Until the trip next changes. Neither its id nor the error's message may be logged."""
        self._watched.pop(trip_id, None)
        logger.error("A trip cannot be watched: %s", type(error).__name__)


def _owner(shard: bytes, workers: list[bytes]) -> bytes:
    """Rendezvous hashing: when a worker comes or goes, only its own share moves."""
    return max(workers, key=lambda worker: hashlib.blake2b(shard + worker, digest_size=8).digest(), default=b"")
