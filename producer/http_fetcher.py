"""The HTTP client for feeds. A URL's path and query often hold a key, so messages name only its host."""

import hashlib
import io
import time
from email.utils import parsedate_to_datetime

import httpx

from jamroute import __version__
from jamroute.files.text import read_stream, too_large
from jamroute.messages.errors import InputError

from .documents import MAX_FEED_BYTES

MAX_RETRY_AFTER_S = 3_600.0
# A request's header that makes it conditional, and the header of the last reply that gives its value.
_CONDITIONAL_HEADERS = {"If-None-Match": "ETag", "If-Modified-Since": "Last-Modified"}


class FetchError(InputError):
    """A failure to fetch a feed. `retry_after_s` is how long the server asked us to wait, or 0."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class HttpFetcher:
    """A client for one feed's URL. It keeps the last document, so that an unchanged one is not sent again."""

    def __init__(self, url: str, timeout_s: float) -> None:
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            raise InputError("The feed's URL is malformed.") from None
        self.name = f"{self._url.scheme}://{self._url.netloc.decode()}"
        self.source_suffix = ":" + hashlib.sha256(url.encode()).hexdigest()[:8]
        self._timeout_s = timeout_s
        self._client = httpx.Client(
            timeout=timeout_s, follow_redirects=True, headers={"User-Agent": f"jamroute/{__version__}"}
        )
        self._conditional_headers: dict[str, str] = {}
        self._last_document: bytes | None = None

    def fetch(self) -> bytes:
        """Return the feed's document. If the server says that nothing has changed, that is the last one again."""
        try:
            with self._client.stream("GET", self._url, headers=self._conditional_headers) as reply:
                if reply.status_code != httpx.codes.NOT_MODIFIED or self._last_document is None:
                    self._last_document = self._read_body(reply)
                    self._conditional_headers = {
                        ours: reply.headers[theirs]
                        for ours, theirs in _CONDITIONAL_HEADERS.items()
                        if theirs in reply.headers
                    }
        except httpx.TimeoutException:
            raise FetchError(f"{self.name} did not answer within {self._timeout_s:g} s.") from None
        except httpx.ConnectError as error:
            raise FetchError(f"Cannot connect to {self.name}: {error}.") from None
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise FetchError(f"{self.name} sent a broken reply ({type(error).__name__}).") from None
        return self._last_document

    def _read_body(self, reply: httpx.Response) -> bytes:
        """Return a successful reply's body, within the limits of size and time."""
        if reply.status_code != httpx.codes.OK:
            phrase = httpx.codes.get_reason_phrase(reply.status_code)
            raise FetchError(f"{self.name} answered {reply.status_code} {phrase}.", _retry_after_s(reply))
        body = io.BytesIO()
        deadline = time.monotonic() + self._timeout_s
        for chunk in reply.iter_bytes():
            body.write(chunk)
            if body.tell() > MAX_FEED_BYTES:
                raise too_large(self.name, MAX_FEED_BYTES)
            if time.monotonic() > deadline:
                raise httpx.ReadTimeout("")
        body.seek(0)
        return read_stream(body, self.name, MAX_FEED_BYTES)


def _retry_after_s(reply: httpx.Response) -> float:
    """Return the wait that `Retry-After` asks for, whether it gives seconds or a date."""
    text = reply.headers.get("Retry-After", "0").strip()
    try:
        seconds = int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), MAX_RETRY_AFTER_S)
