"""Jobs and results as RQ stores them. Nothing here unpickles, imports or calls what a job names."""

import binascii
import time
import zlib
from collections import deque
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import orjson

from jamroute.messages.errors import JamrouteError, RouteError
from jamroute.messages.fields import load_json

T = TypeVar("T")

MAX_JOB_BYTES = 1 << 20
RESULT_TTL_S = 500
FAILURE_TTL_S = 3_600
MAX_TTL_S = 86_400

_ZLIB_MARK = b"x"
_PICKLE_MARK = b"\x80"


class JobError(JamrouteError):
    """A job is not one that a worker runs. It fails, with this as its reason."""


class Job(NamedTuple):
    """A claimed job's raw fields, any of which may be nonsense."""

    id: bytes
    data: bytes
    deaths: bytes | None  # how many workers died or froze while they held it
    queued_us: bytes | None  # by Redis's clock; only our own client sets it
    enqueued_at: bytes | None  # by the sender's clock
    result_ttl: bytes | None
    failure_ttl: bytes | None

    def call(self) -> tuple[str, list[Any], dict[str, Any]]:
        """Return the function's name, its arguments and its keywords. Raises JobError if they cannot be read."""
        data = self.data
        if data.startswith(_ZLIB_MARK) and len(data) <= MAX_JOB_BYTES:
            try:
                data = zlib.decompressobj().decompress(data, MAX_JOB_BYTES + 1)
            except zlib.error as error:
                raise JobError(f"The job's data is damaged: {error}.") from None
        if len(data) > MAX_JOB_BYTES:
            raise JobError(f"The job is too large: the limit is {MAX_JOB_BYTES >> 20} MB.")
        if data.startswith(_PICKLE_MARK):
            raise JobError("The job is pickled. Only JSON is accepted: use Queue(..., serializer=JSONSerializer).")
        try:
            call = load_json(data)
        except ValueError as error:
            raise JobError(f"The job is malformed: its data is not JSON ({error}).") from None
        match call:
            case [str(function), None, list(arguments), dict(keywords)]:
                return function, arguments, keywords
        raise JobError("The job is malformed: expected [function, null, arguments, keywords].")


def waited_s(queued_us: bytes | None, enqueued_at: bytes | None, now: float) -> float:
    """Return how long a job has waited: by Redis's clock if our client queued it, and otherwise by its sender's."""
    try:
        if queued_us:
            since = int(queued_us) / 1e6
        else:
            since = datetime.fromisoformat((enqueued_at or b"").decode()).timestamp()
    except (ValueError, OverflowError):
        return 0.0
    return max(now - since, 0.0)


class Result(NamedTuple):
    """What became of a job, in the order and the encoding in which the Lua function `publish` reads it."""

    job_id: bytes
    ok: int  # 1 if the job has finished, and 0 if it has failed or is put off
    payload: bytes  # base64; empty if the job is put off
    ttl_s: int
    started_at: str
    ended_at: str


def put_off(job: Job) -> Result:
    """Return the stand-in for a result that makes a job wait among the heavy ones."""
    return Result(job.id, ok=0, payload=b"", ttl_s=0, started_at="", ended_at="")


def answered(job: Job, reply: bytes | RouteError, started: float) -> Result:
    """Return the result of a finished job. An error in answer to its request also finishes a job."""
    text = reply if isinstance(reply, bytes) else orjson.dumps(reply.to_dict())
    payload = binascii.b2a_base64(text, newline=False)
    ttl_s = _ttl_s(job.result_ttl, RESULT_TTL_S)
    return Result(job.id, 1, payload, ttl_s, timestamp(started), timestamp(time.time()))


def failed(job: Job, reason: str, started: float) -> Result:
    """Return the result of a job that a worker refuses to run."""
    compressed = zlib.compress(reason.encode(errors="replace"))
    payload = binascii.b2a_base64(compressed, newline=False)
    ttl_s = _ttl_s(job.failure_ttl, FAILURE_TTL_S)
    return Result(job.id, 0, payload, ttl_s, timestamp(started), timestamp(time.time()))


def job_data(function: str, argument: bytes) -> bytes:
    """Return the `data` field of a job that calls a function with one argument, which is given as JSON."""
    if len(argument) > MAX_JOB_BYTES - 100:
        raise RouteError("too_big", f"The request is larger than {MAX_JOB_BYTES >> 20} MB, which is the limit.")
    return b'["%b",null,[%b],{}]' % (function.encode(), argument)


def read_result(fields: dict[bytes, bytes]) -> bytes | RouteError:
    """Return the answer in an entry of a result stream, still as JSON, or else the error that the entry stands for."""
    if b"return_value" in fields:
        reply = binascii.a2b_base64(fields[b"return_value"])
        if reply.startswith(b'{"status":"error"'):
            return RouteError(**orjson.loads(reply)["error"])
        return reply
    if b"deserted" in fields:
        return RouteError("unavailable", "No worker is running. Start one with `jamroute worker`.")
    if b"overloaded" in fields:
        waiting = int(fields[b"overloaded"])
        return RouteError("overloaded", f"{waiting:,} requests are already waiting. Try again later, or add workers.")
    reason = zlib.decompress(binascii.a2b_base64(fields[b"exc_string"]))
    return RouteError("internal", reason.decode())


def timestamp(moment: float) -> str:
    """Return a Unix time in RQ's format."""
    return f"{_whole_second(int(moment))}.{int(moment % 1 * 1e6):06d}Z"


@lru_cache(maxsize=4)
def _whole_second(second: int) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))


def _ttl_s(field: bytes | None, default_s: int) -> int:
    """Return how long to keep a result. A negative time, which to RQ is for ever, gives the longest."""
    try:
        seconds = int(field) if field else default_s
    except ValueError:
        return default_s
    return MAX_TTL_S if seconds < 0 else min(max(seconds, 1), MAX_TTL_S)


def drain(items: deque[T]) -> list[T]:
    """Take all there is from a queue that threads share. Each pop is atomic, so only one of them gets an item."""
    taken = []
    try:
        while True:
            taken.append(items.popleft())
    except IndexError:
        return taken
