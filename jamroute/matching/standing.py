"""Finding where a trace stood still, so that neither drift nor a walk to a door is matched as driving.

A vehicle *stands* from one fix to a later one at the same place, if nothing between them is quicker or farther than a
walk. A crawl never comes back to the same place, and a drive into a dead end is too quick.
"""

import math
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int64Array, direct, inline_kernel, kernel
from jamroute.matching.matcher import Match
from jamroute.matching.model import SKIPPED, STAYED, Records
from jamroute.roads.geometry import METRES_PER_DEGREE, wrapped
from jamroute.roads.grid import east_of, east_scale_at

_SAMPLE_S = 10.0  # the fixes of so long are judged together, by their median
_SHORTEST_S = 30.0
_MOST_SAMPLES = 256  # a longer stand is found as several
_DRIFT_M = 30.0  # how far the fixes of a phone that lies still may stray
_SAME_PLACE_M = 10.0  # it grows with the time between two fixes, up to `_DRIFT_M`,
_SAME_PLACE_M_PER_S = 0.1  # at this rate
_WALK_M_PER_S = 1.8
_LONGEST_WALK_M = 150.0  # from the vehicle
_UNTIMED_STEP_S = 3.0  # is assumed between fixes that have no times
_UNTIMED_REACH_M = 45.0  # without times, a walk cannot be told from a drive
_FEW_FIXES = 10  # a stand with fewer, which all lie within `_DRIFT_M`, misleads no match


class Stand(NamedTuple):
    """A run of fixes during which the vehicle did not move, and where it was."""

    first: int
    last: int
    lat: float
    lon: float


def find_stands(fixes: Records) -> list[Stand]:
    """Return the stands among two or more fixes that are in order and have coordinates."""
    time = fixes["time"]
    reach_m = _LONGEST_WALK_M
    if (time[1:] - time[:-1]).min() >= _SAMPLE_S:
        bounds = np.arange(len(fixes) + 1)
        samples = fixes
    else:
        bounds, samples = _samples(fixes)
        reach_m = _LONGEST_WALK_M if _is_timed(fixes) else _UNTIMED_REACH_M
    runs = np.empty((len(samples), 2), np.int64)
    count = _find_returns(samples, bounds, reach_m, runs)
    if not count:
        return []
    stands = (_stand(fixes, bounds.item(first), bounds.item(last + 1), samples[first]) for first, last in runs[:count])
    return [stand for stand in stands if stand]


def seconds_of(fixes: Records) -> FloatArray:
    """Return the times of some fixes that are in order, or evenly spaced ones if theirs are not known."""
    return fixes["time"] if _is_timed(fixes) else _UNTIMED_STEP_S * np.arange(len(fixes), dtype=np.float64)


def without_standing(fixes: Records, stands: list[Stand]) -> tuple[BoolArray, Records]:
    """Return which fixes need matching, and those fixes. Of a stand they are its two ends, moved to its place."""
    fixes = fixes.copy()
    is_kept = np.ones(len(fixes), np.bool_)
    for first, last, lat, lon in stands:
        is_kept[first + 1 : last] = False
        standing = fixes[first : last + 1]
        standing["lat"] = lat
        standing["lon"] = lon
        standing["heading"] = np.nan
    return is_kept, fixes.compress(is_kept)


def with_standing(match: Match, is_kept: BoolArray) -> Match:
    """Return the match of all the fixes, given that of the kept ones. The others stay where their stand began."""
    landed = match.landed.take(is_kept.cumsum() - 1)
    kind = landed["kind"]
    kind[~is_kept & (kind != SKIPPED)] = STAYED
    match.parts["fix"] = is_kept.nonzero()[0][match.parts["fix"]]
    return Match(landed, match.parts)


def _is_timed(fixes: Records) -> bool:
    time = fixes["time"]
    return bool(time[-1] > time[0] and np.isfinite(time).all())


def _samples(fixes: Records) -> tuple[Int64Array, Records]:
    """Group fixes into samples. Return the bounds of the groups, and a fix for each at its median position."""
    time = seconds_of(fixes)
    period = time // _SAMPLE_S
    bounds = np.concatenate(([0], np.flatnonzero(period[1:] != period[:-1]) + 1, [len(time)]))
    middle = (bounds[:-1] + bounds[1:]) // 2
    samples = fixes[middle]
    samples["time"] = time[middle]
    for axis in "lat", "lon":
        samples[axis] = fixes[axis][np.lexsort((fixes[axis], period))[middle]]
    return bounds, samples


@kernel
def find_returns(samples: Records, bounds: Int64Array, reach_m: float, runs: Int64Array) -> int:
    """Find the runs of samples that end where they began, and that could have been walked. Return how many they are.

    Each one's first and last sample go into a row of `runs`. Those that would mislead no match are left out.
    """
    count = 0
    first = 0
    while first < len(samples):
        last, has_walked = _last_return(samples, first, reach_m)
        if last > first and (has_walked or bounds[last + 1] - bounds[first] >= _FEW_FIXES):
            runs[count, 0] = first
            runs[count, 1] = last
            count += 1
            first = last
        first += 1
    return count


_find_returns = direct(find_returns)


@inline_kernel
def _last_return(samples: Records, first: int, reach_m: float) -> tuple[int, bool]:
    """Return the last sample that is back at the place of `first` with only walking between, or else `first`.

    Also return whether any sample up to it lies farther off than drift explains.
    """
    start = samples[first]
    east_scale = east_scale_at(start.lat)
    last = first
    first_away = len(samples)
    back_by = start.time + _SHORTEST_S  # the earliest that a walker could be back from all the samples so far
    for at in range(first + 1, min(first + _MOST_SAMPLES, len(samples))):
        sample = samples[at]
        before = samples[at - 1]
        away_m = _apart_m(start, sample, east_scale)
        elapsed_s = sample.time - start.time
        walk_s = (away_m - _DRIFT_M) / _WALK_M_PER_S
        step_s = (_apart_m(before, sample, east_scale) - _DRIFT_M) / _WALK_M_PER_S
        if away_m > reach_m or walk_s > elapsed_s or step_s > sample.time - before.time:
            break
        if walk_s > 0:
            first_away = min(first_away, at)
            back_by = max(back_by, sample.time + walk_s)
        elif sample.time >= back_by and away_m <= _SAME_PLACE_M + _SAME_PLACE_M_PER_S * elapsed_s:
            last = at
    return last, first_away < last


@inline_kernel
def _apart_m(fix: Any, other: Any, east_scale: float) -> float:
    east = east_of(fix.lon, other.lon) * east_scale
    north = (fix.lat - other.lat) * METRES_PER_DEGREE
    return math.sqrt(east * east + north * north)


def _stand(fixes: Records, first: int, end: int, start: Any) -> Stand | None:
    """Return the stand in a run of fixes, without those of arriving and leaving. `start` is the run's first sample.

    The vehicle is where the fixes near the start are, however long its driver was at a door.
    """
    lat = float(start["lat"])
    lon = float(start["lon"])
    east_scale = east_scale_at(lat)
    own = fixes[first:end]
    points = (wrapped(own["lon"] - lon) * east_scale + (own["lat"] - lat) * (1j * METRES_PER_DEGREE)).tolist()
    near = [point for point in points if abs(point) <= _DRIFT_M] or [0j]
    place = complex(median(point.real for point in near), median(point.imag for point in near))
    scatter_m = max(2 * median(abs(point - place) for point in near), _SAME_PLACE_M / 2)
    there = [at for at, point in enumerate(points, first) if abs(point - place) <= scatter_m]
    if len(there) < 2:
        return None
    return Stand(there[0], there[-1], lat + place.imag / METRES_PER_DEGREE, wrapped(lon + place.real / east_scale))
