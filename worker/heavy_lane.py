"""The lane for heavy jobs, and for the dear searches of trips: one at a time, in a fork of the worker.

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
from typing import Any, NamedTuple, NoReturn, TypeVar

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

T = TypeVar("T")


class _Fork(NamedTuple):
    """A fork of the worker, and the pipe on which it sends its result."""

    pid: int
    receiver: Connection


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
        self._has_own_work = False

    @property
    def is_open(self) -> bool:
        """Whether heavy work can start. Only the worker's loop closes the lane, so it may rely on a yes."""
        return not (self._queue.heavy_job_id or self._has_own_work or self._replica.is_preparing_map)

    def start(self, job: Job, solve: Callable[[], Solved], started: float) -> None:
        """Call `solve` in a fork, without waiting for it. The lane must be open, and it gives the job's result."""
        fork = self._fork(lambda send: self._solve_in_fork(job, solve, started, send))
        self._queue.heavy_job_id = job.id
        self._watch(fork, lambda solved, has_ended_well: self._end_job(job, started, solved, has_ended_well))

    def start_own_work(self, work: Callable[[], T], on_end: Callable[[T | None], None]) -> None:
        """Call `work` in a fork, without waiting for it. The lane must be open.

        Another thread then calls `on_end` with the result, or with None if the fork died.
        """

        def end(result: T | None, _: bool) -> None:
            on_end(result)
            self._has_own_work = False
            with contextlib.suppress(RedisUnavailableError):
                self._queue.end_heavy_job([])

        fork = self._fork(lambda send: send(work()))
        self._has_own_work = True
        self._watch(fork, end)

    def wait(self) -> None:
        """Wait until the last heavy work has ended, and with it the thread that watched it."""
        if self._watcher:
            self._watcher.join()

    def _fork(self, work: Callable[[Callable[[Any], None]], None]) -> _Fork:
        """Begin some work in a fork. It is given a function that sends one result to the worker."""

        def run_in_fork() -> NoReturn:
            _limit_fork()
            work(sender.send)
            os._exit(0)

        self.wait()  # the last watcher opens the lane a moment before it ends
        receiver, sender = multiprocessing.Pipe(duplex=False)
        with sender:
            return _Fork(fork_alone(run_in_fork, self._threads), receiver)

    def _watch(self, fork: _Fork, on_end: Callable[[Any, bool], None]) -> None:
        """Have a thread wait for a fork, and call `on_end` with its result or None, and whether it ended well."""

        def watch() -> None:
            result = None
            with fork.receiver, contextlib.suppress(EOFError, OSError):
                result = fork.receiver.recv()
            _, wait_status = os.waitpid(fork.pid, 0)
            on_end(result, wait_status == 0)

        self._watcher = threading.Thread(target=watch, name="heavy lane", daemon=True)
        self._watcher.start()

    def _solve_in_fork(
        self, job: Job, solve: Callable[[], Solved], started: float, send: Callable[[Solved], None]
    ) -> None:
        """Solve the job, and give its result to Redis.

        The worker is sent only what its metrics need: passing megabytes through it would hold up its light jobs.
        """
        solved = solve()
        result = jobs.answered(job, solved.reply, started)
        send(solved if isinstance(solved.reply, RouteError) else solved._replace(reply=b""))
        with contextlib.suppress(RedisUnavailableError):  # the job is then delivered again
            self._queue.give_large_result(result)

    def _end_job(self, job: Job, started: float, solved: Solved | None, has_ended_well: bool) -> None:
        """Count a job, and free the lane. If its fork died, answer the job with an error."""
        failure = RouteError("internal", "Solving the request ended abruptly, perhaps for lack of memory.")
        (solved or Solved(failure)).counted()
        self._batch.answered += 1
        results = [] if has_ended_well else [jobs.answered(job, failure, started)]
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
