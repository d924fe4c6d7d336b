"""Trips in Redis: starting, changing, moving and ending them, and what the workers read and write.

A trip is one hash. Its *revision* grows with every change to it, and a position's number is the revision that it made.
"""

import hashlib
import re
import secrets
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple, Self

import orjson

from jamroute.bus import idempotency, keys, trip_tokens
from jamroute.bus.link import Conversation
from jamroute.bus.scripts import script
from jamroute.messages.answers import Answer, Trip, TripStatus
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import PlaceLike
from jamroute.messages.saved_fixes import RefusedFix, parse_fixes
from jamroute.messages.trip_state import TripState

FORMAT = 2
MAX_TRIPS = 100_000
MAX_OWNED_BYTES = 1 << 30
CHANGES_PER_SYNC = 2_000
_STATUSES_AT_A_TIME = 2_000
_NO_OUTLOOK: dict[str, Any] = {"remaining_s": None, "remaining_m": None, "arrive_at": None, "late_s": 0.0}


class PlannedTrip(NamedTuple):
    """A worker's reply for a new or a changed trip, in the parts that are stored."""

    state: TripState
    state_json: bytes  # as the worker wrote it, since a later release's state may have keys that this one would drop
    answer_fields: dict[str, Any]  # empty if the trip keeps its answer, and then its outlook too
    outlook_json: bytes
    events: bytes

    @classmethod
    def from_reply(cls, reply: dict[str, Any]) -> Self:
        answer_fields = dict(reply)
        state_fields = answer_fields.pop("state")
        outlook_json = orjson.dumps(answer_fields.pop("outlook", None))
        events = event_lines(answer_fields.pop("events", ()))
        if "routes" not in answer_fields:
            answer_fields = {}
        return cls(TripState.from_dict(state_fields), orjson.dumps(state_fields), answer_fields, outlook_json, events)

    @property
    def answer_json(self) -> bytes:
        """The answer as it is stored, which is as the data of a reroute."""
        return orjson.dumps({"answer": self.answer_fields})

    @property
    def stops_json(self) -> bytes:
        """The places where the courier will stand, for the learner: the stops and the destination."""
        stops = [stop.to_dict() for stop in self.state.stops]
        return orjson.dumps([*stops, self.state.request_fields["destination"]])


class FixRecord(NamedTuple):
    """One of a trip's positions as Redis has it."""

    number: int
    received_at: float
    fix_json: bytes


class TripRecord(NamedTuple):
    """A trip as Redis has it."""

    revision: int
    state: bytes  # a TripState as JSON
    fixes: list[FixRecord]  # those that the state's checkpoint does not cover
    bare_position: bytes | None  # from a client of the first release, which keeps only the latest


class TripUpdate(NamedTuple):
    """A new state for a trip, with its event. The fields are in the order of trip_commit.lua's arguments."""

    trip_id: bytes
    revision: int  # that the update rests on
    state: bytes
    events: bytes  # as `event_lines` writes them
    answer: bytes  # empty unless the trip follows a new one
    last_covered_position: int  # the positions up to this number are deleted
    insisting: int = 0  # with 1, it is also taken if nothing but positions has come since that revision


def event_lines(events: Iterable[Sequence[Any]]) -> bytes:
    """Return events, each given as its type and its data, as a line each. A reroute gets its update's answer."""
    return b"".join(b"%b %b\n" % (kind.encode(), orjson.dumps(data)) for kind, data in events)


def reasons_in(lines: bytes) -> list[str]:
    """Return the reason of each event in some lines, or its type if it gives none."""
    events = (line.split(b" ", 1) for line in lines.splitlines())
    return [orjson.loads(data).get("reason", kind.decode()) for kind, data in events]


class TripSync(NamedTuple):
    """What a worker learns each time that it asks which trips have changed."""

    workers: list[bytes]  # the live ones, sorted
    bookmark: bytes  # in the stream of changes, to go on from next time
    lists_all: bool  # `trip_ids` is all the trips that there are, not those that have changed
    trip_ids: list[bytes]
    silenced: int  # how many trips this call has ended because their couriers fell silent


# What a caller does


def start(planned: PlannedTrip, owner: str = "", key: idempotency.IdempotencyKey | None = None) -> Conversation[Trip]:
    """Store a new trip and return it, or return the one that `key` has started. What an `owner` stores is limited."""
    trip_id = secrets.token_hex(16)
    tokens = trip_tokens.issue(trip_id)
    receipt_arguments = key.receipt_arguments(trip_id, tokens, planned.answer_fields) if key else ()
    state = planned.state
    command = script(
        "trip_start",
        trip_id,
        FORMAT,
        MAX_TRIPS,
        MAX_OWNED_BYTES,
        round(1000 * state.silence_s),
        state.vehicle or "",
        orjson.dumps(state.label),
        owner,
        planned.state_json,
        planned.answer_json,
        planned.outlook_json,
        planned.stops_json,
        trip_tokens.digest(tokens["courier"]),
        trip_tokens.digest(tokens["watch"]),
        state.request_fields.get("courier", ""),
        *receipt_arguments,
    )
    (refusal,) = yield [command]
    if key and refusal == b"repeat":
        first = yield from idempotency.recall(key)
        return first or (yield from start(planned, owner, key))  # the receipt may have just expired
    if refusal == b"trips":
        raise RouteError("overloaded", f"{MAX_TRIPS:,} trips are under way, which is the limit.")
    if refusal == b"receipts":
        limit_mb = idempotency.MAX_RECEIPT_BYTES >> 20
        raise RouteError(
            "overloaded", f"This token's idempotency keys took {limit_mb} MB in a day, which is the limit."
        )
    if refusal:
        raise RouteError("overloaded", f"This token's trips take {MAX_OWNED_BYTES >> 20} MB, which is the limit.")
    return Trip(trip_id, Answer.from_dict(planned.answer_fields), tokens)


def change(trip_id: str, revision: int, planned: PlannedTrip) -> Conversation[bool]:
    """Store a changed trip, unless more than its positions have changed since `revision`. Return whether it was."""
    update = TripUpdate(
        trip_id=trip_id.encode(),
        revision=revision,
        state=planned.state_json,
        events=planned.events,
        answer=orjson.dumps(planned.answer_fields) if planned.answer_fields else b"",
        last_covered_position=planned.state.last_covered_position,
        insisting=1,
    )
    (is_taken,) = yield from commit([update])
    if is_taken and planned.answer_fields:
        yield from note_outlooks({update.trip_id: planned.outlook_json})
        yield [script("trip_stops", trip_id, planned.stops_json)]
    return is_taken


def move(trip_id: str, positions: PlaceLike | Sequence[PlaceLike]) -> Conversation[list[RefusedFix]]:
    """Add a position to a trip, or a list of them. Return those of a list that are malformed; the others count."""
    fixes, refused = parse_fixes(positions)
    check_id(trip_id)
    if not fixes:
        yield from fetch_one(trip_id)
        return refused
    last = fixes[-1]
    place_json = last.place().model_dump_json(exclude_none=True)
    fixes_json = [fix.model_dump_json(exclude_none=True) for fix in fixes]
    (found,) = yield [script("trip_move", trip_id, place_json, "" if last.time is None else last.time, *fixes_json)]
    if not found:
        raise unknown_trip()
    return refused


def end(trip_id: str) -> Conversation[None]:
    """End a trip. Ending one twice is no error."""
    check_id(trip_id)
    (found,) = yield [script("trip_end", trip_id)]
    if not found:
        raise unknown_trip()


def fetch_one(trip_id: str) -> Conversation[TripRecord]:
    """Return a trip that is under way, or raise RouteError."""
    check_id(trip_id)
    (record,) = yield from fetch([trip_id.encode()])
    if record is None:
        raise unknown_trip()
    return record


def check_id(trip_id: str) -> None:
    if not isinstance(trip_id, str) or not re.fullmatch("[0-9a-f]{32}", trip_id):
        raise unknown_trip()


def unknown_trip() -> RouteError:
    return RouteError("unknown_trip", "No such trip is under way. It may have ended.")


# What a worker does


def sync(bookmark: bytes) -> Conversation[TripSync]:
    """End the silent trips, and return those that have changed since a bookmark. An empty or old one gives all."""
    (reply,) = yield [script("trip_sync", bookmark, CHANGES_PER_SYNC)]
    workers, next_bookmark, lists_all, trip_ids, silenced = reply
    return TripSync(sorted(workers), next_bookmark, bool(lists_all), trip_ids, silenced)


def fetch(trip_ids: Sequence[bytes]) -> Conversation[list[TripRecord | None]]:
    """Return some trips, with None for one that has ended, or that only a later release can read."""
    prefix = keys.TRIP.encode()
    fields = "format", "revision", "state", "fixes", "position", "last_fix"
    rows = yield [("HMGET", prefix + trip_id, *fields) for trip_id in trip_ids]
    return [_read_record(row) for row in rows]


def commit(updates: Sequence[TripUpdate]) -> Conversation[list[bool]]:
    """Store each update unless its trip has changed since its revision. Return whether each was taken."""
    (taken,) = yield [script("trip_commit", *chain(*updates))]
    return [bool(flag) for flag in taken]


def note_outlooks(outlooks: dict[bytes, bytes]) -> Conversation[None]:
    """Store outlooks as JSON, by their trips' ids, for the list of trips. That changes no revision."""
    yield [script("trip_outlooks", *chain(*outlooks.items()))]


def _read_record(row: list[Any]) -> TripRecord | None:
    stored_format, revision, state, fix_lines, position, last_fix = row
    if not 0 < int(stored_format or 0) <= FORMAT:
        return None
    fixes = []
    for line in (fix_lines or b"").splitlines():
        number, received_ms, fix_json = line.split(b" ", 2)
        fixes.append(FixRecord(int(number), int(received_ms) / 1000, fix_json))
    bare_position = None if position == last_fix else position
    return TripRecord(int(revision), state, fixes, bare_position)


# Lists of trips


def statuses(trip_ids: Sequence[str], *, answers: bool = False) -> Conversation[list[TripStatus]]:
    """Return the statuses of some trips, as the workers last noted them. Those that have ended are left out."""
    if not trip_ids:
        return []
    fields = ["revision", "label", "position", "outlook"]
    if answers:
        fields.append("answer")
    rows = yield [("HMGET", keys.TRIP + trip_id, *fields) for trip_id in trip_ids]
    found = []
    for trip_id, row in zip(trip_ids, rows, strict=True):
        stored = {field: orjson.loads(value) for field, value in zip(fields, row, strict=True) if value}
        if "revision" in stored:
            outlook = stored.get("outlook") or _NO_OUTLOOK
            answer = Answer.from_dict(stored["answer"]["answer"]) if "answer" in stored else None
            found.append(TripStatus(trip_id, stored.get("label"), stored.get("position"), **outlook, answer=answer))
    return found


def list_trips(offset: int = 0, limit: int = MAX_TRIPS) -> Conversation[list[TripStatus]]:
    """Return one page of the trips under way, in the order of their ids."""
    (trip_ids,) = yield [("ZRANGE", keys.TRIPS, 0, -1)]
    page = sorted(trip_id.decode() for trip_id in trip_ids)[offset : offset + limit]
    listed: list[TripStatus] = []
    for first in range(0, len(page), _STATUSES_AT_A_TIME):
        listed += yield from statuses(page[first : first + _STATUSES_AT_A_TIME])
    return listed


def overview(most: int, label: str) -> Conversation[list[dict[str, Any]]]:
    """Return the trips whose label holds some text, with their routes, for the console to draw."""
    everything = yield from list_trips()
    matching = [status for status in everything if label.casefold() in (status.label or "").casefold()]
    shown = sorted(matching, key=_order_for_dispatchers)[:most]
    if not shown:
        return []
    rows = yield [("HMGET", keys.TRIP + status.id, "state", "events") for status in shown]
    return [
        _overview_fields(status, TripState.from_json(state_json), int(event_count or 0))
        for status, (state_json, event_count) in zip(shown, rows, strict=True)
        if state_json
    ]


def _order_for_dispatchers(status: TripStatus) -> tuple[bool, float, str]:
    """Return a key that sorts the trips with no way left first, then by whole minutes late, and then by label."""
    has_a_way = status.arrive_at is not None
    return has_a_way, -(status.late_s // 60), status.label or "~"


def _overview_fields(status: TripStatus, state: TripState, event_count: int) -> dict[str, Any]:
    return status.to_dict() | {
        "name": hashlib.sha256(status.id.encode()).hexdigest()[:8],  # to show, since the id gives power over the trip
        "position": status.position or state.origin_fields,
        "polyline": state.polyline,
        "events": event_count,
        "stuck": state.stuck,
    }
