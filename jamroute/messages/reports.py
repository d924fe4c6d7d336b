"""A traffic report, and what became of a batch of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import Field, ValidationError, model_validator

from jamroute.messages.errors import ReportError
from jamroute.messages.fields import (
    Flag,
    Heading,
    Id,
    Latitude,
    Longitude,
    LonLat,
    Message,
    Moment,
    Number,
    ZonedMoment,
    explain,
)

DEFAULT_TTL_S = 600.0
MAX_SPEED_KMH = 1_000
MAX_LINE_POINTS = 10_000
MAX_DELAY_S = 1_000_000
MAX_NOTE_CHARS = 1_000

Reports: TypeAlias = "Mapping[str, Any] | Iterable[Mapping[str, Any] | Report]"
Speed = Annotated[Number, Field(ge=0, le=MAX_SPEED_KMH)]
Limit = Annotated[Number, Field(gt=0, le=MAX_SPEED_KMH)]
Congestion = Annotated[Number, Field(ge=0, le=1)]
Ttl = Annotated[Number, Field(gt=0)]


class Point(Message):
    lat: Latitude
    lon: Longitude
    heading: Heading = None
    street: Id | None = None  # of several roads nearby, one with this name is meant


class Report(Message):
    from_: Annotated[Id | None, Field(alias="from")] = None
    to: Id | None = None
    road: Id | None = None
    direction: Literal["forward", "backward", "both"] | None = None
    line: Annotated[list[LonLat], Field(min_length=2, max_length=MAX_LINE_POINTS)] | None = None
    at: Point | None = None
    node: Id | None = None
    junctions: Literal["all", "inner", "inner_and_start", "inner_and_end"] | None = None

    speed_kmh: Speed | None = None
    limit_kmh: Limit | None = None
    congestion: Congestion | None = None
    delay_s: Annotated[Number, Field(ge=0, le=MAX_DELAY_S)] | None = None
    closed: Flag = False
    clear: Flag = False

    ttl_s: Ttl | None = DEFAULT_TTL_S
    starts_at: ZonedMoment | None = None
    ends_at: ZonedMoment | None = None
    vehicles: Annotated[list[Id], Field(min_length=1, max_length=100)] | None = None  # default: every motor vehicle
    source: Id = "default"
    observed_at: Moment | None = None
    note: Annotated[str, Field(strict=True, max_length=MAX_NOTE_CHARS)] | None = None

    @model_validator(mode="after")
    def _one_where_and_one_what(self) -> Self:
        if (self.from_ is None) != (self.to is None):
            raise ValueError("from and to go together")
        if (self.from_, self.road, self.line, self.at, self.node).count(None) != 4:
            raise ValueError("say where with exactly one of: from and to, road, line, at, node")
        amounts = 4 - (self.speed_kmh, self.limit_kmh, self.congestion, self.delay_s).count(None)
        amounts -= self.closed and self.speed_kmh == 0  # which say the same
        if amounts + self.closed + self.clear != 1:
            raise ValueError("say what with exactly one of: speed_kmh, limit_kmh, congestion, delay_s, closed, clear")
        if self.ends_at is not None and self.ttl_s and "ttl_s" in self.model_fields_set:
            raise ValueError("give ttl_s or ends_at, not both")
        if self.ends_at is not None and self.ends_at <= (self.starts_at or 0):
            raise ValueError("ends_at must come after starts_at")
        if self.direction is not None and self.road is None:
            raise ValueError("direction goes with road")
        if self.junctions is not None and (self.line is None or amounts):
            raise ValueError("junctions goes with a line that is closed or cleared")
        if self.node is None:
            if self.delay_s is not None:
                raise ValueError("delay_s goes with node")
        elif amounts and self.delay_s is None:
            raise ValueError("a node takes delay_s, closed or clear, not a speed or congestion")
        return self

    def expiry(self, accepted_at: float) -> float:
        if self.clear:
            return accepted_at
        return (self.starts_at or accepted_at) + (self.ttl_s or math.inf) if self.ends_at is None else self.ends_at

    def where(self) -> bytes:
        """The JSON of the fields that say where."""
        fields = {"from_", "to", "road", "direction", "line", "at", "node", "junctions", "vehicles"}
        return self.__pydantic_serializer__.to_json(self, by_alias=True, include=fields, exclude_none=True)

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude_unset=True)


class Rejection(NamedTuple):
    report: Any
    reason: str


@dataclass(slots=True)
class Outcome:
    applied: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    # Whether the reports were checked against the map and the traffic, and not only for their form.
    confirmed: bool = field(default=True, compare=False)
    rows: list[int] = field(default_factory=list, compare=False, repr=False)  # where in the batch each rejected one was

    def reject(self, row: int, report: Any, reason: str) -> None:
        self.rows.append(row)
        self.rejected.append(Rejection(report, reason))


def parse_report(fields: Any) -> Report:
    try:
        return Report.model_validate(fields)
    except ValidationError as error:
        raise ReportError(explain(error)) from None


def as_batch(reports: Any) -> Iterable[Any]:
    """One report, or something that is no batch at all, counts as a batch of one."""
    if isinstance(reports, Mapping) and isinstance(reports.get("reports"), list):
        return list(reports["reports"])
    if isinstance(reports, Mapping | str | bytes | Report) or not isinstance(reports, Iterable):
        return [reports]
    return reports
