"""A timed trace once it is matched onto the map, and the stretches between its stops."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array
from jamroute.learning.traces import Trace
from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.model import JUMPED, SKIPPED, Records
from jamroute.matching.traces import as_fixes, match_trace, without_unseen_ways
from jamroute.roads.roadmap import RoadMap

STANDING_M = 25.0  # a vehicle that gets no farther than this is standing
LONGEST_WAIT_S = 150.0  # standing for longer is a stop, not traffic
LONGEST_GAP_S = 180.0  # between two fixes; after a longer one, the way between them is not known
_LATEST_TIME = 1e11  # in Unix seconds; a fix with a later time is left out


class MatchedTrace(NamedTuple):
    """The fixes of a trace that were placed on roads, in order of time. Each array has a value for each of them."""

    fixes: Records
    match: Match  # it also holds the fixes that the matcher passed over as wrong
    along_m: FloatArray  # the distance driven up to the fix
    is_joined: BoolArray  # whether a known way leads to the fix from the one before it
    position_in_match: Int64Array


class DrivenStretch(NamedTuple):
    """A part of a matched trace that has no stop and no gap in it, given by its first and its last fix."""

    first: int
    last: int


def match_onto_roads(matcher: Matcher, trace: Trace) -> MatchedTrace:
    """Match a trace, and keep the fixes that have a sound time and were placed on a road."""
    fixes = as_fixes(trace.lat, trace.lon, trace.time, trace.accuracy_m)
    fixes = fixes[(fixes["time"] > 0) & (fixes["time"] < _LATEST_TIME)]
    used, match = match_trace(matcher, fixes)
    match = without_unseen_ways(fixes[used], match)
    kind = match.landed["kind"]
    placed = np.flatnonzero(kind != SKIPPED)
    fixes = fixes[used[placed]]

    since_previous_m = np.bincount(match.parts["fix"], part_lengths_m(matcher.roads, match.parts), len(used))
    along_m = np.cumsum(since_previous_m)[placed].astype(np.float64)
    since_previous_s = np.diff(fixes["time"], prepend=0)
    is_joined = (kind[placed] != JUMPED) & (since_previous_s <= LONGEST_GAP_S)
    return MatchedTrace(fixes, match, along_m, is_joined, placed)


def part_lengths_m(roads: RoadMap, parts: Records) -> FloatArray:
    """Return how far was driven on each part of a match."""
    lengths_m: FloatArray = (parts["end"] - parts["start"]) * roads.segments.length_m[parts["segment"]]
    return lengths_m


def stretches_between_stops(matched: MatchedTrace) -> list[DrivenStretch]:
    """Cut a trace at its stops and its gaps, and return the stretches without the waiting at their ends."""
    time = matched.fixes["time"]
    along_m = matched.along_m
    stands_until = along_m.searchsorted(along_m + STANDING_M, "right") - 1  # for each fix, the last that is still there
    cuts = np.flatnonzero(~matched.is_joined | _is_in_a_stop(time, stands_until)).tolist()
    stretches = []
    for begin, end in pairwise([*cuts, len(time)]):
        if end - begin < 2:
            continue
        set_off = stands_until.item(begin)
        arrived = max(int(along_m.searchsorted(along_m[end - 1] - STANDING_M)), begin)
        if set_off < arrived and time[set_off] < time[arrived]:
            stretches.append(DrivenStretch(set_off, arrived))
    return stretches


def _is_in_a_stop(time: FloatArray, stands_until: Int64Array) -> BoolArray:
    """Return for each fix whether it was taken during a wait too long to be traffic. The wait's first fix was not."""
    stops_begin = np.flatnonzero(time[stands_until] - time > LONGEST_WAIT_S)
    change_in_stops = np.zeros(len(time) + 1, np.int64)
    np.add.at(change_in_stops, stops_begin + 1, 1)
    np.add.at(change_in_stops, stands_until[stops_begin] + 1, -1)
    return np.cumsum(change_in_stops)[:-1] > 0
