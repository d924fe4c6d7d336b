"""Our own reports as CSV, with their fields as columns."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any

from jamroute.files.table import Table, read_flag, read_id
from jamroute.files.wkt import line_points
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote

from ..documents import Document, Format, Item
from .own_json import FIELDS

_ALIASES = {
    **dict.fromkeys(("u", "from_node", "from_id"), "from"),
    **dict.fromkeys(("v", "to_node", "to_id"), "to"),
    **dict.fromkeys(("speed", "speed_kph", "speedkmh"), "speed_kmh"),
    **{"latitude": "lat", "at_lat": "lat", "longitude": "lon", "lng": "lon", "at_lon": "lon", "at_heading": "heading"},
    **{"road_id": "road", "way": "road", "node_id": "node", "delay": "delay_s", "ttl": "ttl_s"},
}
_WHERE = {"from", "road", "node", "line", "at", "lat"}
_WHAT = {"speed_kmh", "limit_kmh", "congestion", "delay_s", "closed", "clear"}
_KNOWN = FIELDS | {"lat", "lon", "heading"}


def read(document: Document) -> Iterator[Item] | None:
    table = Table.find(document.text, document.name, _ALIASES, lambda names: bool(names & _WHERE and names & _WHAT))
    return None if table is None else _items(table)


def _items(table: Table) -> Iterator[Item]:
    """Other columns are ignored, unless one looks like a misspelling of a field that is missing."""
    for column in sorted(set(table.columns) - _KNOWN - {"", "note"}):
        for meant in get_close_matches(column, _KNOWN - set(table.columns), n=1, cutoff=0.8):
            raise InputError(f"column {column} is unknown. Did you mean {meant}?")
    for line, cells in table.rows():
        try:
            row = table.named(cells)
            report = {column: _value(table, column, cell) for column, cell in row.items() if column in _KNOWN}
        except InputError as error:
            yield Item(f"line {line}", table.separator.join(cells), str(error))
        else:
            at = {field: report.pop(field) for field in ("lat", "lon", "heading") if field in report}
            yield Item(f"line {line}", report | {"at": at} if at else report)


def _value(table: Table, column: str, cell: str) -> Any:
    match column:
        case "from" | "to" | "road" | "node":
            return read_id(cell, column)
        case "closed" | "clear":
            return read_flag(cell, column)
        case "direction":
            return cell.lower()
        case "ttl_s" if cell.lower() in ("null", "none"):
            return None
        case "congestion" if cell.endswith("%"):
            return table.numbers.read(cell[:-1].strip(), column, small=True) / 100
        case "line" if cell[0].isalpha():
            return line_points(cell)
        case "line" | "at":
            try:
                return load_json(cell)
            except ValueError:
                raise InputError(f"{column} is {quote(cell)}; expected JSON") from None
        case "speed_kmh" | "limit_kmh" | "congestion" | "lat" | "lon" | "heading":
            return table.numbers.read(cell, column, small=True)
        case "delay_s" | "ttl_s":
            return table.numbers.read(cell, column)
        case "observed_at" if re.fullmatch(r"\d{9,}([.,]\d*)?", cell):
            return table.numbers.read(cell, column)
        case "observed_at":
            return _iso_time(cell)
    return cell


def _iso_time(cell: str) -> str:
    """A spreadsheet rewrites times. 14.05.2026 and 2026/05/14 can only mean one day, unlike 05/04/2026."""
    cell = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", cell)
    return re.sub(r" (\d:)", r" 0\1", re.sub(r"^(\d{4})/(\d\d)/", r"\1-\2-", cell))


FORMAT = Format("jamroute CSV", read)
