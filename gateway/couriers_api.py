"""The routes for couriers: trackers send their positions, and dispatchers list them."""

from typing import Any

import orjson
from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool

from jamroute.bus import couriers
from jamroute.messages.couriers import Courier, CourierSearch
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote
from jamroute.messages.requests import parse
from jamroute.messages.trackers import TrackerMessage, is_owntracks_ping, read_message

from .access import needs
from .answerer import answer, answerer_of
from .replies import body_chunks, reply
from .schemas import Done, documented

MAX_TRACK_BYTES = 8 << 20
_QUICKLY_READ_BYTES = 1 << 16  # a larger body is read in a thread, so that other requests go on
_MAX_REASONS_LISTED = 100

tracking = APIRouter(prefix="/v1", dependencies=[needs("track")], tags=["couriers"])
dispatching = APIRouter(prefix="/v1", dependencies=[needs("dispatch")], tags=["couriers"])


class Tracked(Done):
    """How many of a tracker's positions were taken, and why any others were not."""

    accepted: int
    ignored: list[str]


class CourierList(Done):
    """The couriers who were heard in the last 15 minutes."""

    couriers: list[Courier]


@tracking.get("/track", name="track_by_url", **documented(Tracked))
@tracking.post("/track", **documented(Tracked))
async def track(request: Request) -> Response:
    """Take a tracker's position, with or without a trip.

    It comes in the OsmAnd protocol (`?id=…&lat=…&lon=…&timestamp=…`, or the same as a form), as Traccar Client's JSON,
    or as OwnTracks' JSON, to which the reply is `[]`.
    """
    message = await _message_of(request)
    if message.tracker:
        await answerer_of(request).run(couriers.track(message.tracker, message.fixes, request.scope["caller"]))
    if message.expects_commands:
        return reply([])
    return reply({"status": "ok", "accepted": len(message.fixes), "ignored": message.ignored[:_MAX_REASONS_LISTED]})


@dispatching.get("/couriers", **documented(CourierList))
async def list_couriers(request: Request, near: str | None = None, vehicle: str | None = None) -> Response:
    """List the couriers who were heard in the last 15 minutes.

    With `near=LAT,LON`, each has `duration_s`, the drive to there by `vehicle`, and the nearest comes first. It is null
    for a courier who is off the map or has no route.
    """
    search = parse(CourierSearch, {"near": None if near is None else _place(near), "vehicle": vehicle})
    heard = await answerer_of(request).run(couriers.list_heard())
    listed = [each.courier for each in heard]
    if search.near and heard:
        matrix_json = await answer(request, "matrix", couriers.matrix_fields(heard, search))
        listed = couriers.nearest_first(heard, orjson.loads(matrix_json))
    return reply({"status": "ok", "couriers": [each.to_dict(with_duration=near is not None) for each in listed]})


async def _message_of(request: Request) -> TrackerMessage:
    body = b"".join([chunk async for chunk in body_chunks(request, MAX_TRACK_BYTES)])
    query = request.query_params
    # Starlette reads headers as Latin-1, and the apps write their users' names in UTF-8.
    headers = {name.decode("latin-1"): value.decode(errors="replace") for name, value in request.headers.raw}
    if is_owntracks_ping(request.method, headers, query, body):
        return TrackerMessage(expects_commands=True)
    if len(body) > _QUICKLY_READ_BYTES:
        return await run_in_threadpool(read_message, query, headers, body)
    return read_message(query, headers, body)


def _place(text: str) -> dict[str, Any]:
    try:
        lat, lon = map(float, text.split(","))
    except ValueError:
        raise RouteError("bad_request", f"near is {quote(text)}; expected LAT,LON such as 41.15,-8.61.") from None
    return {"lat": lat, "lon": lon}
