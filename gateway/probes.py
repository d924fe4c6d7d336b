"""Health, readiness and metrics. They need no token."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from jamroute.bus.maps import NO_MAP
from jamroute.bus.status import fetch_status
from jamroute.messages.errors import RouteError

from .backend import backend_of
from .replies import reply

router = APIRouter(tags=["probes"])


@router.get("/healthz")
async def health() -> Response:
    """The gateway is running."""
    return reply({"status": "ok"})


@router.get("/readyz")
async def readiness(request: Request) -> Response:
    """Redis answers, and a worker is serving a map."""
    status = await backend_of(request).run(fetch_status())
    if status.map is None:
        raise RouteError("no_map", NO_MAP)
    if not any(worker.map_version for worker in status.workers):
        raise RouteError("unavailable", "No worker is serving the map.")
    return reply({"status": "ok"})


@router.get("/metrics")
async def metrics() -> Response:
    """The gateway's own. Each worker serves its metrics itself."""
    return Response(generate_latest(), media_type=CONTENT_TYPE_LATEST)
