"""Results that dispatchers have saved in the console."""

import secrets
import time
from typing import Any

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.messages.errors import RouteError

FORMAT = 1
MAX_SAVED = 1_000


def save(name: str, request: dict[str, Any], answer: dict[str, Any]) -> Conversation[dict[str, Any]]:
    """Store a request with its answer, and return its entry in the list."""
    (count,) = yield [("HLEN", keys.SAVED)]
    if count >= MAX_SAVED:
        raise RouteError("too_big", f"{MAX_SAVED:,} results are saved, which is the limit. Delete some.")
    saved_id = secrets.token_hex(8)
    entry = {"format": FORMAT, "id": saved_id, "name": name, "saved_at": time.time()}
    whole = orjson.dumps(entry | {"request": request, "answer": answer})
    yield [("HSET", keys.SAVED_ANSWERS, saved_id, whole), ("HSET", keys.SAVED, saved_id, orjson.dumps(entry))]
    return entry


def list_saved() -> Conversation[list[dict[str, Any]]]:
    """Return the entries of all saved results, newest first, without their requests and answers."""
    (entries,) = yield [("HVALS", keys.SAVED)]
    return sorted(map(orjson.loads, entries), key=lambda entry: -entry["saved_at"])


def fetch_saved(saved_id: str) -> Conversation[dict[str, Any]]:
    (whole,) = yield [("HGET", keys.SAVED_ANSWERS, saved_id)]
    if whole is None:
        raise RouteError("not_found", "No such result is saved. It may have been deleted.")
    return dict(orjson.loads(whole))


def delete_saved(saved_id: str) -> Conversation[None]:
    yield [("HDEL", keys.SAVED, saved_id), ("HDEL", keys.SAVED_ANSWERS, saved_id)]
