"""Adding up the time that a trip's courier has spent at stops, a few fixes at a time, as learning judges it."""

from collections.abc import Sequence

import numpy as np

from jamroute.matching.halts import STANDING_M, Places, seconds_at_stops
from jamroute.messages.trip_state import TimeAtStops
from jamroute.roads.geometry import apart_m

TimedPoint = tuple[float, float, float]  # a time, a latitude and a longitude


def with_fixes(before: TimeAtStops, fixes: Sequence[TimedPoint], stops: Places, *, are_last: bool) -> TimeAtStops:
    """Return the count after some more fixes. Unless they `are_last`, a halt at their end is left for a later count."""
    points = [before.since, *(fix for fix in fixes if fix[0] > before.since[0])] if before.since else list(fixes)
    if not points:
        return before
    last = len(points) - 1
    _, last_lat, last_lon = points[last]
    while not are_last and last and apart_m(last_lat, last_lon, *points[last - 1][1:]) <= STANDING_M:
        last -= 1
    time, lat, lon = np.array(points[: last + 1]).T
    return TimeAtStops(before.seconds + float(seconds_at_stops(time, lat, lon, stops).sum()), points[last])
