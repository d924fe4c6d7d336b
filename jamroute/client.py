"""What an application calls: `Router`'s methods, through Redis and the workers."""

import contextlib
from collections.abc import Iterable
from typing import Any, Self

from jamroute.bus import trips
from jamroute.bus.calls import Calls, Places
from jamroute.bus.link import AsyncLink, Link
from jamroute.bus.log import push_reports
from jamroute.bus.status import Status, fetch_status
from jamroute.messages.answers import Answer, Matrix, Trip, TripEvent
from jamroute.messages.errors import RouteError
from jamroute.messages.reports import Outcome, Reports
from jamroute.messages.requests import By, PlaceLike

DEFAULT_TIMEOUT_S = 10.0
DEFAULT_MANY_TIMEOUT_S = 300.0


class Client:
    """Threads may share one. Each call rides out faults of Redis until its `timeout`, in seconds.

    `url` defaults to JAMROUTE_REDIS_URL. A request is refused as `overloaded` while `max_queue_depth` are waiting.
    """

    def __init__(self, url: str | None = None, *, max_queue_depth: int | None = None) -> None:
        self._link, self._calls = Link(url), Calls(max_queue_depth)

    def report(self, reports: Reports, *, timeout: float = DEFAULT_TIMEOUT_S) -> Outcome:
        """Send traffic reports. Malformed ones are rejected here; those that fit nothing, by the workers."""
        return self._link.run(push_reports(reports), timeout)

    def route(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Answer:
        """Answer a request, whose other fields are given as keywords. Raises RouteError if it cannot be met."""
        request = {"origin": origin, "destination": destination, **fields}
        return self._link.run(self._calls.route(request, timeout), timeout)

    def route_many(
        self, requests: Iterable[Any], *, timeout: float = DEFAULT_MANY_TIMEOUT_S
    ) -> list[Answer | RouteError]:
        """Answer requests, or (origin, destination) pairs, in order. An error takes the place of its answer."""
        return self._link.run(self._calls.route_many(requests, timeout), timeout)

    def matrix(self, origins: Places, destinations: Places, by: By = "time", *, timeout: float = 60.0) -> Matrix:
        """The duration and the distance of the best route from every origin to every destination."""
        return self._link.run(self._calls.matrix(origins, destinations, by, timeout), timeout)

    def start_trip(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Trip:
        """Answer a request, and from then on watch its first route."""
        request = {"origin": origin, "destination": destination, **fields}
        return self._link.run(self._calls.start_trip(request, timeout), timeout)

    def send_position(self, trip_id: str, position: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S) -> None:
        self._link.run(trips.move(trip_id, position), timeout)

    def trip_events(self, trip_id: str, *, after: int = 0, wait: float = 0.0) -> list[TripEvent]:
        """The events that follow the one with id `after`. If there are none yet, wait up to `wait` seconds."""
        return self._link.run(trips.events(trip_id, after, wait), wait + DEFAULT_TIMEOUT_S)

    def end_trip(self, trip_id: str, *, timeout: float = DEFAULT_TIMEOUT_S) -> None:
        self._link.run(trips.end(trip_id), timeout)

    def status(self, *, timeout: float = DEFAULT_TIMEOUT_S) -> Status:
        return self._link.run(fetch_status(), timeout)

    def close(self) -> None:
        with contextlib.suppress(RouteError):
            self._link.run(self._calls.asker.tidy())
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient:
    """`Client` for asyncio. Tasks of one event loop may share one."""

    def __init__(self, url: str | None = None, *, max_queue_depth: int | None = None) -> None:
        self._link, self._calls = AsyncLink(url), Calls(max_queue_depth)

    async def report(self, reports: Reports, *, timeout: float = DEFAULT_TIMEOUT_S) -> Outcome:
        return await self._link.run(push_reports(reports), timeout)

    async def route(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Answer:
        request = {"origin": origin, "destination": destination, **fields}
        return await self._link.run(self._calls.route(request, timeout), timeout)

    async def route_many(
        self, requests: Iterable[Any], *, timeout: float = DEFAULT_MANY_TIMEOUT_S
    ) -> list[Answer | RouteError]:
        return await self._link.run(self._calls.route_many(requests, timeout), timeout)

    async def matrix(self, origins: Places, destinations: Places, by: By = "time", *, timeout: float = 60.0) -> Matrix:
        return await self._link.run(self._calls.matrix(origins, destinations, by, timeout), timeout)

    async def start_trip(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Trip:
        request = {"origin": origin, "destination": destination, **fields}
        return await self._link.run(self._calls.start_trip(request, timeout), timeout)

    async def send_position(self, trip_id: str, position: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S) -> None:
        await self._link.run(trips.move(trip_id, position), timeout)

    async def trip_events(self, trip_id: str, *, after: int = 0, wait: float = 0.0) -> list[TripEvent]:
        return await self._link.run(trips.events(trip_id, after, wait), wait + DEFAULT_TIMEOUT_S)

    async def end_trip(self, trip_id: str, *, timeout: float = DEFAULT_TIMEOUT_S) -> None:
        await self._link.run(trips.end(trip_id), timeout)

    async def status(self, *, timeout: float = DEFAULT_TIMEOUT_S) -> Status:
        return await self._link.run(fetch_status(), timeout)

    async def close(self) -> None:
        with contextlib.suppress(RouteError):
            await self._link.run(self._calls.asker.tidy())
        await self._link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
