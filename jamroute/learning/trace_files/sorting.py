"""Sorting the fixes of a file into traces, on disk, so that memory does not grow with the file."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import groupby, islice
from operator import itemgetter

import numpy as np

from jamroute.learning.trace_files.source import RecordedFix
from jamroute.matching.model import Records
from jamroute.messages.errors import JamrouteError

MAX_FIXES = 20_000  # a longer trace is given in pieces
SORTED_FIX = np.dtype(
    [("trace", "i8"), ("row", "i8"), ("time", "f8"), ("lat", "f8"), ("lon", "f8"), ("accuracy_m", "f8")]
)
_REMEMBERED_TRACES = 10_000
_SCHEMA = """
    PRAGMA temp_store = FILE;
    PRAGMA journal_mode = OFF;
    PRAGMA cache_size = -8000;
    CREATE TABLE traces (number INTEGER PRIMARY KEY, courier TEXT, name TEXT, UNIQUE (courier, name));
    CREATE TABLE fixes (trace INTEGER, time REAL, lat REAL, lon REAL, accuracy_m REAL);
    CREATE TABLE pieces (trace INTEGER, fixes BLOB);
    CREATE INDEX pieces_by_trace ON pieces (trace);
"""
_FIXES_IN_ORDER = "SELECT trace, rowid, time, lat, lon, accuracy_m FROM fixes ORDER BY trace, time, rowid"


class SortedTraces:
    """The traces of one file, in a temporary database."""

    def __init__(self, database: sqlite3.Connection, fixes: Iterable[RecordedFix]) -> None:
        self._database = database
        database.executescript(_SCHEMA)
        number_of = lru_cache(_REMEMBERED_TRACES)(self._number_of)
        rows = ((number_of(fix.courier, fix.trace), fix.time, fix.lat, fix.lon, fix.accuracy_m) for fix in fixes)
        database.executemany("INSERT INTO fixes VALUES (?, ?, ?, ?, ?)", rows)
        for trace, rows_of_trace in groupby(database.execute(_FIXES_IN_ORDER), itemgetter(0)):
            for piece in _pieces(rows_of_trace):
                database.execute("INSERT INTO pieces VALUES (?, ?)", (trace, piece.tobytes()))

    def by_first_row(self) -> Iterator[tuple[str, Records]]:
        """Return the courier and the fixes of each trace, in the order in which the file first mentions them."""
        return self._in_order("number")

    def by_name(self) -> Iterator[tuple[str, Records]]:
        """Return the same in an order that does not depend on that of the file's rows. 9 comes before 10."""
        return self._in_order("length(courier), courier, length(name), name")

    def _in_order(self, order: str) -> Iterator[tuple[str, Records]]:
        for number, courier in self._database.execute(f"SELECT number, courier FROM traces ORDER BY {order}"):
            for (piece,) in self._database.execute("SELECT fixes FROM pieces WHERE trace = ? ORDER BY rowid", [number]):
                yield courier, np.frombuffer(piece, SORTED_FIX)

    def _number_of(self, courier: str, name: str) -> int:
        """Return a trace's number. A trace that is new gets the next."""
        names = (courier, name)
        self._database.execute("INSERT OR IGNORE INTO traces (courier, name) VALUES (?, ?)", names)
        found = self._database.execute("SELECT number FROM traces WHERE courier = ? AND name = ?", names)
        return int(found.fetchone()[0])


@contextmanager
def sorted_into_traces(fixes: Iterable[RecordedFix]) -> Iterator[SortedTraces]:
    """Sort fixes by trace and by time. The files that this takes have no name, so not even a crash leaves them."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as database:
            yield SortedTraces(database, fixes)
    except sqlite3.OperationalError as error:
        raise JamrouteError(f"Cannot sort the positions on disk: {error}. Set TMPDIR to a folder with room.") from None


def _pieces(rows: Iterator[tuple[float, ...]]) -> Iterator[Records]:
    """Yield one trace's fixes in pieces of at most MAX_FIXES, each cut at the longest pause in its second half."""
    held = np.array(list(islice(rows, MAX_FIXES + 1)), SORTED_FIX)
    while len(held) > MAX_FIXES:
        half = MAX_FIXES // 2
        pauses_s = np.diff(held["time"][half:])
        cut = MAX_FIXES - int(pauses_s[::-1].argmax())
        yield held[:cut]
        further = np.array(list(islice(rows, cut)), SORTED_FIX)
        held = np.concatenate([held[cut:], further])
    yield held
