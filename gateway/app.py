"""The gateway, put together."""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jamroute import __version__
from jamroute.bus.link import FULL, RedisUnavailableError
from jamroute.messages.errors import JamrouteError, RouteError

from . import api, metrics, probes
from .access import Gate
from .backend import Backend
from .console import editing, pages, viewing
from .osrm import services
from .osrm.query import with_whole_polyline
from .replies import error_reply, reply
from .schemas import COMPONENTS
from .streams import Streams

_OSRM = re.compile(r"/(route|table|nearest|match|trip)/v1/([^/]+)/(.*)")


def create_app(redis_url: str, gate: Gate, background: pages.Background) -> ASGIApp:
    @contextlib.asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        tasks = list(map(asyncio.create_task, (app.state.backend.local.follow(), app.state.streams.listen())))
        yield
        for task in tasks:
            task.cancel()

    about = {"title": "jamroute", "version": __version__, "summary": "Exact routing on live traffic"}
    app = FastAPIOffline(**about, lifespan=lifespan, redoc_url=None, swagger_ui_parameters={"validatorUrl": None})
    app.state.gate, app.state.background, app.state.backend = gate, background, Backend(redis_url)
    app.state.streams = Streams(app.state.backend)
    for router in (api.routing, api.reporting, api.dispatching, services.router, probes.router):
        app.include_router(router)
    for router in (viewing.open_router, viewing.router, viewing.dispatch_router, editing.router):
        app.include_router(router, include_in_schema=False)
    pages.serve(app)
    for kind in (JamrouteError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(kind, _explain)
    app.openapi().setdefault("components", {}).setdefault("schemas", {}).update(COMPONENTS)
    served: ASGIApp = _ShortCut(app)
    if gate.origins:
        served = CORSMiddleware(served, gate.origins, ["*"], ["*"], expose_headers=["Retry-After"])
    return _Envelope(served, background.url)


class _ShortCut:
    """Takes requests for routes straight to their handlers: FastAPI's own way there is longer than the search."""

    def __init__(self, app: FastAPI) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method, path = scope.get("method"), scope.get("path", "")
        osrm = _OSRM.fullmatch(path) if method == "GET" else None
        if not osrm and not (method == "POST" and path in api.ASKING):
            return await self._app(scope, receive, send)
        scope["app"], scope["pattern"] = self._app, services.PATH if osrm else path
        scope["path_params"], request = {"service": osrm[1]} if osrm else {}, Request(scope, receive)
        try:
            self._app.state.gate.admit(request, "route", osrm=bool(osrm))
            reply = await (services.osrm(request, osrm[1], 1, osrm[2], osrm[3]) if osrm else api.ASKING[path](request))
        except (JamrouteError, ClientDisconnect) as error:
            reply = await _explain(request, error)
        await reply(scope, receive, send)


async def _explain(request: Request, problem: Exception) -> Response:
    """Every failure is the error object, or under OSRM's paths OSRM's."""
    if isinstance(problem, HTTPException):
        code = "not_found" if problem.status_code == 404 else "bad_request"
        return reply(RouteError(code, f"{problem.detail}. /docs lists the routes.").to_dict(), problem.status_code)
    if isinstance(problem, RequestValidationError):
        first = problem.errors()[0]
        problem = RouteError("bad_request", f"{first['loc'][-1]}: {first['msg']}.")
    if isinstance(problem, RedisUnavailableError):
        reason = f"{FULL}." if problem.message.startswith(FULL) else "The gateway cannot reach Redis."
        problem = RouteError("unavailable", reason)  # its address stays private
    error = problem if isinstance(problem, RouteError) else RouteError("bad_request", str(problem))
    return services.error_reply(error) if "service" in request.path_params else error_reply(error)


class _Envelope:
    """Around every reply: headers that keep browsers careful, and metrics."""

    def __init__(self, app: ASGIApp, background_url: str) -> None:
        self._app = app
        tiles = urlsplit(background_url.replace("{s}", "*"))
        images = f"'self' data: {tiles.scheme}://{tiles.netloc}" if background_url else "'self' data:"
        self._policy = f"default-src 'self'; img-src {images}; frame-ancestors 'none'; base-uri 'none'".encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, scope = time.perf_counter(), with_whole_polyline(scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(scope["path"], message["headers"])
                route = scope.get("pattern") or getattr(scope.get("route"), "path", "other")
                metrics.note(route, message["status"], time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, send_with_headers)

    def _add_headers(self, path: str, headers: list[Any]) -> None:
        headers.append((b"x-content-type-options", b"nosniff"))
        if path != "/docs":  # Swagger UI has a script in the page
            headers.append((b"content-security-policy", self._policy))
        if not any(name == b"cache-control" for name, _ in headers):
            headers.append((b"cache-control", b"no-cache"))
