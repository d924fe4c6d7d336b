"""The choice of who answers a request: the gateway's own replica, or a worker by way of the queue."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from fastapi import Request

from jamroute.bus.calls import Calls
from jamroute.bus.link import AsyncLink, Conversation
from jamroute.messages.errors import RouteError
from jamroute.messages.kinds import KINDS
from jamroute.messages.requests import HEAVY, LIGHT, Queued, parse
from jamroute.program.solving import solve

from .local_replica import LocalReplica

T = TypeVar("T")
TIMEOUT_S = 30.0
MAX_IN_FLIGHT = 2_000  # conversations with Redis, each of which holds a connection
MAX_HEAVY_QUEUED = 2  # one caller's heavy requests that are with the workers
MAX_HEAVY_WAITING = 32  # one caller's heavy requests in all, with those that wait in the gateway
_REDIS_PATIENCE_S = 0.5


class Answerer:
    """The source of a gateway's answers, and its link to Redis.

    Where a `Client` would wait, as for a worker to start or for Redis to come back, it refuses soon.
    """

    def __init__(self, redis_url: str) -> None:
        self.link = AsyncLink(redis_url)
        self.calls = Calls(None, needs_worker=True)
        self.replica = LocalReplica(redis_url)
        self._in_flight = 0
        self._heavy_waiting: Counter[str] = Counter()  # by caller
        self._heavy_queued: defaultdict[str, asyncio.Semaphore] = defaultdict(
            lambda: asyncio.Semaphore(MAX_HEAVY_QUEUED)
        )

    async def run(self, conversation: Conversation[T]) -> T:
        """Hold a conversation with Redis, and return its result."""
        if self._in_flight >= MAX_IN_FLIGHT:
            raise RouteError("overloaded", f"{MAX_IN_FLIGHT:,} requests are already waiting at this gateway.")
        self._in_flight += 1
        try:
            return await self.link.run(conversation, _REDIS_PATIENCE_S)
        finally:
            self._in_flight -= 1

    async def answer(self, kind_name: str, fields: Any, caller: str) -> bytes:
        """Return a request's answer as JSON. A light request is solved here if the replica is fresh."""
        kind = KINDS[kind_name]
        request = parse(kind.request, fields)
        if request.effort <= LIGHT:
            router = await self.replica.fresh_router()
            if router and router.is_quick(request):
                reply = solve(router, kind, request).counted()
                if isinstance(reply, RouteError):
                    raise reply
                return reply
        timeout_s = timeout_s_of(request)
        async with self.limit_heavy(request, caller):
            request = request.model_copy(update={"timeout_s": timeout_s})
            return await self.run(self.calls.call_for_json(kind_name, request, timeout_s))

    @asynccontextmanager
    async def limit_heavy(self, request: Queued, caller: str) -> AsyncIterator[None]:
        """Make a heavy request wait while its caller has too many others with the workers.

        Otherwise one caller could fill the workers' side lanes with jobs, or Redis with their answers.
        """
        if request.effort <= HEAVY:
            yield
            return
        if self._heavy_waiting[caller] >= MAX_HEAVY_WAITING:
            raise RouteError(
                "overloaded", f"{MAX_HEAVY_WAITING} heavy requests of yours are waiting, which is the limit."
            )
        self._heavy_waiting[caller] += 1
        try:
            async with self._heavy_queued[caller]:
                yield
                await self.run(self.calls.asker.tidy())
        finally:
            self._heavy_waiting[caller] -= 1
            if not self._heavy_waiting[caller]:
                del self._heavy_waiting[caller]
                del self._heavy_queued[caller]


def timeout_s_of(request: Queued) -> float:
    """Return how long to wait for a worker's answer. A request may shorten the gateway's limit, but not extend it."""
    return min(request.timeout_s or TIMEOUT_S, TIMEOUT_S)


def answerer_of(request: Request) -> Answerer:
    answerer: Answerer = request.app.state.answerer
    return answerer


async def answer(request: Request, kind_name: str, fields: Any) -> bytes:
    """Return the answer, as JSON, to the fields that an admitted HTTP request has brought."""
    return await answerer_of(request).answer(kind_name, fields, request.scope["caller"])
