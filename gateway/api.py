"""The JSON API under /v1. Users read the handlers' docstrings at /docs, and their names in the OpenAPI document."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from jamroute.bus import trips
from jamroute.bus.feed_health import list_feeds
from jamroute.bus.log import excerpt
from jamroute.bus.sending import push_reports
from jamroute.messages.answers import Answer, Places, TripStatus
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import Fix
from jamroute.messages.kinds import HERE, KINDS, THERE, Kind
from jamroute.messages.reports import Report, as_batch
from jamroute.messages.requests import TripChange, TripRequest, parse

from . import schemas
from .access import needs
from .answerer import TIMEOUT_S, answer, answerer_of, timeout_s_of
from .replies import json_body, reply
from .schemas import documented

MAX_TRAFFIC_BYTES = 8 << 20
_MAX_REJECTIONS_LISTED = 100
_VERDICT_WAIT_S = 2.0  # for a worker to say what became of reports

# One router for each role that a token may need.
routing = APIRouter(prefix="/v1", dependencies=[needs("route")], tags=["routes and trips"])
reporting = APIRouter(prefix="/v1", dependencies=[needs("report")], tags=["traffic"])
dispatching = APIRouter(prefix="/v1", dependencies=[needs("dispatch")], tags=["routes and trips"])

# The POST handler for each kind of request, by its path. `app.py` calls these without going through FastAPI.
KIND_HANDLERS: dict[str, Callable[[Request], Awaitable[Response]]] = {}

Count = Annotated[int, Query(ge=0, lt=1 << 40)]


def _add_handler(kind: Kind) -> None:
    """Serve a kind of request under its name, and under its second path if it has one. /docs lists only one."""

    async def ask(request: Request) -> Response:
        fields = await json_body(request)
        return reply(await answer(request, kind.name, fields))

    paths = [kind.also_path, kind.name] if kind.also_path else [kind.name]
    for path in paths:
        openapi = documented(kind.answer, kind.request, kind.example)
        is_listed = path == paths[0]
        routing.post(f"/{path}", name=path, description=kind.summary, include_in_schema=is_listed, **openapi)(ask)
        KIND_HANDLERS[f"/v1/{path}"] = ask


for _kind in KINDS.values():
    if _kind.summary:
        _add_handler(_kind)


@routing.get("/search", **documented(Places))
async def find(request: Request, q: str, limit: int = 10) -> Response:
    """Find streets, addresses and named places, whatever the case and the accents, and with one wrong letter a word."""
    router = await answerer_of(request).replica.router_for_map()
    places = await run_in_threadpool(router.search, q, limit=limit)
    return reply(places.to_dict())


@reporting.post("/traffic", **documented(schemas.Sent, Report | list[Report], [{"at": HERE, "speed_kmh": 8}]))
async def send_reports(request: Request) -> Response:
    """Send one report or a list. Those that are malformed, fit nothing or are superseded are listed in `rejected`."""
    answerer = answerer_of(request)
    body = await json_body(request, MAX_TRAFFIC_BYTES)
    reports = list(as_batch(body))
    outcome = await answerer.run(push_reports(reports, wait_s=_VERDICT_WAIT_S))
    if not outcome.confirmed:
        outcome = await answerer.replica.check(reports, outcome)
    rejected = [
        {"report": excerpt(report), "reason": reason} for report, reason in outcome.rejected[:_MAX_REJECTIONS_LISTED]
    ]
    result = {"applied": outcome.applied, "rejected": rejected, "confirmed": outcome.confirmed}
    if rejected and not outcome.applied:
        error = RouteError("bad_request", rejected[0]["reason"])
        return reply(error.to_dict() | result, 400)
    return reply({"status": "ok"} | result)


@reporting.get("/traffic", **documented(schemas.ReportList))
async def list_reports(request: Request, source: str | None = None, offset: Count = 0, limit: int = 500) -> Response:
    """List the reports in force or scheduled: closures first, and the latest first.

    Ask again with `next_offset` for more.
    """
    return reply(await answer(request, "list_reports", {"source": source, "offset": offset, "limit": limit}))


@reporting.get("/feeds", **documented(schemas.FeedList))
async def feeds(request: Request) -> Response:
    """List the polled feeds. Each is `ok`, `failing`, `stale` (it answers, with old data) or `stopped` (no poller)."""
    return reply({"status": "ok", "feeds": await answerer_of(request).run(list_feeds())})


@routing.post("/trips", **documented(schemas.Started, TripRequest, {"origin": HERE, "destination": THERE}))
async def start_trip(request: Request) -> Response:
    """Answer a request, and go on watching its first route."""
    answerer = answerer_of(request)
    trip_request = parse(TripRequest, await json_body(request))
    caller = request.scope["caller"]
    async with answerer.limit_heavy(trip_request, caller):
        started = await answerer.run(answerer.calls.start_trip(trip_request, timeout_s_of(trip_request), caller))
    return reply({"trip": started.id, "answer": started.answer.to_dict()})


@dispatching.get("/trips", **documented(schemas.TripList))
async def list_trips(request: Request, offset: Count = 0, limit: Count = trips.MAX_TRIPS) -> Response:
    """List the trips that are under way, without their answers. Their figures are at most a second or two behind."""
    statuses = await answerer_of(request).run(trips.list_trips(offset, limit))
    return reply({"status": "ok", "trips": [status.to_dict() for status in statuses]})


@routing.get("/trips/{trip_id}", **documented(TripStatus))
async def trip(request: Request, trip_id: str) -> Response:
    """Return where a trip is, what remains of it, and the answer that it follows."""
    answerer = answerer_of(request)
    status = await answerer.run(answerer.calls.trip(trip_id, TIMEOUT_S))
    return reply({"status": "ok"} | status.to_dict())


@routing.patch("/trips/{trip_id}", **documented(Answer, TripChange, {"destination": THERE}))
async def change_trip(request: Request, trip_id: str) -> Response:
    """Replace a trip's `destination` or its `via`, and answer the new route from where the courier is."""
    answerer = answerer_of(request)
    change = await json_body(request)
    new_answer = await answerer.run(answerer.calls.change_trip(trip_id, change, TIMEOUT_S))
    return reply(new_answer.to_dict())


@routing.post("/trips/{trip_id}/position", **documented(schemas.Done, Fix, HERE | {"heading": 90, "accuracy_m": 8}))
async def send_position(request: Request, trip_id: str) -> Response:
    """Say where a trip's courier is."""
    fix = await json_body(request)
    await answerer_of(request).run(trips.move(trip_id, fix))
    return reply({"status": "ok"})


@routing.delete("/trips/{trip_id}", **documented(schemas.Done))
async def end_trip(request: Request, trip_id: str) -> Response:
    """End a trip."""
    await answerer_of(request).run(trips.end(trip_id))
    return reply({"status": "ok"})


@routing.get("/trips/{trip_id}/events", response_class=StreamingResponse, responses=schemas.EVENT_STREAM_RESPONSES)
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
    return StreamingResponse(stream, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
