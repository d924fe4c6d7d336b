"""Our own reports as CSV, with their fields as columns."""

from collections.abc import Iterator
from difflib import get_close_matches

from jamroute.files.table import Table
from jamroute.messages.errors import InputError

from ..documents import Document, Format, Item
from ..fields import ALIASES, KNOWN, Fields

_WHERE = {"from", "road", "node", "line", "at", "lat"}
_WHAT = {"speed_kmh", "limit_kmh", "congestion", "delay_s", "closed", "clear"}


def read(document: Document) -> Iterator[Item] | None:
    table = Table.find(document.text, document.name, ALIASES, lambda names: bool(names & _WHERE and names & _WHAT))
    return None if table is None else _items(table, Fields(table.numbers, document.times))


def _items(table: Table, fields: Fields) -> Iterator[Item]:
    """Other columns are named and ignored, unless one looks like a misspelling of a field that is missing."""
    ignored = set(table.columns) - KNOWN - {""}
    for column in sorted(ignored):
        for meant in get_close_matches(column, KNOWN - set(table.columns), n=1, cutoff=0.85):
            raise InputError(f"column {column} is unknown. Did you mean {meant}?")
    if "heading" in table.columns and not {"lat", "at"} & set(table.columns):
        ignored.add("heading or bearing (with no lat and lon)")
    for line, cells in table.rows():
        try:
            row = {column: cell for column, cell in table.named(cells).items() if column in KNOWN}
            yield Item(f"line {line}", fields.of_row(row))
        except InputError as error:
            yield Item(f"line {line}", table.separator.join(cells), str(error))
    yield from fields.warnings(f"column {column}" for column in ignored)


FORMAT = Format("jamroute CSV", read)
