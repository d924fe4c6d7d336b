"""The OpenAPI descriptions of the gateway's bodies.

The gateway reads and writes bodies itself, so that they are the same as through the queue, and FastAPI cannot describe
them. The types here serve only as documentation: users see their names and docstrings at /docs.
"""

from importlib.resources import files
from typing import Any, Literal, NotRequired

import orjson
from pydantic import ConfigDict, TypeAdapter, with_config
from typing_extensions import TypedDict

from jamroute.bus.feed_health import FeedHealth
from jamroute.messages.answers import Answer, Stamped, TripStatus
from jamroute.messages.saved_fixes import RefusedFix

COMPONENTS: dict[str, Any] = {}  # the schemas that `documented` has referred to, by name
_EXAMPLES = orjson.loads((files(__package__) / "examples.json").read_bytes())  # by the name of their type
_OK_STATUS = {"status": {"type": "string", "const": "ok"}}


class Done(TypedDict):
    """A reply that says that the request succeeded."""

    status: Literal["ok"]


class Cause(TypedDict):
    """Why a request failed: a code for programs, and a message for people."""

    code: str
    message: str


class Failure(TypedDict):
    """The reply to a request that failed."""

    status: Literal["error"]
    error: Cause


class Refused(TypedDict):
    """An excerpt of a report that was rejected, with the reason."""

    report: str
    reason: str


class Sent(Done):
    """What became of the reports that were sent. It is `confirmed` if a worker has said so."""

    applied: int
    rejected: list[Refused]
    confirmed: bool


@with_config(ConfigDict(extra="allow"))
class ListedReport(TypedDict):
    """A listed report: its own fields, and these. The street and the point are of a part of what it covers."""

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
    """One page of the reports in force or scheduled."""

    reports: list[ListedReport]
    total: int
    next_offset: int | None


class FeedList(Done):
    """The feeds that are polled, or were in the last week."""

    feeds: list[FeedHealth]


class TripTokens(TypedDict):
    """Tokens for one trip, which end with it: for its courier's phone, and for a tracking link."""

    courier: str
    watch: str


class Started(TypedDict):
    """A new trip's id and tokens, and the answer whose first route it follows."""

    trip: str
    tokens: TripTokens
    answer: Answer


class Moved(Done):
    """The reply to positions. Those of a list that are malformed are `rejected`, and the others count."""

    rejected: NotRequired[list[RefusedFix]]


class TripList(Done):
    """The trips that are under way."""

    trips: list[TripStatus]


@with_config(ConfigDict(extra="allow"))
class OsrmReply(TypedDict):
    """A reply as OSRM's own documentation describes it. A failure has a `code` other than Ok, and a `message`."""

    code: str
    message: NotRequired[str]


def documented(answer_type: Any, body_type: Any = None, body_example: Any = None) -> dict[str, Any]:
    """Return the arguments for an HTTP route's decorator that describe its answer, its failures and its body."""
    failure_type = OsrmReply if answer_type is OsrmReply else Failure
    failure = {"description": "Why it failed", "content": _json_content(failure_type)}
    success = {"description": "The answer", "content": _json_content(answer_type)}
    extra = {}
    if body_type:
        extra["requestBody"] = {"required": True, "content": _json_content(body_type, body_example)}
    return {"responses": {200: success, "4XX": failure, "5XX": failure}, "openapi_extra": extra}


def _json_content(value_type: Any, example: Any = None) -> dict[str, Any]:
    """Return OpenAPI's `content` for a type, and add the schemas that it refers to to `COMPONENTS`."""
    # In the schema of a list, the type itself is a named definition too.
    list_schema = TypeAdapter(list[value_type]).json_schema(ref_template="#/components/schemas/{model}")
    for name, schema in list_schema["$defs"].items():
        COMPONENTS.setdefault(name, schema)
    if isinstance(value_type, type) and issubclass(value_type, Stamped | TripStatus):
        COMPONENTS[value_type.__name__]["properties"] |= _OK_STATUS
    example = example or _EXAMPLES[value_type.__name__]
    return {"application/json": {"schema": list_schema["items"], "example": example}}


EVENT_STREAM_RESPONSES: dict[int | str, Any] = documented(Done)["responses"] | {
    200: {
        "description": "Events of the types reroute, eta, stop, marked, no_route and ended",
        "content": {
            "text/event-stream": {"schema": {"type": "string"}, "example": 'id: 1\nevent: stop\ndata: {"index":0}\n\n'}
        },
    }
}
