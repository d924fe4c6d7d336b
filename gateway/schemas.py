"""OpenAPI for bodies that we read and write ourselves, so that they are the same as through the queue."""

from importlib.resources import files
from typing import Any, Literal, NotRequired

import orjson
from pydantic import ConfigDict, TypeAdapter, with_config
from typing_extensions import TypedDict

from jamroute.messages.answers import Answer, Stamped, TripStatus

COMPONENTS: dict[str, Any] = {}
_EXAMPLES = orjson.loads((files(__package__) / "examples.json").read_bytes())  # by the name of their type
_STATUS = {"status": {"type": "string", "const": "ok"}}


class Done(TypedDict):
    status: Literal["ok"]


class Cause(TypedDict):
    code: str
    message: str


class Failure(TypedDict):
    status: Literal["error"]
    error: Cause


class Refused(TypedDict):
    report: str
    reason: str


class Sent(Done):
    applied: int
    rejected: list[Refused]
    confirmed: bool


@with_config(ConfigDict(extra="allow"))
class ListedReport(TypedDict):
    """A report's own fields, and these. The street and the point are of a part of what it covers."""

    source: str
    starts_at: NotRequired[str | None]
    ends_at: str | None
    observed_at: str
    scheduled: bool
    note: NotRequired[str | None]
    street: str
    lat: float | None
    lon: float | None


class ReportList(Done):
    reports: list[ListedReport]
    total: int
    next_offset: int | None


class Started(TypedDict):
    trip: str
    answer: Answer


class TripList(Done):
    trips: list[TripStatus]


@with_config(ConfigDict(extra="allow"))
class OsrmReply(TypedDict):
    """As OSRM's own documentation describes it. A failure has a `code` other than Ok, and a `message`."""

    code: str
    message: NotRequired[str]


def documented(answer: Any, body: Any = None, example: Any = None) -> dict[str, Any]:
    """Arguments for a route's decorator."""
    failure = {"description": "Why it failed", **_content(OsrmReply if answer is OsrmReply else Failure)}
    responses = {200: {"description": "The answer", **_content(answer)}, "4XX": failure, "5XX": failure}
    extra = {"requestBody": {"required": True, **_content(body, example)}} if body else {}
    return {"responses": responses, "openapi_extra": extra}


def _content(kind: Any, example: Any = None) -> dict[str, Any]:
    listed = TypeAdapter(list[kind]).json_schema(ref_template="#/components/schemas/{model}")
    COMPONENTS.update(listed["$defs"] | COMPONENTS)
    if isinstance(kind, type) and issubclass(kind, Stamped | TripStatus):
        COMPONENTS[kind.__name__]["properties"] |= _STATUS
    return {
        "content": {"application/json": {"schema": listed["items"], "example": example or _EXAMPLES[kind.__name__]}}
    }


EVENTS: dict[int | str, Any] = documented(Done)["responses"] | {
    200: {
        "description": "Events of the types reroute, eta, stop, no_route and ended",
        "content": {
            "text/event-stream": {"schema": {"type": "string"}, "example": 'id: 1\nevent: stop\ndata: {"index":0}\n\n'}
        },
    }
}
