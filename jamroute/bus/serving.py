"""The worker's side of the queue: claiming jobs under a lease, and giving results."""

import contextlib
import time
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, Literal, NamedTuple

from jamroute.bus import keys
from jamroute.bus.jobs import MAX_JOB_BYTES, Job, Result, timestamp
from jamroute.bus.link import BULK_TIMEOUT_S, FULL, Conversation, Link, RedisUnavailableError
from jamroute.bus.scripts import Command, script

MAX_RESULTS = 100_000
_READ_WITHIN_S = 10.0
_STAGED_S = 60


class Bookmark(NamedTuple):
    """How far a worker has got."""

    load: bytes  # of the map; empty without one
    position: str  # in the log; empty without a map


class Delivery(NamedTuple):
    state: Literal["current", "behind", "lost", "suspended"]  # lost: start again from the map and the snapshot
    now: float  # by Redis's clock
    queue_depth: int
    snapshot_position: str
    speeds_version: str
    coming_version: str  # of a map that is about to be published
    entries: list[Any]
    jobs: list[Job]


def follow(bookmark: Bookmark, *, verify: bool) -> Conversation[Delivery]:
    """For a replica that takes no jobs."""
    (reply,) = yield [script("follow", *bookmark, int(verify))]
    return _delivery(reply)


def _delivery(reply: list[Any]) -> Delivery:
    state, now_us, depth, saved, speeds, coming, entries, jobs = reply
    versions = saved.decode(), speeds.decode(), coming.decode()
    return Delivery(state.decode(), now_us / 1e6, depth, *versions, entries, list(map(Job._make, jobs)))


class Desk:
    """One worker's dealings with the queue."""

    def __init__(self, link: Link, name: str) -> None:
        self._link, self.name = link, name
        self.redis_is_full = False
        self.running = b""  # a heavy job, which stays held and is not delivered again

    def exchange(
        self, bookmark: Bookmark, results: Sequence[Result], most: int, wait_s: float, *, verify: bool
    ) -> Delivery:
        """Give results; take new log entries and up to `most` jobs. With `wait_s`, first wait that long for a job.

        `verify` checks that the log still holds the worker's position even if nothing is new.
        """
        head = self.name, *bookmark, most, MAX_JOB_BYTES, int(verify), self.running
        commands: list[Command] = [script("exchange", *head, len(results), *chain(*results))]
        if wait_s and self.redis_is_full:  # it would refuse the blocking move
            time.sleep(wait_s)
        elif wait_s:
            commands.insert(0, ("BLMOVE", keys.QUEUE, keys.HELD + self.name, "LEFT", "RIGHT", wait_s))
        return _delivery(self._link.send(*commands)[-1])

    def settle_large(self, result: Result) -> None:
        """For a fork, so on a new connection. Redis takes megabytes three times as fast outside a script."""
        link, staged = Link(self._link.url, BULK_TIMEOUT_S), keys.STAGED + self.name
        entry = "type", 1, "worker_name", self.name, "return_value", result.payload
        with contextlib.suppress(RedisUnavailableError):  # a full Redis takes it only from the script
            link.send(("DEL", staged), ("XADD", staged, "*", *entry), ("EXPIRE", staged, _STAGED_S))
            result = result._replace(payload=b"*")
        link.send(script("settle", self.name, 0, 1, *result))

    def end_running(self, results: Sequence[Result]) -> None:
        """If Redis has no result for the heavy job by now, it is delivered again."""
        try:
            self.settle(results)
        finally:
            self.running = b""
        self._link.send(script("wake"))  # for the next heavy one

    def settle(self, results: Sequence[Result], unstarted: Sequence[Job] = (), *, leaving: bool = False) -> None:
        ids = [job.id for job in unstarted]
        self._link.send(script("settle", self.name, int(leaving), len(results), *chain(*results), *ids))

    def beat(self, about: Mapping[str, str | int | float], *, may_reap: bool) -> None:
        """Renew the lease, and show the worker to `rq info`. Reaping hands back the jobs of stopped workers."""
        now = time.time()
        moments = timestamp(now), timestamp(now - _READ_WITHIN_S) if self.redis_is_full else ""
        beat = script("beat", self.name, int(may_reap), MAX_RESULTS, *moments, *chain(*about.items()))
        try:
            self._link.send(beat, ("SET", keys.ROOM, 1, "PX", 1))
            self.redis_is_full = False
        except RedisUnavailableError as error:
            if not error.message.startswith(FULL):
                raise
            self.redis_is_full = True
