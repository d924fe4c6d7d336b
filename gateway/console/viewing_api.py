"""The console's HTTP routes for viewing: the map, the traffic, the trips, the workers' figures, and saved results."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import Field

from jamroute.bus import saved_results, trips
from jamroute.bus.status import fetch_status
from jamroute.messages.fields import Message
from jamroute.messages.requests import parse
from jamroute.program.solving import histograms

from ..access import Role, needs
from ..answerer import answer, answerer_of
from ..metrics import registry
from ..replies import json_body, reply
from .tiles import tile_png

if TYPE_CHECKING:
    from jamroute.router import Router

MAX_TRIPS_SHOWN = 300
MAX_SAVED_BYTES = 4 << 20

router = APIRouter(prefix="/console", dependencies=[needs("route")])
any_role_router = APIRouter(prefix="/console")  # its one route checks the token itself
dispatch_router = APIRouter(prefix="/console", dependencies=[needs("dispatch")])

TileIndex = Annotated[int, Path(ge=0, lt=1 << 22)]


async def _bounds(west: float, south: float, east: float, north: float) -> tuple[float, float, float, float]:
    return west, south, east, north


Bounds = Annotated[tuple[float, float, float, float], Depends(_bounds)]


class _SavedResult(Message):
    """A request and its answer, which a dispatcher saves under a name."""

    name: Annotated[str, Field(min_length=1, max_length=200)]
    request: dict[str, Any]
    answer: dict[str, Any]


@any_role_router.get("/me")
async def roles(granted: Annotated[set[Role], needs(None)]) -> Response:
    return reply({"roles": sorted(granted)})


@router.get("/map")
async def map_summary(request: Request) -> Response:
    status = await answerer_of(request).run(fetch_status())
    return reply({"map": status.map, "background": request.app.state.background._asdict()})


@router.get("/tiles/{version}/{zoom}/{column}/{row}.png")
async def tile(
    request: Request, version: str, zoom: Annotated[int, Path(ge=0, le=22)], column: TileIndex, row: TileIndex
) -> Response:
    tiles_across = 1 << zoom
    png = await _read_map(
        request, version, lambda map_: tile_png(map_, zoom, column % tiles_across, row % tiles_across)
    )
    return Response(png, media_type="image/png", headers={"Cache-Control": "private, max-age=86400, immutable"})


@router.get("/roads")
async def roads(request: Request, version: str, bounds: Bounds) -> Response:
    return reply(await _read_map(request, version, lambda map_: map_.roads_in(bounds)))


@router.get("/names")
async def names(request: Request, bounds: Bounds) -> Response:
    return reply(await _read_map(request, None, lambda map_: map_.names_in(bounds)))


@router.get("/road")
async def road(
    request: Request,
    lat: Annotated[float, Query(ge=-90, le=90)],
    lon: Annotated[float, Query(ge=-180, le=180)],
    radius_m: Annotated[float, Query(gt=0, le=1_000)],
    street: bool = False,
) -> Response:
    return reply(await _read_map(request, None, lambda map_: map_.road_near(lat, lon, radius_m, whole_street=street)))


@router.get("/traffic")
async def traffic(request: Request, bounds: Bounds, depart_at: float | None = None) -> Response:
    return reply(await answer(request, "view_traffic", {"bounds": bounds, "depart_at": depart_at}))


async def _read_map(request: Request, version: str | None, read: Callable[["Router"], Any]) -> Any:
    """Call `read` on the published map in a thread, and return its result. It must not depend on the traffic."""
    map_ = await answerer_of(request).replica.router_for_map(version)
    return await run_in_threadpool(read, map_)


@dispatch_router.get("/status")
async def status(request: Request) -> Response:
    own_histograms = await run_in_threadpool(histograms, registry())
    service_status = await answerer_of(request).run(fetch_status())
    return reply(vars(service_status) | {"gateway": {"histograms": own_histograms}})


@dispatch_router.get("/trips")
async def active_trips(request: Request, label: str = "") -> Response:
    return reply(await answerer_of(request).run(trips.overview(MAX_TRIPS_SHOWN, label)))


@dispatch_router.get("/saved")
async def list_saved(request: Request) -> Response:
    return reply(await answerer_of(request).run(saved_results.list_saved()))


@dispatch_router.post("/saved")
async def save(request: Request) -> Response:
    result = parse(_SavedResult, await json_body(request, MAX_SAVED_BYTES))
    return reply(await answerer_of(request).run(saved_results.save(result.name, result.request, result.answer)))


@dispatch_router.get("/saved/{saved_id}")
async def reopen(request: Request, saved_id: str) -> Response:
    return reply(await answerer_of(request).run(saved_results.fetch_saved(saved_id)))


@dispatch_router.delete("/saved/{saved_id}")
async def delete(request: Request, saved_id: str) -> Response:
    await answerer_of(request).run(saved_results.delete_saved(saved_id))
    return reply({"status": "ok"})
