"""The caller's side of the queue: put jobs in, and wait for their results."""

import os
import time
from collections import deque
from collections.abc import Collection, Sequence
from itertools import chain, islice

from jamroute.bus import keys
from jamroute.bus.jobs import drain, read_result, timestamp
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import Command, script
from jamroute.bus.status import fetch_status
from jamroute.messages.errors import RouteError

Reply = bytes | RouteError

_MAX_JOBS_IN_QUEUE = 400  # of one call at a time, so that other callers get their turn
_LONGEST_BLOCK_S = 0.5
_RESULT_TTL_S = 60


class Asker:
    """One caller's way into the queue: it queues jobs, waits for their results, and deletes those that it has read.

    With `needs_worker`, a job is refused while no worker is running, instead of waiting for one.
    """

    def __init__(self, max_queue_depth: int, *, needs_worker: bool = False) -> None:
        self._needs_worker = needs_worker
        self.max_depth = max_queue_depth
        self._read_ids: deque[str] = deque()  # these jobs are deleted with the next call, which saves a round trip

    def ask(self, jobs: Sequence[bytes], timeout_s: float) -> Conversation[list[Reply]]:
        """Run jobs, given as `job_data`, and return their replies in order. A lone job takes one round trip."""
        deadline = time.monotonic() + timeout_s
        prefix = os.urandom(12).hex()
        job_ids = [f"{prefix}-{number}" for number in range(len(jobs))]
        unsent = zip(job_ids, jobs, strict=True)
        window = max(1, min(_MAX_JOBS_IN_QUEUE, self.max_depth // 2))
        waiting: dict[str, bytes] = {}
        replies: dict[str, Reply] = {}
        was_silent = False
        while len(replies) < len(jobs):
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                late = yield from _timeout_error(timeout_s)
                return [replies.get(job_id, late) for job_id in job_ids]
            fresh = dict(islice(unsent, window - len(waiting)))
            waiting |= fresh
            offered = waiting if was_silent else fresh  # after a silence, Redis may have lost them
            _, streams = yield [self._enqueue(offered), _wait_for_results(waiting, left_s)]
            was_silent = not streams
            for key, entries in streams or ():
                job_id = key[len(keys.RESULT) :].decode()
                _, fields = entries[-1]
                replies[job_id] = read_result(pairs(fields))
                del waiting[job_id]
                self._read_ids.append(job_id)
        return [replies[job_id] for job_id in job_ids]

    def tidy(self) -> Conversation[None]:
        """Delete the jobs whose results have been read, without waiting for another call."""
        if self._read_ids:
            yield [self._enqueue({})]

    def _enqueue(self, jobs: dict[str, bytes]) -> Command:
        read_ids = drain(self._read_ids)
        return script(
            "enqueue",
            self.max_depth,
            timestamp(time.time()),
            _RESULT_TTL_S,
            int(self._needs_worker),
            len(read_ids),
            *read_ids,
            *chain.from_iterable(jobs.items()),
        )


def _wait_for_results(job_ids: Collection[str], left_s: float) -> Command:
    block_ms = max(1, round(1000 * min(left_s, _LONGEST_BLOCK_S)))
    streams = [keys.RESULT + job_id for job_id in job_ids]
    beginnings = ["0"] * len(streams)
    return ("XREAD", "BLOCK", block_ms, "STREAMS", *streams, *beginnings)


def _timeout_error(timeout_s: float) -> Conversation[RouteError]:
    """Return the error for a job that got no result, which says whether any worker is running."""
    status = yield from fetch_status()
    if status.workers:
        why = f"; {len(status.workers)} running, with {status.queued:,} requests waiting. Wait longer, or add workers."
    else:
        why = ", and none is running. Start one with `jamroute worker`."
    return RouteError("timeout", f"No worker answered within {timeout_s:g} s{why}")
