"""Reading trips' events: those of one trip, and the stream of all trips' events."""

import re
import time
from typing import Any

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script
from jamroute.bus.trips import check_id, unknown_trip
from jamroute.messages.answers import Event, TripEvent
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import quote

_LONGEST_BLOCK_S = 0.5  # for one read of a stream
_MOST_AT_A_TIME = 2_000
_MOST_BYTES_AT_A_TIME = 4_000_000

# The events of one trip


def of_trip(trip_id: str, after: int, wait_s: float) -> Conversation[list[TripEvent]]:
    """Return a trip's events after the one with the id `after`. Wait for one, unless the trip has ended."""
    found, _ = yield from of_trip_with_activity(trip_id, after, wait_s)
    return found


def of_trip_with_activity(trip_id: str, after: int, wait_s: float = 0.0) -> Conversation[tuple[list[TripEvent], bool]]:
    """Return what `of_trip` does, and whether the trip was still under way just before they were read."""
    check_id(trip_id)
    stream = keys.TRIP_EVENTS + trip_id
    deadline = time.monotonic() + wait_s
    block: tuple[str | int, ...] = ()
    while True:
        read = ("XREAD", *block, "STREAMS", stream, f"{max(int(after), 0)}-0")
        is_under_way, has_events, streams = yield [("EXISTS", keys.TRIP + trip_id), ("EXISTS", stream), read]
        if not is_under_way and not has_events:
            raise unknown_trip()
        left_s = deadline - time.monotonic()
        if streams or not is_under_way or left_s <= 0:
            return [_read_trip_event(*entry) for entry in _entries_of(streams)], bool(is_under_way)
        block = _block_for(left_s)


def _read_trip_event(entry_id: bytes, flat_fields: list[bytes]) -> TripEvent:
    number, _, _ = entry_id.partition(b"-")
    fields = pairs(flat_fields)
    return TripEvent(int(number), fields[b"type"].decode(), orjson.loads(fields[b"data"]))


def trips_with_news(bookmark: bytes | None) -> Conversation[tuple[bytes, set[str]]]:
    """Wait briefly for events of any trip. Return the next bookmark, and the trips with an event since this one.

    With None, return at once a bookmark for the events from now on.
    """
    if bookmark is None:
        return (yield from _last_id(keys.TRIP_NEWS)), set()
    block = _block_for(_LONGEST_BLOCK_S)
    (streams,) = yield [("XREAD", "COUNT", _MOST_AT_A_TIME, *block, "STREAMS", keys.TRIP_NEWS, bookmark)]
    trip_ids = set()
    for entry_id, (_, trip_id) in _entries_of(streams):
        bookmark = entry_id
        trip_ids.add(trip_id.decode())
    return bookmark, trip_ids


# The events of all trips


def place_in_all(after: str | int | None) -> Conversation[str]:
    """Return the place in the stream of all events that an event's id stands for. None stands for its present end."""
    if after is None:
        return (yield from _last_id(keys.ALL_EVENTS)).decode()
    if not re.fullmatch("[0-9]{1,15}(-[0-9]{1,15})?", str(after)):
        raise RouteError("bad_request", f"{quote(after)} is not the id of an event, such as 1777627800000-0, nor 0.")
    return str(after) if "-" in str(after) else f"{after}-0"


def of_all_trips(after: str | int | None, wait_s: float = 0.0) -> Conversation[list[Event]]:
    """Return the next few events of all trips after the one with the id `after`. If there is none, wait for one."""
    place = yield from place_in_all(after)
    deadline = time.monotonic() + wait_s
    waiting: list[tuple[Any, ...]] = []
    while True:
        *_, rows = yield [*waiting, script("all_events", place, _MOST_AT_A_TIME, _MOST_BYTES_AT_A_TIME)]
        left_s = deadline - time.monotonic()
        if rows or left_s <= 0:
            return [_read_event(*row) for row in rows]
        waiting = [("XREAD", "COUNT", 1, *_block_for(left_s), "STREAMS", keys.ALL_EVENTS, place)]


def _read_event(entry_id: bytes, flat_fields: list[bytes], whole_data: bytes) -> Event:
    fields = pairs(flat_fields)
    data = orjson.loads(fields[b"data"])
    if whole_data:
        data |= orjson.loads(whole_data)
    return Event(entry_id.decode(), fields[b"type"].decode(), data)


def _last_id(stream: str) -> Conversation[bytes]:
    (last,) = yield [("XREVRANGE", stream, "+", "-", "COUNT", 1)]
    return last[0][0] if last else b"0-0"


def _block_for(wait_s: float) -> tuple[str, int]:
    return "BLOCK", max(1, round(1000 * min(wait_s, _LONGEST_BLOCK_S)))


def _entries_of(streams: Any) -> list[tuple[bytes, list[bytes]]]:
    """Return the entries in the reply to an XREAD of one stream."""
    return streams[0][1] if streams else []
