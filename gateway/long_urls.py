"""The refusal of a URL that is too long for the HTTP parser, which the app itself never gets to see."""

import re
from http import HTTPStatus

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from jamroute.messages.errors import RouteError

from .osrm import services
from .replies import error_reply

MAX_URL_BYTES = 65_535  # the most that httptools parses
_OSRM_URL = re.compile(rb"/\w+/v\d+/")


class UrlLimitingProtocol(HttpToolsProtocol):
    """Uvicorn's HTTP, but a URL past the limit gets an error object that says so, and is not kept in memory."""

    url = b""

    def on_url(self, url: bytes) -> None:
        if len(self.url) <= MAX_URL_BYTES:
            super().on_url(url)

    def send_400_response(self, msg: str) -> None:
        if len(self.url) <= MAX_URL_BYTES:
            super().send_400_response(msg)
            return
        problem = f"The URL is longer than {MAX_URL_BYTES:,} bytes, which is the limit."
        if _OSRM_URL.match(self.url):
            advice = "Send fewer coordinates, or send them as polyline(…), and leave out hints."
            response = services.error_reply(RouteError("too_big", f"{problem} {advice}"))
        else:
            response = error_reply(RouteError("too_big", problem))
        status = HTTPStatus(response.status_code)
        lines = [f"HTTP/1.1 {status.value} {status.phrase}".encode(), b"connection: close"]
        lines += [name + b": " + value for name, value in response.raw_headers]
        self.transport.write(b"\r\n".join([*lines, b"", response.body]))
        self.transport.close()
