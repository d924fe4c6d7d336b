"""Connections to Redis that take one write and one read for a list of commands, and give raw replies.

Work that takes several round trips is written once, as a `Conversation`, and run by either kind of link. A conversation
yields commands and is sent their replies. Its commands may be sent twice, so they must be safe to repeat.
"""

import asyncio
import random
import time
from collections.abc import Generator, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar

import redis
import redis.asyncio
import redis.asyncio.sentinel
import redis.sentinel
from redis.exceptions import (
    AuthenticationError,
    MasterDownError,
    NoScriptError,
    ReadOnlyError,
    RedisError,
)

from jamroute.bus.address import open_pool, resolve_url, without_secrets
from jamroute.bus.scripts import SOURCES, Command
from jamroute.messages.errors import RouteError

T = TypeVar("T")
Conversation: TypeAlias = Generator[Sequence[Command], list[Any], T]

TIMEOUT_S = 2.0
BULK_TIMEOUT_S = 60.0  # for a map or a snapshot
FULL = "Redis is full"
_ANY_COMMAND = ("",) if redis.VERSION[:2] < (5, 3) else ()  # older pools want to be told one
_PASSING_FAULTS = (redis.ConnectionError, redis.TimeoutError, ReadOnlyError, MasterDownError, OSError)


class RedisUnavailableError(RouteError):
    """Redis cannot be reached, or has refused a command. A `passing` fault may be gone at the next try."""

    def __init__(self, message: str, passing: bool) -> None:
        super().__init__("unavailable", message)
        self.passing = passing

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.passing)


def _unavailable(url: str, cause: BaseException) -> RedisUnavailableError:
    """Return the error to show for a fault of Redis or of the network."""
    text = str(cause)
    if "maxmemory" in text:
        message = f"{FULL}. The workers trim what they can; if it lasts, raise maxmemory."
        return RedisUnavailableError(message, passing=True)
    busy = text.startswith(("UNBLOCKED", "BUSY", "TRYAGAIN", "NOREPLICAS"))  # as during a failover
    passing = busy or (isinstance(cause, _PASSING_FAULTS) and not isinstance(cause, AuthenticationError))
    where = without_secrets(url)
    # Sentinel's own message lists its connections, and a password might be among their details.
    reason = "Sentinel knows no master of that name" if "No master found" in text else text.rstrip(".")
    if isinstance(cause, AuthenticationError):
        message = f"Redis at {where} refused the password, or needs one. Put it in the URL: redis://:PASSWORD@HOST."
    elif passing:
        message = f"Cannot reach Redis at {where}: {reason}. Start one with `jamroute up`, or check the URL."
    else:
        message = f"Redis at {where} refused a command: {reason}."
    return RedisUnavailableError(message, passing)


def pauses() -> Iterator[float]:
    """Yield the pause before each further try: short at first, never more than a second, and with jitter."""
    pause_s = 0.02
    while True:
        yield pause_s * random.uniform(0.5, 1)
        pause_s = min(2 * pause_s, 1.0)


def _script_loads() -> list[Command]:
    return [("SCRIPT", "LOAD", source) for source in list(SOURCES.values())]


class Link:
    """A pool of connections to one Redis, for blocking calls. Threads may share one."""

    def __init__(self, url: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        self.url = resolve_url(url)
        self._pool = open_pool(redis, self.url, timeout_s)

    def send(self, *commands: Command, deadline: float = 0.0) -> list[Any]:
        """Return the replies to commands. A passing fault is retried until `deadline`, on the monotonic clock."""
        waits = pauses()
        while True:
            try:
                try:
                    return self._round_trip(commands)
                except NoScriptError:
                    self._round_trip(_script_loads())
                    return self._round_trip(commands)
            except (RedisError, OSError) as cause:
                time.sleep(_pause_or_raise(self.url, cause, next(waits), deadline))

    def run(self, conversation: Conversation[T], patience_s: float = 0.0) -> T:
        """Hold a conversation and return its result. Passing faults are retried for `patience_s` from now."""
        deadline = time.monotonic() + patience_s
        try:
            commands = next(conversation)
            while True:
                replies = self.send(*commands, deadline=deadline)
                commands = conversation.send(replies)
        except StopIteration as end:
            result: T = end.value
            return result

    def close(self) -> None:
        self._pool.disconnect()

    def _round_trip(self, commands: Sequence[Command]) -> list[Any]:
        connection = self._pool.get_connection(*_ANY_COMMAND)
        try:
            connection.send_packed_command(connection.pack_commands(commands), check_health=False)
            return [connection.read_response() for _ in commands]
        except BaseException:
            connection.disconnect()  # replies may be left unread
            raise
        finally:
            self._pool.release(connection)


class AsyncLink:
    """`Link` for asyncio."""

    def __init__(self, url: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        self.url = resolve_url(url)
        self._pool = open_pool(redis.asyncio, self.url, timeout_s)

    async def send(self, *commands: Command, deadline: float = 0.0) -> list[Any]:
        waits = pauses()
        while True:
            try:
                try:
                    return await self._round_trip(commands)
                except NoScriptError:
                    await self._round_trip(_script_loads())
                    return await self._round_trip(commands)
            except (RedisError, OSError) as cause:
                await asyncio.sleep(_pause_or_raise(self.url, cause, next(waits), deadline))

    async def run(self, conversation: Conversation[T], patience_s: float = 0.0) -> T:
        deadline = time.monotonic() + patience_s
        try:
            commands = next(conversation)
            while True:
                replies = await self.send(*commands, deadline=deadline)
                commands = conversation.send(replies)
        except StopIteration as end:
            result: T = end.value
            return result

    async def close(self) -> None:
        await self._pool.disconnect()

    async def _round_trip(self, commands: Sequence[Command]) -> list[Any]:
        connection = await self._pool.get_connection(*_ANY_COMMAND)
        try:
            await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
            return [await connection.read_response() for _ in commands]
        except BaseException:
            await connection.disconnect(nowait=True)
            raise
        finally:
            await self._pool.release(connection)


class SingleTaskLink(AsyncLink):
    """An `AsyncLink` for one task alone.

    It keeps its connection and sets one timer for a whole round trip, which makes a short one noticeably quicker.
    """

    _held: Any = None

    async def _round_trip(self, commands: Sequence[Command]) -> list[Any]:
        connection = self._held
        if connection is None:
            connection = await self._pool.get_connection(*_ANY_COMMAND)
            connection.socket_timeout = None
            self._held = connection
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
                return [await connection.read_response() for _ in commands]
        except BaseException:
            self._held = None
            connection.socket_timeout = TIMEOUT_S
            await connection.disconnect(nowait=True)
            await self._pool.release(connection)
            raise


def _pause_or_raise(url: str, cause: BaseException, pause_s: float, deadline: float) -> float:
    """Return how long to wait before trying again. Raise if the fault will not pass, or if the time is up."""
    error = _unavailable(url, cause)
    left_s = deadline - time.monotonic()
    if not error.passing or left_s <= 0:
        raise error from None
    return min(pause_s, left_s)


def pairs(flat: Sequence[bytes]) -> dict[bytes, bytes]:
    """Return the fields of a hash or of a stream entry, from a raw reply."""
    return dict(zip(flat[::2], flat[1::2], strict=True))
