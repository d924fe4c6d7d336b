"""The routes of trips. Users read the handlers' docstrings at /docs, and their names in the OpenAPI document."""

from collections.abc import AsyncIterator
from typing import Annotated, Any

from fastapi import APIRouter, Header, Path, Request, Response
from fastapi.responses import StreamingResponse

from jamroute.bus import trips
from jamroute.messages.answers import Answer, TripStatus
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import Fix
from jamroute.messages.kinds import HERE, THERE
from jamroute.messages.requests import TripRequest, parse
from jamroute.messages.trip_changes import StopMark, TripChange

from . import schemas
from .access import needs
from .answerer import TIMEOUT_S, answerer_of, timeout_s_of
from .api import Count
from .replies import json_body, reply
from .schemas import documented

_MAX_POSITIONS_BYTES = 2 << 20
_EXAMPLE_FIX = HERE | {"heading": 90, "accuracy_m": 8}
_TAGS: list[Any] = ["routes and trips"]
# All that a watch token is shown.
_WATCHED_FIELDS = "id", "remaining_s", "remaining_m", "arrive_at"
_WATCHED_POSITION_FIELDS = "lat", "lon", "heading", "node"

# One router for each set of callers. A trip's own token is admitted only where the path's `trip_id` is its trip.
routing = APIRouter(prefix="/v1", dependencies=[needs("route")], tags=_TAGS)
driving = APIRouter(prefix="/v1", dependencies=[needs("route", or_trip=["courier"])], tags=_TAGS)
watching = APIRouter(prefix="/v1", dependencies=[needs("route", or_trip=["courier", "watch"])], tags=_TAGS)
dispatching = APIRouter(prefix="/v1", dependencies=[needs("dispatch")], tags=_TAGS)
ROUTERS = routing, driving, watching, dispatching

IdempotencyKey = Annotated[
    str | None, Header(alias="Idempotency-Key", description="For a day, a repeat with this key answers the same trip.")
]


@routing.post("/trips", **documented(schemas.Started, TripRequest, {"origin": HERE, "destination": THERE}))
async def start_trip(request: Request, key: IdempotencyKey = None) -> Response:
    """Answer a request, and go on watching its first route. The reply's `tokens` are good for this trip alone."""
    answerer = answerer_of(request)
    trip_request = parse(TripRequest, await json_body(request))
    caller = request.scope["caller"]
    async with answerer.limit_heavy(trip_request, caller):
        started = await answerer.run(answerer.calls.start_trip(trip_request, timeout_s_of(trip_request), caller, key))
    return reply({"trip": started.id, "tokens": started.tokens, "answer": started.answer.to_dict()})


@dispatching.get("/trips", **documented(schemas.TripList))
async def list_trips(request: Request, offset: Count = 0, limit: Count = trips.MAX_TRIPS) -> Response:
    """List the trips that are under way, without their answers. Their figures are at most a second or two behind."""
    statuses = await answerer_of(request).run(trips.list_trips(offset, limit))
    return reply({"status": "ok", "trips": [status.to_dict() for status in statuses]})


@watching.get("/trips/{trip_id}", **documented(TripStatus))
async def trip(request: Request, trip_id: str) -> Response:
    """Return where a trip is, what remains of it, and the answer that it follows.

    A `watch` token gets only `id`, `position`, `remaining_s`, `remaining_m` and `arrive_at`.
    """
    answerer = answerer_of(request)
    if request.scope.get("trip_role") == "watch":
        noted = await answerer.run(trips.statuses([trip_id]))  # which takes no worker's time
        if not noted:
            raise RouteError("unknown_trip", "The trip has just ended.")
        return reply({"status": "ok"} | _for_watchers(noted[0]))
    status = await answerer.run(answerer.calls.trip(trip_id, TIMEOUT_S))
    return reply({"status": "ok"} | status.to_dict())


def _for_watchers(status: TripStatus) -> dict[str, Any]:
    shown = {name: getattr(status, name) for name in _WATCHED_FIELDS}
    shown["position"] = None
    if status.position:
        shown["position"] = {
            name: status.position[name] for name in _WATCHED_POSITION_FIELDS if name in status.position
        }
    return shown


@routing.patch("/trips/{trip_id}", **documented(Answer, TripChange, {"destination": THERE}))
async def change_trip(request: Request, trip_id: str) -> Response:
    """Replace a trip's `destination` or its `via`, and answer the new route from where the courier is."""
    answerer = answerer_of(request)
    change = await json_body(request)
    new_answer = await answerer.run(answerer.calls.change_trip(trip_id, change, TIMEOUT_S))
    return reply(new_answer.to_dict())


@driving.post("/trips/{trip_id}/stops/{index}", **documented(schemas.Done, StopMark, {"status": "done"}))
async def mark_stop(request: Request, trip_id: str, index: Annotated[int, Path(ge=0, lt=1 << 40)]) -> Response:
    """Mark the stop with an index in `via` as done or skipped. The trip goes on without it."""
    answerer = answerer_of(request)
    mark = await json_body(request)
    await answerer.run(answerer.calls.mark_stop(trip_id, index, mark, TIMEOUT_S))
    return reply({"status": "ok"})


@driving.post("/trips/{trip_id}/position", **documented(schemas.Moved, Fix | list[Fix], _EXAMPLE_FIX))
async def send_position(request: Request, trip_id: str) -> Response:
    """Say where a trip's courier is, or with a list, where they have been. Malformed ones of a list are `rejected`."""
    positions = await json_body(request, _MAX_POSITIONS_BYTES)
    refused = await answerer_of(request).run(trips.move(trip_id, positions))
    return reply({"status": "ok", "rejected": refused} if refused else {"status": "ok"})


@routing.delete("/trips/{trip_id}", **documented(schemas.Done))
async def end_trip(request: Request, trip_id: str) -> Response:
    """End a trip."""
    await answerer_of(request).run(trips.end(trip_id))
    return reply({"status": "ok"})


@driving.get("/trips/{trip_id}/events", response_class=StreamingResponse, responses=schemas.EVENT_STREAM_RESPONSES)
async def trip_events(request: Request, trip_id: str) -> Response:
    """Stream a trip's events as server-sent events, from the beginning or after `Last-Event-ID`.

    The status is 204 once all the events of an ended trip are read.
    """
    last_id = request.headers.get("last-event-id") or "0"
    if not (last_id.isascii() and last_id.isdecimal() and len(last_id) < 16):
        raise RouteError("bad_request", "Last-Event-ID must be the id of an event: a whole number.")
    stream = await request.app.state.event_streams.open(trip_id, int(last_id))
    if stream is None:
        return Response(status_code=204)
    return _event_stream(stream)


@dispatching.get("/events", response_class=StreamingResponse, responses=schemas.EVENT_STREAM_RESPONSES)
async def all_events(request: Request, after: str | None = None) -> Response:
    """Stream every trip's events, each with `trip` and `label`: from now on, or after `Last-Event-ID` or `after`.

    `after=0` starts a day back.
    """
    return _event_stream(await request.app.state.event_streams.open_all(request.headers.get("last-event-id") or after))


def _event_stream(stream: AsyncIterator[bytes]) -> Response:
    return StreamingResponse(stream, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
