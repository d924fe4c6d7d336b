"""The rows of a table that may be too large to hold."""

import codecs
import gzip
import zlib
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path

from jamroute.files.archives import MAX_UNPACKED_BYTES, is_archive
from jamroute.files.table import Table, rows_of
from jamroute.files.text import decode, encoding_of, read_bytes
from jamroute.messages.errors import InputError

_BLOCK_BYTES = 1 << 20
MAX_LINE_CHARS = 4 << 20


def text_blocks(path: Path, encoding: str | None, on_progress: Callable[[float], None]) -> Iterator[str]:
    """Each ends with a whole line. The file may be gzipped. One that is small, or an archive, is read at one go."""
    try:
        with path.open("rb") as raw:
            size, start = path.stat().st_size, raw.peek(4)
            if size < _BLOCK_BYTES // 20 or is_archive(start):
                yield decode(read_bytes(path, MAX_UNPACKED_BYTES), path.name, encoding)
                on_progress(1.0)
                return
            file = gzip.GzipFile(fileobj=raw) if start.startswith(b"\x1f\x8b") else raw
            block, rest = file.read(_BLOCK_BYTES), ""
            decoder = codecs.getincrementaldecoder(
                encoding_of(block.rpartition(b"\n")[0] or block, path.name, encoding)
            )("replace")
            while block:
                text, block = rest + decoder.decode(block), file.read(_BLOCK_BYTES)
                whole, newline, rest = (text if "\n" in text else text.replace("\r", "\n")).rpartition("\n")
                if len(rest) > MAX_LINE_CHARS:
                    raise InputError(f"{path.name} has a line of over {MAX_LINE_CHARS >> 20} MB, which is the limit.")
                yield whole + newline + ("" if block else rest)
                on_progress(raw.tell() / size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is truncated or damaged: {error}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def table_rows(
    path: Path,
    aliases: Mapping[str, str],
    required: set[str],
    encoding: str | None,
    on_progress: Callable[[float], None],
) -> Iterator[tuple[Table, int, list[str]]]:
    blocks = text_blocks(path, encoding, on_progress)
    if (table := Table.find(next(blocks, ""), path.name, aliases, required.issubset)) is None:
        raise InputError(f"{path.name} has no header row with {', '.join(sorted(required))}.")
    return (
        (table, line, cells) for line, cells in chain(table.rows(), further_rows(table.text, blocks, table.separator))
    )


def further_rows(first: str, blocks: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    before = first.count("\n")
    for block in blocks:
        yield from ((before + line, cells) for line, cells in rows_of(block, separator))
        before += block.count("\n")
