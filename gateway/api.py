"""The JSON API under /v1. Users read the handlers' docstrings at /docs, and their names in the OpenAPI document."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from jamroute.bus.feed_health import list_feeds
from jamroute.bus.log import excerpt
from jamroute.bus.sending import push_reports
from jamroute.messages.answers import Places
from jamroute.messages.errors import RouteError
from jamroute.messages.kinds import HERE, KINDS, Kind
from jamroute.messages.reports import Report, as_batch

from . import schemas
from .access import needs
from .answerer import answer, answerer_of
from .replies import json_body, reply
from .schemas import documented

MAX_TRAFFIC_BYTES = 8 << 20
_MAX_REJECTIONS_LISTED = 100
_VERDICT_WAIT_S = 2.0  # for a worker to say what became of reports

# One router for each role that a token may need.
routing = APIRouter(prefix="/v1", dependencies=[needs("route")], tags=["routes and trips"])
reporting = APIRouter(prefix="/v1", dependencies=[needs("report")], tags=["traffic"])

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
