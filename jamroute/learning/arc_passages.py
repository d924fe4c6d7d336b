"""Which arcs one courier has just crawled along, and which they have driven freely.

A *crawl* is a minute or more of slow but steady progress, which a stop at a door or at a light is not.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.conditions.costs import usual_times_s
from jamroute.conditions.speeds import Speeds
from jamroute.learning.matched_traces import MatchedTrace, may_pass_a_stop
from jamroute.matching.halts import Places, seconds_at_stops
from jamroute.matching.parts import part_lengths_m
from jamroute.roads.roadmap import RoadMap

SLOW_SHARE = 0.5  # of the usual speed
_STEP_S = 15.0  # a trace is judged slow or not in steps of about this length
_SHORTEST_CRAWL_S = 60.0
_SHORTEST_CRAWL_M = 50.0
_LEAST_SHARE_IN_A_THIRD = 0.15  # of a crawl's distance, in each third of its time
_LEAST_SHARE_OF_ARC = 0.5  # a run must cover so much of what the trace drove of an arc, to say anything of the arc,
_LEAST_OF_ARC_M = 15.0  # and so many metres, or all of it


class ArcPassage(NamedTuple):
    """One courier's drive along one arc."""

    arc: int
    age_s: float  # how long before the trace's last fix
    speed_kmh: float  # of the whole run that it is part of
    is_crawl: bool


class _Run(NamedTuple):
    """Consecutive steps of a trace that are all slow or all free, given by their first and their last fix."""

    first: int
    last: int
    is_slow: bool


def arc_passages(roads: RoadMap, usual: Speeds, matched: MatchedTrace, stops: Places = ()) -> Iterator[ArcPassage]:
    """Yield each arc that was crawled along or driven freely. What was slow but no crawl is left out.

    The trace must have at least two fixes. `stops` are its trip's own, if they are known.
    """
    time = matched.fixes["time"]
    path = _DrivenPath(roads, usual, matched)
    for run in _runs(matched, path, stops):
        duration_s = time[run.last] - time[run.first]
        ends_of_thirds = np.linspace(time[run.first], time[run.last], 4)
        thirds_m = np.diff(np.interp(ends_of_thirds, time, matched.along_m))
        if duration_s <= 0 or (run.is_slow and not _is_steady(duration_s, thirds_m)):
            continue
        speed_kmh = float(3.6 * thirds_m.sum() / duration_s)
        for arc, passed_m in path.arcs_covered(matched.along_m[run.first], matched.along_m[run.last]):
            passed_at = np.interp(passed_m, matched.along_m, time)
            yield ArcPassage(arc, float(time[-1] - passed_at), speed_kmh, run.is_slow)


class _DrivenPath:
    """The parts of segments that a trace was matched onto, laid end to end and measured in metres from its start."""

    def __init__(self, roads: RoadMap, usual: Speeds, matched: MatchedTrace) -> None:
        parts = matched.match.parts
        segment = parts["segment"]
        length_m = part_lengths_m(roads.segments.length_m, parts)
        usual_s = usual_times_s(usual, segment, length_m, passes_head=parts["end"] == 1)
        self._boundaries_m = np.cumsum(np.append(0, length_m))
        self._boundaries_usual_s = np.cumsum(np.append(0, usual_s))
        self._arcs, self._arc_of_part = np.unique(roads.segments.arc[segment], return_inverse=True)
        self._driven_of_arc_m = np.bincount(self._arc_of_part, length_m)

    def usual_s_until(self, along_m: FloatArray) -> FloatArray:
        """Return how long it usually takes to get to some points of the path."""
        usual_s: FloatArray = np.interp(along_m, self._boundaries_m, self._boundaries_usual_s)
        return usual_s

    def arcs_covered(self, start_m: float, end_m: float) -> Iterator[tuple[int, float]]:
        """Yield each arc that lies mostly between two points, and where the arc's parts there end on average."""
        of_part_m = np.diff(np.clip(self._boundaries_m, start_m, end_m))
        of_arc_m = np.bincount(self._arc_of_part, of_part_m)
        mean_end_m = np.bincount(self._arc_of_part, of_part_m * self._boundaries_m[1:]) / np.maximum(of_arc_m, 1e-9)
        is_covered = (
            (of_arc_m >= _LEAST_SHARE_OF_ARC * self._driven_of_arc_m)
            & (of_arc_m >= np.minimum(self._driven_of_arc_m, _LEAST_OF_ARC_M))
            & (of_arc_m > 1)
        )
        return zip(self._arcs[is_covered].tolist(), mean_end_m[is_covered].tolist(), strict=True)


def _runs(matched: MatchedTrace, path: _DrivenPath, stops: Places) -> Iterator[_Run]:
    """Yield the trace's runs of slow steps and of free ones. A step at a stop, or with no known way, is in no run."""
    time = matched.fixes["time"]
    bounds = _step_bounds(time)
    is_at_stop = seconds_at_stops(time, matched.fixes["lat"], matched.fixes["lon"]) > 0
    is_at_stop |= may_pass_a_stop(matched, stops)
    has_gap = np.diff(np.cumsum(~matched.is_joined | is_at_stop)[bounds]) > 0
    usual_s = np.diff(path.usual_s_until(matched.along_m[bounds]))
    is_slow = usual_s < SLOW_SHARE * np.diff(time[bounds])
    for _, alike in groupby(range(len(is_slow)), lambda step: (is_slow[step], has_gap[step])):
        steps = list(alike)
        if not has_gap[steps[0]]:
            yield _Run(bounds.item(steps[0]), bounds.item(steps[-1] + 1), bool(is_slow[steps[0]]))


def _step_bounds(time: FloatArray) -> Int64Array:
    """Return the fixes that divide a trace into steps: the first of every `_STEP_S`, counted back from its last."""
    step_of_fix = (time - time[-1] + 1) // _STEP_S
    _, first_of_each = np.unique(step_of_fix, return_index=True)
    return np.unique(np.append(first_of_each, len(time) - 1))


def _is_steady(duration_s: float, thirds_m: FloatArray) -> bool:
    """Return whether a slow run is a crawl, given how far it got in each third of its time."""
    distance_m = thirds_m.sum()
    is_long_enough = duration_s >= _SHORTEST_CRAWL_S and distance_m >= _SHORTEST_CRAWL_M
    return bool(is_long_enough and thirds_m.min() >= _LEAST_SHARE_IN_A_THIRD * distance_m)
