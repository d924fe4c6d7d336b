"""OSRM's speed updates: CSV with no header, as from_node,to_node,km/h[,rate][,comment]."""

import re
from collections.abc import Iterator
from itertools import islice

from jamroute.files.table import SEPARATORS, Numbers, cells_of, read_id
from jamroute.messages.errors import InputError
from jamroute.messages.tables import FEWEST_ROWS

from ..documents import Document, Format, Item

_BLOCK = 2_000  # lines


def read(document: Document) -> Iterator[Item] | None:
    for separator in SEPARATORS:
        rows = islice(filter(None, (cells_of(line, separator) for line in document.text[:100_000].split("\n"))), 30)
        if any(len(cells) >= 3 and all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in cells[:2]) for cells in rows):
            return _items(document, separator)
    return None


def _items(document: Document, separator: str) -> Iterator[Item]:
    """A block of lines that are all plain is read at one go. No cell spans lines, so a stray quote harms no other."""
    numbers, lines, begun = Numbers(document.text, separator), document.text.rstrip().split("\n"), False
    plain = re.compile(
        r"^(-?\d{1,19})_(-?\d{1,19})_(\d{1,3}(?:\.\d+)?)(?:_.*|\r)?$".replace("_", f"[{separator}]"), re.M
    )
    for first in range(0, len(lines), _BLOCK):
        block = lines[first : first + _BLOCK]
        if len(rows := plain.findall("\n".join(block))) == len(block) >= FEWEST_ROWS:
            start, end, speed_kmh = zip(*rows, strict=True)
            yield Item("", {"from": start, "to": end, "speed_kmh": list(map(float, speed_kmh))}, first_line=first + 1)
            begun = True
            continue
        for line, text in enumerate(block, first + 1):
            cells = cells_of(text, separator)
            if not cells or (not begun and _is_title(cells)):
                continue
            if not begun and not any(cell[:1].isdigit() for cell in cells[:3]):
                # Its third column may be anything, such as a delay or miles an hour.
                raise InputError(f"line {line} is a header, but does not name the columns from, to and speed_kmh")
            begun = True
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
