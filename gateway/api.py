"""The JSON API under /v1."""

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from jamroute.bus import trips
from jamroute.bus.log import excerpt
from jamroute.bus.sending import push_reports
from jamroute.messages import requests
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import Fix
from jamroute.messages.kinds import HERE, KINDS, THERE, Kind
from jamroute.messages.reports import Report, as_batch

from .access import needs
from .backend import backend_of, timeout_of
from .replies import documented, json_body, reply

MAX_TRAFFIC_BYTES = 8 << 20
_REJECTIONS_LISTED = 100
_VERDICT_S = 2.0
_TRIP = {"origin": HERE, "destination": THERE}

routing = APIRouter(prefix="/v1", dependencies=[needs("route")], tags=["routes and trips"])
reporting = APIRouter(prefix="/v1", dependencies=[needs("report")], tags=["traffic"])


def _serve(kind: Kind) -> None:
    async def ask(request: Request) -> Response:
        return reply(await backend_of(request).call(kind.name, await json_body(request)))

    path, body = kind.also_path or kind.name, documented(kind.request, kind.example)
    routing.post(f"/{path}", name=path, description=kind.summary, openapi_extra=body)(ask)
    if kind.also_path:
        routing.post(f"/{kind.name}", include_in_schema=False)(ask)


for _kind in KINDS.values():
    if _kind.summary:
        _serve(_kind)


@reporting.post("/traffic", openapi_extra=documented(Report, [{"at": HERE, "speed_kmh": 8}], or_list=True))
async def traffic(request: Request) -> Response:
    """One report or a list. Those that are malformed, fit nothing or are superseded are listed in `rejected`."""
    reports = list(as_batch(await json_body(request, MAX_TRAFFIC_BYTES)))
    outcome = await backend_of(request).run(push_reports(reports, wait_s=_VERDICT_S))
    if not outcome.confirmed:
        outcome = await run_in_threadpool(request.app.state.atlas.check, reports, outcome)
    rejected = [
        {"report": excerpt(report), "reason": reason} for report, reason in outcome.rejected[:_REJECTIONS_LISTED]
    ]
    result = {"applied": outcome.applied, "rejected": rejected, "confirmed": outcome.confirmed}
    if rejected and not outcome.applied:
        return reply(RouteError("bad_request", rejected[0]["reason"]).to_dict() | result, 400)
    return reply({"status": "ok"} | result)


@routing.post("/trips", openapi_extra=documented(requests.TripRequest, _TRIP))
async def start_trip(request: Request) -> Response:
    """Answer a request, and go on watching its first route."""
    backend, fields = backend_of(request), await json_body(request)
    trip = await backend.run(backend.calls.start_trip(fields, timeout_of(fields)))
    return reply({"trip": trip.id, "answer": trip.answer.to_dict()})


@routing.post("/trips/{trip_id}/position", openapi_extra=documented(Fix, HERE | {"heading": 90, "accuracy_m": 8}))
async def send_position(request: Request, trip_id: str) -> Response:
    await backend_of(request).run(trips.move(trip_id, await json_body(request)))
    return reply({"status": "ok"})


@routing.delete("/trips/{trip_id}")
async def end_trip(request: Request, trip_id: str) -> Response:
    await backend_of(request).run(trips.end(trip_id))
    return reply({"status": "ok"})


@routing.get("/trips/{trip_id}/events", responses={200: {"content": {"text/event-stream": {}}}})
async def trip_events(request: Request, trip_id: str) -> Response:
    """Server-sent events, from the beginning or after `Last-Event-ID`. 204 once all of an ended trip's are read."""
    last = request.headers.get("last-event-id") or "0"
    if not (last.isascii() and last.isdecimal() and len(last) < 16):
        raise RouteError("bad_request", "Last-Event-ID must be the id of an event: a whole number.")
    stream = await request.app.state.streams.open(trip_id, int(last))
    if stream is None:
        return Response(status_code=204)
    return StreamingResponse(stream, media_type="text/event-stream", headers={"X-Accel-Buffering": "no"})
