"""The gateway's own replica.

A request is answered from it only after a read of the log's end that began after the request came, so it is as fresh
as a worker's. Requests that come together share one read.
"""

import asyncio
import gc
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from jamroute.bus.link import BULK_TIMEOUT_S, AsyncLine, Link
from jamroute.bus.maps import CHANGED
from jamroute.bus.serving import follow
from jamroute.messages.errors import RouteError
from jamroute.messages.reports import Outcome
from jamroute.program import terminal
from jamroute.program.solving import as_route_error

if TYPE_CHECKING:
    from jamroute.replica import Replica
    from jamroute.router import Router

T = TypeVar("T")
TICK_S = 0.1


class Local:
    _replica: "Replica"

    def __init__(self, url: str) -> None:
        self._link = AsyncLine(url)
        self._readers: list[asyncio.Future[str | RouteError]] = []
        self._bell = asyncio.Event()
        self._in_thread = asyncio.Lock()  # long work is done there, and requests meanwhile go through the queue
        self._verify_at = 0.0
        self._is_wanted = False

    async def fresh(self) -> "Router | None":
        """With every report that was accepted before this call. It holds until the next `await`."""
        if self._in_thread.locked():
            return None
        self._is_wanted = True
        return self._replica.loaded if await self._read() == "current" and not self._in_thread.locked() else None

    async def router(self, version: str | None = None) -> "Router":
        """On the published map, however long that takes. Ask it only what does not rest on the traffic."""
        while (state := await self._read()) == "lost":
            pass
        if isinstance(state, RouteError):
            raise state
        if version not in (None, self._replica.router.map_version):
            raise RouteError("conflict", CHANGED)
        return self._replica.router

    async def check(self, reports: list[Any], sent: Outcome) -> Outcome:
        try:
            await self.router()
        except RouteError:
            return sent
        return await self._apart(lambda: self._replica.check(reports, sent))

    async def follow(self) -> None:
        """Runs for as long as the gateway does."""
        await self._apart(self._load)
        while True:
            if not self._readers:
                tick = asyncio.get_running_loop().call_later(TICK_S, self._bell.set)
                self._bell.clear()
                await self._bell.wait()
                tick.cancel()
            readers, self._readers = self._readers, []
            try:
                await self._catch_up(readers)
            except Exception as error:
                self._verify_at = 0.0
                _tell(readers, as_route_error(error))

    def _read(self) -> "asyncio.Future[str | RouteError]":
        self._readers.append(asyncio.get_running_loop().create_future())
        self._bell.set()
        return self._readers[-1]

    async def _catch_up(self, readers: "list[asyncio.Future[str | RouteError]]") -> None:
        replica, now, wanted, self._is_wanted = self._replica, time.monotonic(), self._is_wanted, False
        if verify := now >= self._verify_at:
            self._verify_at = now + TICK_S
        delivery = await self._link.run(follow(replica.bookmark, verify=verify))
        if delivery.state == "lost":
            _tell(readers, "lost")
            await self._apart(replica.start_over)
        elif self._in_thread.locked() or not replica.is_small(delivery):
            _tell(readers, "behind")
            await self._apart(lambda: replica.follow(delivery))
        else:
            replica.follow(delivery)
            if wanted and delivery.entries and replica.loaded:
                replica.loaded.get_ready()  # which is no part of any request's solve time
            _tell(readers, delivery.state)

    async def _apart(self, work: Callable[[], T]) -> T:
        async with self._in_thread:
            return await asyncio.to_thread(work)

    def _load(self) -> None:
        from jamroute.replica import Replica

        terminal.load_kernels()
        gc.freeze()  # Numba's many objects would make every full collection a long pause
        self._replica = Replica(Link(self._link.url, BULK_TIMEOUT_S), writes_back=False)


def _tell(readers: "list[asyncio.Future[str | RouteError]]", state: str | RouteError) -> None:
    for reader in readers:
        if not reader.done():
            reader.set_result(state)
