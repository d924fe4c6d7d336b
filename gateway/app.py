"""The gateway's ASGI application: its HTTP routes, and the layers that every request passes through."""

import asyncio
import contextlib
import re
import time
from collections.abc import AsyncIterator
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from jamroute import __version__
from jamroute.bus.link import FULL, RedisUnavailableError
from jamroute.messages.errors import JamrouteError, RouteError

from . import api, couriers_api, metrics, probes, trips_api
from .access import Gate, PasswordNeededError
from .answerer import Answerer
from .console import editing_api, pages, viewing_api
from .event_streams import EventStreams, ask_to_retry
from .osrm import services
from .osrm.url import with_whole_polyline
from .replies import error_reply, reply
from .schemas import COMPONENTS

_OSRM_PATH = re.compile(r"/(route|table|nearest|match|trip)/v1/([^/]+)/(.*)")


def create_app(redis_url: str, gate: Gate, background: pages.BackgroundTiles) -> ASGIApp:
    """Return the whole gateway. It connects to nothing and starts no thread until it is served."""
    app: ASGIApp = _FastPath(_create_fastapi(redis_url, gate, background))
    if gate.cors_origins:
        app = CORSMiddleware(
            app, gate.cors_origins, allow_methods=["*"], allow_headers=["*"], expose_headers=["Retry-After"]
        )
    return _HeadersAndMetrics(app, background.url)


def _create_fastapi(redis_url: str, gate: Gate, background: pages.BackgroundTiles) -> FastAPI:
    app = FastAPIOffline(
        title="jamroute",
        version=__version__,
        summary="Exact routing on live traffic",
        lifespan=_run_background_tasks,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.gate = gate
    app.state.background = background
    app.state.answerer = Answerer(redis_url)
    app.state.event_streams = EventStreams(app.state.answerer)

    for router in (api.routing, api.reporting, *trips_api.ROUTERS, services.router, probes.router):
        app.include_router(router)
    app.include_router(couriers_api.tracking)
    app.include_router(couriers_api.dispatching)
    for router in (viewing_api.any_role_router, viewing_api.router, viewing_api.dispatch_router, editing_api.router):
        app.include_router(router, include_in_schema=False)
    pages.add_to(app)
    for error_type in (JamrouteError, HTTPException, RequestValidationError, ClientDisconnect):
        app.add_exception_handler(error_type, _reply_to_failure)

    components = app.openapi().setdefault("components", {})
    components.setdefault("schemas", {}).update(COMPONENTS)
    return app


@contextlib.asynccontextmanager
async def _run_background_tasks(app: FastAPI) -> AsyncIterator[None]:
    following = asyncio.create_task(app.state.answerer.replica.follow())
    listening = asyncio.create_task(app.state.event_streams.listen())
    yield
    following.cancel()
    listening.cancel()


class _FastPath:
    """A layer that takes routing requests straight to their handlers, and passes all others on to FastAPI.

    FastAPI's own way to a handler takes longer than the search for a route.
    """

    def __init__(self, app: FastAPI) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        method = scope.get("method")
        path = scope.get("path", "")
        osrm_match = _OSRM_PATH.fullmatch(path) if method == "GET" else None
        if osrm_match:
            service, profile, coordinates = osrm_match.groups()
            scope["pattern"] = services.PATH
            scope["path_params"] = {"service": service}
        elif method == "POST" and path in api.KIND_HANDLERS:
            scope["pattern"] = path
            scope["path_params"] = {}
        else:
            await self._app(scope, receive, send)
            return

        scope["app"] = self._app
        request = Request(scope, receive)
        try:
            await self._app.state.gate.admit(request, "route", osrm=osrm_match is not None)
            if osrm_match:
                response = await services.osrm(request, service, 1, profile, coordinates)
            else:
                response = await api.KIND_HANDLERS[path](request)
        except (JamrouteError, ClientDisconnect) as error:
            response = await _reply_to_failure(request, error)
        await response(scope, receive, send)


async def _reply_to_failure(request: Request, problem: Exception) -> Response:
    """Return our error object for any failure, or OSRM's error object under OSRM's paths."""
    if isinstance(problem, HTTPException):
        code = "not_found" if problem.status_code == 404 else "bad_request"
        error = RouteError(code, f"{problem.detail}. /docs lists the routes.")
        return reply(error.to_dict(), problem.status_code)
    error = _error_for_caller(problem)
    if "service" in request.path_params:
        return services.error_reply(error)
    if request.scope["path"].endswith("/events") and error.code in ("unavailable", "overloaded"):
        # A token could not be checked just now, and a browser never connects to a stream again after an error.
        return StreamingResponse(ask_to_retry(), media_type="text/event-stream")
    response = error_reply(error)
    if isinstance(error, PasswordNeededError):
        response.headers["WWW-Authenticate"] = error.CHALLENGE
    return response


def _error_for_caller(problem: Exception) -> RouteError:
    if isinstance(problem, RequestValidationError):
        first = problem.errors()[0]
        return RouteError("bad_request", f"{first['loc'][-1]}: {first['msg']}.")
    if isinstance(problem, RedisUnavailableError):  # its own message holds Redis's address, which is private
        reason = f"{FULL}." if problem.message.startswith(FULL) else "The gateway cannot reach Redis."
        return RouteError("unavailable", reason)
    if isinstance(problem, RouteError):
        return problem
    return RouteError("bad_request", str(problem))


class _HeadersAndMetrics:
    """The outermost layer. It gives every reply the headers that keep browsers careful, and counts and times it."""

    def __init__(self, app: ASGIApp, background_url: str) -> None:
        self._app = app
        self._policy = _content_security_policy(background_url)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()
        scope = with_whole_polyline(scope)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._add_headers(scope["path"], message["headers"])
                # `_FastPath` sets "pattern", and FastAPI sets "route".
                pattern = scope.get("pattern") or getattr(scope.get("route"), "path", "other")
                metrics.count_request(pattern, message["status"], time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, send_with_headers)

    def _add_headers(self, path: str, headers: list[Any]) -> None:
        headers.append((b"x-content-type-options", b"nosniff"))
        if path != "/docs":  # Swagger UI has a script in the page
            headers.append((b"content-security-policy", self._policy))
        if not any(name == b"cache-control" for name, _ in headers):
            headers.append((b"cache-control", b"no-cache"))


def _content_security_policy(background_url: str) -> bytes:
    """Return a policy that lets a page load only the gateway's own files, and the background tiles."""
    image_sources = "'self' data:"
    if background_url:
        tiles = urlsplit(background_url.replace("{s}", "*"))
        image_sources += f" {tiles.scheme}://{tiles.netloc}"
    return f"default-src 'self'; img-src {image_sources}; frame-ancestors 'none'; base-uri 'none'".encode()
