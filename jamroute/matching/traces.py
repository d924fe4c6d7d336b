"""Matching a whole recorded trace onto the map."""

import numpy as np
from numpy.typing import ArrayLike

from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.model import FIX, GUESS, JUMPED, MOVED, NOWHERE, PART, SKIPPED, Records, Style
from jamroute.matching.standing import find_stands, with_standing, without_standing
from jamroute.matching.wrong_way import WrongWay, find_wrong_ways
from jamroute.roads.geometry import great_circle_m

USUAL_ERROR_M = 12.0  # for a fix that gives no accuracy
LEAST_ERROR_M = 8.0  # whatever accuracy a fix claims
WORST_ACCURACY_M = 200.0  # a fix that is less accurate is left out
_WRONG_FIX_COST = 9.0
_SEEN_M = 100.0  # between two placed fixes any closer, the way is known whatever was passed over
_STYLE = Style(
    detour_m=8.0,
    detour_share=0.1,
    turning_round=9.0,
    jump=17.0,  # it must cost less than a wrong fix and the beam together, or it would never be considered
    wrong_heading=3.0,
    service_road=0.01,
    beam=10.0,
)


def as_fixes(
    lat: ArrayLike, lon: ArrayLike, time: ArrayLike, accuracy_m: ArrayLike = np.nan, heading: ArrayLike = np.nan
) -> Records:
    """Return a trace's columns as the records that `match_trace` takes. What is unknown is NaN."""
    fixes = np.empty(np.size(lat), FIX)
    fixes["lat"] = lat
    fixes["lon"] = lon
    fixes["sigma_m"] = accuracy_m
    fixes["heading"] = heading
    fixes["other_heading"] = np.nan
    fixes["time"] = time
    fixes["skip"] = _WRONG_FIX_COST
    fixes["node"] = -1
    return fixes


def match_trace(matcher: Matcher, fixes: Records) -> tuple[np.ndarray, Match]:
    """Return the positions of the fixes that are of use, and their match. If all have times, they go in that order.

    The fixes of a stand all stay at its place. Those of a ride against a one-way street are passed over.
    """
    accuracy_m = fixes["sigma_m"]
    useless = (accuracy_m < 0) | (accuracy_m > WORST_ACCURACY_M)
    used = (~useless).nonzero()[0]
    times = fixes["time"][used]
    if not np.isnan(times).any():
        used = used[times.argsort(kind="stable")]
    fixes = fixes.take(used)  # for records, it is several times as quick as indexing
    accuracy_m = fixes["sigma_m"]
    fixes["sigma_m"] = np.where(accuracy_m > 0, np.maximum(accuracy_m, LEAST_ERROR_M), USUAL_ERROR_M)
    if len(fixes) < 2 or fixes["node"].max() >= 0:
        return used, matcher.match(fixes, _STYLE)
    stands = find_stands(fixes)
    if not stands:
        return used, _match_driving(matcher, fixes)
    is_kept, driving = without_standing(fixes, stands)
    return used, with_standing(_match_driving(matcher, driving), is_kept)


def without_unseen_ways(fixes: Records, match: Match) -> Match:
    """Return a match that jumps wherever its path is only a guess: past several fixes in a row that it passed over.

    One such fix is a wild one. More may be a ride along a path that the map lacks, beside streets that nobody drove.
    """
    kind = match.landed["kind"]
    is_skipped = kind == SKIPPED
    if np.count_nonzero(is_skipped) < 2:
        return match
    placed = np.flatnonzero(~is_skipped)
    after_several = placed[1:][np.diff(placed) > 2]
    before = placed[placed.searchsorted(after_several) - 1]
    lat = fixes["lat"]
    lon = fixes["lon"]
    straight_m = great_circle_m(lat[before], lon[before], lat[after_several], lon[after_several])
    unseen = after_several[(straight_m > _SEEN_M) & (kind[after_several] == MOVED)]
    landed = match.landed.copy()
    landed["kind"][unseen] = JUMPED
    return Match(landed, match.parts[~np.isin(match.parts["fix"], unseen)])


def _match_driving(matcher: Matcher, fixes: Records) -> Match:
    """Match fixes with no standing among them. The path breaks off wherever they go against a one-way street."""
    match = matcher.match(fixes, _STYLE)
    rides = find_wrong_ways(matcher, fixes, match, _STYLE)
    return _match_around(matcher, fixes, rides) if rides else match


def _match_around(matcher: Matcher, fixes: Records, rides: list[WrongWay]) -> Match:
    """Match what lies between some rides, each piece by itself. The fixes of the rides are passed over."""
    landed = np.zeros(len(fixes), GUESS)
    landed["segment"] = NOWHERE
    landed["kind"] = SKIPPED
    parts = []
    firsts = [0, *(ride.end for ride in rides)]
    ends = [*(ride.first for ride in rides), len(fixes)]
    for first, end in zip(firsts, ends, strict=True):
        piece = matcher.match(fixes[first:end], _STYLE)
        landed[first:end] = piece.landed
        piece.parts["fix"] += first
        parts.append(piece.parts)
    return Match(landed, np.concatenate(parts, dtype=PART))
