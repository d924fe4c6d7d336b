"""OSRM's speed updates: CSV with no header, as from_node,to_node,km/h[,rate][,comment]."""

import re
from collections.abc import Iterator
from itertools import dropwhile, islice

from jamroute.files.table import SEPARATORS, Numbers, read_id, rows_of
from jamroute.messages.errors import InputError

from ..documents import Document, Format, Item


def read(document: Document) -> Iterator[Item] | None:
    for separator in SEPARATORS:
        rows = islice(rows_of(document.text[:100_000], separator, document.name), 30)
        if any(len(cells) >= 3 and all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in cells[:2]) for _, cells in rows):
            return _items(document, separator)
    return None


def _items(document: Document, separator: str) -> Iterator[Item]:
    numbers = Numbers(document.text, separator)
    rows = dropwhile(lambda row: _is_title(row[1]), rows_of(document.text, separator, document.name))
    for position, (line, cells) in enumerate(rows):
        if position == 0 and not any(cell[:1].isdigit() for cell in cells[:3]):
            # Its third column may be anything, such as a delay or miles an hour.
            raise InputError(f"line {line} is a header, but does not name the columns from, to and speed_kmh")
        try:
            if len(cells) < 3 or not all(cells[:3]):
                raise InputError("expected from_node,to_node,km/h")
            ends = {"from": read_id(cells[0], "from_node"), "to": read_id(cells[1], "to_node")}
            yield Item(f"line {line}", ends | {"speed_kmh": numbers.read(cells[2], "km/h", small=True)})
        except InputError as error:
            yield Item(f"line {line}", separator.join(cells), str(error))


def _is_title(cells: list[str]) -> bool:
    return not any(cells[2:]) and not cells[0].lstrip("-").isdigit()


FORMAT = Format("OSRM speeds", read, source="osrm")
