"""The jobs that a worker holds. The loop works through them, and the keeper steps in when one takes long."""

import time
from collections import deque

from jamroute.bus.jobs import Job, Result


class Batch:
    """Two threads use it without a lock: each item is taken by one atomic pop, so only one of them gets it."""

    def __init__(self) -> None:
        self.waiting: deque[Job] = deque()
        self.results: deque[Result] = deque()
        self.busy_since: float | None = None
        self.answered = self.failed = 0

    def next_job(self) -> Job | None:
        try:
            job = self.waiting.popleft()
        except IndexError:
            return None
        self.busy_since = time.monotonic()
        return job

    def finish(self, result: Result | None) -> None:
        self.busy_since = None
        if result:
            self.results.append(result)
            self.answered += result.ok
            self.failed += bool(result.payload) and not result.ok
