"""What an application calls: `Router`'s methods, through Redis and the workers.

Each call is written once, as a conversation with Redis. `Client` runs it, and `AsyncClient` awaits it.
"""

import contextlib
import functools
import inspect
from collections.abc import Callable, Coroutine, Iterable, Sequence
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar, overload

from jamroute.bus import couriers, trip_events, trips
from jamroute.bus.calls import Calls
from jamroute.bus.feed_health import FeedHealth, list_feeds
from jamroute.bus.link import AsyncLink, Conversation, Link
from jamroute.bus.sending import push_reports
from jamroute.bus.status import Status, fetch_status
from jamroute.messages.answers import Answer, Event, Matched, Matrix, Places, Reached, Trip, TripEvent, TripStatus
from jamroute.messages.couriers import Courier, CourierSearch, Tracker
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import parse_fix
from jamroute.messages.kinds import kind_named
from jamroute.messages.reports import Outcome, Reports
from jamroute.messages.requests import By, PlaceLike, parse
from jamroute.messages.saved_fixes import RefusedFix

DEFAULT_TIMEOUT_S = 10.0
DEFAULT_HEAVY_TIMEOUT_S = 60.0
DEFAULT_MANY_TIMEOUT_S = 300.0

P = ParamSpec("P")
T = TypeVar("T")


class _Call(Generic[P, T]):
    """A decorator that makes a conversation a method: a plain one on `Client`, and a coroutine on `AsyncClient`."""

    def __init__(self, talk: Callable[Concatenate[Any, P], Conversation[T]]) -> None:
        timeout = inspect.signature(talk).parameters.get("timeout")
        default_timeout_s = (timeout and timeout.default) or DEFAULT_TIMEOUT_S

        def run(client: Any, /, *arguments: Any, **options: Any) -> Any:
            patience_s = default_timeout_s if options.get("timeout") is None else options["timeout"]
            patience_s += options.get("wait", 0)
            conversation = talk(client, *arguments, **options)
            return client._link.run(conversation, patience_s)

        async def run_async(client: Any, /, *arguments: Any, **options: Any) -> Any:
            return await run(client, *arguments, **options)

        self._plain = functools.wraps(talk)(run)
        self._coroutine = functools.wraps(talk)(run_async)

    @overload
    def __get__(self, client: "Client", owner: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, client: "AsyncClient", owner: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    def __get__(self, client: Any, owner: type) -> Any:
        function: Any = self._coroutine if issubclass(owner, AsyncClient) else self._plain
        return function.__get__(client, owner)


class _Methods:
    """The calls that `Client` and `AsyncClient` share."""

    _calls: Calls

    @_Call
    def report(
        self, reports: Reports, *, wait: bool = False, timeout: float = DEFAULT_TIMEOUT_S
    ) -> Conversation[Outcome]:
        """Send traffic reports. Malformed ones are rejected here. To hear of those that the workers reject, `wait`."""
        outcome = yield from push_reports(reports, wait_s=timeout if wait else 0.0)
        if wait and not outcome.confirmed:
            raise RouteError(
                "timeout", "The reports are in the log, but no worker with a map has said what became of them."
            )
        return outcome

    @_Call
    def ask(self, kind: str, request: Any, *, timeout: float = DEFAULT_HEAVY_TIMEOUT_S) -> Conversation[Any]:
        """Answer a request of any kind, given as its fields. Raises RouteError if it cannot be met."""
        return self._ask(kind, request, timeout)

    @_Call
    def route(
        self, /, origin: PlaceLike, destination: PlaceLike, *, timeout: float | None = None, **fields: Any
    ) -> Conversation[Answer]:
        """Answer a route request, whose other fields are given as keywords."""
        return self._ask("route", {"origin": origin, "destination": destination, **fields}, _timeout_s(timeout, fields))

    @_Call
    def route_many(
        self, requests: Iterable[Any], *, timeout: float = DEFAULT_MANY_TIMEOUT_S
    ) -> Conversation[list[Answer | RouteError]]:
        """Answer requests, or (origin, destination) pairs, in order. An error takes the place of its answer."""
        replies = yield from self._calls.call_many("route", map(_from_pair, requests), timeout)
        return [reply if isinstance(reply, RouteError) else Answer.from_dict(reply) for reply in replies]

    @_Call
    def matrix(
        self,
        /,
        origins: Sequence[PlaceLike],
        destinations: Sequence[PlaceLike],
        by: By = "time",
        *,
        timeout: float = DEFAULT_HEAVY_TIMEOUT_S,
        **fields: Any,
    ) -> Conversation[Matrix]:
        """Return the duration and the distance of the best route from every origin to every destination."""
        return self._ask("matrix", {"origins": origins, "destinations": destinations, "by": by, **fields}, timeout)

    @_Call
    def match(
        self, /, fixes: Sequence[PlaceLike], *, timeout: float = DEFAULT_HEAVY_TIMEOUT_S, **fields: Any
    ) -> Conversation[Matched]:
        """Return the roads that a trace was driven along."""
        return self._ask("match", {"fixes": fixes, **fields}, timeout)

    @_Call
    def reach(
        self,
        /,
        origin: PlaceLike,
        within_s: Sequence[float],
        *,
        timeout: float = DEFAULT_HEAVY_TIMEOUT_S,
        **fields: Any,
    ) -> Conversation[Reached]:
        """Return the areas that can be reached within some times."""
        return self._ask("reach", {"origin": origin, "within_s": within_s, **fields}, timeout)

    @_Call
    def search(self, /, q: str, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any) -> Conversation[Places]:
        """Find streets, addresses and named places."""
        return self._ask("search", {"q": q, **fields}, timeout)

    @_Call
    def start_trip(
        self,
        /,
        origin: PlaceLike,
        destination: PlaceLike,
        *,
        idempotency_key: str | None = None,
        timeout: float | None = None,
        **fields: Any,
    ) -> Conversation[Trip]:
        """Answer a request, and from then on watch its first route.

        For a day, a repeat with the same `idempotency_key` returns the same trip, and starts no other.
        """
        request = {"origin": origin, "destination": destination, **fields}
        return self._calls.start_trip(request, _timeout_s(timeout, fields), idempotency_key=idempotency_key)

    @_Call
    def trip(self, trip_id: str, *, timeout: float = DEFAULT_TIMEOUT_S) -> Conversation[TripStatus]:
        """Return where a trip's courier is, what remains of the trip, and the answer that it follows."""
        return self._calls.trip(trip_id, timeout)

    @_Call
    def trips(self, *, timeout: float = DEFAULT_TIMEOUT_S) -> Conversation[list[TripStatus]]:
        """Return every trip that is under way, as the workers last noted it."""
        return trips.list_trips()

    @_Call
    def change_trip(
        self, trip_id: str, /, *, timeout: float = DEFAULT_HEAVY_TIMEOUT_S, **fields: Any
    ) -> Conversation[Answer]:
        """Replace a trip's `destination` or its `via`, and answer the new route from where the courier is."""
        return self._calls.change_trip(trip_id, fields, timeout)

    @_Call
    def mark_stop(
        self, trip_id: str, index: int, status: str, /, *, timeout: float = DEFAULT_TIMEOUT_S, **fields: Any
    ) -> Conversation[None]:
        """Mark the stop with an index in `via` as "done" or "skipped". The trip goes on without it."""
        return self._calls.mark_stop(trip_id, index, {"status": status, **fields}, timeout)

    @_Call
    def send_position(
        self, trip_id: str, position: PlaceLike | Sequence[PlaceLike], *, timeout: float = DEFAULT_TIMEOUT_S
    ) -> Conversation[list[RefusedFix]]:
        """Say where a trip's courier is, or with a list, where they have been. Return the malformed ones of a list."""
        return trips.move(trip_id, position)

    @_Call
    def trip_events(self, trip_id: str, *, after: int = 0, wait: float = 0.0) -> Conversation[list[TripEvent]]:
        """Return a trip's events after the one with id `after`. If there are none yet, wait up to `wait` seconds."""
        return trip_events.of_trip(trip_id, after, wait)

    @_Call
    def events(self, *, after: str | int | None = 0, wait: float = 0.0) -> Conversation[list[Event]]:
        """Return the next events of all trips after the one with id `after`: 0 is a day back, and None is now.

        If there are none yet, wait up to `wait` seconds.
        """
        return trip_events.of_all_trips(after, wait)

    @_Call
    def end_trip(self, trip_id: str, *, timeout: float = DEFAULT_TIMEOUT_S) -> Conversation[None]:
        """Stop watching a trip. Ending one twice is no error."""
        return trips.end(trip_id)

    @_Call
    def track(
        self, courier: str, position: PlaceLike, *, vehicle: str | None = None, timeout: float = DEFAULT_TIMEOUT_S
    ) -> Conversation[None]:
        """Say where a courier is, as their tracker would. If they have a trip, that moves it."""
        fix = parse_fix(position)
        if fix.node is not None:
            raise RouteError("bad_request", "A courier's position needs lat and lon.")
        return couriers.track(parse(Tracker, {"id": courier, "vehicle": vehicle}), [fix])

    @_Call
    def couriers(
        self, near: PlaceLike | None = None, *, vehicle: str | None = None, timeout: float = DEFAULT_HEAVY_TIMEOUT_S
    ) -> Conversation[list[Courier]]:
        """Return the couriers heard in the last 15 minutes. With `near`, the shortest drive to there comes first."""
        search = parse(CourierSearch, {"near": near, "vehicle": vehicle})
        heard = yield from couriers.list_heard()
        if not (search.near and heard):
            return [each.courier for each in heard]
        matrix = yield from self._calls.call("matrix", couriers.matrix_fields(heard, search), timeout)
        return couriers.nearest_first(heard, matrix)

    @_Call
    def status(self, *, timeout: float = DEFAULT_TIMEOUT_S) -> Conversation[Status]:
        """Return the state of the whole service: its map, its workers and its queue."""
        return fetch_status()

    @_Call
    def feeds(self, *, timeout: float = DEFAULT_TIMEOUT_S) -> Conversation[list[FeedHealth]]:
        """Return the health of each polled feed, in order of name."""
        return list_feeds()

    def _ask(self, kind: str, request: Any, timeout_s: float) -> Conversation[Any]:
        read_answer = kind_named(kind).read
        reply = yield from self._calls.call(kind, request, timeout_s)
        return read_answer(reply)


def _timeout_s(given: float | None, fields: dict[str, Any]) -> float:
    """Return how long to wait for a route. By default a round, which can take a while to plan, gets longer."""
    if given is not None:
        return given
    return DEFAULT_HEAVY_TIMEOUT_S if fields.get("via") else DEFAULT_TIMEOUT_S


def _from_pair(request: Any) -> Any:
    """Return an (origin, destination) pair as a request, and anything else as it is."""
    if isinstance(request, tuple | list) and len(request) == 2:
        return {"origin": request[0], "destination": request[1]}
    return request


class Client(_Methods):
    """A connection to a running jamroute service, through its Redis.

    Threads may share one. Each call rides out faults of Redis until its `timeout`, in seconds.

    `url` defaults to JAMROUTE_REDIS_URL. A request is refused as `overloaded` while `max_queue_depth` are waiting.
    """

    def __init__(self, url: str | None = None, *, max_queue_depth: int | None = None) -> None:
        self._link = Link(url)
        self._calls = Calls(max_queue_depth)

    def close(self) -> None:
        """Delete from Redis the results that have been read, and disconnect."""
        with contextlib.suppress(RouteError):
            self._link.run(self._calls.asker.tidy())
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(_Methods):
    """`Client` for asyncio. Tasks of one event loop may share one."""

    def __init__(self, url: str | None = None, *, max_queue_depth: int | None = None) -> None:
        self._link = AsyncLink(url)
        self._calls = Calls(max_queue_depth)

    async def close(self) -> None:
        with contextlib.suppress(RouteError):
            await self._link.run(self._calls.asker.tidy())
        await self._link.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
