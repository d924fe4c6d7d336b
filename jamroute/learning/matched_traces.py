"""A timed trace once it is matched onto the map, and the stretches between its gaps and breaks."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array
from jamroute.learning.stale_fixes import are_stale
from jamroute.learning.traces import LONGEST_GAP_S, Trace
from jamroute.matching.halts import AT_OWN_STOP_M, LONGEST_STOP_S, STANDING_M, Halt, Places
from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.model import JUMPED, SKIPPED, Records
from jamroute.matching.traces import as_fixes, match_trace, without_unseen_ways
from jamroute.roads.geometry import great_circle_m

_LATEST_TIME = 1e11  # in Unix seconds; a fix with a later time is left out


class MatchedTrace(NamedTuple):
    """The fixes of a trace that were placed on roads, in order of time. Each array has a value for each of them."""

    fixes: Records
    match: Match  # it also holds the fixes that the matcher passed over as wrong
    along_m: FloatArray  # the distance driven up to the fix
    is_joined: BoolArray  # whether a known way leads to the fix from the one before it
    position_in_match: Int64Array


class DrivenStretch(NamedTuple):
    """A part of a matched trace that has no break and no gap in it, given by its first and its last fix."""

    first: int
    last: int


def match_onto_roads(matcher: Matcher, trace: Trace) -> MatchedTrace:
    """Match a trace, and keep the fixes that have a sound time, are not stale, and were placed on a road."""
    fixes = as_fixes(trace.lat, trace.lon, trace.time, trace.accuracy_m)
    fixes = fixes[(fixes["time"] > 0) & (fixes["time"] < _LATEST_TIME)]
    fixes = fixes.take(fixes["time"].argsort(kind="stable"))
    fixes = fixes[~are_stale(fixes["time"], fixes["lat"], fixes["lon"])]
    used, match = match_trace(matcher, fixes)
    match = without_unseen_ways(fixes[used], match)
    kind = match.landed["kind"]
    placed = np.flatnonzero(kind != SKIPPED)
    fixes = fixes[used[placed]]

    since_previous_m = np.bincount(match.parts["fix"], matcher.lengths_m(match.parts), len(used))
    along_m = np.cumsum(since_previous_m)[placed].astype(np.float64)
    since_previous_s = np.diff(fixes["time"], prepend=0)
    is_joined = (kind[placed] != JUMPED) & (since_previous_s <= LONGEST_GAP_S)
    return MatchedTrace(fixes, match, along_m, is_joined, placed)


def may_pass_a_stop(matched: MatchedTrace, stops: Places) -> BoolArray:
    """Return for each fix whether the way to it may have led past one of the trip's own stops.

    That needs no halt, so it also finds a stop between two fixes, and a walk to a door that is not over yet.
    """
    may_pass = np.zeros(len(matched.fixes), np.bool_)
    reach_m = np.diff(matched.along_m) + 2 * AT_OWN_STOP_M
    for lat, lon in stops:
        to_stop_m = great_circle_m(matched.fixes["lat"], matched.fixes["lon"], lat, lon)
        may_pass[1:] |= to_stop_m[:-1] + to_stop_m[1:] <= reach_m
    return may_pass


def driven_stretches(matched: MatchedTrace, halts: list[Halt]) -> list[DrivenStretch]:
    """Cut a trace at its gaps and its breaks, and return the stretches without the standing at their ends."""
    time = matched.fixes["time"]
    is_cut = ~matched.is_joined
    is_standing = np.zeros(len(time), np.bool_)  # since the fix before
    for halt in halts:
        is_standing[halt.first + 1 : halt.last + 1] = True
        is_cut[halt.last] |= halt.duration_s > LONGEST_STOP_S
    stretches = []
    for begin, end in pairwise([*np.flatnonzero(is_cut).tolist(), len(time)]):
        moves_from = begin + np.flatnonzero(~is_standing[begin + 1 : end])
        if not len(moves_from):
            continue
        set_off = moves_from.item(0)
        arrived = moves_from.item(-1) + 1
        if time[set_off] < time[arrived] and matched.along_m[arrived] - matched.along_m[set_off] > STANDING_M:
            stretches.append(DrivenStretch(set_off, arrived))
    return stretches
