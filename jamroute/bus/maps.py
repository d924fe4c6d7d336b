"""The published map."""

import secrets
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.messages.errors import MapError, RouteError

MAX_BYTES = 500 << 20  # Redis takes no longer value
NO_MAP = "No map is loaded. Publish one with `jamroute map load MAP`."


class Published(NamedTuple):
    load: bytes  # new with every publication, so that workers also notice the same map in a Redis that lost its data
    version: str


def publish_map(compiled: bytes, summary: dict[str, Any]) -> Conversation[None]:
    """`summary` is shown by `status`, and holds at least the map's version."""
    if len(compiled) > MAX_BYTES:
        raise MapError(f"The compiled map is larger than {MAX_BYTES >> 20} MB, which is the limit. Split it by region.")
    names = ("load", secrets.token_hex(8), "version", summary["version"], "summary", orjson.dumps(summary))
    yield [("HSET", keys.MAP, *names, "data", compiled)]


def published_map() -> Conversation[Published | None]:
    ((load, version),) = yield [("HMGET", keys.MAP, "load", "version")]
    return Published(load, (version or b"").decode()) if load else None


def fetch_map() -> Conversation[tuple[Published, bytes]]:
    ((load, version, compiled),) = yield [("HMGET", keys.MAP, "load", "version", "data")]
    if not load:
        raise RouteError("no_map", NO_MAP)
    return Published(load, (version or b"").decode()), compiled or b""
