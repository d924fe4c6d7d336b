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

from jamroute.files.archives import is_archive, sole_member
from jamroute.files.code_pages import HINT, code_page
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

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


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of a file, or of the one that a zip file or a workbook holds. Unicode needs no `encoding`."""
    if is_archive(data):
        data = sole_member(data, name)
    encoding = encoding_of(data, name, encoding)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{name}, line {line}: this is not {encoding} text like the rest. {HINT}.") from None
    if "\0" in text:
        raise InputError(f"{name} is not a text file.")
    text = text.rstrip("\x1a")  # the end-of-file mark of old Windows programs
    if text.startswith("```"):  # copied from a chat or a wiki
        text = re.sub(r"(?m)^```.*", "", text)
    return text if "\n" in text else text.replace("\r", "\n")


def without_xml_declaration(text: str) -> str:
    """Once decoded, a document's own word on its encoding would only mislead a parser."""
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def encoding_of(data: bytes, name: str, given: str | None) -> str:
    try:
        "a".encode(given or "ascii")
    except (LookupError, ValueError):
        raise InputError(f"The encoding {quote(given)} is unknown; expected one such as cp1250.") from None
    return _unicode_form(data, bool(given)) or given or code_page(data, name)


def _unicode_form(data: bytes, strictly: bool) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > min(len(data), 2000) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    lenient = data.decode(errors="replace")
    if "\ufffd" not in lenient or b"\0" in data or lenient.encode() == data:
        return "utf-8"
    damaged = not strictly and len(re.findall("[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd")
    return "utf-8" if damaged else None  # decoding will point at the damage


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


def write_bytes(data: bytes, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)
