"""Reading JSON bodies, and writing JSON replies and errors."""

from collections.abc import AsyncIterator
from typing import Any

import orjson
from fastapi import Request, Response

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import load_json

MAX_BODY_BYTES = 1 << 20
STATUS = {
    "bad_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    **dict.fromkeys(("not_found", "unknown_trip"), 404),
    "conflict": 409,
    "too_big": 413,
    **dict.fromkeys(("unknown_node", "off_map", "no_route"), 422),
    **dict.fromkeys(("overloaded", "rate_limited"), 429),
    "internal": 500,
    **dict.fromkeys(("no_map", "timeout", "unavailable"), 503),
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def reply(value: Any, status: int = 200) -> Response:
    """Bytes are JSON already."""
    body = value if isinstance(value, bytes) else orjson.dumps(value)
    return Response(body, status, _HEADERS.get(status), "application/json")


def error_reply(error: RouteError) -> Response:
    return reply(error.to_dict(), STATUS.get(error.code, 500))


async def chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body, refused as soon as it is known to be too large."""
    too_big = RouteError("too_big", f"The body is larger than {limit >> 20} MB, which is the limit.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_big
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > limit:
            raise too_big
        yield chunk


async def json_body(request: Request, limit: int = MAX_BODY_BYTES) -> Any:
    body = b"".join([chunk async for chunk in chunks(request, limit)])
    try:
        return load_json(body)
    except ValueError as error:
        raise RouteError("bad_request", f"The body is not JSON: {error}.") from None
