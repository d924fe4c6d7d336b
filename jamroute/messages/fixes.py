"""A fix, which is a position as a phone sends it, and the request to match a trace of fixes onto the map."""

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
MAX_SPEED_KMH = 2_000

# What browsers, Android and iOS call the fields, and our name for each.
_PLATFORM_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "lng": "lon",
    "timestamp": "time",
    "bearing": "heading",
    "course": "heading",
    "accuracy": "accuracy_m",
    "horizontalAccuracy": "accuracy_m",
}
_OUR_NAMES = {"lat", "lon", "time", "heading", "accuracy_m", "speed_kmh", "radius_m", "node", "side"}
_NO_MISSPELLINGS = {"alt", "altitude"}  # though they are a letter away from lat and latitude
_LONGEST_NAME = 20


def _shortened(name: str) -> set[str]:
    """Return a name in lower case, whole and without each of its letters. Two names a slip apart share one of these."""
    name = name.lower()
    return {name[:index] + name[index + 1 :] for index in range(len(name) + 1)}


# Our name for each field, by what a misspelling of it may be shortened to. Too many words are like node and side.
_MEANT = {
    short: ours
    for name, ours in ({name: name for name in _OUR_NAMES} | _PLATFORM_NAMES | {"speed": "speed_kmh"}).items()
    for short in _shortened(name)
    if ours not in ("node", "side")
}


def _is_misspelt(name: Any, fields: Mapping[str, Any]) -> bool:
    """Return whether an unknown name is one slip away from that of a field which is missing."""
    if not isinstance(name, str) or len(name) > _LONGEST_NAME or name in _NO_MISSPELLINGS:
        return False
    return any(_MEANT[short] not in fields for short in _shortened(name) & _MEANT.keys())


def _without_additions(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a fix's fields without those that phones add, which differ with every library and version.

    A misspelt field stays, so that validation names it. So does every unknown one if no place is given.
    """
    if fields.keys() <= _OUR_NAMES:
        return fields
    kept = {name: value for name, value in fields.items() if name in _OUR_NAMES or _is_misspelt(name, fields)}
    has_a_place = "node" in kept or ("lat" in kept and "lon" in kept)
    has_a_misspelling = not kept.keys() <= _OUR_NAMES
    return kept if has_a_place or has_a_misspelling else fields


class Fix(Place):
    """A vehicle's position at one moment.

    The names that browsers, Android and iOS use are understood too, such as `latitude`, `accuracy`, `course`, and
    `speed` in metres a second. An `accuracy_m` of 0 is unknown, and a negative one, as on iOS, means that the position
    is not valid. A negative speed is unknown. Other fields are ignored, unless they look like a misspelling.
    """

    time: Moment | None = None
    accuracy_m: Number | None = None
    speed_kmh: Annotated[Number, Field(le=MAX_SPEED_KMH)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _translate_platform_fields(cls, fix: Any) -> Any:
        """Return a platform's fix with our names and units, and without the values that are NaN or of no use."""
        if not isinstance(fix, Mapping):
            return fix
        if isinstance(fix.get("coords"), Mapping):  # a browser's whole position
            fix = {**fix, **fix["coords"]}
            del fix["coords"]
        known = {name: value for name, value in fix.items() if not (isinstance(value, float) and math.isnan(value))}
        metres_per_s = known.pop("speed", None)
        if isinstance(metres_per_s, int | float):
            known.setdefault("speed_kmh", 3.6 * metres_per_s)
        fields: dict[str, Any] = {}
        for name, value in known.items():
            our_name = _PLATFORM_NAMES.get(name, name)
            if value is not None or our_name not in fields:  # Capacitor sends both heading and course, and one is null
                fields[our_name] = value
        return _without_additions(fields)

    @property
    def is_located(self) -> bool:
        """Whether it has valid coordinates. A receiver that has found no satellites gives 0,0."""
        return bool(self.lat or self.lon) and (self.accuracy_m or 0) >= 0

    def place(self) -> Place:
        """Return the fix as a place. A standing vehicle's heading says nothing, so it is left out."""
        standing = self.speed_kmh is not None and 0 <= self.speed_kmh < 3
        heading = None if standing else self.heading
        return Place.model_construct(
            lat=self.lat, lon=self.lon, heading=heading, radius_m=self.radius_m, node=self.node
        )


@with_config(ConfigDict(extra="forbid", allow_inf_nan=False))
class PlainFix(TypedDict):
    """A fix with only coordinates and a time, as most are.

    It is checked without a step of Python, which counts in a long trace.
    """

    lat: Latitude
    lon: Longitude
    time: NotRequired[Annotated[Number, Field(ge=0, le=1e11)]]


_Fixes = Annotated[list[Annotated[Fix, BeforeValidator(from_pair)]], Field(max_length=MAX_FIXES)]
_PLAIN_FIXES = TypeAdapter[Any](Annotated[list[PlainFix], Field(max_length=MAX_FIXES, fail_fast=True)])
_ANY_FIXES = TypeAdapter[Any](_Fixes)


def _read_fixes(fixes: Any) -> Any:
    """Return a trace's fixes, validated: as `PlainFix` dicts if all are plain, and otherwise as `Fix` objects."""
    try:
        return _PLAIN_FIXES.validate_python(fixes, strict=True)
    except ValidationError:
        return _ANY_FIXES.validate_python(fixes)


class MatchRequest(Queued):
    """A request for the roads that a trace of `fixes` was driven along."""

    LABELS = ("match",)

    fixes: Annotated[list[Any], PlainValidator(_read_fixes, json_schema_input_type=_Fixes)]
    steps: Flag = False

    @property
    def effort(self) -> float:
        return len(self.fixes) / 5


def parse_fix(fix: Any) -> Fix:
    """Validate a fix, which may be a pair of latitude and longitude, or raise a RouteError."""
    return parse(Fix, from_pair(fix))
