"""Turning rows of named values into fixes, whether the rows come from a table or from JSON."""

import math
import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import NamedTuple

from jamroute.files.table import Numbers, read_id
from jamroute.files.times import Times
from jamroute.learning.trace_files.columns import Columns
from jamroute.learning.trace_files.degrees import read_degrees, read_e7
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

MAX_NAME_CHARS = 1_000
_SAMPLE_ROWS = 5_000  # that show whether `id` numbers the rows
_TRUE = {"true", "t", "1", "1.0", "yes", "y", "wahr", "vrai", "истина"}
_FALSE = {"false", "f", "0", "0.0", "no", "n", "falsch", "faux", "ложь", "invalid", "no fix"}
_MISSING = {"", "null", "none", "nan", "na", "n/a", "#n/a", "\\n", "-"}
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d[\d:.,]*(?: ?[ap]m)?(?:z|[+-][\d:]+)?", re.IGNORECASE)
_DIGITS_OF_A_DATE_AND_TIME = re.compile(r"20\d{12}")  # 20270111080015
_FINER_THAN_MILLISECONDS = re.compile(r"\d{16}|\d{19}")


class Row(NamedTuple):
    """The values of one position as text, by their names in the file. Empty ones are absent."""

    place: str  # for a message, such as "line 14"
    columns: Columns
    values: dict[str, str]


class RowReader:
    """Reads the rows of one file, whose own numbers and dates say how the doubtful ones are meant."""

    def __init__(self, source: Source, numbers: Numbers, text: str = "") -> None:
        """`text` is the beginning of the file."""
        self._source = source
        self._numbers = numbers
        self._times = Times(text, source.zone)

    def fixes(self, rows: Iterator[Row]) -> Iterator[RecordedFix]:
        """Yield the fix of each row, except those that cannot be read, and those that the tracker disowns."""
        sample = list(islice(rows, _SAMPLE_ROWS))
        id_names_traces = _ids_repeat(sample)
        for row in chain(sample, rows):
            if _is_disowned(row):
                self._source.left_out["positions marked as not valid or as outdated"] += 1
                continue
            try:
                yield self._source.accept(self._fix(row, id_names_traces))
            except InputError as error:
                self._source.reject(row.place, error)
        if self._times.assumed_zone:
            self._source.notes.add(f"times without a zone are read as {self._times.assumed_zone}")

    def _fix(self, row: Row, id_names_traces: bool) -> RecordedFix:
        _, columns, values = row
        lat = self._degrees(values, columns.lat, columns.north_or_south, "lat")
        lon = self._degrees(values, columns.lon, columns.east_or_west, "lon")
        time = self._time(values, columns)
        accuracy = values.get(columns.accuracy_m, "")
        accuracy_m = math.nan if accuracy.lower() in _MISSING else self._numbers.read(accuracy, "accuracy_m")
        courier = "/".join([_read_name(values[name], name) for name in columns.couriers if name in values])
        trace_column = columns.trace or (columns.id if id_names_traces else "")
        trace = _read_name(values[trace_column], trace_column) if trace_column in values else ""
        return RecordedFix(courier, trace, time, lat, lon, accuracy_m)

    def _degrees(self, values: dict[str, str], column: str, hemisphere_column: str, axis: str) -> float:
        if column not in values:
            raise InputError(f"{axis} is empty")
        if column.endswith("7"):
            return read_e7(values[column], axis, self._numbers)
        return read_degrees(values[column] + values.get(hemisphere_column, ""), axis, self._numbers)

    def _time(self, values: dict[str, str], columns: Columns) -> float:
        if columns.time not in values:
            raise InputError("time is empty")
        cell = values[columns.time]
        if columns.date in values and _TIME_OF_DAY.fullmatch(cell):
            cell = f"{values[columns.date].removesuffix(' 00:00:00')} {cell}"
        elif _DIGITS_OF_A_DATE_AND_TIME.fullmatch(cell):
            cell = f"{cell[:8]}T{cell[8:]}"
        elif _FINER_THAN_MILLISECONDS.fullmatch(cell):
            cell = cell[:13]
        try:
            return self._times.read(cell, "time", local=not columns.is_in_utc)
        except InputError as error:
            if "day or month first" not in str(error):
                raise
            advice = "If the day comes first, it is enough to put dots in the dates, as in 31.12.2026"
            raise InputError(f"{error}. {advice}") from None


@lru_cache(maxsize=1_024)
def _read_name(cell: str, column: str) -> str:
    """Return the name of a courier or a trace, which is the same however Unicode spells it."""
    if len(cell) > MAX_NAME_CHARS:
        raise InputError(f"{quote(column)} has over {MAX_NAME_CHARS:,} characters, which is the limit")
    return read_id(unicodedata.normalize("NFKC", cell), column)


def _is_disowned(row: Row) -> bool:
    """Return whether the tracker had no fix of its own, and so sent a guess or repeated an old one."""
    is_invalid = row.values.get(row.columns.valid, "").lower() in _FALSE
    return is_invalid or row.values.get(row.columns.outdated, "").lower() in _TRUE


def _ids_repeat(rows: list[Row]) -> bool:
    """Return whether some courier has one `id` at two times, which the number of a row never is."""
    first_times: dict[tuple[str | None, ...], str] = {}
    for _, columns, values in rows:
        if columns.id not in values or columns.time not in values:
            continue
        id_and_courier = tuple(map(values.get, (columns.id, *columns.couriers)))
        if first_times.setdefault(id_and_courier, values[columns.time]) != values[columns.time]:
            return True
    return False
