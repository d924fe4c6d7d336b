"""The format of our own reports as CSV, with their fields as columns. A warning names any other columns."""

from collections.abc import Iterator
from difflib import get_close_matches

from jamroute.files.table import Table
from jamroute.messages.errors import InputError

from ..documents import Document, FeedFormat, Item
from ..report_fields import ALIASES, EFFECT_NAMES, KNOWN_NAMES, PLACE_NAMES, FieldReader


def read(document: Document) -> Iterator[Item] | None:
    if document.is_json:
        return None
    table = Table.find(document.text, document.name, ALIASES, _is_header_of_reports)
    if table is None:
        return None
    return _items(table, FieldReader(table.numbers, document.times))


def _is_header_of_reports(names: set[str]) -> bool:
    return bool(names & PLACE_NAMES and names & EFFECT_NAMES)


def _items(table: Table, reader: FieldReader) -> Iterator[Item]:
    ignored = _ignored_columns(set(table.columns))
    for line_number, cells in table.rows():
        where = f"line {line_number}"
        try:
            row = {column: cell for column, cell in table.named(cells).items() if column in KNOWN_NAMES}
            yield Item(where, reader.read_row(row))
        except InputError as error:
            yield Item(where, table.separator.join(cells), str(error))
    yield from reader.warnings(f"column {column}" for column in ignored)


def _ignored_columns(columns: set[str]) -> set[str]:
    """Return the columns that are not used. One that looks like a misspelling of a missing field is an error."""
    ignored = columns - KNOWN_NAMES - {""}
    for column in sorted(ignored):
        similar = get_close_matches(column, KNOWN_NAMES - columns, n=1, cutoff=0.85)
        if similar:
            raise InputError(f"column {column} is unknown. Did you mean {similar[0]}?")
    if "heading" in columns and columns.isdisjoint(("lat", "at")):
        ignored.add("heading or bearing (with no lat and lon)")
    return ignored


FORMAT = FeedFormat("jamroute CSV", read)
