"""Reading a file's text, whatever wrote it, and replacing a file safely."""

import bz2
import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from jamroute.messages.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.stat().st_size > limit:
            raise too_large(str(path), limit)
        with path.open("rb") as file:
            return read_stream(file, str(path), limit)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def read_stream(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int) -> bytes:
    """All that is left in the stream, unpacked if it is gzip or bzip2. The limit holds both before and after."""
    data = _read_at_most(stream, name, limit)
    try:
        if data.startswith(b"\x1f\x8b"):
            return _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), name, limit)
        if re.match(rb"BZh\d1AY", data):
            return _read_at_most(bz2.BZ2File(io.BytesIO(data)), name, limit)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is truncated or damaged: {error}.") from None
    return data


def _read_at_most(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(1 << 20):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise too_large(name, limit)
    return b"".join(chunks)


def too_large(name: str, limit: int) -> InputError:
    return InputError(f"{name} is larger than {limit >> 20:,} MB, which is the limit.")


def decode(data: bytes, name: str) -> str:
    """Unicode in any of its usual forms, Windows-1251 or Windows-1252."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a workbook or an archive. Save it as CSV.")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: this is not {encoding} text like the rest. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    if encoding.startswith("cp") and not _reads_as_words(text):
        raise InputError(
            f"{name} is in an encoding other than Unicode, Windows-1251 or Windows-1252. Save it as UTF-8."
        )
    text = text.rstrip("\x1a")  # the end-of-file mark of old Windows programs
    return text if "\n" in text else text.replace("\r", "\n")


def _reads_as_words(text: str) -> bool:
    """Text read in the wrong code page has stray symbols, and capitals in the middle of words."""
    runs = re.findall(r"[^\0-\x7f\xa0«»“”„‘’–—…№°ºª€£©·]+", text[:1_000_000])
    odd = [run for run in runs if not (run.isalpha() and (run[1:] == run[1:].lower() or run.isupper()))]
    return 10 * len(odd) <= len(runs)


def without_xml_declaration(text: str) -> str:
    """Once decoded, a document's own word on its encoding would only mislead a parser."""
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _code_page(data: bytes) -> str:
    """Russian words are runs of high bytes, while Western words hold one here and there."""
    lenient = data.decode(errors="replace")
    if len(re.findall("[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
        return "utf-8"  # with a damaged byte, which decoding will point at
    runs = re.findall(rb"[\xc0-\xff]+", data)
    return "cp1251" if 2 * sum(len(run) for run in runs if len(run) > 2) > sum(map(len, runs)) else "cp1252"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which then takes the place of `path`. A failure leaves the old file as it was."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
