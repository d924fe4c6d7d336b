"""A courier's positions: which of them are of use, and in what order they were taken."""

import math
from typing import NamedTuple

from jamroute.matching.matcher import TracePoint
from jamroute.matching.traces import WORST_ACCURACY_M
from jamroute.messages.fixes import Fix
from jamroute.messages.requests import DEFAULT_RADIUS_M, Place
from jamroute.places.candidates import Use, candidates
from jamroute.roads.roadmap import RoadMap

USUAL_ERROR_M = 15.0
LEAST_ERROR_M = 12.0  # phones flatter themselves, and a road has a width
_WRONG_FIX_PRICE = 8.0  # for passing one over: as much as being four errors away
_FIXES_COMPARED = 20  # with a new one, to find out whether it was sent before
_CLOCK_SLACK_S = 600.0  # how far a phone's clock may jump ahead


class Position(NamedTuple):
    """A fix as it was received for a trip."""

    number: int  # grows with each that Redis takes
    received_at: float
    fix: Fix


class UsableFix(NamedTuple):
    """A position that says something about where the courier is, with the point that the matcher takes for it."""

    position: Position
    point: TracePoint

    @property
    def time(self) -> float:
        """When it was taken, or if that is unknown, when it was received."""
        return self.position.received_at if math.isnan(self.point.time) else self.point.time


def usable_fix(roads: RoadMap, position: Position, previous: UsableFix | None) -> UsableFix | None:
    """Return a position with its point, or None if it is not valid, too vague, or nowhere near the map."""
    fix = position.fix
    place = fix.place()
    if fix.node is not None:
        node = roads.network.node_index.find(fix.node)
        if node < 0:
            return None
        lat, lon = roads.position(node)
    else:
        if not 0 <= (fix.accuracy_m or 0) <= WORST_ACCURACY_M or not _is_near_the_map(roads, place):
            return None
        node = -1
        lat = fix.lat or 0.0
        lon = fix.lon or 0.0
    point = TracePoint(
        lat=lat,
        lon=lon,
        sigma_m=max(fix.accuracy_m or USUAL_ERROR_M, LEAST_ERROR_M),
        heading=math.nan if place.heading is None else place.heading,
        time=_credible_time(position, previous),
        skip=_WRONG_FIX_PRICE if node < 0 else math.inf,
        node=node,
    )
    return UsableFix(position, point)


def insert_by_time(fixes: list[UsableFix], new: UsableFix, not_before: float) -> bool:
    """Put a fix in its place by time, unless it is a double or from before `not_before`. Return whether it was put."""
    time = new.point.time
    if time < not_before:
        return False
    index = len(fixes)
    while index > 0 and fixes[index - 1].point.time > time:
        index -= 1
    if any(_is_double(old.point, new.point) for old in fixes[max(index - _FIXES_COMPARED, 0) : index]):
        return False
    fixes.insert(index, new)
    return True


def _is_double(old: TracePoint, new: TracePoint) -> bool:
    return old.time == new.time and (old.lat, old.lon) == (new.lat, new.lon)


def _is_near_the_map(roads: RoadMap, place: Place) -> bool:
    facing_any_way = place.model_copy(update={"heading": None, "radius_m": DEFAULT_RADIUS_M})
    return any(candidates(roads, facing_any_way, Use.NONE))


def _credible_time(position: Position, previous: UsableFix | None) -> float:
    """Return when a fix was taken, or NaN if that is unknown.

    One time from the far future would make every later fix look late, so such a time counts as unknown.
    """
    taken_at = position.fix.time
    if taken_at is None:
        return math.nan
    clock_ahead_s = 0.0
    if previous is not None and not math.isnan(previous.point.time):
        clock_ahead_s = max(previous.point.time - previous.position.received_at, 0.0)
    return math.nan if taken_at > position.received_at + clock_ahead_s + _CLOCK_SLACK_S else taken_at
