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

from jamroute.bus.jobs import Job, Result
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

    def start(self, job: Job, solve: Callable[[], Solved], conclude: Callable[[Solved], Result]) -> None:
        receiver, sender = multiprocessing.Pipe(duplex=False)
        with sender:
            if not (pid := os.fork()):
                _work(solve, sender)
        self._desk.running = job.id
        self._watcher = threading.Thread(target=self._watch, args=(pid, receiver, conclude), daemon=True)
        self._watcher.start()

    def finish(self) -> None:
        if self._watcher:
            self._watcher.join()

    def _watch(self, pid: int, receiver: Connection, conclude: Callable[[Solved], Result]) -> None:
        try:
            solved = receiver.recv()
        except (EOFError, OSError):
            solved = Solved(RouteError("internal", "Solving the request ended abruptly, perhaps for lack of memory."))
        receiver.close()
        self._batch.answered += 1
        with contextlib.suppress(RedisUnavailableError):
            self._desk.settle_running(conclude(solved))
        os.waitpid(pid, 0)


def _work(solve: Callable[[], Solved], sender: Connection) -> None:
    try:
        tuning.end_with_parent(signal.SIGKILL)
        os.nice(_NICENESS)
        with contextlib.suppress(OSError, ValueError):  # on Linux only, and unless a lower limit is set
            limit = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize() + MAX_BYTES
            resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
        sender.send(solve())
    finally:
        os._exit(0)
