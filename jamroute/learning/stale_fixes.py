"""Recognising a tracker that writes rows more often than it refreshes its position, and repeats the old one between.

Taken at its word, such a vehicle stands and leaps in turn. One that truly stands may repeat its position too, but it
then drives for several fixes in a row.
"""

import numpy as np

from jamroute.arrays import BoolArray, FloatArray
from jamroute.roads.geometry import great_circle_m

_LEAST_MOVE_M = 80.0  # a vehicle in a queue does make shorter moves between two stands
_LEAST_LONE_MOVES = 3
_LONGEST_ROW_INTERVAL_S = 45.0  # with rows further apart, a whole drive from door to door may be one move
_STANDING_REFRESHES = 1.75  # a position that is held for so many times the usual was refreshed, and found the same


def are_stale(time: FloatArray, lat: FloatArray, lon: FloatArray) -> BoolArray:
    """Return for each fix whether it only repeats a position that was not refreshed. They are in order of time.

    None does, unless most of the trace's moves are *lone*: they lie between two exact repeats.
    """
    is_stale = np.zeros(len(time), np.bool_)
    repeats = (np.diff(lat) == 0) & (np.diff(lon) == 0)  # by step
    is_between_repeats = repeats[:-2] & repeats[2:]
    if not is_between_repeats.any():
        return is_stale
    is_move = great_circle_m(lat[1:-2], lon[1:-2], lat[2:-1], lon[2:-1]) > _LEAST_MOVE_M
    before_lone_moves = 1 + np.flatnonzero(is_move & is_between_repeats)
    if len(before_lone_moves) < _LEAST_LONE_MOVES or len(before_lone_moves) <= is_move.sum() / 2:
        return is_stale
    intervals_s = np.diff(time)[repeats]
    intervals_s = intervals_s[intervals_s > 0]  # a row that was sent twice says nothing of the tracker
    if not len(intervals_s) or np.median(intervals_s) > _LONGEST_ROW_INTERVAL_S:
        return is_stale

    # A run is the fixes in a row at one position. It is held until the row after its last is due.
    is_first = np.append(True, ~repeats)
    run = np.cumsum(is_first) - 1
    held_until = time[np.append(~repeats, True)] + np.median(intervals_s)
    held_s = held_until - time[is_first]
    refresh_s = np.quantile(held_s[run[before_lone_moves]], 0.25)  # the longer ones include true standing
    is_standing = held_s >= _STANDING_REFRESHES * refresh_s
    is_confirmed = is_standing[run] & (time <= held_until[run] - refresh_s)
    is_stale[~is_first & ~is_confirmed] = True
    return is_stale
