"""The lane for heavy jobs: one at a time, in a fork of the worker.

The fork sees the traffic of its moment, gives way to other work, and takes all its memory with it when it ends.

No other thread may run at the moment of the fork (see `forking.py`). The heartbeat and the metrics server are stopped
for that moment. The thread that prepares a coming map cannot be, so heavy jobs wait until it has ended.
"""

import contextlib
import multiprocessing
import os
import resource
import signal
import threading
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from jamroute.bus import jobs
from jamroute.bus.jobs import Job
from jamroute.bus.link import RedisUnavailableError
from jamroute.bus.worker_queue import WorkerQueue
from jamroute.messages.errors import RouteError
from jamroute.program import process_settings
from jamroute.program.solving import Solved
from jamroute.replica import Replica

from .batch import Batch
from .forking import RestartableThread, fork_alone

MAX_BYTES = 2 << 30  # beyond the worker's own
_NICENESS = 10


class HeavyLane:
    """The place where a worker runs one heavy job beside its light ones: a fork, and a thread that waits for it."""

    def __init__(
        self, queue: WorkerQueue, batch: Batch, replica: Replica, threads: Sequence[RestartableThread]
    ) -> None:
        self._queue = queue
        self._batch = batch
        self._replica = replica
        self._threads = threads
        self._watcher: threading.Thread | None = None

    @property
    def is_open(self) -> bool:
        """Whether a heavy job can start. Only the worker's loop closes the lane, so it may rely on a yes."""
        return not self._queue.heavy_job_id and not self._replica.is_preparing_map

    def start(self, job: Job, solve: Callable[[], Solved], started: float) -> None:
        """Call `solve` in a fork, without waiting for it. The lane must be open, and it gives the job's result."""
        self.wait()  # the last job's watcher opens the lane a moment before it ends
        receiver, sender = multiprocessing.Pipe(duplex=False)
        with sender:
            pid = fork_alone(lambda: self._solve_in_fork(job, solve, started, sender), self._threads)
        self._queue.heavy_job_id = job.id
        self._watcher = threading.Thread(
            target=self._watch_fork, args=(job, started, pid, receiver), name="heavy lane", daemon=True
        )
        self._watcher.start()

    def wait(self) -> None:
        """Wait until the last heavy job has ended, and with it the thread that watched it."""
        if self._watcher:
            self._watcher.join()

    def _solve_in_fork(self, job: Job, solve: Callable[[], Solved], started: float, sender: Connection) -> NoReturn:
        """Solve the job, give its result to Redis, and exit.

        The worker is sent only what its metrics need: passing megabytes through it would hold up its light jobs.
        """
        _limit_fork()
        solved = solve()
        result = jobs.answered(job, solved.reply, started)
        for_metrics = solved if isinstance(solved.reply, RouteError) else solved._replace(reply=b"")
        sender.send(for_metrics)
        with contextlib.suppress(RedisUnavailableError):  # the job is then delivered again
            self._queue.give_large_result(result)
        os._exit(0)

    def _watch_fork(self, job: Job, started: float, pid: int, receiver: Connection) -> None:
        """Wait for the fork, count its job, and free the lane. If the fork died, answer the job with an error."""
        failure = RouteError("internal", "Solving the request ended abruptly, perhaps for lack of memory.")
        with receiver:
            try:
                solved = receiver.recv()
            except (EOFError, OSError):
                solved = Solved(failure)
        solved.counted()
        self._batch.answered += 1
        _, wait_status = os.waitpid(pid, 0)
        results = [] if wait_status == 0 else [jobs.answered(job, failure, started)]
        with contextlib.suppress(RedisUnavailableError):
            self._queue.end_heavy_job(results)


def _limit_fork() -> None:
    """Make this process end with the worker, give way to other work, and keep within `MAX_BYTES` more memory."""
    process_settings.end_with_parent(signal.SIGKILL)
    os.nice(_NICENESS)
    with contextlib.suppress(OSError, ValueError):  # on Linux only, and unless a lower limit is set
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        limit_bytes = pages * resource.getpagesize() + MAX_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit_bytes, limit_bytes))
