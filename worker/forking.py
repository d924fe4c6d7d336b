"""Forking a worker at a moment when it has no other thread.

A fork inherits every lock as it is, but only the thread that made the fork. If another thread held a lock at that
moment (Numba's compiler's, an import's, a connection pool's, a metric's), the fork would wait for it for ever.
"""

import contextlib
import logging
import os
import threading
from collections.abc import Callable, Sequence
from typing import NoReturn, Protocol

from jamroute.messages.errors import RouteError

logger = logging.getLogger("jamroute.worker")


class RestartableThread(Protocol):
    """Background work whose thread can be ended and started again without losing anything."""

    def start(self) -> None: ...

    def stop(self) -> None:
        """End the thread at a point where it holds no lock, and wait until it has ended."""


def fork_alone(run_in_fork: Callable[[], NoReturn], threads: Sequence[RestartableThread]) -> int:
    """Stop the threads, fork, start them again in this process, and return the fork's process id.

    If any other thread is running, raise RouteError instead of making a fork that might hang.
    """
    with contextlib.ExitStack() as restarts:
        for thread in threads:
            thread.stop()
            restarts.callback(thread.start)
        _check_alone()
        pid = os.fork()
        if pid == 0:
            try:
                run_in_fork()
            finally:
                os._exit(1)  # whatever is raised, the fork must not go on as a second worker
    return pid


def _check_alone() -> None:
    others = [thread.name for thread in threading.enumerate() if thread is not threading.current_thread()]
    if others:
        logger.error("A heavy job is refused, since a fork is not safe beside these threads: %s.", ", ".join(others))
        raise RouteError("internal", "The worker cannot run a heavy request beside an unknown thread. See its log.")
