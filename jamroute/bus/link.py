"""A lean line to Redis: one write and one read for a list of commands, with raw replies.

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
_PASSING = (redis.ConnectionError, redis.TimeoutError, ReadOnlyError, MasterDownError, OSError)


class RedisUnavailableError(RouteError):
    def __init__(self, message: str, passing: bool) -> None:
        super().__init__("unavailable", message)
        self.passing = passing

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.passing)


def _unavailable(url: str, cause: BaseException) -> RedisUnavailableError:
    if "maxmemory" in str(cause):
        return RedisUnavailableError(f"{FULL}. The workers trim what they can; if it lasts, raise maxmemory.", True)
    busy = str(cause).startswith(("UNBLOCKED", "BUSY", "TRYAGAIN", "NOREPLICAS"))  # as during a failover
    passing = busy or (isinstance(cause, _PASSING) and not isinstance(cause, AuthenticationError))
    where = without_secrets(url)
    # Sentinel's own message lists its connections, and a password might be among their details.
    reason = "Sentinel knows no master of that name" if "No master found" in str(cause) else str(cause).rstrip(".")
    if isinstance(cause, AuthenticationError):
        message = f"Redis at {where} refused the password, or needs one. Put it in the URL: redis://:PASSWORD@HOST."
    elif passing:
        message = f"Cannot reach Redis at {where}: {reason}. Start one with `jamroute up`, or check the URL."
    else:
        message = f"Redis at {where} refused a command: {reason}."
    return RedisUnavailableError(message, passing)


def pauses() -> Iterator[float]:
    """Back-off with jitter: quick at first, and never more than a second."""
    pause = 0.02
    while True:
        yield pause * random.uniform(0.5, 1)
        pause = min(2 * pause, 1.0)


def _script_loads() -> list[Command]:
    return [("SCRIPT", "LOAD", source) for source in list(SOURCES.values())]


class Link:
    """Threads may share one."""

    def __init__(self, url: str | None = None, timeout_s: float = TIMEOUT_S) -> None:
        self.url = resolve_url(url)
        self._pool = open_pool(redis, self.url, timeout_s)

    def send(self, *commands: Command, deadline: float = 0.0) -> list[Any]:
        """The replies. A passing fault is retried until `deadline`, on the monotonic clock."""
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
        deadline = time.monotonic() + patience_s
        try:
            commands = next(conversation)
            while True:
                commands = conversation.send(self.send(*commands, deadline=deadline))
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
                commands = conversation.send(await self.send(*commands, deadline=deadline))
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


class AsyncLine(AsyncLink):
    """For one task alone. It keeps its connection and sets one timer, which counts in a short round trip."""

    _held: Any = None

    async def _round_trip(self, commands: Sequence[Command]) -> list[Any]:
        if (connection := self._held) is None:
            connection = await self._pool.get_connection(*_ANY_COMMAND)
            self._held, connection.socket_timeout = connection, None
        try:
            async with asyncio.timeout(TIMEOUT_S):
                await connection.send_packed_command(connection.pack_commands(commands), check_health=False)
                return [await connection.read_response() for _ in commands]
        except BaseException:
            self._held, connection.socket_timeout = None, TIMEOUT_S
            await connection.disconnect(nowait=True)
            await self._pool.release(connection)
            raise


def _pause_or_raise(url: str, cause: BaseException, pause: float, deadline: float) -> float:
    error = _unavailable(url, cause)
    left = deadline - time.monotonic()
    if not error.passing or left <= 0:
        raise error from None
    return min(pause, left)


def pairs(flat: Sequence[bytes]) -> dict[bytes, bytes]:
    """The fields of a hash or of a stream entry, from a raw reply."""
    return dict(zip(flat[::2], flat[1::2], strict=True))
