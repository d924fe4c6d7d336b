"""Reviews: the dear searches of a worker's trips, which it makes in its heavy lane, a few trips at a time."""

import logging
import math
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jamroute.bus.trips import TripUpdate
from jamroute.router import Router, TripMonitor

from .heavy_lane import HeavyLane
from .trip_updates import WatchedTrip, update_for

logger = logging.getLogger("jamroute.worker")

_TURN_S = 0.5  # after so long in the lane, no further review is begun
_MOST_IN_A_TURN = 20
_REST_AFTER_A_TURN = 3  # the lane is left to jobs for so many times as long, or as long if a review is pressing
_BETWEEN_REVIEWS_S = 5.0  # of one trip, unless it is pressing


class Reviewed(NamedTuple):
    """What a trip's review has found."""

    trip_id: bytes
    update: TripUpdate | None
    most_to_gain: float


class Reviews:
    """The trips that wait for a review, and those that are in the lane."""

    def __init__(self, lane: HeavyLane) -> None:
        self._lane = lane
        self._waiting: dict[bytes, bool] = {}  # in order, and whether each is pressing
        self._begun: dict[bytes, TripMonitor] = {}
        self._found: list[Reviewed] | None = None  # set by the lane's thread when a turn is over
        self._began_at = 0.0  # these two are by the monotonic clock
        self._ended_at = 0.0

    def ask_for(self, trip_id: bytes, watched: WatchedTrip, *, is_pressing: bool) -> None:
        if trip_id not in self._begun and (is_pressing or time.monotonic() > watched.reviewed_at + _BETWEEN_REVIEWS_S):
            self._waiting[trip_id] = is_pressing

    def begin(self, router: Router, trips: Mapping[bytes, WatchedTrip]) -> None:
        """Take a turn in the lane, if it is open and the jobs have had theirs."""
        if not self._waiting or self._begun or not self._lane.is_open:
            return
        now = time.monotonic()
        rest = 1 if any(self._waiting.values()) else _REST_AFTER_A_TURN
        if now < self._ended_at + rest * (self._ended_at - self._began_at):
            return
        self._waiting = {trip_id: is_pressing for trip_id, is_pressing in self._waiting.items() if trip_id in trips}
        first = sorted(self._waiting, key=self._waiting.__getitem__, reverse=True)[:_MOST_IN_A_TURN]
        chosen = {trip_id: trips[trip_id] for trip_id in first}
        if not chosen:
            return
        router.get_ready()  # here, so that the work is not lost with the fork
        self._began_at = now
        self._lane.start_own_work(lambda: list(_review(router, chosen)), self._end_turn)
        for trip_id, watched in chosen.items():
            self._begun[trip_id] = watched.monitor
            watched.monitor.begin_review()

    def _end_turn(self, found: list[Reviewed] | None) -> None:
        """Note what a turn has found. If its fork has died, the first trip is taken to be the cause, and goes last."""
        self._ended_at = time.monotonic()
        self._found = found or []

    def collect(self, trips: Mapping[bytes, WatchedTrip]) -> list[TripUpdate]:
        """Return the updates that a turn has found, if one has just ended. Trips that it did not reach wait on."""
        if self._found is None:
            return []
        found = self._found or [Reviewed(next(iter(self._begun)), None, math.inf)]
        begun = self._begun
        self._found = None
        self._begun = {}
        for trip_id, _, most_to_gain in found:
            del self._waiting[trip_id]
            begun.pop(trip_id).end_review(most_to_gain)
            if trip_id in trips:
                trips[trip_id].reviewed_at = self._ended_at
        for monitor in begun.values():
            monitor.end_review(math.inf)
        return [each.update for each in found if each.update]


def _review(router: Router, trips: Mapping[bytes, WatchedTrip]) -> Iterator[Reviewed]:
    """Review some trips in order, until the turn is over."""
    deadline = time.monotonic() + _TURN_S
    for trip_id, watched in trips.items():
        try:
            news, most_to_gain = router.review_trip(watched.monitor)
        except Exception as error:
            logger.error("A trip cannot be reviewed: %s", type(error).__name__)  # its message may hold a position
            news = None
            most_to_gain = 0.0
        yield Reviewed(trip_id, news and update_for(trip_id, watched.revision, news, insisting=True), most_to_gain)
        if time.monotonic() > deadline:
            return
