"""The HTTP client for feeds. A URL's path and query often hold a key, so messages name only its host."""

import asyncio
import hashlib
import io
import ssl
import time
from collections.abc import Mapping
from email.utils import parsedate_to_datetime
from functools import cache
from http.cookiejar import CookieJar
from typing import NamedTuple

import httpx

from jamroute import __version__
from jamroute.files.text import read_stream, too_large
from jamroute.messages.errors import InputError

from .feed_secrets import basic_credentials

MAX_RETRY_AFTER_S = 3_600.0
_MAX_REDIRECTS = 20
# A request's header that makes it conditional, and the header of the last reply that gives its value.
_CONDITIONAL_HEADERS = {"If-None-Match": "ETag", "If-Modified-Since": "Last-Modified"}


class FetchError(InputError):
    """A failure to fetch a feed. `retry_after_s` is how long the server asked us to wait, or 0."""

    def __init__(self, message: str, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Page(NamedTuple):
    """One document of a feed, as its server sent it."""

    data: bytes
    url: httpx.URL  # after any redirects
    next_link: str  # from the header `Link`; it may be relative, or empty
    conditional_headers: dict[str, str]  # with which to ask whether it has changed


class HttpFetcher:
    """A client for one feed's URL and its further pages. The feed's headers and password go to its own server only."""

    def __init__(self, url: str, headers: Mapping[str, str], timeout_s: float, max_bytes: int) -> None:
        try:
            self.url = httpx.URL(url).copy_with(userinfo=b"")
            credentials = basic_credentials(url)
        except (httpx.InvalidURL, ValueError):
            raise InputError("The feed's URL is malformed.") from None
        if not _is_web_address(self.url):
            raise InputError("The feed's URL has no host, or an impossible port.")
        self.name = f"{self.url.scheme}://{self.url.netloc.decode()}"
        self.source_suffix = ":" + hashlib.sha256(url.encode()).hexdigest()[:8]
        self._own_headers = httpx.Headers(headers)
        if credentials:
            self._own_headers.setdefault("Authorization", f"Basic {credentials}")
        self._timeout_s = timeout_s
        self._max_bytes = max_bytes
        self._cookies = CookieJar()

    def fetch(self, url: httpx.URL, name: str, last: Page | None) -> Page:
        """Return the page at a URL, or `last` again if the server says that it has not changed.

        `name` is for messages. The request runs in asyncio, whose time-outs also end a reply that trickles in.
        """
        try:
            return asyncio.run(self._fetch(url, name, last))
        except TimeoutError:
            raise FetchError(f"{name} did not answer within {self._timeout_s:g} s.") from None
        except httpx.ConnectError as error:
            raise FetchError(f"Cannot connect to {name}: {error}.") from None
        except (httpx.HTTPError, httpx.InvalidURL, ssl.SSLError) as error:
            raise FetchError(f"{name} sent a broken reply ({type(error).__name__}).") from None

    def resolve(self, link: str, base: httpx.URL) -> httpx.URL:
        """Return where a link leads, which must be on the web."""
        try:
            url = base.join(link)
        except (httpx.InvalidURL, ValueError):
            raise FetchError(f"{self.name} sent a malformed link.") from None
        if not _is_web_address(url):
            raise FetchError(f"{self.name} sent a link that is no http:// or https:// address.")
        return url

    async def _fetch(self, url: httpx.URL, name: str, last: Page | None) -> Page:
        client = httpx.AsyncClient(
            timeout=None,
            verify=_tls_context(),
            cookies=self._cookies,
            headers={"User-Agent": f"jamroute/{__version__}"},
        )
        async with client, asyncio.timeout(self._timeout_s) as limit:
            for _ in range(_MAX_REDIRECTS + 1):
                headers = httpx.Headers(self._own_headers if self._is_own_server(url) else None)
                headers.update(last.conditional_headers if last else None)
                async with client.stream("GET", url, headers=headers) as reply:
                    if not reply.has_redirect_location:
                        limit.reschedule(asyncio.get_running_loop().time() + self._timeout_s)
                        return await self._read_page(reply, name, last)
                    url = self.resolve(reply.headers["Location"], url)
        raise FetchError(f"{name} redirected more than {_MAX_REDIRECTS} times.")

    def _is_own_server(self, url: httpx.URL) -> bool:
        """Return whether a URL has the feed's own scheme, host and port, or only moves from plain HTTP to HTTPS."""
        is_same_address = (url.host, url.port) == (self.url.host, self.url.port)  # a scheme's usual port is None
        return is_same_address and url.scheme in (self.url.scheme, "https")

    async def _read_page(self, reply: httpx.Response, name: str, last: Page | None) -> Page:
        next_links = [link["url"] for link in reply.links.values() if "next" in link.get("rel", "").lower().split()]
        next_link = next_links[0] if next_links else ""
        if last and reply.status_code == httpx.codes.NOT_MODIFIED:
            return last._replace(next_link=next_link or last.next_link)
        if reply.status_code != httpx.codes.OK:
            phrase = httpx.codes.get_reason_phrase(reply.status_code)
            raise FetchError(f"{name} answered {reply.status_code} {phrase}.", _retry_after_s(reply))
        body = io.BytesIO()
        async for chunk in reply.aiter_bytes():
            body.write(chunk)
            if body.tell() > self._max_bytes:
                raise too_large(name, self._max_bytes)
        body.seek(0)
        validators = {ours: reply.headers.get(theirs, "") for ours, theirs in _CONDITIONAL_HEADERS.items()}
        conditional_headers = {header: value for header, value in validators.items() if value and value.isascii()}
        return Page(read_stream(body, name, self._max_bytes), reply.url, next_link, conditional_headers)


@cache
def _tls_context() -> ssl.SSLContext:
    """Return the one TLS context of all requests, since loading the certificates is slow."""
    return httpx.create_ssl_context()


def _is_web_address(url: httpx.URL) -> bool:
    return url.scheme in ("http", "https") and bool(url.host) and 0 <= (url.port or 0) < 1 << 16


def _retry_after_s(reply: httpx.Response) -> float:
    """Return the wait that `Retry-After` asks for, whether it gives seconds or a date."""
    text = reply.headers.get("Retry-After", "0").strip()
    try:
        seconds = int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return min(max(seconds, 0.0), MAX_RETRY_AFTER_S)
