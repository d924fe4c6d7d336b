"""A feed's input: a file, a URL or standard input."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import cast
from urllib.parse import unquote, urlsplit

from jamroute.files.text import read_bytes, read_stream, too_large
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json

from .documents import MAX_FEED_BYTES, Document, FeedFormat, Item, ReadingHints
from .feed_secrets import Secrets
from .formats import own_json, recognise
from .staleness import StaleError, why_stale

STANDARD_INPUT = "standard input"
DEFAULT_TIMEOUT_S = 30.0


class FeedInput:
    """The place that a feed's documents are read from. Its location is a path, a URL, or `-` for standard input.

    The keys that it is fetched with are hidden in its items and its errors, even if the server echoes them.
    """

    def __init__(
        self,
        location: str,
        hints: ReadingHints,
        timeout_s: float = DEFAULT_TIMEOUT_S,
        *,
        feed_format: FeedFormat | None = None,
        headers: Mapping[str, str] | None = None,
        variables: Iterable[str] = (),
        max_age_s: float | None = None,
        max_bytes: int = MAX_FEED_BYTES,
    ) -> None:
        """Without `feed_format` the format is recognised, and without `max_age_s` the format's own holds.

        `variables` are the parts of the URL and the headers that came from the environment, and so may be keys.
        """
        self._location = _path_of(location) if location.lower().startswith("file:/") else location
        self._hints = hints
        self._format = feed_format
        self._last_snapshot_format: FeedFormat | None = None
        self._max_age_s = max_age_s
        self._max_bytes = max_bytes
        self._read: Callable[[], tuple[FeedFormat, list[Item]]] = self._read_file
        self.name = STANDARD_INPUT if location == "-" else self._location  # for messages
        self.source_suffix = ""  # sets one URL's reports apart from those of other feeds of the same format
        self.secrets = Secrets()
        if location.lower().startswith(("http://", "https://")):
            from .http_fetcher import HttpFetcher
            from .paged_feed import PagedFeed

            fetcher = HttpFetcher(location, headers or {}, timeout_s, max_bytes)
            self._read = PagedFeed(fetcher, self._read_document, max_bytes).read
            self.name = fetcher.name
            self.source_suffix = fetcher.source_suffix
            self.secrets = Secrets.of_request(location, headers or {}, variables)
        elif "://" in self._location:
            raise InputError("A feed's URL must begin with http://, https:// or file://.")

    def read(self) -> tuple[FeedFormat, list[Item]]:
        """Read the file, or all the URL's pages, and return the format and the items, however old they are."""
        try:
            return self._read()
        except InputError as error:
            error.args = (self.secrets.hide(str(error)),)
            raise

    def read_fresh(self) -> tuple[FeedFormat, list[Item]]:
        """Read as a poll does: raise a `StaleError` if the document is too old."""
        feed_format, items = self.read()
        return feed_format, self._mind_age(feed_format, items, refuse_stale=True)

    def parts(self) -> Iterator[tuple[FeedFormat, list[Item]]]:
        """Yield the whole input, in parts. Only JSON Lines on standard input come in more than one.

        A document that is too old gets a warning. It is refused if its format says so, or if a limit was given.
        """
        parts: Iterable[tuple[FeedFormat, list[Item]]]
        if self._location == "-":
            parts = _read_pipe(cast(io.BufferedReader, sys.stdin.buffer), self._hints)
        else:
            parts = [self.read()]
        for feed_format, items in parts:
            refuse_stale = feed_format.is_void_when_stale or self._max_age_s is not None
            yield feed_format, self._mind_age(feed_format, items, refuse_stale=refuse_stale)

    def _mind_age(self, feed_format: FeedFormat, items: list[Item], *, refuse_stale: bool) -> list[Item]:
        """Return a document's items, with any warning about its age."""
        if self._max_age_s is not None and all(item.updated_at is None for item in items):
            return [*items, Item("", warning="it does not say when it was updated, so its age cannot be checked")]
        reason = why_stale(items, feed_format.max_age_s if self._max_age_s is None else self._max_age_s)
        if reason and refuse_stale:
            raise StaleError(f"{self.name} is stale, and was not applied: {reason}.")
        return [*items, Item("", warning=reason)] if reason else items

    def _read_file(self) -> tuple[FeedFormat, list[Item]]:
        feed_format, items = self._read_document(self.name, read_bytes(Path(self._location), self._max_bytes), None)
        if any(item.next_page for item in items):
            items.append(Item("", warning="it has further pages, which are read only when the feed is a URL"))
        return feed_format, items

    def _read_document(self, name: str, data: bytes, known: FeedFormat | None) -> tuple[FeedFormat, list[Item]]:
        document = Document(name, data, self._hints)
        if len(document.text) > self._max_bytes:  # it came out of a zip file
            raise too_large(name, self._max_bytes)
        feed_format, items = recognise(document, known or self._format, likely=self._last_snapshot_format)
        self._last_snapshot_format = feed_format if feed_format.is_snapshot else None
        return feed_format, self.secrets.hide_in_items(items, document.text)


def _path_of(file_url: str) -> str:
    parts = urlsplit(file_url)
    if parts.netloc not in ("", "localhost"):
        raise InputError("A file's URL needs three slashes and the whole path, as in file:///data/jams.csv.")
    return unquote(parts.path)


def _read_pipe(pipe: io.BufferedReader, hints: ReadingHints) -> Iterator[tuple[FeedFormat, list[Item]]]:
    """Yield JSON Lines as they arrive, so that the pipe may stay open for ever. Read anything else to its end."""
    first_line = pipe.readline(MAX_FEED_BYTES)
    if _is_json_report(first_line):
        for line_number, lines in _arriving_lines(pipe, first_line):
            text = lines.decode(errors="replace").replace("\0", "\ufffd")
            document = Document(STANDARD_INPUT, text.encode(), hints)
            yield own_json.FORMAT, list(own_json.read_lines(document, line_number))
    else:
        rest = pipe.read(MAX_FEED_BYTES + 1 - len(first_line))
        data = read_stream(io.BytesIO(first_line + rest), STANDARD_INPUT, MAX_FEED_BYTES)
        yield recognise(Document(STANDARD_INPUT, data, hints))


def _arriving_lines(pipe: io.BufferedReader, already_read: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each run of whole lines as it arrives, after the number of its first line."""
    line_number = 1
    pending = already_read
    while True:
        end = pending.rfind(b"\n") + 1
        if end:
            yield line_number, pending[:end]
            line_number += pending.count(b"\n")
            pending = pending[end:]
        if len(pending) > MAX_FEED_BYTES:
            raise too_large(f"{STANDARD_INPUT}, line {line_number},", MAX_FEED_BYTES)
        chunk = pipe.read1(1 << 20)
        if not chunk:
            break
        pending += chunk
    if pending:  # the last line has no line break
        yield line_number, pending


def _is_json_report(line: bytes) -> bool:
    try:
        value = load_json(line.decode())
    except ValueError:
        return False
    return isinstance(value, dict) and not value.keys().isdisjoint(("from", "road", "node", "line", "openlr", "at"))
