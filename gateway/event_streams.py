"""Trips' events as server-sent events."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import orjson

from jamroute.bus import trip_events
from jamroute.messages.answers import Event, TripEvent
from jamroute.messages.errors import RouteError

from .answerer import Answerer
from .metrics import OPEN_STREAMS

MAX_STREAMS = 50_000
KEEP_ALIVE_S = 15.0
_MAX_READS_AT_ONCE = 32  # each holds a connection to Redis
_ALL_TRIPS = "all"  # stands for a trip's id among the wake-ups
_RETRY_IN_A_SECOND = b"retry: 1000\n\n"
_KEEP_ALIVE_COMMENT = b": waiting\n\n"


class EventStreams:
    """The open event streams of a gateway's process. One reader of Redis wakes any number of waiting streams."""

    def __init__(self, answerer: Answerer) -> None:
        self._answerer = answerer
        self._wake_ups: dict[str, set[asyncio.Event]] = {}  # by trip id, one for each open stream
        self._open_count = 0
        self._reads = asyncio.Semaphore(_MAX_READS_AT_ONCE)

    async def listen(self) -> None:
        """Wake the streams of trips that have new events, for as long as the gateway runs."""
        position: bytes | None = None
        while True:
            is_after_gap = position is None
            try:
                position, trip_ids = await self._answerer.link.run(trip_events.trips_with_news(position))
            except RouteError:
                position = None
                await asyncio.sleep(0.5)
                continue
            if trip_ids:
                trip_ids.add(_ALL_TRIPS)
            to_wake = self._wake_ups.keys() if is_after_gap else trip_ids  # in a gap, anything may have been missed
            for trip_id in to_wake:
                for wake_up in self._wake_ups.get(trip_id, ()):
                    wake_up.set()

    async def open(self, trip_id: str, after: int) -> AsyncIterator[bytes] | None:
        """Return a stream of the events with ids above `after`, or None if the trip has ended and there are none.

        A browser never connects again after an error, so a fault that may pass gives a stream too.
        """
        if self._open_count >= MAX_STREAMS:
            return ask_to_retry()
        try:
            events, is_active = await self._read(trip_id, after)
        except RouteError as error:
            if error.code == "unknown_trip":
                raise
            return ask_to_retry()
        if not events and not is_active:
            return None
        return self._stream(trip_id, after)

    async def _read(self, trip_id: str, after: int) -> tuple[list[TripEvent], bool]:
        """Return the events with ids above `after`, and whether the trip is still under way."""
        async with self._reads:
            return await self._answerer.run(trip_events.of_trip_with_activity(trip_id, after))

    async def _stream(self, trip_id: str, after: int) -> AsyncIterator[bytes]:
        with self._subscribe(trip_id) as wake_up:
            yield _RETRY_IN_A_SECOND
            while True:
                wake_up.clear()
                try:
                    events, is_active = await self._read(trip_id, after)
                except RouteError as error:
                    events = []
                    is_active = error.code != "unknown_trip"
                for event in events:
                    yield _as_sent(event)
                    after = event.id
                    if event.type == "ended":
                        is_active = False
                if not is_active:
                    return
                if not await _is_woken(wake_up):
                    yield _KEEP_ALIVE_COMMENT

    async def open_all(self, after: str | None) -> AsyncIterator[bytes]:
        """Return a stream of all trips' events after the one with an id, or with None from now on."""
        if self._open_count >= MAX_STREAMS:
            return ask_to_retry()
        try:
            place = await self._answerer.run(trip_events.place_in_all(after))
        except RouteError as error:
            if error.code == "bad_request":
                raise
            return ask_to_retry()
        return self._stream_all(place)

    async def _stream_all(self, place: str) -> AsyncIterator[bytes]:
        with self._subscribe(_ALL_TRIPS) as wake_up:
            yield b"id: %b\n%b" % (place.encode(), _RETRY_IN_A_SECOND)  # so that it can resume before any event
            while True:
                wake_up.clear()
                events: list[Event] = []
                with contextlib.suppress(RouteError):
                    async with self._reads:
                        events = await self._answerer.run(trip_events.of_all_trips(place))
                if events:
                    yield b"".join(map(_as_sent, events))
                    place = events[-1].id
                elif not await _is_woken(wake_up):
                    yield _KEEP_ALIVE_COMMENT

    @contextlib.contextmanager
    def _subscribe(self, trip_id: str) -> Iterator[asyncio.Event]:
        """Count a stream as open, and yield a flag that is set whenever its trip may have new events."""
        wake_up = asyncio.Event()
        self._wake_ups.setdefault(trip_id, set()).add(wake_up)
        self._open_count += 1
        try:
            with OPEN_STREAMS.track_inprogress():
                yield wake_up
        finally:
            self._open_count -= 1
            self._wake_ups[trip_id].discard(wake_up)
            if not self._wake_ups[trip_id]:
                del self._wake_ups[trip_id]


def _as_sent(event: TripEvent | Event) -> bytes:
    return b"id: %b\nevent: %b\ndata: %b\n\n" % (str(event.id).encode(), event.type.encode(), orjson.dumps(event.data))


async def _is_woken(wake_up: asyncio.Event) -> bool:
    """Wait for a flag to be set, and return whether it was before a stream needs a sign of life."""
    try:
        await asyncio.wait_for(wake_up.wait(), KEEP_ALIVE_S)
    except TimeoutError:
        return False
    return True


async def ask_to_retry() -> AsyncIterator[bytes]:
    """Yield a stream that ends at once, after which the caller connects again."""
    yield _RETRY_IN_A_SECOND
