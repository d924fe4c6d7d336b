"""Many reports of one shape as columns, which are checked, sent and applied without a step of Python for each row."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import accumulate, groupby
from operator import itemgetter
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from jamroute.messages.fields import MAX_ID_CHARS, Id, Message, Number, epoch_seconds
from jamroute.messages.reports import DEFAULT_TTL_S, Congestion, Limit, Speed, Ttl

FEWEST_ROWS = 16
MOST_ROWS = 5_000
AMOUNTS = "speed_kmh", "limit_kmh", "congestion"
_SHARED = "source", "ttl_s"

Ids = list[Annotated[str, Field(strict=True, min_length=1, max_length=MAX_ID_CHARS)]]


class ReportTable(Message):
    """It means the same as its rows, in order."""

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
        return next(name for name in AMOUNTS if getattr(self, name) is not None)

    def row(self, position: int) -> dict[str, Any]:
        cells = {name: column[position] for name, column in self._columns().items()}
        return cells | {"ttl_s": self.ttl_s, "source": self.source}

    def to_json(self) -> bytes:
        unused = {name for name in (*AMOUNTS, "observed_at") if getattr(self, name) is None}
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude=unused)

    def _columns(self) -> dict[str, list[Any]]:
        columns = {"from": self.from_, "to": self.to, self.what: getattr(self, self.what)}
        return columns if self.observed_at is None else columns | {"observed_at": self.observed_at}


def gather(reports: Sequence[Any], fewest: int = FEWEST_ROWS) -> Iterator[tuple[int, Any]]:
    """The same reports, with each long run of sound ones of one shape as a table. Each comes after its position."""
    if len(reports) < fewest:
        yield from enumerate(reports)
        return
    end = 0
    for shape, run in groupby(reports, _shape):
        first, end = end, end + len(list(run))
        if shape is None or end - first < fewest or not _fits_a_table(shape[0]):
            yield from enumerate(reports[first:end], first)
            continue
        for at in range(first, end, MOST_ROWS):
            yield from _tables(reports[at : min(at + MOST_ROWS, end)], at)


def row_of(reports: Sequence[Any]) -> Callable[[int], Any]:
    """What gives the report in a row of a batch, where a table counts as all its rows."""
    first: list[int] = []

    def report_in(row: int) -> Any:
        if not first:
            first.extend(accumulate((len(item) if isinstance(item, ReportTable) else 1 for item in reports), initial=0))
        item = reports[at := bisect_right(first, row) - 1]
        return item.row(row - first[at]) if isinstance(item, ReportTable) else item

    return report_in


def _shape(report: Any) -> tuple[Any, ...] | None:
    return (tuple(report), report.get("source"), report.get("ttl_s")) if type(report) is dict else None


def _fits_a_table(fields: tuple[Any, ...]) -> bool:
    return any({*fields} - {*_SHARED, "observed_at"} == {"from", "to", name} for name in AMOUNTS)


def _tables(rows: Sequence[dict[str, Any]], first: int) -> Iterator[tuple[int, Any]]:
    """A row that a table refuses is given as it is, to be judged alone."""
    fields = {name: rows[0][name] if name in _SHARED else list(map(itemgetter(name), rows)) for name in rows[0]}
    for name in ("from", "to"):
        if type(fields[name][0]) is int:
            fields[name] = [str(cell) if type(cell) is int else cell for cell in fields[name]]
    if "observed_at" in fields:
        read = cache(epoch_seconds)
        with suppress(ValueError, TypeError):
            fields["observed_at"] = list(map(read, fields["observed_at"]))
    try:
        yield first, ReportTable.model_validate(fields)
    except ValidationError as error:
        places = [problem["loc"] for problem in error.errors(include_url=False)]
        refused = {int(at[1]) for at in places} if all(len(at) > 1 for at in places) else range(len(rows))
        for alone, run in groupby(range(len(rows)), refused.__contains__):
            start, *rest = run
            part = rows[start : start + len(rest) + 1]
            yield from enumerate(part, first + start) if alone else _tables(part, first + start)
