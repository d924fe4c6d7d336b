"""Our own reports as CSV, with their fields as columns."""

import re
from collections.abc import Iterator
from typing import Any

from jamroute.files.table import Table, read_flag, read_id
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote
from jamroute.roads.formats.graphs import line_points

from ..documents import Document, Format, Item

_ALIASES = {
    **dict.fromkeys(("u", "from_node", "from_id"), "from"),
    **dict.fromkeys(("v", "to_node", "to_id"), "to"),
    **dict.fromkeys(("speed", "speed_kph", "speedkmh"), "speed_kmh"),
    **{"latitude": "lat", "at_lat": "lat", "longitude": "lon", "lng": "lon", "at_lon": "lon", "at_heading": "heading"},
    **{"road_id": "road", "way": "road", "node_id": "node", "delay": "delay_s", "ttl": "ttl_s"},
}
_WHERE = {"from", "road", "node", "line", "at", "lat"}
_WHAT = {"speed_kmh", "limit_kmh", "congestion", "delay_s", "closed", "clear"}
_REMARKS = {"comment", "comments", "note", "notes", "name", "street", "description"}


def read(document: Document) -> Iterator[Item] | None:
    table = Table.find(document.text, document.name, _ALIASES, lambda names: bool(names & _WHERE and names & _WHAT))
    return None if table is None else _items(table)


def _items(table: Table) -> Iterator[Item]:
    for line, cells in table.rows():
        try:
            row = table.named(cells)
            report = {column: _value(table, column, cell) for column, cell in row.items() if column not in _REMARKS}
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
    return cell


FORMAT = Format("jamroute CSV", read)
