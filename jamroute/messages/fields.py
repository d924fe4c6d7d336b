"""Field types that requests and reports share, and plain words for what is wrong with them."""

import json
import reprlib
from collections.abc import Mapping
from datetime import UTC, datetime, tzinfo
from numbers import Integral
from typing import Annotated, Any

import orjson
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

MAX_ID_CHARS = 256
# A larger time is taken to be in milliseconds. As seconds this is the year 5138, and as milliseconds it is 1973.
_MAX_EPOCH_S = 10**11

_SHORT_REPR = reprlib.Repr()
_SHORT_REPR.maxstring = 60
_SHORT_REPR.maxother = 60
_SHORT_REPR.maxlevel = 2


class Message(BaseModel):
    """The base of every validated message. It is immutable, and refuses unknown fields, NaN and infinities."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


def id_text(value: Any) -> Any:
    """Return an id that was given as a number as its decimal text. Anything else is returned as it is."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return repr(value) if isinstance(value, float) else value


def _stop_id(value: Any) -> str | int:
    """Return a stop's id as it was given, since it comes back to the caller, or raise ValueError."""
    if isinstance(value, str) and 0 < len(value) <= MAX_ID_CHARS:
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 1 << 63:
        return int(value)
    raise ValueError(f"{quote(value)} is no id. Give a whole number, or text of 1 to {MAX_ID_CHARS} characters")


def epoch_seconds(moment: Any) -> Any:
    """Return ISO 8601 text, a datetime or epoch milliseconds as epoch seconds. Anything else is returned as it is.

    A time without a zone is taken as UTC.
    """
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.upper())
        except ValueError:
            raise ValueError(f"{quote(moment)} is not a time such as 2026-05-01T09:30:00Z") from None
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if type(moment) in (int, float) and _MAX_EPOCH_S < moment < 1000 * _MAX_EPOCH_S:
        return moment / 1000
    return moment


def _zoned_epoch_seconds(moment: Any) -> Any:
    """Return what `epoch_seconds` does, but refuse a time without a zone."""
    seconds = epoch_seconds(moment)
    given = datetime.fromisoformat(moment.upper()) if isinstance(moment, str) else moment
    if isinstance(given, datetime) and given.tzinfo is None:
        raise ValueError(f"{quote(str(moment))} has no time zone. End it with Z, or with an offset such as +01:00")
    return seconds


def iso_time(seconds: float, zone: tzinfo) -> str:
    """Return epoch seconds as ISO 8601 text in a zone, with milliseconds only if there are any."""
    moment = datetime.fromtimestamp(round(seconds, 3), zone)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def _known_heading(heading: Any) -> Any:
    """Return a heading, or None for -1 and NaN, which phones send when they have no heading."""
    return None if heading == -1 or heading != heading else heading


def _without_altitude(position: Any) -> Any:
    """Return a GeoJSON position without its third number, if it has one."""
    return position[:2] if isinstance(position, list | tuple) and len(position) == 3 else position


Id = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_ID_CHARS), BeforeValidator(id_text)]
StopId = Annotated[str | int, BeforeValidator(_stop_id)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Heading = Annotated[Annotated[Number, Field(ge=-360, le=360)] | None, BeforeValidator(_known_heading)]
_TIME_OR_NUMBER = WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number"}]})
Moment = Annotated[Number, BeforeValidator(epoch_seconds), _TIME_OR_NUMBER]
ZonedMoment = Annotated[
    Annotated[Number, Field(ge=0, le=_MAX_EPOCH_S)],
    BeforeValidator(_zoned_epoch_seconds),
    _TIME_OR_NUMBER,
]
LonLat = Annotated[tuple[Longitude, Latitude], BeforeValidator(_without_altitude)]


def quote(value: Any) -> str:
    """Return a user's value as text for a message: cut short, and with control characters escaped."""
    if type(value) is str and value.isalnum() and len(value) < 50:
        return repr(value)
    return _SHORT_REPR.repr(value)


def explain(error: ValidationError) -> str:
    """Return the first few problems in plain words, each with its field's name."""
    problems = error.errors(include_url=False)[:3]
    return "; ".join(_explain_problem(problem) for problem in problems)


def _explain_problem(problem: Mapping[str, Any]) -> str:
    # An unknown field's name is the user's own text, so it is cut short and escaped.
    path = [str(part)[:60].encode("unicode_escape").decode() for part in problem["loc"]]
    field = ".".join(path)
    if problem["type"] == "extra_forbidden":
        return f"unknown field {field}"
    if problem["type"] == "missing":
        return f"{field} is missing"
    if problem["type"] == "value_error":
        reason = str(problem["ctx"]["error"])
        return f"{field}: {reason}" if field else reason
    if problem["type"] == "too_long" and problem["ctx"]["field_type"] == "List":
        return f"{field or 'it'} has more than {problem['ctx']['max_length']:,} items, which is the limit"
    given = quote(problem["input"])
    if problem["type"] == "model_type":
        return f"{field or 'it'} is {given}; expected a JSON object"
    expected = problem["msg"].replace("Input", "it", 1)
    return f"{field} is {given}; {expected}"


def load_json(data: bytes | str) -> Any:
    """Parse JSON, or raise ValueError.

    NaN, which Python's own `json` writes, is let through: validation then names its field, and spares the rest.
    """
    try:
        return orjson.loads(data)
    except orjson.JSONDecodeError:
        try:
            return json.loads(data)
        except RecursionError:
            raise ValueError("nested too deeply") from None
