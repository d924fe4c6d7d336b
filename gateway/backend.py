"""The gateway's line to Redis and the workers. It refuses soon, where a client would wait."""

from typing import Any, TypeVar

from fastapi import Request

from jamroute.bus.calls import Calls
from jamroute.bus.link import AsyncLink, Conversation
from jamroute.messages.errors import RouteError

T = TypeVar("T")

TIMEOUT_S = 30.0
MAX_IN_FLIGHT = 2_000  # each holds a connection to Redis
_PATIENCE_S = 0.5


class Backend:
    def __init__(self, url: str) -> None:
        self.link, self.calls = AsyncLink(url), Calls(None, needs_worker=True)
        self._in_flight = 0

    async def run(self, conversation: Conversation[T]) -> T:
        if self._in_flight >= MAX_IN_FLIGHT:
            raise RouteError("overloaded", f"{MAX_IN_FLIGHT:,} requests are already waiting at this gateway.")
        self._in_flight += 1
        try:
            return await self.link.run(conversation, _PATIENCE_S)
        finally:
            self._in_flight -= 1

    async def call(self, kind: str, fields: Any) -> dict[str, Any]:
        return await self.run(self.calls.call(kind, fields, timeout_of(fields)))


def timeout_of(fields: Any) -> float:
    asked = fields.get("timeout_s") if isinstance(fields, dict) else None
    return min(asked, TIMEOUT_S) if isinstance(asked, int | float) and asked > 0 else TIMEOUT_S


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend
