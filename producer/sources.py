"""Reading a feed from a file or from standard input."""

import io
from collections.abc import Iterator
from pathlib import Path

from jamroute.files.text import read_bytes, read_stream, too_large
from jamroute.messages.fields import load_json

from .documents import MAX_FEED_BYTES, Document, Format, Item
from .formats import own_json, recognise

STANDARD_INPUT = "standard input"


def read_file(path: Path) -> tuple[Format, list[Item]]:
    return recognise(Document(str(path), read_bytes(path, MAX_FEED_BYTES)))


def read_pipe(pipe: io.BufferedReader) -> Iterator[tuple[Format, list[Item]]]:
    """JSON Lines are given as they arrive, so the pipe may stay open for ever. Anything else is read to its end."""
    pending = pipe.readline(MAX_FEED_BYTES)
    if not _is_report(pending):
        rest = pipe.read(MAX_FEED_BYTES + 1 - len(pending))
        yield recognise(
            Document(STANDARD_INPUT, read_stream(io.BytesIO(pending + rest), STANDARD_INPUT, MAX_FEED_BYTES))
        )
        return
    line, chunk = 1, pending
    while pending or chunk:
        end = pending.rfind(b"\n") + 1 if chunk else len(pending)
        if end:
            yield own_json.FORMAT, _lines(pending[:end], line)
            line, pending = line + pending.count(b"\n"), pending[end:]
        if len(pending) > MAX_FEED_BYTES:
            raise too_large(f"{STANDARD_INPUT}, line {line},", MAX_FEED_BYTES)
        chunk = pipe.read1(1 << 20)
        pending += chunk


def _lines(data: bytes, first_line: int) -> list[Item]:
    return list(own_json.read_lines(data.decode(errors="replace"), first_line))


def _is_report(line: bytes) -> bool:
    try:
        value = load_json(line)
    except ValueError:
        return False
    return isinstance(value, dict) and not value.keys().isdisjoint(("from", "road", "node", "line", "at"))
