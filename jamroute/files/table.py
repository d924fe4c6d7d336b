"""Reading CSV as spreadsheets save it: any separator, decimal commas, a title above the header, empty rows."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import chain, islice

from jamroute.files.units import column_name, factor, meaning, with_unit
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

SEPARATORS = ",;\t|"
_HEADER_ROWS = 30  # how far down a header is looked for
_CELL_LINES = 100  # how many lines a row with a quoted cell may span
_YES = {"1", "true", "yes", "y", "t", "истина", "да", "wahr", "ja", "vrai", "oui"}
_NO = {"", "0", "false", "no", "n", "f", "ложь", "нет", "falsch", "nein", "faux", "non"}
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_PLAIN_NUMBER = re.compile(r"-?\d{1,15}(?:\.\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,300 or 1.300
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")  # 1 300 000,5
_NUMBER_AND_UNIT = re.compile(r"(.*\d)(\D+)")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def rows_of(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (number of its first line, cells) for each row that is neither empty nor a # comment.

    A quoted cell may span lines. But a quotation mark that is left open ends with its line, and swallows no other.
    """
    lines = text.replace("\xa0", " ").split("\n")
    first = 0
    while first < len(lines):
        line = lines[first]
        spanning = None
        if line.count('"') % 2:
            spanning = _spanning_row(lines[first : first + _CELL_LINES], separator)
        if spanning:
            cells, line_count = spanning
        else:
            cells = cells_of(line, separator)
            line_count = 1
        if cells:
            yield first + 1, cells
        first += line_count


def _spanning_row(lines: list[str], separator: str) -> tuple[list[str], int] | None:
    """Return the cells of a row whose quoted cell spans lines, and how many lines the row takes.

    Return None if the quotation is not closed, or if each of those lines looks like a row by itself.
    """
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    if len(cells) > 2 and all(line.count(separator) >= len(cells) - 1 for line in lines[: reader.line_num]):
        return None
    return _cleaned(cells), reader.line_num


def cells_of(line: str, separator: str) -> list[str]:
    """Return the cells of one line, even if it leaves a quotation mark open. An empty line or a comment has none."""
    if '"' not in line or len(line) > csv.field_size_limit():
        return _cleaned(line.split(separator))
    reader = csv.reader([line.replace("\r", "")], delimiter=separator, skipinitialspace=True)
    return _cleaned(next(reader))


def _cleaned(row: list[str]) -> list[str]:
    """Return the cells without the spaces around them, or no cells if the row is empty or a comment."""
    cells = list(map(str.strip, row))
    if not any(cells):
        return []
    is_comment = cells[0].startswith("#") and not any(cells[1:])
    return [] if is_comment else cells


class Table:
    """A CSV text whose header has been found: its columns, their units, and the rows under the header."""

    def __init__(self, text: str, name: str, separator: str, header_line: int, meanings: list[tuple[str, str]]) -> None:
        """`meanings` has the field and the unit of each column, as `units.meaning` gives them."""
        self.text = text
        self.name = name
        self.separator = separator
        self.columns = [column for column, _ in meanings]
        self.units = {column: unit for column, unit in meanings if unit}
        self.numbers = Numbers(text, separator)
        self._header_line = header_line
        for column, count in Counter(self.columns).items():
            if column and count > 1:
                raise InputError(f"{name}, line {header_line}: two columns mean {column}. Keep one of them.")

    @classmethod
    def find(
        cls, text: str, name: str, aliases: Mapping[str, str], is_header: Callable[[set[str]], bool]
    ) -> "Table | None":
        """Return the table under the first row near the top whose columns `is_header` accepts, or None.

        The separators are tried from the most frequent one down.
        """
        for separator in sorted(SEPARATORS, key=text[:5000].count, reverse=True):
            for line, cells in islice(rows_of(text[:100_000], separator), _HEADER_ROWS):
                meanings = _header_meanings(cells, aliases)
                if is_header({column for column, _ in meanings}):
                    return cls(text, name, separator, line, meanings)
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Return (line number, cells) for each row of data. Repeats of the header are skipped.

        The row right under the header is skipped if it is a rule such as `---`, or if it gives the columns' units.
        Those units are added to `units`.
        """
        rows = rows_of(self.text, self.separator)
        header = next(cells for line, cells in rows if line == self._header_line)
        first_row = next(rows, None)
        if first_row is not None:
            _, first_cells = first_row
            units = self._units_in(first_cells)
            is_rule = not "".join(first_cells).strip("-=:")
            if units or is_rule:
                self.units = self.units | units
            else:
                rows = chain([first_row], rows)
        return ((line, cells) for line, cells in rows if cells != header)

    def _units_in(self, cells: list[str]) -> dict[str, str]:
        """Return the units that a row names, by column. A row that holds a number names none."""
        if any(map(_NUMBER.fullmatch, cells)):
            return {}
        by_column = zip(self.columns, cells, strict=False)
        return {column: cell.strip("([])") for column, cell in by_column if factor(column, cell)}

    def named(self, cells: list[str]) -> dict[str, str]:
        """Return a row's filled cells by column, each with the unit that its header names."""
        row = {column: cell for column, cell in zip(self.columns, cells, strict=False) if cell}
        if self.units:
            for column in self.units.keys() & row.keys():
                row[column] = with_unit(row[column], self.units[column])
        if self.columns[0] == "":
            row.pop("", None)  # a data frame's index
        if "" in row or any(cells[len(self.columns) :]):
            raise InputError(f"the row has more cells than the header. Quote a value that holds {self.separator!r}")
        return row


def _header_meanings(cells: list[str], aliases: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return the field and the unit of each column. An alias gives way to a column that has the proper name."""
    names = [column_name(cell) for cell in cells]
    names_present = set(names)
    meanings = []
    for name in names:
        field, unit = meaning(name, aliases)
        meanings.append((name, "") if field in names_present else (field, unit))
    return meanings


class Numbers:
    """A reader for the numbers of one file, whose separator and other numbers say what a comma in a number means."""

    def __init__(self, text: str, separator: str) -> None:
        sample = text[:1_000_000]
        whole_cell = r'"{}"' if separator == "," else r'(?:^|[;\t|"] *){}(?= *(?:$|[;\t|"\r]))'
        # The comma in 1,5 or 0,300 can only be a decimal one.
        decimal_comma = whole_cell.format(r"-?(?:\d+,(?:\d{1,2}|\d{4,})|(?:0|\d{4,}),\d+)")
        self._has_decimal_commas = bool(re.search(decimal_comma, sample, re.MULTILINE))
        self._decimal_commas_likely = self._has_decimal_commas or separator == ";"
        # A number with both marks, such as 1,200.5 or 1.200,5, shows what 1,300 or 1.300 is.
        both_marks = whole_cell.format(r"[1-9]\d{0,2}([.,])\d{3}(?!\1)[.,]\d+")
        self._thousands_marks = set(re.findall(both_marks, sample, re.MULTILINE))

    def read(self, cell: str, column: str, *, small: bool = False) -> float:
        """Return the cell's number in the column's own unit. The cell may name another unit.

        A `small` number, such as a latitude, never reaches a thousand, so its one comma or point is decimal.
        """
        if not (self._has_decimal_commas or self._thousands_marks) and _PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        text = unicodedata.normalize("NFKC", cell).replace("−", "-")
        if measure := _NUMBER_AND_UNIT.fullmatch(text):
            number, unit = measure.groups()
            if scale := factor(column, unit):
                return round(scale * self.read(number, column, small=small), 9)
        if not small:
            text = self._without_thousands_marks(text, cell, column)
        text = text.replace(",", ".")
        value = float(text) if _NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            raise InputError(f"{column} is {quote(cell)}; expected a number such as 50")
        return value

    def _without_thousands_marks(self, text: str, cell: str, column: str) -> str:
        """Return the number without the marks that group its digits. `cell` and `column` are for the message."""
        if not _MAYBE_THOUSANDS.fullmatch(text):
            grouped = _GROUPED.fullmatch(text)
            return text.replace(grouped[1], "") if grouped else text
        mark = text[-4]
        if self._thousands_marks == {mark}:
            return text.replace(mark, "")
        is_ambiguous = self._has_decimal_commas if mark == "." else not self._decimal_commas_likely
        if is_ambiguous:
            plain = text.replace(mark, "")
            raise InputError(f"{column} is {quote(cell)}, which is ambiguous. Write {plain}, or add a fourth decimal")
        return text


def read_flag(cell: str, column: str) -> bool:
    """Return whether the cell says yes, in any of several languages. An empty cell says no."""
    word = cell.lower()
    if word not in _YES and word not in _NO:
        raise InputError(f"{column} is {quote(cell)}; expected yes or no")
    return word in _YES


def read_id(cell: str, column: str) -> str:
    """Return the cell's id, without the ".0" that a data frame adds to a column of whole numbers."""
    if cell.isdigit():
        return cell
    if re.fullmatch(r"\d[.,]\d+E\+\d\d", cell):
        raise InputError(f"{column} is {quote(cell)}: a spreadsheet has rounded this id. Format the column as text")
    whole = re.fullmatch(r"(-?\d+)[.,]0", cell)
    return whole[1] if whole else read_text(cell)


def write_text(text: str) -> str:
    """Return the text as a cell, with an apostrophe in front if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not re.fullmatch(r"-\d+", text) else text


def read_text(cell: str) -> str:
    """Return the cell's text, without the apostrophe that `write_text` may have put in front."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
