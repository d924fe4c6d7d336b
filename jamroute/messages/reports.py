"""A traffic report, and what became of a batch of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from jamroute.messages.errors import ReportError
from jamroute.messages.fields import Heading, Id, Latitude, Longitude, LonLat, Message, Number, explain, quote

DEFAULT_TTL_S = 600.0
MAX_SPEED_KMH = 1_000
MAX_LINE_POINTS = 10_000
MAX_DELAY_S = 1_000_000

Reports: TypeAlias = "Mapping[str, Any] | Iterable[Mapping[str, Any] | Report]"
Flag = Annotated[bool, Field(strict=True)]
Speed = Annotated[Number, Field(ge=0, le=MAX_SPEED_KMH)]
Limit = Annotated[Number, Field(gt=0, le=MAX_SPEED_KMH)]
Congestion = Annotated[Number, Field(ge=0, le=1)]
Ttl = Annotated[Number, Field(gt=0)]


def epoch_seconds(moment: Any) -> Any:
    """ISO 8601 text or a datetime as epoch seconds; one without a zone is UTC. Anything else is left as it is."""
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.upper())
        except ValueError:
            raise ValueError(f"{quote(moment)} is not a time such as 2026-05-01T09:30:00Z") from None
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return moment


class Point(Message):
    lat: Latitude
    lon: Longitude
    heading: Heading | None = None


class Report(Message):
    from_: Annotated[Id | None, Field(alias="from")] = None
    to: Id | None = None
    road: Id | None = None
    direction: Literal["forward", "backward", "both"] | None = None
    line: Annotated[list[LonLat], Field(min_length=2, max_length=MAX_LINE_POINTS)] | None = None
    at: Point | None = None
    node: Id | None = None

    speed_kmh: Speed | None = None
    limit_kmh: Limit | None = None
    congestion: Congestion | None = None
    delay_s: Annotated[Number, Field(ge=0, le=MAX_DELAY_S)] | None = None
    closed: Flag = False
    clear: Flag = False

    ttl_s: Ttl | None = DEFAULT_TTL_S
    source: Id = "default"
    observed_at: Annotated[Number | None, BeforeValidator(epoch_seconds)] = None

    @model_validator(mode="after")
    def _one_where_and_one_what(self) -> Self:
        if (self.from_ is None) != (self.to is None):
            raise ValueError("from and to go together")
        if (self.from_, self.road, self.line, self.at, self.node).count(None) != 4:
            raise ValueError("say where with exactly one of: from and to, road, line, at, node")
        amounts = 4 - (self.speed_kmh, self.limit_kmh, self.congestion, self.delay_s).count(None)
        if amounts + self.closed + self.clear != 1:
            raise ValueError("say what with exactly one of: speed_kmh, limit_kmh, congestion, delay_s, closed, clear")
        if self.direction is not None and self.road is None:
            raise ValueError("direction goes with road")
        if self.node is None:
            if self.delay_s is not None:
                raise ValueError("delay_s goes with node")
        elif amounts and self.delay_s is None:
            raise ValueError("a node takes delay_s, closed or clear, not a speed or congestion")
        return self

    def to_json(self) -> bytes:
        return self.__pydantic_serializer__.to_json(self, by_alias=True, exclude_unset=True)


class Rejection(NamedTuple):
    report: Any
    reason: str


@dataclass(slots=True)
class Outcome:
    applied: int = 0
    rejected: list[Rejection] = field(default_factory=list)


def parse_report(fields: Any) -> Report:
    try:
        return Report.model_validate(fields)
    except ValidationError as error:
        raise ReportError(explain(error)) from None


def as_batch(reports: Any) -> Iterable[Any]:
    """One report, or something that is no batch at all, counts as a batch of one."""
    if isinstance(reports, Mapping | str | bytes | Report) or not isinstance(reports, Iterable):
        return [reports]
    return reports
