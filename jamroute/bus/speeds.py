"""The published typical speeds, and the couriers' positions that improve them."""

import hashlib
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.maps import MAX_BYTES
from jamroute.bus.scripts import script
from jamroute.messages.errors import InputError

SIMULATOR = "jamroute simulate"  # the owner of generated trips
_SIMULATOR_DIGEST = hashlib.sha1(SIMULATOR.encode(), usedforsecurity=False).hexdigest()


class CourierPosition(NamedTuple):
    """A courier's position, as it is passed on to the learner."""

    courier: str  # names the trace: a digest of the trip's id, or without a trip of the tracker's
    vehicle: str
    received_at: float
    fix: bytes  # empty when the trip ends
    sender: str  # a digest of the trip's owner or the tracker's token, or "" if there is none
    stops: list[dict[str, Any]]  # the fields of the places where the trip stops; most positions come without them
    tracker: str  # a digest of the courier's id, or "" if the trip names none

    @property
    def is_generated(self) -> bool:
        return self.sender == _SIMULATOR_DIGEST


def publish_speeds(version: str, data: bytes, replaces: str | None = None, reset_at: float = 0.0) -> Conversation[bool]:
    """Publish typical speeds, and return whether that was done. The ones that they replace are put aside.

    With `replaces`, nothing is published unless that is the version now there ("" for none), and `reset_at` is still
    what `speeds_reset_at` gives.
    """
    if len(data) > MAX_BYTES:
        raise InputError(f"The typical speeds are larger than {MAX_BYTES >> 20} MB, which is the limit.")
    expected = "*" if replaces is None else replaces
    (published,) = yield [script("publish_speeds", expected, round(1000 * reset_at), version, data)]
    return bool(published)


def restore_speeds() -> Conversation[str | None]:
    """Go back to the speeds that were put aside, if any, and return their version. The map's own have an empty one."""
    (version,) = yield [script("restore_speeds")]
    return None if version is None else str(version.decode())


def clear_speeds() -> Conversation[str]:
    """Put the published speeds aside, and return their version. It is empty if there were none."""
    (version,) = yield [script("clear_speeds")]
    return str(version.decode())


def speeds_reset_at() -> Conversation[float]:
    """Return when the speeds were last restored or cleared, by Redis's clock, or 0 if they never were."""
    (reset_ms,) = yield [("GET", keys.SPEEDS_RESET)]
    return int(reset_ms or 0) / 1000


def speeds_version() -> Conversation[str]:
    (version,) = yield [("HGET", keys.SPEEDS, "version")]
    return str((version or b"").decode())


def fetch_speeds() -> Conversation[tuple[str, bytes]]:
    """Return the version and the data of the published speeds. Both are empty if there are none."""
    ((version, data),) = yield [("HMGET", keys.SPEEDS, "version", "data")]
    return (version or b"").decode(), data or b""


def hear_positions(follower: str, wait_s: float) -> Conversation[list[CourierPosition] | None]:
    """Take the positions that have come, waiting up to `wait_s` for one. Return None if another follower has them."""
    _, entries = yield [
        ("XREAD", "COUNT", 1, "BLOCK", round(1000 * wait_s), "STREAMS", keys.POSITIONS, 0),
        script("take_positions", follower),
    ]
    if entries is None:
        return None
    return [_read_position(entry_id, fields) for entry_id, fields in entries]


def release_positions(follower: str) -> Conversation[None]:
    """Let another follower take the positions at once."""
    yield [script("release_positions", follower)]


def _read_position(entry_id: bytes, flat_fields: list[bytes]) -> CourierPosition:
    """Read an entry of the stream. One that an earlier release's client wrote lacks the last three fields."""
    fields = pairs(flat_fields)
    received_ms = int(entry_id.partition(b"-")[0])
    return CourierPosition(
        courier=fields[b"courier"].decode(),
        vehicle=fields[b"vehicle"].decode(),
        received_at=received_ms / 1000,
        fix=fields[b"fix"],
        sender=fields.get(b"sender", b"").decode(),
        stops=orjson.loads(fields.get(b"stops") or b"[]"),
        tracker=fields.get(b"tracker", b"").decode(),
    )
