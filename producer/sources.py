"""Reading a feed from a file, a URL or standard input."""

import io
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import cast

from jamroute.files.text import read_bytes, read_stream, too_large
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json

from .documents import MAX_FEED_BYTES, Document, Format, Item, Setting
from .formats import own_json, recognise

STANDARD_INPUT = "standard input"


class Source:
    def __init__(self, location: str, setting: Setting, timeout_s: float = 30.0) -> None:
        self._location, self._setting, self._fetch = location, setting, None
        self.name, self.tag = STANDARD_INPUT if location == "-" else location, ""
        if location.lower().startswith(("http://", "https://")):
            from .fetching import Fetcher

            fetcher = Fetcher(location, timeout_s)
            self.name, self.tag, self._fetch = fetcher.name, fetcher.tag, fetcher.fetch
        elif "://" in location:
            raise InputError("A feed's URL must begin with http:// or https://.")

    def read(self) -> tuple[Format, list[Item]]:
        data = self._fetch() if self._fetch else read_bytes(Path(self._location), MAX_FEED_BYTES)
        return recognise(Document(self.name, data, self._setting))

    def parts(self) -> Iterable[tuple[Format, list[Item]]]:
        return (
            _read_pipe(cast(io.BufferedReader, sys.stdin.buffer), self._setting)
            if self._location == "-"
            else [self.read()]
        )


def _read_pipe(pipe: io.BufferedReader, setting: Setting) -> Iterator[tuple[Format, list[Item]]]:
    """JSON Lines are given as they arrive, so the pipe may stay open for ever. Anything else is read to its end."""
    pending = pipe.readline(MAX_FEED_BYTES)
    if not _is_report(pending):
        rest = pipe.read(MAX_FEED_BYTES + 1 - len(pending))
        yield recognise(
            Document(STANDARD_INPUT, read_stream(io.BytesIO(pending + rest), STANDARD_INPUT, MAX_FEED_BYTES), setting)
        )
        return
    line, chunk = 1, pending
    while pending or chunk:
        end = pending.rfind(b"\n") + 1 if chunk else len(pending)
        if end:
            text = pending[:end].decode(errors="replace").replace("\0", "\ufffd")
            yield own_json.FORMAT, list(own_json.read_lines(Document(STANDARD_INPUT, text.encode(), setting), line))
            line, pending = line + pending.count(b"\n"), pending[end:]
        if len(pending) > MAX_FEED_BYTES:
            raise too_large(f"{STANDARD_INPUT}, line {line},", MAX_FEED_BYTES)
        chunk = pipe.read1(1 << 20)
        pending += chunk


def _is_report(line: bytes) -> bool:
    try:
        value = load_json(line.decode())
    except ValueError:
        return False
    return isinstance(value, dict) and not value.keys().isdisjoint(("from", "road", "node", "line", "at"))
