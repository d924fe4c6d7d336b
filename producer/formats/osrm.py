"""The format of OSRM's speed updates: CSV with no header, as from_node,to_node,km/h[,rate][,comment]."""

import re
from collections.abc import Iterator
from itertools import islice

from jamroute.files.table import SEPARATORS, Numbers, cells_of, read_id
from jamroute.messages.errors import InputError
from jamroute.messages.report_tables import FEWEST_ROWS

from ..documents import Document, FeedFormat, Item

_BLOCK_LINES = 2_000


def read(document: Document) -> Iterator[Item] | None:
    if document.is_json:
        return None
    first_lines = document.text[:100_000].split("\n")
    for separator in SEPARATORS:
        rows = (cells_of(line, separator) for line in first_lines)
        first_rows = islice(filter(None, rows), 30)
        if any(_looks_like_speed_row(cells) for cells in first_rows):
            return _items(document, separator)
    return None


def _looks_like_speed_row(cells: list[str]) -> bool:
    return len(cells) >= 3 and all(re.fullmatch(r"-?\d+(\.0)?", cell) for cell in cells[:2])


def _items(document: Document, separator: str) -> Iterator[Item]:
    """Yield an item for each line, or a single table for a block of lines that are all plain.

    No cell spans lines, so a stray quote harms no other line.
    """
    numbers = Numbers(document.text, separator)
    lines = document.text.rstrip().split("\n")
    plain_line = _plain_line_pattern(separator)
    has_begun = False  # a row of data has been seen
    for start in range(0, len(lines), _BLOCK_LINES):
        block = lines[start : start + _BLOCK_LINES]
        plain_rows = plain_line.findall("\n".join(block))
        if len(plain_rows) == len(block) and len(block) >= FEWEST_ROWS:
            yield _table_item(plain_rows, first_line=start + 1)
            has_begun = True
            continue
        for line_number, line in enumerate(block, start + 1):
            cells = cells_of(line, separator)
            if not cells or (not has_begun and _is_title(cells)):
                continue
            if not has_begun and _is_header(cells):
                # Its third column may be anything, such as a delay or miles an hour.
                raise InputError(
                    f"line {line_number} is a header, but does not name the columns from, to and speed_kmh"
                )
            has_begun = True
            yield _line_item(f"line {line_number}", cells, separator, numbers)


def _plain_line_pattern(separator: str) -> re.Pattern[str]:
    """Return the pattern of a line that begins with two bare node ids and a bare speed, which are its groups."""
    node = r"(-?\d{1,19})"
    speed = r"(\d{1,3}(?:\.\d+)?)"
    between = f"[{separator}]"
    return re.compile(rf"^{node}{between}{node}{between}{speed}(?:{between}.*|\r)?$", re.MULTILINE)


def _table_item(rows: list[tuple[str, str, str]], first_line: int) -> Item:
    from_nodes, to_nodes, speeds = zip(*rows, strict=True)
    columns = {"from": from_nodes, "to": to_nodes, "speed_kmh": list(map(float, speeds))}
    return Item("", columns, first_line=first_line)


def _line_item(where: str, cells: list[str], separator: str, numbers: Numbers) -> Item:
    if len(cells) < 3 or not all(cells[:3]):
        return Item(where, separator.join(cells), "expected from_node,to_node,km/h")
    try:
        report = {
            "from": read_id(cells[0], "from_node"),
            "to": read_id(cells[1], "to_node"),
            "speed_kmh": numbers.read(cells[2], "km/h", small=True),
        }
    except InputError as error:
        return Item(where, separator.join(cells), str(error))
    return Item(where, report)


def _is_title(cells: list[str]) -> bool:
    return not any(cells[2:]) and not cells[0].lstrip("-").isdigit()


def _is_header(cells: list[str]) -> bool:
    return not any(cell[:1].isdigit() for cell in cells[:3])


FORMAT = FeedFormat("OSRM speeds", read, source="osrm")
