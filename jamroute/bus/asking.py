"""The caller's side of the queue: put jobs in, and wait for their results."""

import os
import time
from collections import deque
from collections.abc import Sequence
from itertools import chain, islice

from jamroute.bus import keys
from jamroute.bus.jobs import drain, read_result, timestamp
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import Command, script
from jamroute.bus.status import fetch_status
from jamroute.messages.errors import RouteError

Reply = bytes | RouteError

_WINDOW = 400  # of one call's jobs in the queue at a time, so that other callers get their turn
_SLICE_S = 0.5
_RESULT_TTL_S = 60


class Asker:
    def __init__(self, max_queue_depth: int, *, needs_worker: bool = False) -> None:
        """With `needs_worker`, a job is refused while no worker is running, instead of waiting for one."""
        self._needs_worker = needs_worker
        self.max_depth = max_queue_depth
        self._read: deque[str] = deque()  # deleted with the next call, which saves a round trip

    def ask(self, jobs: Sequence[bytes], timeout_s: float) -> Conversation[list[Reply]]:
        """Run jobs, given as `job_data`. A lone job takes one round trip."""
        deadline, prefix = time.monotonic() + timeout_s, os.urandom(12).hex()
        unsent = ((f"{prefix}-{number}", data) for number, data in enumerate(jobs))
        window = max(1, min(_WINDOW, self.max_depth // 2))
        waiting: dict[str, bytes] = {}
        replies: dict[str, Reply] = {}
        streams = True
        while len(replies) < len(jobs) and (left_s := deadline - time.monotonic()) > 0:
            fresh = dict(islice(unsent, window - len(waiting)))
            waiting |= fresh
            block_ms = max(1, round(1000 * min(left_s, _SLICE_S)))
            # After a silence everything is offered again, in case Redis has lost it.
            _, streams = yield [
                self._enqueue(fresh if streams else waiting),
                ("XREAD", "BLOCK", block_ms, "STREAMS", *(keys.RESULT + job for job in waiting), *["0"] * len(waiting)),
            ]
            for key, entries in streams or ():
                job_id = key[len(keys.RESULT) :].decode()
                replies[job_id] = read_result(pairs(entries[-1][1]))
                del waiting[job_id]
                self._read.append(job_id)
        if len(replies) == len(jobs):
            return [replies[f"{prefix}-{number}"] for number in range(len(jobs))]
        late = yield from _why_late(timeout_s)
        return [replies.get(f"{prefix}-{number}", late) for number in range(len(jobs))]

    def tidy(self) -> Conversation[None]:
        if self._read:
            yield [self._enqueue({})]

    def _enqueue(self, jobs: dict[str, bytes]) -> Command:
        read = drain(self._read)
        head = self.max_depth, timestamp(time.time()), _RESULT_TTL_S, int(self._needs_worker), len(read)
        return script("enqueue", *head, *read, *chain.from_iterable(jobs.items()))


def _why_late(timeout_s: float) -> Conversation[RouteError]:
    status = yield from fetch_status()
    if status.workers:
        why = f"; {len(status.workers)} running, with {status.queued:,} requests waiting. Wait longer, or add workers."
    else:
        why = ", and none is running. Start one with `jamroute worker`."
    return RouteError("timeout", f"No worker answered within {timeout_s:g} s{why}")
