"""Listening, in one process or in several."""

import contextlib
import gc
import logging
import multiprocessing
import os
import resource
import signal
import socket
import tempfile
import time
from collections.abc import Iterator
from multiprocessing.process import BaseProcess

import uvicorn
from starlette.types import ASGIApp

from jamroute.messages.errors import JamrouteError
from jamroute.program import tuning

logger = logging.getLogger("jamroute.gateway")

_STOP_SIGNALS = signal.SIGINT, signal.SIGTERM
_WATCH_S = 0.25


@contextlib.contextmanager
def sharing_metrics(needed: bool) -> Iterator[None]:
    """It must begin before prometheus-client is imported."""
    with contextlib.ExitStack() as held:
        if needed:
            folder = held.enter_context(tempfile.TemporaryDirectory(prefix="jamroute-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        yield


def listen(host: str, port: int, count: int) -> list[socket.socket]:
    """A socket for each process, among which the system shares out the connections."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.create_server((host, port), family=family) as alone:  # sharing would hide another gateway
            address = host, alone.getsockname()[1]
        listeners = [
            socket.create_server(address, family=family, backlog=4096, reuse_port=count > 1) for _ in range(count)
        ]
    except OSError as error:
        raise JamrouteError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    for listener in listeners:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listeners


def serve_on(app: ASGIApp, listener: socket.socket) -> None:
    with contextlib.suppress(ValueError, OSError):  # every event stream holds a socket
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    # No access log: URLs hold positions, trip ids and tokens.
    config = uvicorn.Config(
        app, access_log=False, log_config=None, server_header=False, timeout_graceful_shutdown=2, ws="none"
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def serve_in_processes(app: ASGIApp, listeners: list[socket.socket]) -> None:
    """One that ends is replaced, and its connections wait for that."""
    from prometheus_client.multiprocess import mark_process_dead

    told_to_stop: list[int] = []  # not an exception: one that is raised during a fork is swallowed

    def child(listener: socket.socket) -> None:
        tuning.end_with_parent(signal.SIGTERM)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        serve_on(app, listener)

    def start(listener: socket.socket) -> BaseProcess:
        signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)  # Python drops those that reach a fork as it begins
        (process := multiprocessing.get_context("fork").Process(target=child, args=(listener,))).start()
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        return process

    gc.freeze()  # or the collector would write to the pages that they share
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: told_to_stop.append(number))
    running = {listener: start(listener) for listener in listeners}
    while not told_to_stop:
        time.sleep(_WATCH_S)
        for listener, process in running.items():
            if not process.is_alive() and not told_to_stop:
                logger.warning("A process of the gateway ended with status %s. Replacing it.", process.exitcode)
                mark_process_dead(process.pid)  # type: ignore[no-untyped-call]
                running[listener] = start(listener)
    for process in running.values():
        process.terminate()
    for process in running.values():
        process.join()
