"""The HTTP routes for health, readiness and metrics. They need no token."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from jamroute.bus.maps import NO_MAP
from jamroute.bus.status import fetch_status
from jamroute.messages.errors import RouteError

from .answerer import answerer_of
from .metrics import registry
from .replies import reply
from .schemas import Done, documented

LONGEST_WAIT_S = 5.0  # workers that are further behind the queue or the traffic log are not keeping up
router = APIRouter(tags=["probes"])


@router.get("/healthz", **documented(Done))
async def health() -> Response:
    """Succeed while the gateway is running."""
    return reply({"status": "ok"})


@router.get("/readyz", **documented(Done))
async def readiness(request: Request) -> Response:
    """Succeed if Redis answers, and the workers are serving a map and keeping up."""
    answerer = answerer_of(request)
    status = await answerer.run(fetch_status())
    if status.map is None:
        raise RouteError("no_map", NO_MAP)
    if not any(worker.map_version for worker in status.workers):
        raise RouteError("unavailable", "No worker is serving the map.")
    if status.suspended:
        raise RouteError("unavailable", "The workers are suspended. `rq resume` ends that.")
    least_lag_s = min(worker.traffic_lag_s for worker in status.workers)
    wait_s = max(status.queue_wait_s, least_lag_s)
    if wait_s > LONGEST_WAIT_S:
        raise RouteError("unavailable", f"The workers are {wait_s:.0f} s behind.")
    if status.queued >= answerer.calls.asker.max_depth:
        raise RouteError("unavailable", f"The queue is full, with {status.queued:,} requests.")
    return reply({"status": "ok"})


@router.get("/metrics", response_class=PlainTextResponse)
def metrics() -> Response:
    """Return the gateway's own metrics. Each worker serves its metrics itself."""
    return Response(generate_latest(registry()), media_type=CONTENT_TYPE_LATEST)
