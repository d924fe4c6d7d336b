"""The published map in Redis, and the coming one that replicas prepare before it is published."""

import secrets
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
    """One publication of a map."""

    load: bytes  # new with every publication, so that workers also notice the same map in a Redis that lost its data
    version: str
    since: float  # when it was published, by Redis's clock


NONE = Published(b"", "", 0.0)
_ABOUT = "load", "version", "since_ms"


def publish_map(compiled: bytes, summary: dict[str, Any], replaces: str | None = None) -> Conversation[None]:
    """Publish a compiled map. `summary` is shown by `status`, and holds at least the map's version.

    With `replaces`, nothing is published unless that is the version now there ("" for none).
    """
    if len(compiled) > MAX_BYTES:
        raise MapError(f"The compiled map is larger than {MAX_BYTES >> 20} MB, which is the limit. Split it by region.")
    expected = "*" if replaces is None else replaces
    load = secrets.token_hex(8)
    (published,) = yield [script("publish_map", expected, load, summary["version"], orjson.dumps(summary), compiled)]
    if not published:
        raise RouteError("conflict", CHANGED)


def announce_map(compiled: bytes, version: str, within_s: int) -> Conversation[None]:
    """Let the replicas prepare a map, while they go on answering from the published one."""
    yield [("HSET", keys.COMING_MAP, "version", version, "data", compiled), ("EXPIRE", keys.COMING_MAP, within_s)]


def fetch_coming_map() -> Conversation[bytes]:
    """Return the announced map, compiled, or nothing if there is none."""
    (compiled,) = yield [("HGET", keys.COMING_MAP, "data")]
    return compiled or b""


def published_map() -> Conversation[Published | None]:
    """Return which map is published, if any, without fetching it."""
    ((load, *about),) = yield [("HMGET", keys.MAP, *_ABOUT)]
    return _published(load, *about) if load else None


def fetch_map() -> Conversation[tuple[Published, bytes]]:
    """Return which map is published, and the compiled map itself. Raises RouteError if there is none."""
    ((load, *about, compiled),) = yield [("HMGET", keys.MAP, *_ABOUT, "data")]
    if not load:
        raise RouteError("no_map", NO_MAP)
    return _published(load, *about), compiled or b""


def restore_edited_map() -> Conversation[dict[str, Any]]:
    """Publish again the last map with edits that another one replaced. Returns its summary."""
    ((summary, compiled),) = yield [("HMGET", keys.EDITED_MAP, "summary", "data")]
    if summary is None:
        raise MapError("No map with edits has been replaced, so there is none to restore.")
    yield from publish_map(compiled, orjson.loads(summary))
    return dict(orjson.loads(summary))


def _published(load: bytes, version: bytes | None, since_ms: bytes | None) -> Published:
    return Published(load, (version or b"").decode(), int(since_ms or 0) / 1000)
