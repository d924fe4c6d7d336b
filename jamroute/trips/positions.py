"""A trip's recent fixes, in the order in which they were taken, without those that say nothing."""

import math
from typing import NamedTuple

from jamroute.matching.matcher import Point
from jamroute.matching.traces import WORST_ACCURACY_M
from jamroute.messages.fixes import Fix
from jamroute.messages.requests import DEFAULT_RADIUS_M
from jamroute.places.candidates import Use, candidates
from jamroute.roads.roadmap import RoadMap

USUAL_ERROR_M = 15.0
LEAST_ERROR_M = 12.0  # phones flatter themselves, and a road has a width
WRONG_FIX = 8.0  # the price of passing one over: as much as being four errors away
_CLOCK_SLACK_S = 600.0


class Position(NamedTuple):
    number: int  # grows with each that Redis takes
    received_at: float
    fix: Fix


class Reading(NamedTuple):
    position: Position
    point: Point


def read_position(roads: RoadMap, position: Position, previous: Reading | None) -> Reading | None:
    """None for one that is not valid, too vague, or nowhere near the map."""
    fix, node = position.fix, -1
    if fix.node is not None:
        if (node := roads.network.node_index.find(fix.node)) < 0:
            return None
        lat, lon = roads.position(node)
    elif not 0 <= (fix.accuracy_m or 0) <= WORST_ACCURACY_M:
        return None
    else:
        lat, lon = fix.lat or 0.0, fix.lon or 0.0
    place = fix.place()
    if node < 0 and not any(candidates(roads, place.model_copy(update=_NEAR_THE_MAP), Use.NONE)):
        return None
    error_m = max(fix.accuracy_m or USUAL_ERROR_M, LEAST_ERROR_M)
    heading, skip = math.nan if place.heading is None else place.heading, WRONG_FIX if node < 0 else math.inf
    return Reading(position, Point(lat, lon, error_m, heading, math.nan, _time(position, previous), skip, node))


_NEAR_THE_MAP = {"heading": None, "radius_m": DEFAULT_RADIUS_M}


def _time(position: Position, previous: Reading | None) -> float:
    """One time from the far future would make every later fix look late, so it counts as unknown."""
    taken_at, ahead_s = position.fix.time, 0.0
    if previous is not None and not math.isnan(previous.point.time):
        ahead_s = max(previous.point.time - previous.position.received_at, 0.0)
    return math.nan if taken_at is None or taken_at > position.received_at + ahead_s + _CLOCK_SLACK_S else taken_at


def insert(readings: list[Reading], new: Reading, not_before: float) -> bool:
    """Put a reading in its place by time. False if it is a double, or older than what has been settled."""
    time, at = new.point.time, len(readings)
    while at > 0 and readings[at - 1].point.time > time:
        at -= 1
    if time < not_before or any(old.point.time == time and old.point[:2] == new.point[:2] for old in readings):
        return False
    readings.insert(at, new)
    return True
