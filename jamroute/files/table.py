"""CSV as spreadsheets save it: any separator, decimal commas, a title above the header, empty rows."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import islice

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

SEPARATORS = ",;\t|"
_HEADER_ROWS = 30
_YES = {"1", "true", "yes", "y", "t", "истина", "да", "wahr", "ja", "vrai", "oui"}
_NO = {"", "0", "false", "no", "n", "f", "ложь", "нет", "falsch", "nein", "faux", "non"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d{1,15}(?:\.\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’\xa0\u202f])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?")
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def column_name(header: str) -> str:
    return re.sub(r"[\W_]+", "_", header.lower().replace("km/h", "kmh")).strip("_")


def rows_of(text: str, separator: str, name: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not empty or a # comment, with the line that it begins on."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=False)
    line = 1
    try:
        for row in reader:
            if cells := _filled(row):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Is a quotation mark left open?") from None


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

    def __init__(self, text: str, name: str, separator: str, header_line: int, columns: list[str]) -> None:
        self._text, self._header_line = text, header_line
        self.name, self.separator, self.columns = name, separator, columns
        self.numbers = Numbers(text, separator)
        for column in columns:
            if column and columns.count(column) > 1:
                raise InputError(f"{name}, line {header_line}: two columns mean {column}. Keep one of them.")

    @classmethod
    def find(
        cls, text: str, name: str, aliases: Mapping[str, str], is_header: Callable[[set[str]], bool]
    ) -> "Table | None":
        """Look for a header near the top. An alias gives way to a column that has the proper name."""
        for separator in sorted(SEPARATORS, key=text[:5000].count, reverse=True):
            for line, cells in islice(rows_of(text[:100_000], separator, name), _HEADER_ROWS):
                names = [column_name(cell) for cell in cells]
                columns = [given if aliases.get(given, given) in names else aliases[given] for given in names]
                if is_header(set(columns)):
                    return cls(text, name, separator, line, columns)
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        rows = rows_of(self._text, self.separator, self.name)
        header = next(cells for line, cells in rows if line == self._header_line)
        return ((line, cells) for line, cells in rows if cells != header)

    def named(self, cells: list[str]) -> dict[str, str]:
        """A row's filled cells, by column."""
        row = {column: cell for column, cell in zip(self.columns, cells, strict=False) if cell}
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

    def read(self, cell: str, column: str, *, small: bool = False) -> float:
        """A `small` number, such as a latitude, never reaches a thousand, so its one comma or point is decimal."""
        if not self._decimal_commas and _PLAIN.fullmatch(cell):
            return float(cell)
        text = cell.replace("−", "-")
        if not small and _THOUSANDS.fullmatch(text):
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
