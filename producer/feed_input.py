"""A feed's input: a file, a URL or standard input."""

import io
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import cast

from jamroute.files.text import read_bytes, read_stream, too_large
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json

from .documents import MAX_FEED_BYTES, Document, FeedFormat, Item, ReadingHints
from .formats import own_json, recognise

STANDARD_INPUT = "standard input"


class FeedInput:
    """The place that a feed's documents are read from. Its location is a path, a URL, or `-` for standard input."""

    def __init__(self, location: str, hints: ReadingHints, timeout_s: float = 30.0) -> None:
        self._location = location
        self._hints = hints
        self._fetch: Callable[[], bytes] | None = None
        self.name = STANDARD_INPUT if location == "-" else location  # for messages
        self.source_suffix = ""  # sets one URL's reports apart from those of other feeds of the same format
        if location.lower().startswith(("http://", "https://")):
            from .http_fetcher import HttpFetcher

            fetcher = HttpFetcher(location, timeout_s)
            self._fetch = fetcher.fetch
            self.name = fetcher.name
            self.source_suffix = fetcher.source_suffix
        elif "://" in location:
            raise InputError("A feed's URL must begin with http:// or https://.")

    def read(self) -> tuple[FeedFormat, list[Item]]:
        """Read the file or the URL, and return its format and its items."""
        data = self._fetch() if self._fetch else read_bytes(Path(self._location), MAX_FEED_BYTES)
        return recognise(Document(self.name, data, self._hints))

    def parts(self) -> Iterable[tuple[FeedFormat, list[Item]]]:
        """Return the whole input, in parts. Only JSON Lines on standard input come in more than one."""
        if self._location == "-":
            return _read_pipe(cast(io.BufferedReader, sys.stdin.buffer), self._hints)
        return [self.read()]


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
