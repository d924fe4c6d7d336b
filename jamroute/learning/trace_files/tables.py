"""Reading fixes from a table: CSV, or a workbook."""

import re
from collections.abc import Iterator
from itertools import chain

from jamroute.files.streaming import further_rows, text_blocks
from jamroute.files.table import Table
from jamroute.files.units import other_names
from jamroute.learning.trace_files.columns import NAMED_COLUMNS, columns_among
from jamroute.learning.trace_files.rows import Row, RowReader
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

_COLUMNS_WITH_UNITS = other_names(accuracy_m="accuracy")
_TRACCAR_COLUMNS_UP_TO_ACCURACY = ["latitude", "longitude", "altitude", "speed", "course", "address", "accuracy_m"]
_TRACCAR_ACCURACY = re.compile(r"\d+\.\d+")


def read_table(source: Source) -> Iterator[RecordedFix]:
    """Return the fixes in the rows under the header."""
    blocks = text_blocks(source.path, source.encoding, source.on_progress)
    text = next(blocks, "")
    table = Table.find(text, source.name, _COLUMNS_WITH_UNITS, _is_header)
    if table is None:
        raise InputError(_why_no_header(text, source.name))
    return RowReader(source, table.numbers, table.text).fixes(_rows(source, table, blocks))


def _is_header(names: set[str]) -> bool:
    return columns_among(tuple(names)).hold_a_fix


def _is_part_of_a_header(names: set[str]) -> bool:
    columns = columns_among(tuple(names))
    return len(names) > 1 and bool(columns.time or columns.lat or columns.lon)


def _why_no_header(text: str, file_name: str) -> str:
    """Return a message that names the columns which a file lacks."""
    table = Table.find(text, file_name, _COLUMNS_WITH_UNITS, _is_part_of_a_header)
    if table is None:
        formats = "JSON, GPX, TCX, FIT or OwnTracks' .rec"
        return f"{file_name} has no header row with lat, lon, time. Nor is it {formats}."
    columns = columns_among(tuple(table.columns))
    found = {"lat": columns.lat, "lon": columns.lon, "time": columns.time}
    missing = " or ".join(f"`{name}`" for name, column in found.items() if not column)
    message = f"{file_name} has no column for {missing}."
    if others := columns.others(table.columns):
        names = ", ".join(map(quote, others[:NAMED_COLUMNS]))
        message += f" If it is among the unknown columns ({names}), rename it."
    if not columns.time:
        message += " A date and a time of day may be two columns, `date` and `time`."
    return message


def _rows(source: Source, table: Table, blocks: Iterator[str]) -> Iterator[Row]:
    columns = columns_among(tuple(table.columns))
    source.ignored_columns = columns.others(table.columns)
    is_traccar = {"fixtime", "address", "accuracy_m"}.issubset(table.columns)
    for line, cells in chain(table.rows(), further_rows(table.text, blocks, table.separator)):
        if is_traccar and len(cells) > len(table.columns):
            cells = _without_address(cells, table.columns)
        try:
            yield Row(f"line {line}", columns, table.named(cells))
        except InputError as error:
            source.reject(f"line {line}", error)


def _without_address(cells: list[str], names: list[str]) -> list[str]:
    """Return a row of Traccar's up to its accuracy, which follows an address whose commas Traccar does not quote.

    A row of another layout is returned as it is.
    """
    address = names.index("address")
    if names[address - 5 : address + 2] != _TRACCAR_COLUMNS_UP_TO_ACCURACY:
        return cells
    accuracy = next(filter(_TRACCAR_ACCURACY.fullmatch, cells[address + 1 :]), "")
    return [*cells[:address], "", accuracy]
