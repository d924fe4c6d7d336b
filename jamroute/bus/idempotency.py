"""Starting a trip only once for an idempotency key, however often and wherever the start is repeated.

trip_start.lua stores a trip and the key's *receipt* in one step, and stores no trip if there is a receipt already. That
alone rules out a second trip. A receipt is a stream of one entry, so that a repeat can wait for it.

A *claim* only saves work: whoever holds it plans the trip, and repeats wait. It lapses soon after its holder dies.
"""

import hashlib
import re
import secrets
import time
import zlib
from typing import Any, NamedTuple, Self, TypeVar

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import Command
from jamroute.messages.answers import Answer, Trip
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import TripRequest, parse

T = TypeVar("T")

FORMAT = 1
KEY_LIFE_S = 86_400
MAX_KEY_CHARS = 255
MAX_RECEIPT_BYTES = 1 << 30  # that one owner may add within a key's life
_CLAIM_MS = 2_500
_BLOCK_MS = 250  # after so long without a receipt, a repeat looks whether the claim is free


class IdempotencyKey(NamedTuple):
    """One owner's key, with the request that it came with."""

    digest: str  # of the owner and the key
    request_digest: str

    @classmethod
    def of(cls, text: str, owner: str, request: Any) -> Self:
        """Validate a key. Requests count as the same if they differ only in spacing, order or `timeout_s`."""
        if not isinstance(text, str) or not re.fullmatch(f"[ -~]{{1,{MAX_KEY_CHARS}}}", text):
            raise RouteError(
                "bad_request", f"An idempotency key is 1 to {MAX_KEY_CHARS} printable ASCII characters, such as a UUID."
            )
        fields = parse(TripRequest, request).model_dump(
            mode="json", by_alias=True, exclude_unset=True, exclude={"timeout_s"}
        )
        return cls(_digest([owner, text]), _digest(fields))

    @property
    def receipt_key(self) -> str:
        return keys.TRIP_RECEIPT + self.digest

    @property
    def claim_key(self) -> str:
        return keys.TRIP_CLAIM + self.digest

    def receipt_arguments(self, trip_id: str, tokens: dict[str, str], answer_fields: dict[str, Any]) -> Command:
        """Return the arguments with which trip_start.lua stores this key's receipt."""
        started = orjson.dumps({"trip": trip_id, "tokens": tokens, "answer": answer_fields})
        return self.receipt_key, FORMAT, KEY_LIFE_S, MAX_RECEIPT_BYTES, self.request_digest, zlib.compress(started, 1)


def recall(key: IdempotencyKey, block_ms: int = 0) -> Conversation[Trip | None]:
    """Return the trip that a key has started, if any, as it was then. Raise if that was for another request."""
    block = ("BLOCK", block_ms) if block_ms else ()
    (streams,) = yield [("XREAD", *block, "STREAMS", key.receipt_key, "0")]
    if not streams:
        return None
    _, entries = streams[0]
    _, flat_fields = entries[0]
    receipt = pairs(flat_fields)
    if int(receipt[b"format"]) > FORMAT:
        raise RouteError(
            "conflict", "This idempotency key has started a trip through a later release. Repeat it there."
        )
    if receipt[b"request"].decode() != key.request_digest:
        raise RouteError(
            "conflict", "This idempotency key has started a trip with a different request. Give each trip its own key."
        )
    started = orjson.loads(zlib.decompress(receipt[b"started"]))
    return Trip(started["trip"], Answer.from_dict(started["answer"]), started["tokens"])


def recall_or_claim(key: IdempotencyKey, timeout_s: float) -> Conversation[Trip | None]:
    """Return the trip that a key has started, or None once it is this caller's turn to start it."""
    deadline = time.monotonic() + timeout_s
    claimant = secrets.token_bytes(12)
    trip = yield from recall(key)
    while trip is None:
        _, holder = yield [("SET", key.claim_key, claimant, "NX", "PX", _CLAIM_MS), ("GET", key.claim_key)]
        if holder == claimant:
            return None
        if time.monotonic() > deadline:
            raise RouteError(
                "timeout", "The first request with this idempotency key is still being planned. Try again."
            )
        trip = yield from recall(key, _BLOCK_MS)
    return trip


def holding_claim(key: IdempotencyKey, planning: Conversation[T]) -> Conversation[T]:
    """Hold a conversation, and renew the key's claim with each of its round trips. A failure frees the key."""
    try:
        commands = next(planning)
        while True:
            _, *replies = yield [("PEXPIRE", key.claim_key, _CLAIM_MS), *commands]
            commands = planning.send(replies)
    except StopIteration as end:
        result: T = end.value
        return result
    except RouteError:
        yield [("DEL", key.claim_key)]
        raise


def _digest(value: Any) -> str:
    return hashlib.sha256(orjson.dumps(value, option=orjson.OPT_SORT_KEYS)).hexdigest()
