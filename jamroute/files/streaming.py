"""Reading a table block by block, since it may be too large to hold in memory."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path

from jamroute.files.archives import MAX_UNPACKED_BYTES, is_archive
from jamroute.files.table import Table, rows_of
from jamroute.files.text import GZIP_START, decode, encoding_of, read_bytes
from jamroute.messages.errors import InputError

_BLOCK_BYTES = 1 << 20
MAX_LINE_CHARS = 4 << 20


def text_blocks(path: Path, encoding: str | None, on_progress: Callable[[float], None]) -> Iterator[str]:
    """Yield a file's text in blocks, each of which ends with a whole line.

    The file may be gzipped. A small file, or an archive, is one block. `on_progress` is told the share that is read.
    """
    try:
        with path.open("rb") as raw:
            size = path.stat().st_size
            start = raw.peek(4)
            if size < _BLOCK_BYTES // 20 or is_archive(start):
                yield decode(read_bytes(path, MAX_UNPACKED_BYTES), path.name, encoding)
                on_progress(1.0)
                return
            file = gzip.GzipFile(fileobj=raw) if start.startswith(GZIP_START) else raw
            for text in _decoded_blocks(file, path.name, encoding):
                yield text
                on_progress(raw.tell() / size)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is truncated or damaged: {error}.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None


def _decoded_blocks(file: io.BufferedIOBase, name: str, encoding: str | None) -> Iterator[str]:
    """Yield a stream's text in blocks of whole lines. The first block decides the encoding."""
    block = file.read(_BLOCK_BYTES)
    sample = block.rpartition(b"\n")[0] or block  # the block itself may end in the middle of a character
    decoder = codecs.getincrementaldecoder(encoding_of(sample, name, encoding))("replace")
    unfinished_line = ""
    while block:
        text = unfinished_line + decoder.decode(block)
        if "\n" not in text:
            text = text.replace("\r", "\n")
        block = file.read(_BLOCK_BYTES)
        whole_lines, newline, unfinished_line = text.rpartition("\n")
        if len(unfinished_line) > MAX_LINE_CHARS:
            raise InputError(f"{name} has a line of over {MAX_LINE_CHARS >> 20} MB, which is the limit.")
        is_last = not block
        yield text if is_last else whole_lines + newline


def table_rows(
    path: Path,
    aliases: Mapping[str, str],
    required: set[str],
    encoding: str | None,
    on_progress: Callable[[float], None],
) -> Iterator[tuple[Table, int, list[str]]]:
    """Return (table, line number, cells) for each row under the header, which must have the `required` columns."""
    blocks = text_blocks(path, encoding, on_progress)
    table = Table.find(next(blocks, ""), path.name, aliases, required.issubset)
    if table is None:
        raise InputError(f"{path.name} has no header row with {', '.join(sorted(required))}.")
    rows = chain(table.rows(), further_rows(table.text, blocks, table.separator))
    return ((table, line, cells) for line, cells in rows)


def further_rows(first: str, blocks: Iterator[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (line number, cells) for each row of the blocks that follow the block `first`."""
    lines_before = first.count("\n")
    for block in blocks:
        for line, cells in rows_of(block, separator):
            yield lines_before + line, cells
        lines_before += block.count("\n")
