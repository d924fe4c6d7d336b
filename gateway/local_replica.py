"""The gateway's own replica, from which it answers light requests.

A request is answered from the replica only after a read of the traffic log's end that began after the request came.
So the answer is as fresh as a worker's. Requests that come together share one read.
"""

import asyncio
import gc
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from jamroute.bus.deliveries import follow
from jamroute.bus.link import BULK_TIMEOUT_S, Link, SingleTaskLink
from jamroute.bus.maps import CHANGED
from jamroute.messages.errors import RouteError
from jamroute.messages.reports import Outcome
from jamroute.program import terminal
from jamroute.program.solving import as_route_error

if TYPE_CHECKING:
    from jamroute.replica import Replica
    from jamroute.router import Router

T = TypeVar("T")
TICK_S = 0.1  # how often the log is read while no request asks for that, and how often a read is verified

# One who waits for the next read of the log. The result is the replica's state after that read, such as "current",
# "behind" or "lost", or else why the read failed.
_Waiter = asyncio.Future[str | RouteError]


class LocalReplica:
    """A `Replica` that follows the traffic log in the gateway's event loop.

    Long work, such as loading a map, is done in a thread. Requests go through the queue meanwhile.
    """

    _replica: "Replica"  # set once `follow` has loaded the kernels

    def __init__(self, redis_url: str) -> None:
        self._link = SingleTaskLink(redis_url)
        self._waiters: list[_Waiter] = []
        self._read_is_due = asyncio.Event()
        self._thread_lock = asyncio.Lock()  # held while a thread works on the replica
        self._verify_at = 0.0
        self._will_solve = False  # one of the waiters is a request that is to be solved here

    async def fresh_router(self) -> "Router | None":
        """Return the router with every report that was accepted before this call, or None if it is not ready.

        The router may be used only until the caller's next `await`.
        """
        if self._thread_lock.locked():
            return None
        self._will_solve = True
        state = await self._next_read()
        if state != "current" or self._thread_lock.locked():
            return None
        return self._replica.loaded

    async def router_for_map(self, version: str | None = None) -> "Router":
        """Return a router on the published map, however long that takes to load.

        Ask it only what does not depend on the traffic. If `version` is given, any other map is a conflict.
        """
        state = await self._next_read()
        while state == "lost":
            state = await self._next_read()
        if isinstance(state, RouteError):
            raise state
        if version not in (None, self._replica.router.map_version):
            raise RouteError("conflict", CHANGED)
        return self._replica.router

    async def check(self, reports: list[Any], sent: Outcome) -> Outcome:
        """Return what the map says of reports that no worker has confirmed. Without a map, return `sent`."""
        try:
            await self.router_for_map()
        except RouteError:
            return sent
        return await self._in_thread(lambda: self._replica.check(reports, sent))

    async def follow(self) -> None:
        """Keep the replica up to date, for as long as the gateway runs."""
        await self._in_thread(self._create_replica)
        while True:
            if not self._waiters:
                tick = asyncio.get_running_loop().call_later(TICK_S, self._read_is_due.set)
                self._read_is_due.clear()
                await self._read_is_due.wait()
                tick.cancel()
            waiters = self._waiters
            self._waiters = []  # those who come from here on need a later read
            try:
                await self._read_log(waiters)
            except Exception as error:
                self._verify_at = 0.0
                _wake(waiters, as_route_error(error))

    def _next_read(self) -> _Waiter:
        """Ask for a read of the log that has not begun yet, and return its future result."""
        waiter: _Waiter = asyncio.get_running_loop().create_future()
        self._waiters.append(waiter)
        self._read_is_due.set()
        return waiter

    async def _read_log(self, waiters: list[_Waiter]) -> None:
        """Read the log's new entries and apply them. The waiters are woken before any long work, not after it."""
        replica = self._replica
        will_solve = self._will_solve
        self._will_solve = False
        now = time.monotonic()
        verify = now >= self._verify_at
        if verify:
            self._verify_at = now + TICK_S

        delivery = await self._link.run(follow(replica.bookmark, verify=verify))
        if delivery.state == "lost":
            _wake(waiters, "lost")
            await self._in_thread(replica.start_over)
        elif self._thread_lock.locked() or not replica.is_small(delivery):
            _wake(waiters, "behind")
            await self._in_thread(lambda: replica.follow(delivery))
        else:
            replica.follow(delivery)
            if will_solve and delivery.entries and replica.loaded:
                replica.loaded.get_ready()  # here, so that it is no part of any request's solve time
            _wake(waiters, delivery.state)

    async def _in_thread(self, work: Callable[[], T]) -> T:
        async with self._thread_lock:
            return await asyncio.to_thread(work)

    def _create_replica(self) -> None:
        from jamroute.replica import Replica

        terminal.load_kernels()
        gc.freeze()  # Numba's many objects would make every full collection a long pause
        self._replica = Replica(Link(self._link.url, BULK_TIMEOUT_S), writes_back=False)


def _wake(waiters: list[_Waiter], result: str | RouteError) -> None:
    for waiter in waiters:
        if not waiter.done():
            waiter.set_result(result)
