"""The settings with which feeds.toml describes a city's own JSON. docs/city-feeds.md explains each."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from jamroute.files.units import factor
from jamroute.messages.errors import ReportError
from jamroute.messages.fields import Flag, Id, Message, Number, quote
from jamroute.messages.reports import parse_report

from .city_geometry import to_degrees
from .expressions import Expression, Query

DIRECTIONS = ("both", "forward", "backward")
MAX_RULES = 100
_AMOUNTS = ("limit_kmh", "speed_kmh", "delay_s")


def _direction(value: Any) -> Expression:
    return Expression(f"'{value}'" if value in DIRECTIONS else value)


def _amount(value: Any) -> float | Expression:
    return value if type(value) in (int, float) else Expression(value)


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _known_crs(crs: Any) -> Any:
    name = f"EPSG:{crs}" if type(crs) is int else crs
    if isinstance(name, str):
        to_degrees(name)
    return name


def _whole_date_format(time_format: str) -> str:
    sample = datetime.fromisoformat("2031-11-23T00:00Z")
    try:
        if datetime.strptime(sample.strftime(time_format), time_format).date() == sample.date():
            return time_format
    except Exception:  # a directive that is given twice raises re.error
        pass
    raise ValueError(f'{quote(time_format)} is no format of a whole date, such as "%d.%m.%Y %H:%M"')


Direction = Annotated[Expression, PlainValidator(_direction)]
Amount = Annotated[float | Expression, PlainValidator(_amount)]
TimeFormat = Annotated[str, AfterValidator(_whole_date_format)]


class Rule(Message):
    """One effect, and the condition on which a record has it. An amount is a number or an expression."""

    when: Query | None = None
    closed: Literal[True] | None = None
    limit_kmh: Amount | None = None
    speed_kmh: Amount | None = None
    delay_s: Amount | None = None
    unit: str = ""  # of the amount, if it is not the one in its name
    direction: Direction | None = None
    vehicles: Annotated[list[Id], Field(min_length=1, max_length=100)] | None = None

    @property
    def what(self) -> str:
        """The name of the report's field that it sets."""
        return next((name for name in _AMOUNTS if getattr(self, name) is not None), "closed")

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        if sum(getattr(self, name) is not None for name in ("closed", *_AMOUNTS)) != 1:
            raise ValueError("give exactly one of: closed, limit_kmh, speed_kmh, delay_s")
        if self.unit and not factor(self.what, self.unit):
            raise ValueError(f"{quote(self.unit)} is no unit for {self.what}; expected one such as mph or min")
        amount = getattr(self, self.what)
        if not isinstance(amount, Expression):
            try:
                parse_report({"line": [(0, 0), (1, 1)], self.what: amount})
            except ReportError as error:
                raise ValueError(str(error)) from None
        return self


class CitySettings(Message):
    """Where a city's document has its records, and what their fields mean."""

    # These are worked out on the document.
    records: Query | None = None
    updated_at: Query | None = None
    next_page: Query | None = None

    # These are worked out on each record.
    only: Query | None = None
    geometry: Query | None = None
    lat: Query | None = None
    lon: Query | None = None
    street: Query | None = None
    heading: Query | None = None
    direction: Direction | None = None
    note: Query | None = None
    periods: Query | None = None
    effect: Annotated[list[Rule], Field(min_length=1, max_length=MAX_RULES), BeforeValidator(_as_list)]

    # These are worked out on each of a record's periods, or without `periods`, on the record.
    starts_at: Query | None = None
    ends_at: Query | None = None
    daily_from: Query | None = None
    daily_to: Query | None = None

    crs: Annotated[str, BeforeValidator(_known_crs)] = ""
    swap_axes: Flag = False
    points: Flag = False
    timezone: ZoneInfo | None = None
    time_format: Annotated[list[TimeFormat], Field(max_length=20), BeforeValidator(_as_list)] = []  # noqa: RUF012
    max_age_s: Annotated[Number, Field(gt=0)] | None = None
    optional: list[str] = []  # noqa: RUF012

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        for one, other in ("lat", "lon"), ("daily_from", "daily_to"):
            if (getattr(self, one) is None) != (getattr(self, other) is None):
                raise ValueError(f"{one} and {other} go together")
        if self.geometry and self.lat:
            raise ValueError("give geometry, or lat and lon, not both")
        if self.max_age_s and not self.updated_at:
            raise ValueError("max_age_s goes with updated_at")
        if self.periods and not (self.starts_at or self.ends_at or self.daily_from):
            raise ValueError("periods goes with starts_at, ends_at or daily_from")
        if not self.direction and not all(rule.direction for rule in self.effect):
            raise ValueError('direction is missing. Give "both", or "forward" for the way that a line is drawn')
        return self
