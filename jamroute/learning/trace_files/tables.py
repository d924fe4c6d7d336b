"""Reading fixes from a table: CSV, or a workbook."""

import re
from collections.abc import Iterator
from itertools import chain

from jamroute.files.streaming import further_rows, text_blocks
from jamroute.files.table import Table
from jamroute.files.units import other_names
from jamroute.learning.trace_files.columns import columns_among
from jamroute.learning.trace_files.rows import Row, RowReader
from jamroute.learning.trace_files.source import RecordedFix, Source
from jamroute.messages.errors import InputError

_COLUMNS_WITH_UNITS = other_names(accuracy_m="accuracy")
_TRACCAR_COLUMNS_UP_TO_ACCURACY = ["latitude", "longitude", "altitude", "speed", "course", "address", "accuracy_m"]
_TRACCAR_ACCURACY = re.compile(r"\d+\.\d+")


def read_table(source: Source) -> Iterator[RecordedFix]:
    """Return the fixes in the rows under the header."""
    blocks = text_blocks(source.path, source.encoding, source.on_progress)
    table = Table.find(next(blocks, ""), source.name, _COLUMNS_WITH_UNITS, _is_header)
    if table is None:
        formats = "JSON, GPX, TCX, FIT or OwnTracks' .rec"
        raise InputError(f"{source.name} has no header row with lat, lon, time. Nor is it {formats}.")
    return RowReader(source, table.numbers, table.text).fixes(_rows(source, table, blocks))


def _is_header(names: set[str]) -> bool:
    return columns_among(tuple(names)).hold_a_fix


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
