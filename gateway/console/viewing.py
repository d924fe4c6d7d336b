"""What the console reads: the map, the traffic, the trips, the workers' figures, and saved results."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from jamroute.bus import saved, trips
from jamroute.bus.status import fetch_status
from jamroute.messages.fields import Message
from jamroute.messages.requests import parse

from ..access import needs
from ..backend import backend_of
from ..replies import json_body, reply

MAX_TRIPS_SHOWN = 300
MAX_SAVED_BYTES = 4 << 20

router = APIRouter(prefix="/console", dependencies=[needs("route")])
admin_router = APIRouter(prefix="/console", dependencies=[needs("admin")])

Index = Annotated[int, Path(ge=0, lt=1 << 22)]


class _Saved(Message):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    request: dict[str, Any]
    answer: dict[str, Any]


@router.get("/map")
async def map_summary(request: Request) -> Response:
    status = await backend_of(request).run(fetch_status())
    return reply({"map": status.map, "background": request.app.state.background._asdict()})


@router.get("/tiles/{version}/{zoom}/{column}/{row}.png")
def tile(
    request: Request, version: str, zoom: Annotated[int, Path(ge=0, le=22)], column: Index, row: Index
) -> Response:
    png = request.app.state.atlas.tile(version, zoom, column % (1 << zoom), row % (1 << zoom))
    return Response(png, media_type="image/png", headers={"Cache-Control": "private, max-age=86400, immutable"})


@router.get("/roads")
def roads(request: Request, version: str, west: float, south: float, east: float, north: float) -> Response:
    return reply(request.app.state.atlas.router(version).roads_in((west, south, east, north)))


@router.get("/road")
def road(
    request: Request,
    lat: Annotated[float, Query(ge=-90, le=90)],
    lon: Annotated[float, Query(ge=-180, le=180)],
    radius_m: Annotated[float, Query(gt=0, le=1_000)],
) -> Response:
    return reply(request.app.state.atlas.router().road_near(lat, lon, radius_m))


@router.get("/traffic")
async def traffic(request: Request, west: float, south: float, east: float, north: float) -> Response:
    return reply(await backend_of(request).call("view_traffic", {"bounds": (west, south, east, north)}))


@admin_router.get("/status")
async def status(request: Request) -> Response:
    return reply(await backend_of(request).run(fetch_status()))


@admin_router.get("/trips")
async def active_trips(request: Request) -> Response:
    return reply(await backend_of(request).run(trips.overview(MAX_TRIPS_SHOWN)))


@admin_router.get("/saved")
async def list_saved(request: Request) -> Response:
    return reply(await backend_of(request).run(saved.list_saved()))


@admin_router.post("/saved")
async def save(request: Request) -> Response:
    result = parse(_Saved, await json_body(request, MAX_SAVED_BYTES))
    return reply(await backend_of(request).run(saved.save(result.name, result.request, result.answer)))


@admin_router.get("/saved/{saved_id}")
async def reopen(request: Request, saved_id: str) -> Response:
    return reply(await backend_of(request).run(saved.fetch_saved(saved_id)))


@admin_router.delete("/saved/{saved_id}")
async def delete(request: Request, saved_id: str) -> Response:
    await backend_of(request).run(saved.delete_saved(saved_id))
    return reply({"status": "ok"})
