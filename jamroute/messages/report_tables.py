"""Many reports of one shape as columns, which are checked, sent and applied without a step of Python for each row."""

from bisect import bisect_left
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from jamroute.messages.fields import MAX_ID_CHARS, Id, Message, Number, epoch_seconds
from jamroute.messages.reports import DEFAULT_TTL_S, Congestion, Limit, Rejection, Speed, Ttl

FEWEST_ROWS = 16  # a shorter run of reports is not made into a table
MOST_ROWS = 5_000  # a longer run is cut into several tables
AMOUNTS = "speed_kmh", "limit_kmh", "congestion"
_SHARED_FIELDS = "source", "ttl_s"  # the fields that have one value for a whole table

Ids = list[Annotated[str, Field(strict=True, min_length=1, max_length=MAX_ID_CHARS)]]


class ReportTable(Message):
    """Reports by `from` and `to`, held as columns. A table means the same as its rows, applied in order."""

    format: Literal[2] = 2
    from_: Annotated[Ids, Field(alias="from")]
    to: Ids
    speed_kmh: list[Speed] | None = None
    limit_kmh: list[Limit] | None = None
    congestion: list[Congestion] | None = None
    observed_at: list[Number] | None = None
    ttl_s: Ttl | None = DEFAULT_TTL_S
    source: Id = "default"

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        if [getattr(self, name) for name in AMOUNTS].count(None) != len(AMOUNTS) - 1:
            raise ValueError(f"a table has exactly one of: {', '.join(AMOUNTS)}")
        if any(len(column) != len(self) for column in self._columns().values()):
            raise ValueError("a table's columns must be of one length")
        return self

    def __len__(self) -> int:
        return len(self.to)

    @property
    def what(self) -> str:
        """The name of the one column of `AMOUNTS` that this table has."""
        return next(name for name in AMOUNTS if getattr(self, name) is not None)

    def rows(self, positions: Sequence[int]) -> list[dict[str, Any]]:
        """Return some rows, each as a report's fields."""
        what = self.what
        amounts = getattr(self, what)
        starts, ends, ttl_s, source = self.from_, self.to, self.ttl_s, self.source
        rows = [
            {"from": starts[at], "to": ends[at], what: amounts[at], "ttl_s": ttl_s, "source": source}
            for at in positions
        ]
        if self.observed_at is not None:
            for at, row in zip(positions, rows, strict=True):
                row["observed_at"] = self.observed_at[at]
        return rows

    def to_json(self) -> bytes:
        unused = {name for name in (*AMOUNTS, "observed_at") if getattr(self, name) is None}
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude=unused)

    def _columns(self) -> dict[str, list[Any]]:
        columns = {"from": self.from_, "to": self.to, self.what: getattr(self, self.what)}
        if self.observed_at is not None:
            columns["observed_at"] = self.observed_at
        return columns


def gather(reports: Sequence[Any], fewest: int = FEWEST_ROWS) -> Iterator[tuple[int, Any]]:
    """Yield the same reports, with each long run of valid ones of one shape as a table.

    Each item is a pair: a position in `reports`, and the report or the table that begins there.
    """
    if len(reports) < fewest:
        yield from enumerate(reports)
        return
    end = 0
    for shape, run in groupby(reports, _shape):
        first = end
        end += len(list(run))
        if shape is None or end - first < fewest or not _fits_a_table(shape[0]):
            yield from enumerate(reports[first:end], first)
            continue
        for start in range(first, end, MOST_ROWS):
            stop = min(start + MOST_ROWS, end)
            yield from _as_tables(reports[start:stop], start)


def rejections_in(reports: Sequence[Any], rows: Sequence[int], reasons: Sequence[str]) -> list[Rejection]:
    """Return the rejections of some rows of a batch, where a table counts as all its rows. The rows ascend."""
    rejected: list[Any] = []
    first_row = 0
    for item in reports:
        if len(rejected) == len(rows):
            break
        if isinstance(item, ReportTable):
            own_rows = rows[len(rejected) : bisect_left(rows, first_row + len(item))]
            rejected += item.rows([row - first_row for row in own_rows])
            first_row += len(item)
        else:
            if rows[len(rejected)] == first_row:
                rejected.append(item)
            first_row += 1
    return list(map(Rejection._make, zip(rejected, reasons, strict=True)))


def _shape(report: Any) -> tuple[Any, ...] | None:
    """Return what the rows of one table must share: their field names, source and ttl_s. Only a dict has a shape.

    This runs for every report, so the result is a plain tuple.
    """
    return (tuple(report), report.get("source"), report.get("ttl_s")) if type(report) is dict else None


def _fits_a_table(field_names: tuple[Any, ...]) -> bool:
    essential = {*field_names} - {*_SHARED_FIELDS, "observed_at"}
    return any(essential == {"from", "to", amount} for amount in AMOUNTS)


def _as_tables(rows: Sequence[dict[str, Any]], first: int) -> Iterator[tuple[int, Any]]:
    """Yield rows of one shape as a table, after its position `first`.

    A row that a table refuses is yielded as it is, to be judged alone. The runs between such rows become tables.
    """
    fields = _table_fields(rows)
    try:
        yield first, ReportTable.model_validate(fields)
    except ValidationError as error:
        refused = _refused_rows(error, len(rows))
        for is_refused, run in groupby(range(len(rows)), refused.__contains__):
            indexes = list(run)
            part = rows[indexes[0] : indexes[-1] + 1]
            position = first + indexes[0]
            if is_refused:
                yield from enumerate(part, position)
            else:
                yield from _as_tables(part, position)


def _table_fields(rows: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return rows of one shape as a table's fields, with ids as text and times as epoch seconds where possible."""
    fields = {}
    for name, first_cell in rows[0].items():
        fields[name] = first_cell if name in _SHARED_FIELDS else list(map(itemgetter(name), rows))
    for name in ("from", "to"):
        if type(fields[name][0]) is int:
            fields[name] = [str(cell) if type(cell) is int else cell for cell in fields[name]]
    if "observed_at" in fields:
        read_time = cache(epoch_seconds)
        with suppress(ValueError, TypeError):
            fields["observed_at"] = list(map(read_time, fields["observed_at"]))
    return fields


def _refused_rows(error: ValidationError, row_count: int) -> Container[int]:
    """Return the rows that a table's error blames. A problem that is not in one cell blames them all."""
    locations = [problem["loc"] for problem in error.errors(include_url=False)]  # a cell's is (column, row)
    if all(len(location) > 1 for location in locations):
        return {int(location[1]) for location in locations}
    return range(row_count)
