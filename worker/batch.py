"""The jobs that a worker has claimed, and their results until Redis has them."""

import time
from collections import deque

from jamroute.bus.jobs import Job, Result


class Batch:
    """The jobs that the loop works through. When one takes long, the heartbeat takes the others and the results.

    The two threads need no lock: each item is taken by one atomic pop, so only one of them gets it.
    """

    def __init__(self) -> None:
        self.waiting: deque[Job] = deque()
        self.results: deque[Result] = deque()
        self.busy_since: float | None = None  # when the job in hand was begun, on the monotonic clock
        self.answered = 0  # since the worker started
        self.failed = 0

    def next_job(self) -> Job | None:
        """Take the next job in hand, if one is waiting."""
        try:
            job = self.waiting.popleft()
        except IndexError:
            return None
        self.busy_since = time.monotonic()
        return job

    def finish(self, result: Result | None) -> None:
        """End the job in hand. It has no result here if the heavy lane has taken it."""
        self.busy_since = None
        if result is None:
            return
        self.results.append(result)
        if result.ok:
            self.answered += 1
        elif result.payload:  # a job that is put off has none
            self.failed += 1
