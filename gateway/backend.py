"""Where the gateway gets its answers: its own replica, or the workers. It refuses soon, where a client would wait."""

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

from .local import Local

T = TypeVar("T")
TIMEOUT_S = 30.0
MAX_IN_FLIGHT = 2_000  # each holds a connection to Redis
HEAVY_AT_ONCE, MAX_HEAVY = 2, 32  # of one caller's requests: in the queue, and in all
_PATIENCE_S = 0.5


class Backend:
    def __init__(self, url: str) -> None:
        self.link, self.calls, self.local = AsyncLink(url), Calls(None, needs_worker=True), Local(url)
        self._in_flight = 0
        self._heavy: Counter[str] = Counter()
        self._turns: defaultdict[str, asyncio.Semaphore] = defaultdict(lambda: asyncio.Semaphore(HEAVY_AT_ONCE))

    async def run(self, conversation: Conversation[T]) -> T:
        if self._in_flight >= MAX_IN_FLIGHT:
            raise RouteError("overloaded", f"{MAX_IN_FLIGHT:,} requests are already waiting at this gateway.")
        self._in_flight += 1
        try:
            return await self.link.run(conversation, _PATIENCE_S)
        finally:
            self._in_flight -= 1

    async def answer(self, kind: str, fields: Any, caller: str) -> bytes:
        request = parse(KINDS[kind].request, fields)
        if request.effort <= LIGHT and (router := await self.local.fresh()) and router.is_quick(request):
            if isinstance(reply := solve(router, KINDS[kind], request).counted(), RouteError):
                raise reply
            return reply
        timeout_s = timeout_of(request)
        async with self.turn(request, caller):
            request = request.model_copy(update={"timeout_s": timeout_s})
            return await self.run(self.calls.call_for_json(kind, request, timeout_s))

    @asynccontextmanager
    async def turn(self, request: Queued, caller: str) -> AsyncIterator[None]:
        """So that one caller cannot fill the workers' side lanes, or Redis with their answers."""
        if request.effort <= HEAVY:
            yield
            return
        if self._heavy[caller] >= MAX_HEAVY:
            raise RouteError("overloaded", f"{MAX_HEAVY} heavy requests of yours are waiting, which is the limit.")
        self._heavy[caller] += 1
        try:
            async with self._turns[caller]:
                yield
                await self.run(self.calls.asker.tidy())
        finally:
            self._heavy[caller] -= 1
            if not self._heavy[caller]:
                del self._heavy[caller], self._turns[caller]


def timeout_of(request: Queued) -> float:
    return min(request.timeout_s or TIMEOUT_S, TIMEOUT_S)


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


async def answer(request: Request, kind: str, fields: Any) -> bytes:
    return await backend_of(request).answer(kind, fields, request.scope["caller"])
