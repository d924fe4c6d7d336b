"""Matching a whole trace."""

import numpy as np
from numpy.typing import ArrayLike

from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.steps import FIX, Records, Style

USUAL_ERROR_M = 12.0
LEAST_ERROR_M = 8.0
WORST_ACCURACY_M = 200.0
_WRONG_FIX = 9.0
# A jump must cost less than a wrong fix and the beam together, or it would never be considered.
_STYLE = Style(detour_m=8.0, detour_share=0.1, turning_round=9.0, jump=17.0, wrong_heading=3.0, slow=0.01, beam=10.0)


def as_fixes(
    lat: ArrayLike, lon: ArrayLike, time: ArrayLike, accuracy_m: ArrayLike = np.nan, heading: ArrayLike = np.nan
) -> Records:
    """What is unknown is NaN."""
    fixes = np.empty(np.size(lat), FIX)
    fixes["lat"], fixes["lon"], fixes["time"], fixes["heading"], fixes["sigma_m"] = lat, lon, time, heading, accuracy_m
    fixes["other_heading"], fixes["skip"], fixes["node"] = np.nan, _WRONG_FIX, -1
    return fixes


def match_trace(matcher: Matcher, fixes: Records) -> tuple[np.ndarray, Match]:
    """The positions of the fixes that are of use, in order of time, and their match."""
    accuracy_m = fixes["sigma_m"]
    used = np.flatnonzero(~((accuracy_m < 0) | (accuracy_m > WORST_ACCURACY_M)))
    if not np.isnan(fixes["time"][used]).any():
        used = used[np.argsort(fixes["time"][used], kind="stable")]
    fixes = fixes[used]
    fixes["sigma_m"] = np.where(fixes["sigma_m"] > 0, np.maximum(fixes["sigma_m"], LEAST_ERROR_M), USUAL_ERROR_M)
    return used, matcher.match(fixes, _STYLE)
