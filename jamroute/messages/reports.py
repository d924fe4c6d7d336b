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
MAX_OPENLR_CHARS = 10_000
MAX_DELAY_S = 1_000_000
MAX_NOTE_CHARS = 1_000

_WHERE_FIELDS = {"from_", "to", "road", "direction", "line", "openlr", "at", "node", "junctions", "vehicles"}

Reports: TypeAlias = "Mapping[str, Any] | Iterable[Mapping[str, Any] | Report]"
Speed = Annotated[Number, Field(ge=0, le=MAX_SPEED_KMH)]
Limit = Annotated[Number, Field(gt=0, le=MAX_SPEED_KMH)]
Congestion = Annotated[Number, Field(ge=0, le=1)]
Ttl = Annotated[Number, Field(gt=0)]


class Point(Message):
    """A point that stands for the nearest segment of road, in both directions.

    `heading` picks one direction. Of several roads nearby, `street` picks one with that name.
    """

    lat: Latitude
    lon: Longitude
    heading: Heading = None
    street: Id | None = None


class Report(Message):
    """A traffic report, which says where, and what holds there.

    Say where with exactly one of: `from` and `to`, `road`, `line`, `openlr`, `at`, `node`. Say what with exactly one
    of: `speed_kmh`, `limit_kmh`, `congestion`, `delay_s`, `closed`, `clear`.

    It lasts for `ttl_s` or until `ends_at`, and a `ttl_s` of null means until it is cleared. With both, it lapses after
    `ttl_s` unless it is renewed, but routes reckon with `ends_at`. With `until_further_notice` they reckon with no end.
    It binds every motor vehicle, unless `vehicles` names those that it binds.

    `digest` is for `jamroute feed`. Reports with different digests stand side by side, though they have one source.
    """

    from_: Annotated[Id | None, Field(alias="from")] = None
    to: Id | None = None
    road: Id | None = None
    direction: Literal["forward", "backward", "both"] | None = None
    line: Annotated[list[LonLat], Field(min_length=2, max_length=MAX_LINE_POINTS)] | None = None
    openlr: Annotated[str, Field(strict=True, min_length=1, max_length=MAX_OPENLR_CHARS)] | None = None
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
    until_further_notice: Flag = False
    vehicles: Annotated[list[Id], Field(min_length=1, max_length=100)] | None = None
    source: Id = "default"
    observed_at: Moment | None = None
    note: Annotated[str, Field(strict=True, max_length=MAX_NOTE_CHARS)] | None = None
    digest: Id | None = None

    @model_validator(mode="after")
    def _one_where_and_one_what(self) -> Self:
        if (self.from_ is None) != (self.to is None):
            raise ValueError("from and to go together")
        if (self.from_, self.road, self.line, self.openlr, self.at, self.node).count(None) != 5:
            raise ValueError("say where with exactly one of: from and to, road, line, openlr, at, node")

        amounts = 4 - (self.speed_kmh, self.limit_kmh, self.congestion, self.delay_s).count(None)
        if self.closed and self.speed_kmh == 0:  # the two say the same, so they count once
            amounts -= 1
        if amounts + self.closed + self.clear != 1:
            raise ValueError("say what with exactly one of: speed_kmh, limit_kmh, congestion, delay_s, closed, clear")

        if self.ends_at is not None and self.until_further_notice:
            raise ValueError("give ends_at or until_further_notice, not both")
        if self.ends_at is not None and self.ends_at <= (self.starts_at or 0):
            raise ValueError("ends_at must come after starts_at")

        if self.direction is not None and self.road is None and (self.line is None or self.direction == "backward"):
            raise ValueError("direction goes with road, or as both with line")
        if self.junctions is not None and (not self.is_matched or amounts):
            raise ValueError("junctions goes with a line that is closed or cleared")
        if self.node is None:
            if self.delay_s is not None and not self.is_matched:
                raise ValueError("delay_s goes with node or line")
        elif amounts and self.delay_s is None:
            raise ValueError("a node takes delay_s, closed or clear, not a speed or congestion")
        return self

    @property
    def is_matched(self) -> bool:
        """Whether its place is a line from another map, which takes a while to match onto ours."""
        return self.line is not None or self.openlr is not None

    def expiry(self, accepted_at: float) -> float:
        """Return when the report ends, in epoch seconds. That is infinity for one that lasts until it is cleared."""
        if self.clear:
            return accepted_at
        ttl_s = self.ttl_s or math.inf
        if self.ends_at is not None:
            return min(self.ends_at, accepted_at + ttl_s) if "ttl_s" in self.model_fields_set else self.ends_at
        if self.until_further_notice:
            return accepted_at + ttl_s
        return (self.starts_at or accepted_at) + ttl_s

    def reckoned_end(self, accepted_at: float) -> float:
        """Return the end that requests reckon with. It is NaN for a time to live alone, which says nothing of that."""
        if self.ends_at is not None:
            return self.ends_at
        if self.until_further_notice or self.ttl_s is None:
            return math.inf
        return math.nan if self.starts_at is None else self.expiry(accepted_at)

    def where(self) -> bytes:
        """Return the JSON of the fields that say where the report holds, and for which vehicles."""
        return self.__pydantic_serializer__.to_json(self, by_alias=True, include=_WHERE_FIELDS, exclude_none=True)

    def to_json(self) -> bytes:
        """Return the JSON of the fields that were given."""
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude_unset=True)


class Placed(NamedTuple):
    """Where the lines in a batch of reports lie, as their sender has worked out so that no replica needs to."""

    basis: str  # the version of the map and the digest of the code for which this holds
    placements: dict[int, list[Any]]  # by row in the batch: a placement for each vehicle


class Rejection(NamedTuple):
    """A report that was not applied, and why."""

    report: Any
    reason: str


@dataclass(slots=True)
class Outcome:
    """What became of a batch of reports: how many were applied, and which were rejected."""

    applied: int = 0
    rejected: list[Rejection] = field(default_factory=list)
    # Whether the reports were checked against the map and the traffic, and not only for their form.
    confirmed: bool = field(default=True, compare=False)
    # Where in the batch each rejected report was.
    rows: list[int] = field(default_factory=list, compare=False, repr=False)

    def reject(self, row: int, report: Any, reason: str) -> None:
        self.rows.append(row)
        self.rejected.append(Rejection(report, reason))


def parse_report(fields: Any) -> Report:
    """Validate a report, or raise a ReportError that names the field at fault."""
    try:
        return Report.model_validate(fields)
    except ValidationError as error:
        raise ReportError(explain(error)) from None


def as_batch(reports: Any) -> Iterable[Any]:
    """Return the reports in an iterable, or in a mapping's list named "reports".

    One report, or something that is no batch at all, counts as a batch of one.
    """
    if isinstance(reports, Mapping) and isinstance(reports.get("reports"), list):
        return list(reports["reports"])
    if isinstance(reports, Mapping | str | bytes | Report) or not isinstance(reports, Iterable):
        return [reports]
    return reports
