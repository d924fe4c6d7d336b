"""The published typical speeds, and the couriers' positions that improve them."""

from typing import NamedTuple

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.bus.maps import MAX_BYTES
from jamroute.bus.scripts import script
from jamroute.messages.errors import InputError


class CourierPosition(NamedTuple):
    """A courier's position, as it is passed on to the learner."""

    courier: str  # a digest of the trip's id
    vehicle: str
    received_at: float
    fix: bytes  # empty when the trip ends


def publish_speeds(version: str, data: bytes, replaces: str | None = None) -> Conversation[bool]:
    """Publish typical speeds, and return whether that was done.

    With `replaces`, nothing is published unless that is the version now there ("" for none).
    """
    if len(data) > MAX_BYTES:
        raise InputError(f"The typical speeds are larger than {MAX_BYTES >> 20} MB, which is the limit.")
    expected = "*" if replaces is None else replaces
    (published,) = yield [script("publish_speeds", expected, version, data)]
    return bool(published)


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


def _read_position(entry_id: bytes, flat_fields: list[bytes]) -> CourierPosition:
    courier, vehicle, fix = flat_fields[1::2]
    received_ms = int(entry_id.partition(b"-")[0])
    return CourierPosition(courier.decode(), vehicle.decode(), received_ms / 1000, fix)
