"""What an application calls: `Router`'s methods, through Redis and the workers."""

import contextlib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from jamroute.bus import jobs, trips
from jamroute.bus.asking import Asker
from jamroute.bus.link import AsyncLink, Conversation, Link
from jamroute.bus.log import push_reports
from jamroute.bus.status import Status, fetch_status
from jamroute.messages.answers import Answer, Matrix, Trip, TripEvent
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.reports import Outcome, Reports
from jamroute.messages.requests import By, MatrixRequest, PlaceLike, Queued, Request, TripRequest, parse

DEFAULT_TIMEOUT_S = 10.0
DEFAULT_MANY_TIMEOUT_S = 300.0
DEFAULT_MAX_QUEUE_DEPTH = 10_000

Places = Sequence[PlaceLike]


class _Calls:
    """Every call as a conversation with Redis, for the two clients to run."""

    def __init__(self, max_queue_depth: int | None) -> None:
        if max_queue_depth is None:
            setting = os.environ.get("JAMROUTE_MAX_QUEUE_DEPTH") or str(DEFAULT_MAX_QUEUE_DEPTH)
            if not setting.isdecimal():
                raise InputError(f"JAMROUTE_MAX_QUEUE_DEPTH is {quote(setting)}; expected a whole number.")
            max_queue_depth = int(setting)
        self.asker = Asker(max_queue_depth)

    def call(self, function: str, kind: type[Queued], fields: Any, timeout_s: float) -> Conversation[dict[str, Any]]:
        (reply,) = yield from self.asker.ask([_job(function, kind, fields, timeout_s)], timeout_s)
        if isinstance(reply, RouteError):
            raise reply
        return reply

    def route(
        self, origin: PlaceLike, destination: PlaceLike, fields: dict[str, Any], timeout_s: float
    ) -> Conversation[Answer]:
        request = {"origin": origin, "destination": destination, **fields}
        return Answer.from_dict((yield from self.call(jobs.SOLVE, Request, request, timeout_s)))

    def route_many(self, requests: Iterable[Any], timeout_s: float) -> Conversation[list[Answer | RouteError]]:
        prepared: list[bytes | RouteError] = []
        for request in requests:
            if isinstance(request, tuple | list) and len(request) == 2:
                request = {"origin": request[0], "destination": request[1]}
            try:
                prepared.append(_job(jobs.SOLVE, Request, request, timeout_s))
            except RouteError as error:
                prepared.append(error)
        replies = iter((yield from self.asker.ask([job for job in prepared if isinstance(job, bytes)], timeout_s)))
        merged = (next(replies) if isinstance(job, bytes) else job for job in prepared)
        return [reply if isinstance(reply, RouteError) else Answer.from_dict(reply) for reply in merged]

    def matrix(self, origins: Places, destinations: Places, by: By, timeout_s: float) -> Conversation[Matrix]:
        request = {"origins": origins, "destinations": destinations, "by": by}
        return Matrix.from_dict((yield from self.call(jobs.MATRIX, MatrixRequest, request, timeout_s)))

    def start_trip(
        self, origin: PlaceLike, destination: PlaceLike, fields: dict[str, Any], timeout_s: float
    ) -> Conversation[Trip]:
        request = {"origin": origin, "destination": destination, **fields}
        planned = yield from self.call(jobs.PLAN_TRIP, TripRequest, request, timeout_s)
        return Trip((yield from trips.start(planned["state"])), Answer.from_dict(planned))


def _job(function: str, kind: type[Queued], fields: Any, timeout_s: float) -> bytes:
    request = parse(kind, {"timeout_s": timeout_s, **fields} if isinstance(fields, Mapping) else fields)
    return jobs.job_data(function, kind.__pydantic_serializer__.to_json(request, exclude_unset=True))


class Client:
    """Threads may share one. Each call rides out faults of Redis until its `timeout`, in seconds.

    `url` defaults to JAMROUTE_REDIS_URL. A request is refused as `overloaded` while `max_queue_depth` are waiting.
    """

    def __init__(self, url: str | None = None, *, max_queue_depth: int | None = None) -> None:
        self._link, self._calls = Link(url), _Calls(max_queue_depth)

    def report(self, reports: Reports, *, timeout: float = DEFAULT_TIMEOUT_S) -> Outcome:
        """Send traffic reports. Malformed ones are rejected here; those that fit nothing, by the workers."""
        return self._link.run(push_reports(reports), timeout)

    def route(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Answer:
        """Answer a request, whose other fields are given as keywords. Raises RouteError if it cannot be met."""
        return self._link.run(self._calls.route(origin, destination, fields, timeout), timeout)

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
        return self._link.run(self._calls.start_trip(origin, destination, fields, timeout), timeout)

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
        self._link, self._calls = AsyncLink(url), _Calls(max_queue_depth)

    async def report(self, reports: Reports, *, timeout: float = DEFAULT_TIMEOUT_S) -> Outcome:
        return await self._link.run(push_reports(reports), timeout)

    async def route(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Answer:
        return await self._link.run(self._calls.route(origin, destination, fields, timeout), timeout)

    async def route_many(
        self, requests: Iterable[Any], *, timeout: float = DEFAULT_MANY_TIMEOUT_S
    ) -> list[Answer | RouteError]:
        return await self._link.run(self._calls.route_many(requests, timeout), timeout)

    async def matrix(self, origins: Places, destinations: Places, by: By = "time", *, timeout: float = 60.0) -> Matrix:
        return await self._link.run(self._calls.matrix(origins, destinations, by, timeout), timeout)

    async def start_trip(
        self, origin: PlaceLike, destination: PlaceLike, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Trip:
        return await self._link.run(self._calls.start_trip(origin, destination, fields, timeout), timeout)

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
