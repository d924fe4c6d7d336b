"""Trips' events as server-sent events."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import orjson

from jamroute.bus import trips
from jamroute.messages.answers import TripEvent
from jamroute.messages.errors import RouteError

from .answerer import Answerer
from .metrics import OPEN_STREAMS

MAX_STREAMS = 50_000
KEEP_ALIVE_S = 15.0
_MAX_READS_AT_ONCE = 32  # each holds a connection to Redis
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
                position, trip_ids = await self._answerer.link.run(trips.news(position))
            except RouteError:
                position = None
                await asyncio.sleep(0.5)
                continue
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
            return await self._answerer.run(trips.events_and_activity(trip_id, after))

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
                    yield b"id: %d\nevent: %b\ndata: %b\n\n" % (event.id, event.type.encode(), orjson.dumps(event.data))
                    after = event.id
                    if event.type == "ended":
                        is_active = False
                if not is_active:
                    return
                try:
                    await asyncio.wait_for(wake_up.wait(), KEEP_ALIVE_S)
                except TimeoutError:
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


async def ask_to_retry() -> AsyncIterator[bytes]:
    """Yield a stream that ends at once, after which the caller connects again."""
    yield _RETRY_IN_A_SECOND
