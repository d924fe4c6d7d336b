"""Field types that requests and reports share, and plain words for what is wrong with them."""

import json
import reprlib
from datetime import UTC, datetime, tzinfo
from numbers import Integral
from typing import Annotated, Any

import orjson
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, WithJsonSchema

MAX_ID_CHARS = 256
_MILLISECONDS = 10**11  # as seconds, that is the year 5138; as milliseconds, 1973

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60
_SHORT.maxlevel = 2


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


def id_text(value: Any) -> Any:
    """A number means its decimal text. Anything else is left as it is."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        return str(int(value))
    return repr(value) if isinstance(value, float) else value


def epoch_seconds(moment: Any) -> Any:
    """ISO 8601 text or a datetime as epoch seconds; one without a zone is UTC. Milliseconds are understood.

    Anything else is left as it is.
    """
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment.upper())
        except ValueError:
            raise ValueError(f"{quote(moment)} is not a time such as 2026-05-01T09:30:00Z") from None
    if isinstance(moment, datetime):
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return moment / 1000 if type(moment) in (int, float) and _MILLISECONDS < moment < 1000 * _MILLISECONDS else moment


def _with_zone(moment: Any) -> Any:
    seconds = epoch_seconds(moment)
    given = datetime.fromisoformat(moment.upper()) if isinstance(moment, str) else moment
    if isinstance(given, datetime) and given.tzinfo is None:
        raise ValueError(f"{quote(str(moment))} has no time zone. End it with Z, or with an offset such as +01:00")
    return seconds


def iso_time(seconds: float, zone: tzinfo) -> str:
    moment = datetime.fromtimestamp(round(seconds, 3), zone)
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")


def _known_heading(heading: Any) -> Any:
    """Phones send -1 or NaN for none."""
    return None if heading == -1 or heading != heading else heading


def _without_altitude(position: Any) -> Any:
    return position[:2] if isinstance(position, list | tuple) and len(position) == 3 else position


Id = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_ID_CHARS), BeforeValidator(id_text)]
Number = Annotated[float, Field(strict=True)]
Flag = Annotated[bool, Field(strict=True)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]
Heading = Annotated[Annotated[Number, Field(ge=-360, le=360)] | None, BeforeValidator(_known_heading)]
_TIME_OR_NUMBER = WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number"}]})
Moment = Annotated[Number, BeforeValidator(epoch_seconds), _TIME_OR_NUMBER]
ZonedMoment = Annotated[
    Annotated[Number, Field(ge=0, le=_MILLISECONDS)],
    BeforeValidator(_with_zone),
    _TIME_OR_NUMBER,
]
LonLat = Annotated[tuple[Longitude, Latitude], BeforeValidator(_without_altitude)]


def quote(value: Any) -> str:
    """A user's value, cut short and with control characters escaped, to show in a message."""
    return repr(value) if type(value) is str and value.isalnum() and len(value) < 50 else _SHORT.repr(value)


def explain(error: ValidationError) -> str:
    """The first few problems, each with its field's name."""
    problems = []
    for problem in error.errors(include_url=False)[:3]:
        field = ".".join(str(part)[:60].encode("unicode_escape").decode() for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            problems.append(f"unknown field {field}")
        elif problem["type"] == "missing":
            problems.append(f"{field} is missing")
        elif problem["type"] == "value_error":
            reason = str(problem["ctx"]["error"])
            problems.append(f"{field}: {reason}" if field else reason)
        elif problem["type"] == "model_type":
            problems.append(f"{field or 'it'} is {quote(problem['input'])}; expected a JSON object")
        else:
            problems.append(f"{field} is {quote(problem['input'])}; {problem['msg'].replace('Input', 'it', 1)}")
    return "; ".join(problems)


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
