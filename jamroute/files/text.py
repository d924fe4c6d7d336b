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
from jamroute.files.code_pages import HINT, guess_code_page
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

GZIP_START = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, unpacked if it is gzip or bzip2. More than `limit` bytes are refused."""
    try:
        if path.stat().st_size > limit:
            raise too_large(str(path), limit)
        with path.open("rb") as file:
            return read_stream(file, str(path), limit)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}.") from None


def read_stream(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int) -> bytes:
    """Return all that is left in the stream, unpacked if it is gzip or bzip2.

    More than `limit` bytes are refused, both before and after unpacking.
    """
    data = _read_at_most(stream, name, limit)
    try:
        if data.startswith(GZIP_START):
            return _read_at_most(gzip.GzipFile(fileobj=io.BytesIO(data)), name, limit)
        if re.match(rb"BZh\d1AY", data):
            return _read_at_most(bz2.BZ2File(io.BytesIO(data)), name, limit)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is truncated or damaged: {error}.") from None
    return data


def _read_at_most(stream: IO[bytes] | io.BufferedIOBase, name: str, limit: int) -> bytes:
    chunks = []
    size = 0
    while chunk := stream.read(1 << 20):
        chunks.append(chunk)
        size += len(chunk)
        if size > limit:
            raise too_large(name, limit)
    return b"".join(chunks)


def too_large(name: str, limit: int) -> InputError:
    """Return the error for a file of more than `limit` bytes."""
    return InputError(f"{name} is larger than {limit >> 20:,} MB, which is the limit.")


def decode(data: bytes, name: str, encoding: str | None = None) -> str:
    """Return the text of a file, or of the one that a zip file or a workbook holds. Unicode needs no `encoding`."""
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
    if "\n" not in text:  # old Mac programs end a line with a carriage return alone
        text = text.replace("\r", "\n")
    return text


def without_xml_declaration(text: str) -> str:
    """Return the XML without its declaration, whose encoding would mislead a parser once the text is decoded."""
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def encoding_of(data: bytes, name: str, given: str | None) -> str:
    """Return the data's encoding: a form of Unicode if it is one, or else the given one, or else a guess."""
    try:
        "a".encode(given or "ascii")
    except (LookupError, ValueError):
        raise InputError(f"The encoding {quote(given)} is unknown; expected one such as cp1250.") from None
    return _unicode_form(data, allow_damage=not given) or given or guess_code_page(data, name)


def evident_unicode_form(data: bytes) -> str | None:
    """Return the form of Unicode that the data's first bytes show, or None. Plain UTF-8 does not show there."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    sample = data[:2000]
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) // 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def _unicode_form(data: bytes, *, allow_damage: bool) -> str | None:
    """Return the form of Unicode that the data is in, or None.

    With `allow_damage`, data that is mostly UTF-8 counts as UTF-8, so that decoding it points at the damage.
    """
    if evident_form := evident_unicode_form(data):
        return evident_form
    as_utf8 = data.decode(errors="replace")
    is_valid = "\ufffd" not in as_utf8 or as_utf8.encode() == data
    if is_valid or b"\0" in data:  # data with a zero byte is no text, which decoding reports
        return "utf-8"
    if allow_damage:
        sound_characters = len(re.findall("[^\0-\x7f\ufffd]", as_utf8))
        if sound_characters > as_utf8.count("\ufffd"):
            return "utf-8"
    return None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of `path`. A failure leaves the old file as it was."""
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
    """Replace the file's content with the data. A failure leaves the old file as it was."""
    with replacing(path) as draft:
        draft.write_bytes(data)
