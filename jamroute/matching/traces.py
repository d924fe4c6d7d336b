"""Matching a whole recorded trace onto the map."""

import numpy as np
from numpy.typing import ArrayLike

from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.model import FIX, Records, Style

USUAL_ERROR_M = 12.0  # for a fix that gives no accuracy
LEAST_ERROR_M = 8.0  # whatever accuracy a fix claims
WORST_ACCURACY_M = 200.0  # a fix that is less accurate is left out
_WRONG_FIX_COST = 9.0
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
    """Return the positions of the fixes that are of use, and their match. If all have times, they go in that order."""
    accuracy_m = fixes["sigma_m"]
    useless = (accuracy_m < 0) | (accuracy_m > WORST_ACCURACY_M)
    used = np.flatnonzero(~useless)
    times = fixes["time"][used]
    if not np.isnan(times).any():
        used = used[np.argsort(times, kind="stable")]
    fixes = fixes[used]
    fixes["sigma_m"] = np.where(fixes["sigma_m"] > 0, np.maximum(fixes["sigma_m"], LEAST_ERROR_M), USUAL_ERROR_M)
    return used, matcher.match(fixes, _STYLE)
