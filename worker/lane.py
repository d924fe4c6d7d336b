"""The side lane: one heavy job at a time, in a fork of the worker.

The fork sees the traffic of its moment, gives way to other work, and takes all its memory with it when it ends.
"""

import contextlib
import multiprocessing
import os
import resource
import signal
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NoReturn

from jamroute.bus import jobs
from jamroute.bus.jobs import Job
from jamroute.bus.link import RedisUnavailableError
from jamroute.bus.serving import Desk
from jamroute.messages.errors import RouteError
from jamroute.program import tuning
from jamroute.program.solving import Solved

from .batch import Batch

MAX_BYTES = 2 << 30  # beyond the worker's own
_NICENESS = 10


class Lane:
    def __init__(self, desk: Desk, batch: Batch) -> None:
        self._desk, self._batch = desk, batch
        self._watcher: threading.Thread | None = None

    @property
    def is_busy(self) -> bool:
        return bool(self._desk.running)

    def start(self, job: Job, solve: Callable[[], Solved], started: float) -> None:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        with sender:
            if not (pid := os.fork()):
                self._work(job, solve, started, sender)
        self._desk.running = job.id
        self._watcher = threading.Thread(target=self._watch, args=(job, started, pid, receiver), daemon=True)
        self._watcher.start()

    def finish(self) -> None:
        if self._watcher:
            self._watcher.join()

    def _work(self, job: Job, solve: Callable[[], Solved], started: float, sender: Connection) -> NoReturn:
        """The fork gives the result itself: passing megabytes through the worker would hold up its light jobs."""
        try:
            _step_aside()
            solved = solve()
            result = jobs.answered(job, solved.reply, started)
            sender.send(solved if isinstance(solved.reply, RouteError) else solved._replace(reply=b""))
            with contextlib.suppress(RedisUnavailableError):  # the job is then delivered again
                self._desk.settle_large(result)
            os._exit(0)
        finally:
            os._exit(1)

    def _watch(self, job: Job, started: float, pid: int, receiver: Connection) -> None:
        failure = RouteError("internal", "Solving the request ended abruptly, perhaps for lack of memory.")
        with receiver:
            try:
                solved = receiver.recv()
            except (EOFError, OSError):
                solved = Solved(failure)
        solved.counted()
        self._batch.answered += 1
        died = os.waitpid(pid, 0)[1]
        with contextlib.suppress(RedisUnavailableError):
            self._desk.end_running([jobs.answered(job, failure, started)] if died else [])


def _step_aside() -> None:
    tuning.end_with_parent(signal.SIGKILL)
    os.nice(_NICENESS)
    with contextlib.suppress(OSError, ValueError):  # on Linux only, and unless a lower limit is set
        limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MAX_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
