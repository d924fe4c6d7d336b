import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        reply = self.server.replies.get(self.path.partition("?")[0], self.server.reply)
        self.server.requests.append((time.monotonic(), self.headers))
        if reply is None:
            self.rfile.read(1)  # until the caller gives up
            return
        if callable(reply):
            reply(self)
            return
        status, headers, body = reply
        fresh = "ETag" in headers and self.headers["If-None-Match"] == headers["ETag"]
        self.send_response(304 if fresh else status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(b"" if fresh else body.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def web():
    """A server that answers with `replies[path]`, or else `reply`, and notes each request's time and headers.

    A reply is a status, headers and a body; a function of the request's handler; or None, to hang.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        server.replies = {}
        server.reply = 404, {}, ""
        server.address = f"http://127.0.0.1:{server.server_port}"
        server.url = f"http://user:SECRET@127.0.0.1:{server.server_port}/SECRET/feed?key=SECRET"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


other_web = pytest.fixture(web.__wrapped__, name="other_web")
