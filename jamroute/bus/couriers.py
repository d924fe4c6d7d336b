"""Couriers in Redis: taking their trackers' positions, and listing those who were heard lately.

A courier's keys hold a digest of their id, so an id may be any text.
"""

from collections.abc import Sequence
from datetime import UTC
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys, trips
from jamroute.bus.link import Conversation
from jamroute.bus.scripts import script
from jamroute.messages.couriers import Courier, CourierSearch, Tracker
from jamroute.messages.errors import RouteError
from jamroute.messages.fields import iso_time
from jamroute.messages.fixes import Fix

_FIXES_AT_A_TIME = 200
_COURIERS_AT_A_TIME = 500
_HEADING_HOLDS_S = 30.0  # after so long, a courier may face any way
_LEAST_MOVING_KMH = 3.0


class HeardCourier(NamedTuple):
    """A listed courier, with the place that a drive of theirs would start from."""

    courier: Courier
    origin: dict[str, float]


def track(tracker: Tracker, fixes: Sequence[Fix], sender: str = "") -> Conversation[None]:
    """Take a courier's positions, and move their trip if they have one. `sender` is as a trip's owner."""
    left = [fix for fix in fixes if fix.is_located]
    if all(fix.time is not None for fix in left):
        left.sort(key=lambda fix: fix.time or 0.0)
    while left:
        taken = yield from _track_first(tracker, left[:_FIXES_AT_A_TIME], sender)
        del left[:taken]


def _track_first(tracker: Tracker, fixes: Sequence[Fix], sender: str) -> Conversation[int]:
    """Take the first of some fixes, and return how many. That is all of them, unless the trip has just ended."""
    as_json = [fix.model_dump_json(exclude_none=True) for fix in fixes]
    (reply,) = yield [script("trip_track", tracker.id, tracker.vehicle or "", sender, *as_json)]
    limit_passed, trip_id, without_trip = reply
    if limit_passed:
        raise RouteError("overloaded", f"{limit_passed:,} couriers were heard in 15 minutes, which is the limit.")
    if without_trip < len(fixes):
        try:
            yield from trips.move(trip_id.decode(), [fix.model_dump(exclude_none=True) for fix in fixes[without_trip:]])
        except RouteError as error:
            if error.code != "unknown_trip":
                raise
            return int(without_trip)
    return len(fixes)


def list_heard() -> Conversation[list[HeardCourier]]:
    """Return the couriers who were heard in the last 15 minutes, in the order of their ids."""
    (digests,) = yield [("ZRANGE", keys.COURIERS, 0, -1)]
    heard = []
    for first in range(0, len(digests), _COURIERS_AT_A_TIME):
        ((now_ms, rows),) = yield [script("trip_couriers", *digests[first : first + _COURIERS_AT_A_TIME])]
        heard += [_read_courier(row, now_ms) for row in rows]
    return sorted(heard, key=lambda each: each.courier.id)


def matrix_fields(heard: Sequence[HeardCourier], search: CourierSearch) -> dict[str, Any]:
    """Return the matrix request for the drives of some couriers, at least one, to a search's place."""
    origins = [each.origin for each in heard]
    return {"origins": origins, "destinations": [search.near], "vehicle": search.vehicle, "partial": True}


def nearest_first(heard: Sequence[HeardCourier], matrix: dict[str, Any]) -> list[Courier]:
    """Return the couriers with their durations from the answer to `matrix_fields`. Those without one come last."""
    if matrix["destinations"][0] is None:
        raise RouteError("off_map", "near is not within reach of a road of the map. Give latitude first.")
    couriers = [each.courier for each in heard]
    for courier, (duration_s,) in zip(couriers, matrix["durations_s"], strict=True):
        courier.duration_s = duration_s
    return sorted(couriers, key=lambda courier: (courier.duration_s is None, courier.duration_s))


def _read_courier(row: list[Any], now_ms: int) -> HeardCourier:
    courier_id, fix_json, heard_ms, trip_id = row
    fix = orjson.loads(fix_json)
    heard_at = int(heard_ms) / 1000
    origin = {"lat": fix["lat"], "lon": fix["lon"]}
    is_moving = fix.get("speed_kmh", 0) >= _LEAST_MOVING_KMH and now_ms / 1000 - heard_at <= _HEADING_HOLDS_S
    if is_moving and "heading" in fix:
        origin["heading"] = fix["heading"]
    courier = Courier(courier_id.decode(), fix["lat"], fix["lon"], iso_time(heard_at, UTC), trip_id.decode() or None)
    return HeardCourier(courier, origin)
