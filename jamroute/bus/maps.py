"""The published map."""

import secrets
from itertools import chain
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.bus.scripts import script
from jamroute.messages.errors import MapError, RouteError

MAX_BYTES = 500 << 20  # Redis takes no longer value
CHANGED = "Someone else has changed the map since you loaded it, so nothing was saved."
NO_MAP = "No map is loaded. Publish one with `jamroute map load MAP`."


class Published(NamedTuple):
    load: bytes  # new with every publication, so that workers also notice the same map in a Redis that lost its data
    version: str


def publish_map(compiled: bytes, summary: dict[str, Any], replaces: str | None = None) -> Conversation[None]:
    """`summary` is shown by `status`, and holds at least the map's version.

    With `replaces`, nothing is published unless that is the version now there ("" for none).
    """
    if len(compiled) > MAX_BYTES:
        raise MapError(f"The compiled map is larger than {MAX_BYTES >> 20} MB, which is the limit. Split it by region.")
    fields = secrets.token_hex(8), summary["version"], orjson.dumps(summary), compiled
    if replaces is None:
        yield [("HSET", keys.MAP, *chain(*zip(("load", "version", "summary", "data"), fields, strict=True)))]
    elif not (yield [script("replace_map", replaces, *fields)])[0]:
        raise RouteError("conflict", CHANGED)


def published_map() -> Conversation[Published | None]:
    ((load, version),) = yield [("HMGET", keys.MAP, "load", "version")]
    return Published(load, (version or b"").decode()) if load else None


def fetch_map() -> Conversation[tuple[Published, bytes]]:
    ((load, version, compiled),) = yield [("HMGET", keys.MAP, "load", "version", "data")]
    if not load:
        raise RouteError("no_map", NO_MAP)
    return Published(load, (version or b"").decode()), compiled or b""
