"""HTTP bodies: reading a request's, and writing a JSON reply or error."""

from collections.abc import AsyncIterator
from typing import Any

import orjson
from fastapi import Request, Response

from jamroute.messages.errors import RouteError
from jamroute.messages.fields import load_json

MAX_BODY_BYTES = 1 << 20
STATUS_BY_CODE = {
    "bad_request": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "unknown_trip": 404,
    "conflict": 409,
    "too_big": 413,
    "unknown_node": 422,
    "off_map": 422,
    "no_route": 422,
    "overloaded": 429,
    "rate_limited": 429,
    "internal": 500,
    "no_map": 503,
    "timeout": 503,
    "unavailable": 503,
}
_HEADERS_BY_STATUS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def reply(value: Any, status: int = 200) -> Response:
    """Return a JSON reply. A value that is bytes is taken to be JSON already."""
    body = value if isinstance(value, bytes) else orjson.dumps(value)
    return Response(body, status, _HEADERS_BY_STATUS.get(status), "application/json")


def error_reply(error: RouteError) -> Response:
    return reply(error.to_dict(), STATUS_BY_CODE.get(error.code, 500))


async def body_chunks(request: Request, max_bytes: int) -> AsyncIterator[bytes]:
    """Yield the request's body, and refuse it as soon as it is known to be too large."""
    too_big = RouteError("too_big", f"The body is larger than {max_bytes >> 20} MB, which is the limit.")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_big
    size = 0
    async for chunk in request.stream():
        size += len(chunk)
        if size > max_bytes:
            raise too_big
        yield chunk


async def json_body(request: Request, max_bytes: int = MAX_BODY_BYTES) -> Any:
    body = b"".join([chunk async for chunk in body_chunks(request, max_bytes)])
    try:
        return load_json(body)
    except ValueError as error:
        raise RouteError("bad_request", f"The body is not JSON: {error}.") from None
