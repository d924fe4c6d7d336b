"""Trips' events as server-sent events. One reader of Redis wakes any number of waiting streams."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterator

import orjson

from jamroute.bus import trips
from jamroute.messages.answers import TripEvent
from jamroute.messages.errors import RouteError

from .backend import Backend
from .metrics import STREAMS

MAX_STREAMS = 50_000
KEEP_ALIVE_S = 15.0
_READERS = 32


class Streams:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._waiting: dict[str, set[asyncio.Event]] = {}
        self._count = 0
        self._readers = asyncio.Semaphore(_READERS)

    async def listen(self) -> None:
        """Runs for as long as the gateway does."""
        position: bytes | None = None
        while True:
            try:
                known = position is not None
                position, trip_ids = await self._backend.link.run(trips.news(position))
            except RouteError:
                position = None
                await asyncio.sleep(0.5)
                continue
            for trip_id in trip_ids if known else self._waiting:  # after a gap, anything may have been missed
                for bell in self._waiting.get(trip_id, ()):
                    bell.set()

    async def open(self, trip_id: str, after: int) -> AsyncIterator[bytes] | None:
        """None if the trip has ended and the caller has seen it all.

        A browser never comes back after an error, so a fault that may pass gives a stream too.
        """
        if self._count >= MAX_STREAMS:
            return _later()
        try:
            events, active = await self._read(trip_id, after)
        except RouteError as error:
            if error.code == "unknown_trip":
                raise
            return _later()
        return self._stream(trip_id, after) if events or active else None

    async def _read(self, trip_id: str, after: int) -> tuple[list[TripEvent], bool]:
        async with self._readers:
            return await self._backend.run(trips.events_and_activity(trip_id, after))

    async def _stream(self, trip_id: str, after: int) -> AsyncIterator[bytes]:
        with self._bell(trip_id) as bell:
            yield b"retry: 1000\n\n"
            active = True
            while active:
                bell.clear()
                try:
                    events, active = await self._read(trip_id, after)
                except RouteError as error:
                    events, active = [], error.code != "unknown_trip"
                for event in events:
                    yield b"id: %d\nevent: %b\ndata: %b\n\n" % (event.id, event.type.encode(), orjson.dumps(event.data))
                    after, active = event.id, active and event.type != "ended"
                try:
                    if active:
                        await asyncio.wait_for(bell.wait(), KEEP_ALIVE_S)
                except TimeoutError:
                    yield b": waiting\n\n"

    @contextlib.contextmanager
    def _bell(self, trip_id: str) -> Iterator[asyncio.Event]:
        bell = asyncio.Event()
        self._waiting.setdefault(trip_id, set()).add(bell)
        self._count += 1
        try:
            with STREAMS.track_inprogress():
                yield bell
        finally:
            self._count -= 1
            self._waiting[trip_id].discard(bell)
            if not self._waiting[trip_id]:
                del self._waiting[trip_id]


async def _later() -> AsyncIterator[bytes]:
    """A stream that ends at once, after which the caller connects again."""
    yield b"retry: 1000\n\n"
