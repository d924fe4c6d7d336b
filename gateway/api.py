"""The JSON API under /v1."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from jamroute.bus import trips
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
from .backend import TIMEOUT_S, answer, backend_of, timeout_of
from .replies import json_body, reply
from .schemas import documented

MAX_TRAFFIC_BYTES = 8 << 20
_REJECTIONS_LISTED = 100
_VERDICT_S = 2.0

routing = APIRouter(prefix="/v1", dependencies=[needs("route")], tags=["routes and trips"])
reporting = APIRouter(prefix="/v1", dependencies=[needs("report")], tags=["traffic"])
dispatching = APIRouter(prefix="/v1", dependencies=[needs("dispatch")], tags=["routes and trips"])
ASKING: dict[str, Callable[[Request], Awaitable[Response]]] = {}  # by path
Offset = Annotated[int, Query(ge=0, lt=1 << 40)]


def _serve(kind: Kind) -> None:
    async def ask(request: Request) -> Response:
        return reply(await answer(request, kind.name, await json_body(request)))

    for path in filter(None, (kind.also_path, kind.name)):
        about = documented(kind.answer, kind.request, kind.example)
        listed = path == (kind.also_path or kind.name)
        routing.post(f"/{path}", name=path, description=kind.summary, include_in_schema=listed, **about)(ask)
        ASKING[f"/v1/{path}"] = ask


for _kind in KINDS.values():
    if _kind.summary:
        _serve(_kind)


@routing.get("/search", **documented(Places))
async def find(request: Request, q: str, limit: int = 10) -> Response:
    """Streets, addresses and named places, whatever the case and the accents, and with one wrong letter a word."""
    router = await backend_of(request).local.router()
    return reply((await run_in_threadpool(router.search, q, limit=limit)).to_dict())


@reporting.post("/traffic", **documented(schemas.Sent, Report | list[Report], [{"at": HERE, "speed_kmh": 8}]))
async def send_reports(request: Request) -> Response:
    """One report or a list. Those that are malformed, fit nothing or are superseded are listed in `rejected`."""
    reports = list(as_batch(await json_body(request, MAX_TRAFFIC_BYTES)))
    outcome = await backend_of(request).run(push_reports(reports, wait_s=_VERDICT_S))
    if not outcome.confirmed:
        outcome = await backend_of(request).local.check(reports, outcome)
    rejected = [
        {"report": excerpt(report), "reason": reason} for report, reason in outcome.rejected[:_REJECTIONS_LISTED]
    ]
    result = {"applied": outcome.applied, "rejected": rejected, "confirmed": outcome.confirmed}
    if rejected and not outcome.applied:
        return reply(RouteError("bad_request", rejected[0]["reason"]).to_dict() | result, 400)
    return reply({"status": "ok"} | result)


@reporting.get("/traffic", **documented(schemas.ReportList))
async def list_reports(request: Request, source: str | None = None, offset: Offset = 0, limit: int = 500) -> Response:
    """Those in force or scheduled: closures first, and the latest first. Ask again with `next_offset` for more."""
    return reply(await answer(request, "list_reports", {"source": source, "offset": offset, "limit": limit}))


@routing.post("/trips", **documented(schemas.Started, TripRequest, {"origin": HERE, "destination": THERE}))
async def start_trip(request: Request) -> Response:
    """Answer a request, and go on watching its first route."""
    backend, wanted, caller = backend_of(request), parse(TripRequest, await json_body(request)), request.scope["caller"]
    async with backend.turn(wanted, caller):
        trip = await backend.run(backend.calls.start_trip(wanted, timeout_of(wanted), caller))
    return reply({"trip": trip.id, "answer": trip.answer.to_dict()})


@dispatching.get("/trips", **documented(schemas.TripList))
async def list_trips(request: Request, offset: Offset = 0, limit: Offset = trips.MAX_TRIPS) -> Response:
    """All that are under way, without their answers. Their figures are at most a second or two behind."""
    listed = await backend_of(request).run(trips.list_trips(offset, limit))
    return reply({"status": "ok", "trips": [status.to_dict() for status in listed]})


@routing.get("/trips/{trip_id}", **documented(TripStatus))
async def trip(request: Request, trip_id: str) -> Response:
    """Where it is, what remains of it, and the answer that it follows."""
    backend = backend_of(request)
    return reply({"status": "ok"} | (await backend.run(backend.calls.trip(trip_id, TIMEOUT_S))).to_dict())


@routing.patch("/trips/{trip_id}", **documented(Answer, TripChange, {"destination": THERE}))
async def change_trip(request: Request, trip_id: str) -> Response:
    """Replace its `destination` or its `via`, and answer the new route from where the courier is."""
    backend = backend_of(request)
    changed = await backend.run(backend.calls.change_trip(trip_id, await json_body(request), TIMEOUT_S))
    return reply(changed.to_dict())


@routing.post("/trips/{trip_id}/position", **documented(schemas.Done, Fix, HERE | {"heading": 90, "accuracy_m": 8}))
async def send_position(request: Request, trip_id: str) -> Response:
    await backend_of(request).run(trips.move(trip_id, await json_body(request)))
    return reply({"status": "ok"})


@routing.delete("/trips/{trip_id}", **documented(schemas.Done))
async def end_trip(request: Request, trip_id: str) -> Response:
    await backend_of(request).run(trips.end(trip_id))
    return reply({"status": "ok"})


@routing.get("/trips/{trip_id}/events", response_class=StreamingResponse, responses=schemas.EVENTS)
async def trip_events(request: Request, trip_id: str) -> Response:
    """Server-sent events, from the beginning or after `Last-Event-ID`. 204 once all of an ended trip's are read."""
    last = request.headers.get("last-event-id") or "0"
    if not (last.isascii() and last.isdecimal() and len(last) < 16):
        raise RouteError("bad_request", "Last-Event-ID must be the id of an event: a whole number.")
    stream = await request.app.state.streams.open(trip_id, int(last))
    if stream is None:
        return Response(status_code=204)
    return StreamingResponse(stream, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
