"""Health, readiness and metrics. They need no token."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from jamroute.bus.maps import NO_MAP
from jamroute.bus.status import fetch_status
from jamroute.messages.errors import RouteError

from .backend import backend_of
from .metrics import registry
from .replies import reply
from .schemas import Done, documented

LONGEST_WAIT_S = 5.0
router = APIRouter(tags=["probes"])


@router.get("/healthz", **documented(Done))
async def health() -> Response:
    """The gateway is running."""
    return reply({"status": "ok"})


@router.get("/readyz", **documented(Done))
async def readiness(request: Request) -> Response:
    """Redis answers, and the workers are serving a map and keeping up."""
    status = await backend_of(request).run(fetch_status())
    if status.map is None:
        raise RouteError("no_map", NO_MAP)
    if not any(worker.map_version for worker in status.workers):
        raise RouteError("unavailable", "No worker is serving the map.")
    if status.suspended:
        raise RouteError("unavailable", "The workers are suspended. `rq resume` ends that.")
    if (wait_s := max(status.queue_wait_s, min(worker.traffic_lag_s for worker in status.workers))) > LONGEST_WAIT_S:
        raise RouteError("unavailable", f"The workers are {wait_s:.0f} s behind.")
    if status.queued >= backend_of(request).calls.asker.max_depth:
        raise RouteError("unavailable", f"The queue is full, with {status.queued:,} requests.")
    return reply({"status": "ok"})


@router.get("/metrics", response_class=PlainTextResponse)
def metrics() -> Response:
    """The gateway's own. Each worker serves its metrics itself."""
    return Response(generate_latest(registry()), media_type=CONTENT_TYPE_LATEST)
