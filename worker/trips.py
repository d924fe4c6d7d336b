"""Watching this worker's share of the trips, in slices of time between jobs.

A trip passes through up to three queues. It is *fetched* from Redis when it has changed. It is *screened* after that,
after a change of traffic, and as time passes, which takes no search. It is *checked*, perhaps by a search, if it may
have news. A dear search is left to `reviews.py`.
"""

import hashlib
import heapq
import logging
import math
import time
from itertools import islice
from typing import NamedTuple, TypeAlias

import orjson

from jamroute.bus import trips
from jamroute.bus.link import Link
from jamroute.messages.fixes import Fix
from jamroute.router import Position, Router, Urgency

from . import metrics
from .heavy_lane import HeavyLane
from .reviews import Reviews
from .trip_updates import WatchedTrip, update_for

logger = logging.getLogger("jamroute.worker")

SLICE_S = 0.005  # after so long, nothing further is begun before the next look for jobs
SHARE_BESIDE_JOBS = 0.25  # while requests are queued, trips get this much time for each second of other work
LONGEST_SLICE_BESIDE_JOBS_S = 4 * SLICE_S
SYNC_S = 0.05  # between two looks at which trips have changed
SYNC_BESIDE_JOBS_S = 0.25
_MOST_FETCHED_AT_A_TIME = 40
_SCREENED_PER_S = 20_000  # at most, in rounds over all the trips
_SHARE_OF_ROUNDS = 0.1  # of the time, while only speeds change
_LONGEST_WAVE_S = 3.0
_IDLY_SCREENED_PER_S = 1_000  # in rounds for no other reason than that time has passed,
_BETWEEN_IDLE_ROUNDS_S = 1.0  # which are at least so far apart
_OUTLOOKS_AT_A_TIME = 80
_BETWEEN_OUTLOOK_BATCHES_S = 0.05
_BETWEEN_OUTLOOKS_OF_A_TRIP_S = 1.0
_CHECKED_IN_ORDER = Urgency.SURE, Urgency.SURE_BUT_FAR, Urgency.MAYBE
_SHARDS = [b"%02x" % number for number in range(256)]  # a trip's shard is the first two digits of its id

_TripIds: TypeAlias = dict[bytes, None]  # a set that keeps its order


class _Found(NamedTuple):
    """An update that is about to be stored."""

    update: trips.TripUpdate
    eta_ratio: float | None = None


class TripWatch:
    """Watches one worker's share of the trips, and stores their news.

    Each worker works out its own share from the list of live workers. If two disagree for a moment, no harm is done:
    an event is only taken from a worker that has seen the trip's latest revision.
    """

    def __init__(self, link: Link, name: str, lane: HeavyLane) -> None:
        self._link = link
        self._reviews = Reviews(lane)
        self._name = name.encode()
        self._workers: list[bytes] = []
        self._own_shards: set[bytes] = set()
        self._bookmark = b""  # in the stream of changes to trips; an empty one asks for every trip
        self._watched: dict[bytes, WatchedTrip] = {}
        self._awaiting_state: dict[bytes, WatchedTrip] = {}  # those with news that left their plans as they were
        self._overtaken: set[bytes] = set()  # trips whose last update was refused, since they had changed meanwhile

        self._to_fetch: _TripIds = {}
        self._hit: _TripIds = {}  # long rounds with a new closure, which are screened first
        self._to_screen: _TripIds = {}
        self._to_check: dict[Urgency, _TripIds] = {urgency: {} for urgency in _CHECKED_IN_ORDER}
        self._outlooks_to_note: _TripIds = {}
        self._fetched_at_a_time = _MOST_FETCHED_AT_A_TIME
        self._alarms: list[tuple[float, bytes]] = []  # a heap of when to look at a trip again, by the router's clock

        self._screened_traffic_changes = -1
        self._screened_closures = 0
        self._sought_closures = 0
        self._round_took_s = 0.0
        self._has_overrun = False  # the last slice
        self._round_began_at = 0.0  # these five are by the monotonic clock
        self._wave_began_at = 0.0
        self._next_outlooks_at = 0.0
        self._synced_at = 0.0
        self._tended_at = 0.0

    def distrust(self) -> None:
        """Read every trip again. That is for after a fault, when a change may have been missed or an update lost."""
        self._bookmark = b""

    def forget(self) -> None:
        """Drop all that is known of the trips. That rests on the map and the traffic, so do it before replacing one."""
        self._watched = {}
        self._awaiting_state = {}
        self._bookmark = b""

    def begin_reviews(self, router: Router) -> None:
        """Hand the trips that need a dear search to the heavy lane, if it is their turn and no other waits."""
        if self._has_sure_news() or self._has_overrun:  # a fork takes time too, and jobs may be waiting by now
            return
        try:
            self._reviews.begin(router, self._watched)
        except OSError as error:
            logger.error("Trips cannot be reviewed: %s", error)

    def tend(self, router: Router, *, beside_jobs: bool) -> bool:
        """Do one slice of work, on traffic that has just been read to its end. Return whether more is waiting.

        Trips are fetched last, and so are checked only in a later call, on traffic at least as new as their routes.
        """
        now = time.monotonic()
        if beside_jobs:
            deadline = now + min(SHARE_BESIDE_JOBS * (now - self._tended_at), LONGEST_SLICE_BESIDE_JOBS_S)
        else:
            deadline = now + SLICE_S
        if not self._has_sure_news():
            self._wave_began_at = now
        reviewed = self._reviews.collect(self._watched)
        if self._watched:
            router.bring_up_to_date()
            self._commit([_Found(update) for update in reviewed if self._is_still_good(router, update)])
            self._screen_those_hit(router, deadline)
            if not self._is_in_a_wave(now):
                self._screen_in_rounds(router, now, deadline)
            self._commit(self._check(router, deadline))
        if now - self._synced_at > (SYNC_BESIDE_JOBS_S if beside_jobs else SYNC_S):
            self._sync()
        self._queue_due_alarms(router)
        had_overrun = self._has_overrun
        self._has_overrun = time.monotonic() > deadline + 2 * SLICE_S
        if not self._is_in_a_wave(now) and (had_overrun or not self._has_overrun):
            self._fetch(router)
            self._note_outlooks(router)
        metrics.TRIPS.set(len(self._watched) + len(self._awaiting_state))
        self._tended_at = time.monotonic()
        return bool(self._to_fetch or self._hit or self._to_screen or any(self._to_check.values()))

    def _has_sure_news(self) -> bool:
        return bool(self._hit or self._to_check[Urgency.SURE] or self._to_check[Urgency.SURE_BUT_FAR])

    def _is_in_a_wave(self, now: float) -> bool:
        """Return whether couriers are waiting for sure news, which for a while goes before all other work on trips."""
        return self._has_sure_news() and now < self._wave_began_at + _LONGEST_WAVE_S

    # Learning which trips have changed, and fetching them

    def _sync(self) -> None:
        """Queue the trips of this worker's share that have changed, and drop those that have left the share."""
        changes = self._link.run(trips.sync(self._bookmark))
        metrics.TRIP_EVENTS["silence"].inc(changes.silenced)
        if changes.workers != self._workers:
            self._workers = changes.workers
            self._own_shards = {shard for shard in _SHARDS if _owner(shard, changes.workers) == self._name}
            if not changes.lists_all:
                changes = self._link.run(trips.sync(b""))
        own = dict.fromkeys(trip_id for trip_id in changes.trip_ids if trip_id[:2] in self._own_shards)
        if changes.lists_all:
            self._watched = {trip_id: watched for trip_id, watched in self._watched.items() if trip_id in own}
            self._awaiting_state = {}
            self._to_fetch = {}
        self._to_fetch |= own
        self._bookmark = changes.bookmark
        has_caught_up = changes.lists_all or len(changes.trip_ids) < trips.CHANGES_PER_SYNC - 1
        if has_caught_up:
            self._synced_at = time.monotonic()

    def _queue_due_alarms(self, router: Router) -> None:
        """Queue the trips that have waited long enough for another position."""
        while self._alarms and self._alarms[0][0] <= router.clock():
            due_at, trip_id = heapq.heappop(self._alarms)
            watched = self._watched.get(trip_id)
            if watched and watched.monitor.look_again_at == due_at:
                self._to_fetch[trip_id] = None

    def _fetch(self, router: Router) -> None:
        """Fetch and follow trips for one slice of time. About as many are fetched as the last slice could follow."""
        if not self._to_fetch:
            return
        deadline = time.monotonic() + SLICE_S
        router.bring_up_to_date()
        trip_ids = list(islice(self._to_fetch, self._fetched_at_a_time))
        records = self._link.run(trips.fetch(trip_ids))
        self._fetched_at_a_time = min(2 * self._fetched_at_a_time, _MOST_FETCHED_AT_A_TIME)
        for count, (trip_id, record) in enumerate(zip(trip_ids, records, strict=True)):
            if count and time.monotonic() > deadline:
                self._fetched_at_a_time = count
                return
            del self._to_fetch[trip_id]
            known = self._watched.pop(trip_id, None) or self._awaiting_state.pop(trip_id, None)
            if record is None:
                self._overtaken.discard(trip_id)
                continue
            try:
                self._watch(router, trip_id, record, known)
            except Exception as error:
                self._give_up(trip_id, error)

    def _watch(self, router: Router, trip_id: bytes, record: trips.TripRecord, known: WatchedTrip | None) -> None:
        """Follow a trip that has just been fetched through its new positions, and screen it."""
        in_the_same_state = known if known and known.monitor.state_json == record.state else None
        positions = _new_positions(record, in_the_same_state, router.clock())
        monitor = router.follow_trip(record.state, positions, known.monitor if known else None)
        watched = WatchedTrip(record.revision, monitor, record.bare_position)
        if known and known.monitor is monitor:
            watched.reviewed_at = known.reviewed_at
        self._watched[trip_id] = watched
        if monitor.look_again_at < math.inf:
            heapq.heappush(self._alarms, (monitor.look_again_at, trip_id))
        self._screen(router, trip_id)

    def _give_up(self, trip_id: bytes, error: Exception) -> None:
        """Stop watching a trip until it next changes. Neither its id nor the error's message may be logged."""
        self._watched.pop(trip_id, None)
        logger.error("A trip cannot be watched: %s", type(error).__name__)

    # Finding and storing news

    def _screen_those_hit(self, router: Router, deadline: float) -> None:
        """Screen the long rounds on which a closure has been reported."""
        if router.closures_entered != self._sought_closures:
            self._sought_closures = router.closures_entered
            self._hit |= {
                key: None for key, each in self._watched.items() if each.monitor.is_a_round_with_a_new_closure
            }
        while self._hit and time.monotonic() < deadline + SLICE_S:
            trip_id, _ = self._hit.popitem()
            self._screen(router, trip_id)

    def _screen_in_rounds(self, router: Router, now: float, deadline: float) -> None:
        """Screen every trip after a change of traffic, and now and then without. With more trips, rounds are rarer."""
        if not self._to_screen and now >= self._round_began_at + self._between_rounds_s(router):
            self._screened_traffic_changes = router.traffic_changes
            self._screened_closures = router.closures_entered
            self._round_began_at = now
            self._round_took_s = 0.0
            self._to_screen = dict.fromkeys(self._watched)
        began_at = time.monotonic()
        while self._to_screen and time.monotonic() < deadline:
            trip_id, _ = self._to_screen.popitem()
            self._screen(router, trip_id)
        self._round_took_s += time.monotonic() - began_at

    def _between_rounds_s(self, router: Router) -> float:
        """Return the time from one round to the next: short after a closure, and longest if nothing has changed."""
        idle_s = max(len(self._watched) / _IDLY_SCREENED_PER_S, _BETWEEN_IDLE_ROUNDS_S)
        if router.closures_entered != self._screened_closures:
            return len(self._watched) / _SCREENED_PER_S
        if router.traffic_changes != self._screened_traffic_changes:
            return min(self._round_took_s / _SHARE_OF_ROUNDS, idle_s)
        return idle_s

    def _screen(self, router: Router, trip_id: bytes) -> None:
        self._outlooks_to_note[trip_id] = None
        watched = self._watched.get(trip_id)
        if watched is None:
            return
        urgency = router.screen_trip(watched.monitor)
        if urgency == Urgency.NONE:
            self._overtaken.discard(trip_id)
        elif urgency in self._to_check:
            self._to_check[urgency][trip_id] = None
        else:
            self._reviews.ask_for(trip_id, watched, is_pressing=urgency == Urgency.PRESSING_REVIEW)

    def _check(self, router: Router, deadline: float) -> list[_Found]:
        """Return the news of some trips, first of those that surely have any. At least one is checked, however late."""
        found = []
        while waiting := next(filter(None, self._to_check.values()), None):
            trip_id = next(iter(waiting))
            del waiting[trip_id]
            watched = self._watched.get(trip_id)
            try:
                news = router.check_trip(watched.monitor) if watched else None
            except Exception as error:
                self._give_up(trip_id, error)
                continue
            if watched and news:
                insisting = trip_id in self._overtaken or watched.monitor.is_long
                found.append(_Found(update_for(trip_id, watched.revision, news, insisting=insisting), news.eta_ratio))
                del self._watched[trip_id]  # it is fetched anew, whether or not the update is taken
                if news.state.follows_the_same_plan(watched.monitor.state):
                    self._awaiting_state[trip_id] = watched
            if time.monotonic() > deadline:
                break
        return found

    def _is_still_good(self, router: Router, update: trips.TripUpdate) -> bool:
        """Return whether a review's update is for a trip that is watched, and has no route that has closed since."""
        return update.trip_id in self._watched and not (update.answer and router.is_trip_closed(update.state))

    def _commit(self, found: list[_Found]) -> None:
        """Store some updates, and count the news of those that are taken."""
        if not found:
            return
        taken = self._link.run(trips.commit([each.update for each in found]))
        for (update, eta_ratio), is_taken in zip(found, taken, strict=True):
            if not is_taken:
                self._overtaken.add(update.trip_id)
                continue
            self._overtaken.discard(update.trip_id)
            for reason in trips.reasons_in(update.events):
                metrics.TRIP_EVENTS[reason].inc()
            if eta_ratio:
                metrics.ETA_RATIO.observe(eta_ratio)

    def _note_outlooks(self, router: Router) -> None:
        """Store the outlooks of a few trips that have been screened, for the list of trips."""
        now = time.monotonic()
        if not self._outlooks_to_note or now < self._next_outlooks_at:
            return
        self._next_outlooks_at = now + _BETWEEN_OUTLOOK_BATCHES_S
        outlooks = {}
        for trip_id in list(islice(self._outlooks_to_note, _OUTLOOKS_AT_A_TIME)):
            if time.monotonic() > now + SLICE_S:
                break
            del self._outlooks_to_note[trip_id]
            watched = self._watched.get(trip_id)
            if watched is None:
                continue
            if now - watched.outlook_noted_at < _BETWEEN_OUTLOOKS_OF_A_TRIP_S:
                self._outlooks_to_note[trip_id] = None  # to the back of the queue
            else:
                watched.outlook_noted_at = now
                outlooks[trip_id] = orjson.dumps(router.trip_outlook(watched.monitor))
        if outlooks:
            self._link.run(trips.note_outlooks(outlooks))


def _new_positions(record: trips.TripRecord, known: WatchedTrip | None, now: float) -> list[Position]:
    """Return the positions that a trip has had since it was `known` in the same state, or else all of them."""
    fixes = list(record.fixes)
    if record.bare_position and (known is None or known.bare_position != record.bare_position):
        fixes.append(trips.FixRecord(record.revision, now, record.bare_position))
    known_revision = known.revision if known else 0
    return [
        Position(fix.number, fix.received_at, Fix.model_validate_json(fix.fix_json))
        for fix in fixes
        if fix.number > known_revision
    ]


def _owner(shard: bytes, workers: list[bytes]) -> bytes:
    """Return the worker that watches a shard, by rendezvous hashing: when one comes or goes, only its share moves."""
    return max(workers, key=lambda worker: hashlib.blake2b(shard + worker, digest_size=8).digest(), default=b"")
