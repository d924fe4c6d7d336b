"""Trips in Redis: the caller's side, and the workers'."""

import hashlib
import re
import secrets
import time
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script
from jamroute.messages.answers import Answer, TripEvent, TripStatus
from jamroute.messages.errors import RouteError
from jamroute.messages.fixes import parse_fix
from jamroute.messages.requests import PlaceLike

FORMAT = 2
MAX_TRIPS = 100_000
MAX_OWNED_BYTES = 1 << 30
CHANGES_PER_SYNC = 2_000
_SLICE_S = 0.5


def start(planned: dict[str, Any], owner: str = "") -> Conversation[str]:
    """`planned` is what a worker answered. What one `owner` may store is limited."""
    state, outlook = planned.pop("state"), planned.pop("outlook")
    trip_id, request = secrets.token_hex(16), state["request"]
    about = round(1000 * request["silence_s"]), request.get("vehicle", ""), orjson.dumps(request.get("label")), owner
    stored = (orjson.dumps(value) for value in (state, {"answer": planned}, outlook))
    (refusal,) = yield [script("trip_start", trip_id, FORMAT, MAX_TRIPS, MAX_OWNED_BYTES, *about, *stored)]
    if refusal == b"trips":
        raise RouteError("overloaded", f"{MAX_TRIPS:,} trips are under way, which is the limit.")
    if refusal:
        raise RouteError("overloaded", f"This token's trips take {MAX_OWNED_BYTES >> 20} MB, which is the limit.")
    return trip_id


def move(trip_id: str, position: PlaceLike) -> Conversation[None]:
    fix = parse_fix(position)
    texts = (message.model_dump_json(exclude_none=True) for message in (fix.place(), fix))
    (found,) = yield [script("trip_move", _checked(trip_id), *texts)]
    if not found:
        raise _unknown()


def end(trip_id: str) -> Conversation[None]:
    (found,) = yield [script("trip_end", _checked(trip_id))]
    if not found:
        raise _unknown()


def events(trip_id: str, after: int, wait_s: float) -> Conversation[list[TripEvent]]:
    """A trip that has ended has nothing more to wait for."""
    return (yield from events_and_activity(trip_id, after, wait_s))[0]


def events_and_activity(trip_id: str, after: int, wait_s: float = 0.0) -> Conversation[tuple[list[TripEvent], bool]]:
    """The events, and whether the trip was still under way just before they were read."""
    stream, deadline = keys.TRIP_EVENTS + _checked(trip_id), time.monotonic() + wait_s
    block: tuple[str | int, ...] = ()
    while True:
        read = ("XREAD", *block, "STREAMS", stream, f"{max(int(after), 0)}-0")
        active, known, found = yield [("EXISTS", keys.TRIP + trip_id), ("EXISTS", stream), read]
        if not active and not known:
            raise _unknown()
        left_s = deadline - time.monotonic()
        if found or not active or left_s <= 0:
            return [_event(*entry) for _, entries in found or () for entry in entries], bool(active)
        block = "BLOCK", max(1, round(1000 * min(left_s, _SLICE_S)))


def _event(entry_id: bytes, flat_fields: list[bytes]) -> TripEvent:
    fields = pairs(flat_fields)
    return TripEvent(int(entry_id.partition(b"-")[0]), fields[b"type"].decode(), orjson.loads(fields[b"data"]))


def _checked(trip_id: str) -> str:
    if not isinstance(trip_id, str) or not re.fullmatch("[0-9a-f]{32}", trip_id):
        raise _unknown()
    return trip_id


def _unknown() -> RouteError:
    return RouteError("unknown_trip", "No such trip is under way. It may have ended.")


class Changes(NamedTuple):
    workers: list[bytes]
    position: bytes
    everything: bool  # `trip_ids` is all the trips that there are, not those that have changed
    trip_ids: list[bytes]
    silenced: int


class Stored(NamedTuple):
    revision: int
    state: bytes
    fixes: list[tuple[int, float, bytes]]  # each with its number, and when it came
    bare_position: bytes | None  # from a client of the first release, which keeps only the latest


class Update(NamedTuple):
    trip_id: bytes
    revision: int
    state: bytes
    event_type: str
    event_data: bytes
    settled: int  # the fixes up to this number are no longer needed
    insisting: int = 0


def sync(position: bytes) -> Conversation[Changes]:
    ((workers, position, everything, trip_ids, silenced),) = yield [script("trip_sync", position, CHANGES_PER_SYNC)]
    return Changes(sorted(workers), position, bool(everything), trip_ids, silenced)


def fetch(trip_ids: Sequence[bytes]) -> Conversation[list[Stored | None]]:
    """None for a trip that has ended, or that only a newer jamroute can read."""
    key = keys.TRIP.encode()
    fields = "format", "revision", "state", "fixes", "position", "last_fix"
    rows = yield [("HMGET", key + trip_id, *fields) for trip_id in trip_ids]
    return [_stored(*row[1:]) if 0 < int(row[0] or 0) <= FORMAT else None for row in rows]


def _stored(
    revision: bytes, state: bytes, fixes: bytes | None, position: bytes | None, last_fix: bytes | None
) -> Stored:
    lines = (line.split(b" ", 2) for line in (fixes or b"").splitlines())
    listed = [(int(number), int(received_ms) / 1000, fix) for number, received_ms, fix in lines]
    return Stored(int(revision), state, listed, None if position == last_fix else position)


def commit(updates: Sequence[Update]) -> Conversation[list[int]]:
    """Whether each was taken."""
    (taken,) = yield [script("trip_commit", *chain(*updates))]
    return list(taken)


def news(position: bytes | None) -> Conversation[tuple[bytes, set[str]]]:
    """Wait briefly for the trips that have had an event since `position`. None means from now on."""
    if position is None:
        (last,) = yield [("XREVRANGE", keys.TRIP_NEWS, "+", "-", "COUNT", 1)]
        return last[0][0] if last else b"0-0", set()
    (found,) = yield [
        ("XREAD", "COUNT", CHANGES_PER_SYNC, "BLOCK", round(1000 * _SLICE_S), "STREAMS", keys.TRIP_NEWS, position)
    ]
    entries = found[0][1] if found else []
    return entries[-1][0] if entries else position, {fields[1].decode() for _, fields in entries}


def stored_trip(trip_id: str) -> Conversation[Stored]:
    (stored,) = yield from fetch([_checked(trip_id).encode()])
    if stored is None:
        raise _unknown()
    return stored


def note_outlooks(outlooks: dict[bytes, bytes]) -> Conversation[None]:
    yield [script("trip_outlooks", *chain(*outlooks.items()))]


def statuses(trip_ids: Sequence[str], *, answers: bool = False) -> Conversation[list[TripStatus]]:
    """As the workers last noted them. Those that have ended are left out."""
    fields = "revision", "label", "position", "outlook", *(("answer",) if answers else ())
    rows, found = (yield [("HMGET", keys.TRIP + trip_id, *fields) for trip_id in trip_ids]) if trip_ids else [], []
    for trip_id, row in zip(trip_ids, rows, strict=True):
        revision, label, position, outlook, *told = (orjson.loads(value or b"null") for value in row)
        if revision:
            figures = outlook or {"remaining_s": None, "remaining_m": None, "arrive_at": None, "late_s": 0.0}
            answer = Answer.from_dict(told[0]["answer"]) if any(told) else None
            found.append(TripStatus(trip_id, label, position, **figures, answer=answer))
    return found


def list_trips(offset: int = 0, limit: int = MAX_TRIPS) -> Conversation[list[TripStatus]]:
    (trip_ids,) = yield [("ZRANGE", keys.TRIPS, 0, -1)]
    chosen, listed = sorted(trip_id.decode() for trip_id in trip_ids)[offset : offset + limit], []
    for first in range(0, len(chosen), CHANGES_PER_SYNC):
        listed += yield from statuses(chosen[first : first + CHANGES_PER_SYNC])
    return listed


def overview(most: int, label: str) -> Conversation[list[dict[str, Any]]]:
    """The trips whose label holds some text, with their routes. First those with no way left, and then the latest."""
    listed = [trip for trip in (yield from list_trips()) if label.casefold() in (trip.label or "").casefold()]
    listed = sorted(listed, key=lambda trip: (trip.arrive_at is not None, -(trip.late_s // 60), trip.label or "~"))[
        :most
    ]
    commands = [("HMGET", keys.TRIP + trip.id, "state", "events") for trip in listed]
    return [
        trip.to_dict()
        | {
            "name": hashlib.sha256(trip.id.encode()).hexdigest()[:8],  # to show, since the id gives power over it
            "position": trip.position or state["request"]["origin"],
            "polyline": state["polyline"],
            "events": int(count or 0),
            "stuck": state["stuck"],
        }
        for trip, (stored, count) in zip(listed, (yield commands) if commands else (), strict=True)
        if (state := orjson.loads(stored or b"null"))
    ]
