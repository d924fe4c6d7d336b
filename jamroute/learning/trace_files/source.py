"""A file of traces while it is being read, and the fixes that its reader gives."""

import gzip
import io
import math
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from jamroute.files.archives import MAX_UNPACKED_BYTES, is_archive, sole_member
from jamroute.files.text import GZIP_START, read_bytes, too_large
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

_BZIP2_START = b"BZh"
_BLOCK_BYTES = 1 << 16
_LATEST_TIME = 4_102_444_800  # the year 2100, in Unix seconds
_BAD_ROWS_ALWAYS_ALLOWED = 100
_GOOD_ROWS_PER_BAD_ROW = 10
_NAMED_COURIERS = 3


class RecordedFix(NamedTuple):
    """One position in a file. Those with the same courier and the same trace belong together. Both may be empty."""

    courier: str
    trace: str
    time: float
    lat: float
    lon: float
    accuracy_m: float = math.nan


@dataclass
class _NotedTraces:
    """The traces that one warning is about: how many, and the first few of their couriers."""

    count: int = 0
    couriers: list[str] = field(default_factory=list)  # one more than is named, to show that there are others

    def __str__(self) -> str:
        if not self.couriers:
            return f"{self.count:,}"
        names = ", ".join(map(quote, self.couriers[:_NAMED_COURIERS]))
        others = " and others" if len(self.couriers) > _NAMED_COURIERS else ""
        return f"{self.count:,}, from {names}{others}"


@dataclass
class Source:
    """A file of traces, the settings to read it by, and what its reader has found to say about it."""

    path: Path
    zone: Callable[[], tzinfo]
    encoding: str | None
    on_progress: Callable[[float], None]
    ignored_columns: list[str] = field(default_factory=list)
    notes: set[str] = field(default_factory=set)  # what was assumed
    left_out: Counter[str] = field(default_factory=Counter)  # how many positions, by their description
    noted_traces: dict[str, _NotedTraces] = field(default_factory=dict)  # by their description
    good_rows: int = 0
    bad_rows: int = 0
    first_problem: str = ""

    @property
    def name(self) -> str:
        return self.path.name

    def blocks(self) -> Iterator[bytes]:
        """Yield the file's content in blocks, unpacked. Only a zip or a bzip2 file is held in memory whole."""
        try:
            with self.path.open("rb") as raw:
                size = max(self.path.stat().st_size, 1)
                content = self._unpacked(raw)
                while block := content.read(_BLOCK_BYTES):
                    yield block
                    self.on_progress(raw.tell() / size)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{self.path} is truncated or damaged: {error}.") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}.") from None

    def content(self, limit: int) -> bytes:
        """Return the whole content, unpacked. More than `limit` bytes are refused."""
        content = io.BytesIO()
        for block in self.blocks():
            content.write(block)
            if content.tell() > limit:
                raise too_large(self.name, limit)
        return content.getvalue()

    def _unpacked(self, raw: io.BufferedReader) -> io.BufferedIOBase:
        start = raw.peek(4)
        if start.startswith(GZIP_START):
            return gzip.GzipFile(fileobj=raw)
        if is_archive(start):
            return io.BytesIO(sole_member(read_bytes(self.path, MAX_UNPACKED_BYTES), self.name))
        if start.startswith(_BZIP2_START):
            return io.BytesIO(read_bytes(self.path, MAX_UNPACKED_BYTES))
        return raw

    def accept(self, fix: RecordedFix) -> RecordedFix:
        """Count a fix as read, and return it. Raises InputError if no place or no time is as it says."""
        if not (abs(fix.lat) <= 90 and abs(fix.lon) <= 180):
            raise InputError("lat and lon must be in degrees")
        if fix.time > _LATEST_TIME:
            raise InputError("time is after the year 2100; expected one such as 2026-05-01 09:30:15")
        self.good_rows += 1
        return fix

    def reject(self, place: str, reason: object) -> None:
        """Count a row that cannot be read. Raises InputError if it is ambiguous, or if there are too many such."""
        problem = f"{self.name}, {place}: {reason}"
        self.bad_rows += 1
        self.first_problem = self.first_problem or problem
        allowed = _BAD_ROWS_ALWAYS_ALLOWED + self.good_rows // _GOOD_ROWS_PER_BAD_ROW
        if "ambiguous" in problem or self.bad_rows > allowed:
            raise InputError(f"{problem}.") from None

    def note_trace(self, description: str, courier: str) -> None:
        """Count a trace for a warning about all those of the same description."""
        noted = self.noted_traces.setdefault(description, _NotedTraces())
        noted.count += 1
        if courier and courier not in noted.couriers and len(noted.couriers) <= _NAMED_COURIERS:
            noted.couriers.append(courier)

    def warnings(self) -> Iterator[str]:
        if self.ignored_columns:
            yield f"{self.name}: columns ignored: {', '.join(self.ignored_columns)}"
        if self.bad_rows:
            yield f"Rows that cannot be read are left out: {self.bad_rows:,}. The first: {self.first_problem}"
        for description, count in self.left_out.items():
            yield f"{self.name}: {description} are left out: {count:,}"
        for description, noted in self.noted_traces.items():
            yield f"{self.name}: {description}: {noted}"
        for note in sorted(self.notes):
            yield f"{self.name}: {note}"
