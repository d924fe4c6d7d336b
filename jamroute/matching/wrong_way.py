"""Finding where a trace went against a one-way street.

Where the legal match fits badly, those fixes are matched again with one-way streets open both ways, at a price. A ride
against one is believed if that match takes it, and the legal match either misses its fixes or is too quick.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.model import JUMPED, SKIPPED, Records, Style
from jamroute.matching.parts import position_on
from jamroute.matching.standing import seconds_of
from jamroute.roads.geometry import apart_m

_ENTERING_COST = 4.0  # for turning into a street against its direction; each metre then costs as a service road's does
_BEAM = 7.0  # narrower than the legal match's, for speed
_DOUBTFUL_COST = 10.0  # of two fixes in a row
_MARGIN_FIXES = 2  # that are matched again on each side of a doubtful one,
_MARGIN_S = 20.0  # or those of so long, if they are more
_AT_JUNCTION_M = 12.0  # a fix that is no farther than this into the wrong way still belongs to the legal piece
_MISSED_SIGMAS = 2.5  # a fix that lands so far away is not explained
_TOO_QUICK = 1.5  # times the greatest speed of the match that may go the wrong way


class WrongWay(NamedTuple):
    """A ride against one-way streets. It holds the fixes from `first` up to `end`: none, if it fell between two."""

    first: int
    end: int


def find_wrong_ways(matcher: Matcher, fixes: Records, legal: Match, style: Style) -> list[WrongWay]:
    """Return the rides against one-way streets in order, given the legal match of some fixes with coordinates."""
    rides = []
    for first, end in _doubtful_runs(fixes, legal):
        free = matcher.against_one_ways.match(fixes[first:end], style._replace(leaving=_ENTERING_COST, beam=_BEAM))
        is_wrong = free.parts["segment"] >= len(matcher.roads.segments.arc)
        if not is_wrong.any():
            continue
        length_m = matcher.against_one_ways.lengths_m(free.parts)
        free_m = np.bincount(free.parts["fix"], length_m, end - first).astype(np.float64)
        wrong_m = np.bincount(free.parts["fix"], length_m * is_wrong, end - first).astype(np.float64)
        for in_run in _rides(wrong_m, free_m - wrong_m):
            ride = WrongWay(first + in_run.first, first + in_run.end)
            if _misses(matcher, fixes, legal, ride) or _is_too_quick(matcher, fixes, legal, ride, first, free_m):
                rides.append(ride)
    return rides


def _doubtful_runs(fixes: Records, legal: Match) -> list[list[int]]:
    """Return the first and the end of each run of fixes that the legal match explains badly, with margins."""
    cost = np.concatenate(((0.0,), legal.landed["cost"]))
    doubtful = (cost[2:] - cost[:-2] > _DOUBTFUL_COST).nonzero()[0]
    if not len(doubtful):
        return []
    time = seconds_of(fixes)
    firsts = np.minimum(time.searchsorted(time[doubtful] - _MARGIN_S), doubtful - _MARGIN_FIXES)
    ends = np.maximum(time.searchsorted(time[doubtful + 1] + _MARGIN_S), doubtful + 2 + _MARGIN_FIXES)
    runs: list[list[int]] = []
    for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
        if not runs or first > runs[-1][1]:
            runs.append([max(first, 0), 0])
        runs[-1][1] = min(end, len(fixes))
    return runs


def _rides(wrong_m: FloatArray, legal_m: FloatArray) -> Iterator[WrongWay]:
    """Yield the rides, given how far the way to each fix went against one-way streets, and how far legally."""
    wrong_so_far_m = wrong_m.cumsum()
    ridden_to = wrong_m.nonzero()[0]
    legal_between_m = np.diff(legal_m.cumsum()[ridden_to])
    for run in np.split(ridden_to, np.flatnonzero(legal_between_m > 2 * _AT_JUNCTION_M) + 1):
        from_m = wrong_so_far_m[run[0] - 1] + _AT_JUNCTION_M
        to_m = wrong_so_far_m[run[-1]] - _AT_JUNCTION_M
        if from_m < to_m:
            yield WrongWay(*wrong_so_far_m.searchsorted((from_m, to_m)).tolist())


def _misses(matcher: Matcher, fixes: Records, legal: Match, ride: WrongWay) -> bool:
    """Return whether the legal match fails to explain a fix of a ride, or the fix at either end of it."""
    for at in range(ride.first - 1, ride.end + 1):
        guess = legal.landed[at]
        if at > 0 and guess["kind"] in (SKIPPED, JUMPED):
            return True
        fix = fixes[at]
        away_m = apart_m(fix["lat"], fix["lon"], *position_on(matcher.roads, guess["segment"], guess["fraction"]))
        if away_m > _MISSED_SIGMAS * fix["sigma_m"]:
            return True
    return False


def _is_too_quick(
    matcher: Matcher, fixes: Records, legal: Match, ride: WrongWay, first: int, free_m: FloatArray
) -> bool:
    """Return whether the legal way round a ride needs a speed that the trace does not show nearby.

    `free_m` is the length of the way to each fix from `first` on, where one-way streets are open both ways.
    """
    time = fixes["time"]
    elapsed_s = np.maximum(np.diff(time[first : first + len(free_m)]), 1.0)
    top_m_per_s = (free_m[1:] / elapsed_s).max()
    begin, end = legal.parts["fix"].searchsorted((ride.first, ride.end + 1))
    legal_m = matcher.lengths_m(legal.parts[begin:end]).sum()
    return bool(legal_m > _TOO_QUICK * top_m_per_s * (time[ride.end] - time[ride.first - 1]))
