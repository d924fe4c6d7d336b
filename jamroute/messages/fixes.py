"""A position as a phone sends it."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, NotRequired

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
    with_config,
)
from typing_extensions import TypedDict

from jamroute.messages.fields import Flag, Latitude, Longitude, Moment, Number
from jamroute.messages.requests import Place, Queued, from_pair, parse

MAX_FIXES = 100_000

# What browsers, Android and iOS call the fields. Their `speed` is in metres a second.
_OTHER_NAMES = {
    **{"latitude": "lat", "longitude": "lon", "lng": "lon", "timestamp": "time", "bearing": "heading"},
    **{"course": "heading", "accuracy": "accuracy_m", "horizontalAccuracy": "accuracy_m"},
}
_OF_NO_USE = {"altitude", "altitudeAccuracy", "verticalAccuracy"}


class Fix(Place):
    time: Moment | None = None
    accuracy_m: Number | None = None  # negative, as on iOS, means that the position is not valid; 0 is unknown
    speed_kmh: Annotated[Number, Field(le=2_000)] | None = None  # negative is unknown

    @model_validator(mode="before")
    @classmethod
    def _as_platforms_mean_it(cls, fix: Any) -> Any:
        if not isinstance(fix, Mapping):
            return fix
        if isinstance(fix.get("coords"), Mapping):  # a browser's whole position
            fix = {name: value for name, value in {**fix, **fix["coords"]}.items() if name != "coords"}
        known = {name: value for name, value in fix.items() if not (isinstance(value, float) and math.isnan(value))}
        if isinstance(speed := known.pop("speed", None), int | float):
            known.setdefault("speed_kmh", 3.6 * speed)
        return {_OTHER_NAMES.get(name, name): value for name, value in known.items() if name not in _OF_NO_USE}

    def place(self) -> Place:
        """A heading says nothing while the vehicle stands."""
        standing = self.speed_kmh is not None and 0 <= self.speed_kmh < 3
        heading = None if standing else self.heading
        return Place.model_construct(
            lat=self.lat, lon=self.lon, heading=heading, radius_m=self.radius_m, node=self.node
        )


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
class PlainFix(TypedDict):
    """As most are. It is checked without a step of Python, which counts in a long trace."""

    lat: Latitude
    lon: Longitude
    time: NotRequired[Annotated[Number, Field(ge=0, le=1e11)]]


_Fixes = Annotated[list[Annotated[Fix, BeforeValidator(from_pair)]], Field(max_length=MAX_FIXES)]
_PLAIN, _ANY = (
    TypeAdapter[Any](Annotated[list[PlainFix], Field(max_length=MAX_FIXES, fail_fast=True)]),
    TypeAdapter[Any](_Fixes),
)


def _read_fixes(fixes: Any) -> Any:
    try:
        return _PLAIN.validate_python(fixes, strict=True)
    except ValidationError:
        return _ANY.validate_python(fixes)


class MatchRequest(Queued):
    LABELS = ("match",)

    fixes: Annotated[list[Any], PlainValidator(_read_fixes, json_schema_input_type=_Fixes)]
    steps: Flag = False

    @property
    def effort(self) -> float:
        return len(self.fixes) / 5


def parse_fix(fix: Any) -> Fix:
    return parse(Fix, from_pair(fix))
