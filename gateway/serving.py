"""The gateway's listening sockets, and the process or processes that serve them."""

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
from jamroute.program import process_settings

logger = logging.getLogger("jamroute.gateway")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_WATCH_EVERY_S = 0.25


@contextlib.contextmanager
def sharing_metrics(needed: bool) -> Iterator[None]:
    """Give the processes a folder for their metrics, if `needed`. Enter this before prometheus-client is imported."""
    if not needed:
        yield
        return
    with tempfile.TemporaryDirectory(prefix="jamroute-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        yield


def listen(host: str, port: int, count: int) -> list[socket.socket]:
    """Return `count` sockets on one port, one for each process. The system shares out the connections among them."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # The port is first taken unshared, which fails if another gateway has it. Sharing it would hide that gateway.
        with socket.create_server((host, port), family=family) as unshared:
            address = (host, unshared.getsockname()[1])
        listeners = [
            socket.create_server(address, family=family, backlog=4096, reuse_port=count > 1) for _ in range(count)
        ]
    except OSError as error:
        raise JamrouteError(f"Cannot listen on {host}:{port}: {error.strerror}.") from None
    for listener in listeners:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listeners


def serve_on(app: ASGIApp, listener: socket.socket) -> None:
    """Serve one socket in this process, until a signal stops it."""
    from .long_urls import UrlLimitingProtocol  # it loads the metrics, which must wait for `sharing_metrics`

    with contextlib.suppress(ValueError, OSError):  # every event stream holds a socket
        _, max_open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max_open_files, max_open_files))
    # There is no access log, because URLs hold positions, trip ids and tokens.
    config = uvicorn.Config(
        app,
        http=UrlLimitingProtocol,
        access_log=False,
        log_config=None,
        server_header=False,
        timeout_graceful_shutdown=2,
        ws="none",
    )
    with contextlib.suppress(KeyboardInterrupt):
        uvicorn.Server(config).run([listener])


def serve_in_processes(app: ASGIApp, listeners: list[socket.socket]) -> None:
    """Serve each socket in a fork of this process, until a signal stops it.

    A fork that ends is replaced, and the connections to its socket wait for that.

    No other thread runs in this process at any fork, the first ones or a replacement. A lock that such a thread held
    would stay locked in the fork for ever. So this process only watches the forks, from its main thread, and the
    caller must leave no thread running. The replica, the event loop and their threads begin in each fork.
    OpenBLAS has threads only if OPENBLAS_NUM_THREADS asks for them, and it ends them itself before a fork.
    """
    from prometheus_client.multiprocess import mark_process_dead

    is_stopping = False

    def note_stop(*_: object) -> None:
        """Set a flag. An exception would be swallowed if it were raised during a fork."""
        nonlocal is_stopping
        is_stopping = True

    gc.freeze()  # or the collector would write to the pages that the forks share
    for number in _STOP_SIGNALS:
        signal.signal(number, note_stop)
    forks = {listener: _start_fork(app, listener) for listener in listeners}
    while not is_stopping:
        time.sleep(_WATCH_EVERY_S)
        for listener, fork in forks.items():
            if not fork.is_alive() and not is_stopping:
                logger.warning("A process of the gateway ended with status %s. Replacing it.", fork.exitcode)
                mark_process_dead(fork.pid)  # type: ignore[no-untyped-call]
                forks[listener] = _start_fork(app, listener)
    for fork in forks.values():
        fork.terminate()
    for fork in forks.values():
        fork.join()


def _start_fork(app: ASGIApp, listener: socket.socket) -> BaseProcess:
    """Start a fork with the stop signals blocked, because Python drops a signal that reaches a fork as it begins."""
    fork = multiprocessing.get_context("fork").Process(target=_serve_in_fork, args=(app, listener))
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)
    fork.start()
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    return fork


def _serve_in_fork(app: ASGIApp, listener: socket.socket) -> None:
    process_settings.end_with_parent(signal.SIGTERM)
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
    serve_on(app, listener)
