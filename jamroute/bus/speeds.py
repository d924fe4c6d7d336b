"""The published typical speeds, and the couriers' positions that improve them."""

from typing import NamedTuple

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.bus.maps import MAX_BYTES
from jamroute.bus.scripts import script
from jamroute.messages.errors import InputError


class Heard(NamedTuple):
    courier: str  # a digest of the trip's id
    vehicle: str
    received_at: float
    fix: bytes  # empty when the trip ends


def publish_speeds(version: str, data: bytes, replaces: str | None = None) -> Conversation[bool]:
    """With `replaces`, nothing is published unless that is the version now there ("" for none)."""
    if len(data) > MAX_BYTES:
        raise InputError(f"The typical speeds are larger than {MAX_BYTES >> 20} MB, which is the limit.")
    (published,) = yield [script("publish_speeds", "*" if replaces is None else replaces, version, data)]
    return bool(published)


def speeds_version() -> Conversation[str]:
    (version,) = yield [("HGET", keys.SPEEDS, "version")]
    return str((version or b"").decode())


def fetch_speeds() -> Conversation[tuple[str, bytes]]:
    ((version, data),) = yield [("HMGET", keys.SPEEDS, "version", "data")]
    return (version or b"").decode(), data or b""


def hear_positions(follower: str, wait_s: float) -> Conversation[list[Heard] | None]:
    """Take the positions that have come. None while another follower has them."""
    _, entries = yield [
        ("XREAD", "COUNT", 1, "BLOCK", round(1000 * wait_s), "STREAMS", keys.POSITIONS, 0),
        script("take_positions", follower),
    ]
    if entries is None:
        return None
    return [
        Heard(courier.decode(), vehicle.decode(), int(at.partition(b"-")[0]) / 1000, fix)
        for at, (_, courier, _, vehicle, _, fix) in entries
    ]
