"""A small HTTP server for a process's Prometheus metrics and its readiness probe.

prometheus-client's own server starts a thread for each connection, and such a thread lasts as long as its scraper
likes. A worker must end its threads before it forks. So this server has one thread, which never waits for a scraper.
"""

import asyncio
import contextlib
import http.client
import io
import socket
import sys
import threading
from collections.abc import Callable, Iterable
from wsgiref.handlers import SimpleHandler
from wsgiref.types import StartResponse, WSGIEnvironment

from prometheus_client import disable_created_metrics, make_wsgi_app

from jamroute.messages.errors import JamrouteError

_CONNECTION_TIMEOUT_S = 60.0
_BAD_REQUEST = b"HTTP/1.0 400 Bad Request\r\nContent-Length: 0\r\n\r\n"


class MetricsServer:
    """A server of `/readyz`, and of the metrics at every other path. Port 0 picks a free port.

    It can be stopped and started again at any time. Meanwhile the port stays bound, and connections wait.
    """

    def __init__(self, host: str, port: int) -> None:
        self.is_ready: Callable[[], bool] = lambda: True
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._metrics_app = make_wsgi_app()
        listener = _listen(host, port)
        self.url = f"http://{host}:{listener.getsockname()[1]}/metrics"
        self._loop = asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._serve_connection, sock=listener))
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        thread = threading.Thread(target=self._loop.run_forever, name="metrics", daemon=True)
        thread.start()
        self._thread = thread

    def stop(self) -> None:
        """End the thread, and wait for that. It only finishes the replies that it is composing."""
        if self._thread:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._thread = None

    async def _serve_connection(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """Answer one request, and hang up. A client that leaves, stalls or sends too much is dropped."""
        writer.transport.set_write_buffer_limits(0)  # so that `drain` waits for the last byte
        try:
            with contextlib.suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
                async with asyncio.timeout(_CONNECTION_TIMEOUT_S):
                    head = await _read_head(reader)
                    writer.write(self._reply_to(head))
                    await writer.drain()
                    writer.write_eof()  # closing would not end the connection while a fork holds a copy of it
        finally:
            writer.transport.abort()

    def _reply_to(self, head: bytes) -> bytes:
        try:
            request = _parse_head(head)
        except (ValueError, http.client.HTTPException):
            return _BAD_REQUEST
        reply = io.BytesIO()
        SimpleHandler(io.BytesIO(), reply, sys.stderr, request).run(self._application)
        return reply.getvalue()

    def _application(self, request: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if request["PATH_INFO"] == "/readyz":
            start_response("200 OK" if self.is_ready() else "503 Service Unavailable", [("Content-Length", "0")])
            return []
        body: Iterable[bytes] = self._metrics_app(request, start_response)
        return body


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)[0]
        listener = socket.socket(family)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen()
    except OSError as error:
        raise JamrouteError(f"Cannot serve metrics on {host}:{port}: {error.strerror}. Give another port.") from None
    return listener


async def _read_head(reader: asyncio.StreamReader) -> bytes:
    """Return a request's first line and its headers, up to the empty line. Only the first 64 kB are read."""
    head = b""
    while len(head) < 64 << 10:
        line = await reader.readuntil(b"\n")
        if not line.strip():
            break
        head += line
    return head


def _parse_head(head: bytes) -> dict[str, str]:
    """Return what prometheus-client reads of a request, under WSGI's names."""
    first_line, _, header_lines = head.partition(b"\n")
    method, target, protocol = first_line.decode("latin-1").split()
    path, _, query = target.partition("?")
    headers = http.client.parse_headers(io.BytesIO(header_lines))
    return {
        "REQUEST_METHOD": method,
        "PATH_INFO": path,
        "QUERY_STRING": query,
        "SERVER_PROTOCOL": protocol,
        "HTTP_ACCEPT": headers.get("Accept", ""),
        "HTTP_ACCEPT_ENCODING": headers.get("Accept-Encoding", ""),
    }
