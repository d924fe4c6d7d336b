"""CSV as spreadsheets save it: any separator, decimal commas, a title above the header, empty rows."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice

from jamroute.files.units import column_name, factor, meaning, with_unit
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

SEPARATORS = ",;\t|"
_HEADER_ROWS = 30
_CELL_LINES = 100
_YES = {"1", "true", "yes", "y", "t", "истина", "да", "wahr", "ja", "vrai", "oui"}
_NO = {"", "0", "false", "no", "n", "f", "ложь", "нет", "falsch", "nein", "faux", "non"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d{1,15}(?:\.\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_MEASURE = re.compile(r"(.*\d)\s*(\D+)")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def rows_of(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty or a # comment, with the line that it begins on.

    A quoted cell may span lines. But a quotation mark that is left open ends with its line, and swallows no other.
    """
    lines, number = text.replace("\xa0", " ").split("\n"), 0
    while number < len(lines):
        line, first, number = lines[number], number, number + 1
        if line.count('"') % 2 and (spanning := _spanning_row(lines[first : first + _CELL_LINES], separator)):
            cells, number = spanning[0], first + spanning[1]
        else:
            cells = cells_of(line, separator)
        if cells:
            yield first + 1, cells


def _spanning_row(lines: list[str], separator: str) -> tuple[list[str], int] | None:
    """The row and how many lines it takes, unless those after the first look like rows themselves."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    rows_too = len(cells) > 2 and all(line.count(separator) >= len(cells) - 1 for line in lines[: reader.line_num])
    return None if rows_too else (_filled(cells), reader.line_num)


def cells_of(line: str, separator: str) -> list[str]:
    """One line as a row, whatever quotation marks are left open in it. Nothing if it is empty or a comment."""
    if '"' not in line or len(line) > csv.field_size_limit():
        return _filled(line.split(separator))
    return _filled(next(csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True)))


def _filled(row: list[str]) -> list[str]:
    cells = list(map(str.strip, row))
    return cells if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])) else []


class Table:
    """The rows under a header."""

    def __init__(self, text: str, name: str, separator: str, header_line: int, meanings: list[tuple[str, str]]) -> None:
        self.text, self._header_line = text, header_line
        self.name, self.separator, self.columns = name, separator, [column for column, _ in meanings]
        self.units = {column: unit for column, unit in meanings if unit}
        self.numbers = Numbers(text, separator)
        for column in self.columns:
            if column and self.columns.count(column) > 1:
                raise InputError(f"{name}, line {header_line}: two columns mean {column}. Keep one of them.")

    @classmethod
    def find(
        cls, text: str, name: str, aliases: Mapping[str, str], is_header: Callable[[set[str]], bool]
    ) -> "Table | None":
        """Look for a header near the top. An alias gives way to a column that has the proper name."""
        for separator in sorted(SEPARATORS, key=text[:5000].count, reverse=True):
            for line, cells in islice(rows_of(text[:100_000], separator), _HEADER_ROWS):
                names = [column_name(cell) for cell in cells]
                meanings = [meaning(given, aliases) for given in names]
                meanings = [
                    (given, "") if meant[0] in names else meant for given, meant in zip(names, meanings, strict=True)
                ]
                if is_header({column for column, _ in meanings}):
                    return cls(text, name, separator, line, meanings)
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = rows_of(self.text, self.separator)
        header = next(cells for line, cells in rows if line == self._header_line)
        first = list(islice(rows, 1))
        if first and ((units := self._units_in(first[0][1])) or not "".join(first[0][1]).strip("-=:")):  # or a rule
            self.units, first = self.units | units, []
        return ((line, cells) for line, cells in chain(first, rows) if cells != header)

    def _units_in(self, cells: list[str]) -> dict[str, str]:
        """If the row has no number, and a unit under a column that has one."""
        units = {column: cell for column, cell in zip(self.columns, cells, strict=False) if factor(column, cell)}
        return {} if any(map(_NUMBER.fullmatch, cells)) else {name: unit.strip("([])") for name, unit in units.items()}

    def named(self, cells: list[str]) -> dict[str, str]:
        """A row's filled cells, by column, each with the unit that its header names."""
        row = {column: cell for column, cell in zip(self.columns, cells, strict=False) if cell}
        for column in self.units.keys() & row.keys() if self.units else ():
            row[column] = with_unit(row[column], self.units[column])
        if "" in row or any(cells[len(self.columns) :]):
            if self.columns[0] == "" and not any(cells[len(self.columns) :]):
                return {column: cell for column, cell in row.items() if column}  # a data frame's index
            raise InputError(f"the row has more cells than the header. Quote a value that holds {self.separator!r}")
        return row


class Numbers:
    """Reads the numbers of one file, whose separator and other numbers say what a comma in them means."""

    def __init__(self, text: str, separator: str) -> None:
        cell = r'"{}"' if separator == "," else r'(?:^|[;\t|"] *){}(?= *(?:$|[;\t|"\r]))'
        sure = cell.format(r"-?(?:\d+,(?:\d{1,2}|\d{4,})|(?:0|\d{4,}),\d+)")
        self._decimal_commas = bool(re.search(sure, text[:1_000_000], re.MULTILINE))
        self._commas_likely = self._decimal_commas or separator == ";"
        # As in 1,200.5 or 1.200,5, which show what 1,300 or 1.300 is.
        grouped = re.findall(cell.format(r"[1-9]\d{0,2}([.,])\d{3}(?!\1)[.,]\d+"), text[:1_000_000], re.MULTILINE)
        self._grouping = set(grouped)

    def read(self, cell: str, column: str, *, small: bool = False) -> float:
        """A `small` number, such as a latitude, never reaches a thousand, so its one comma or point is decimal."""
        if not (self._decimal_commas or self._grouping) and _PLAIN.fullmatch(cell):
            return float(cell)
        text = unicodedata.normalize("NFKC", cell).replace("−", "-")
        if (measure := _MEASURE.fullmatch(text)) and (scale := factor(column, measure[2])):
            return round(scale * self.read(measure[1], column, small=small), 9)
        if not small and _THOUSANDS.fullmatch(text) and self._grouping == {text[-4]}:
            text = text.replace(text[-4], "")
        elif not small and _THOUSANDS.fullmatch(text):
            if (self._decimal_commas and "." in text) or (not self._commas_likely and "," in text):
                plain = re.sub("[.,]", "", text)
                raise InputError(
                    f"{column} is {quote(cell)}, which is ambiguous. Write {plain}, or add a fourth decimal"
                )
        elif not small and (grouped := _GROUPED.fullmatch(text)):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        if not _NUMBER.fullmatch(text) or not math.isfinite(value := float(text)):
            raise InputError(f"{column} is {quote(cell)}; expected a number such as 50")
        return value


def read_flag(cell: str, column: str) -> bool:
    if cell.lower() not in _YES | _NO:
        raise InputError(f"{column} is {quote(cell)}; expected yes or no")
    return cell.lower() in _YES


def read_id(cell: str, column: str) -> str:
    """An id, without the ".0" that a data frame adds to a column of whole numbers."""
    if cell.isdigit():
        return cell
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", cell):
        raise InputError(f"{column} is {quote(cell)}: a spreadsheet has rounded this id. Format the column as text")
    return whole[1] if (whole := re.fullmatch(r"(-?\d+)[.,]0", cell)) else read_text(cell)


def write_text(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not re.fullmatch(r"-\d+", text) else text


def read_text(cell: str) -> str:
    """Undo `write_text`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
