"""Keeping a jam on a main road from making its ramps look like a short cut.

Feeds report main roads and seldom their ramps. So while a report makes leaving and rejoining look quicker, and says
nothing of the ramps, that one sequence is not offered. The exit and the entry by themselves cost what they did.
"""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Int32Array, offsets, spread
from jamroute.conditions.costs import CLOSED, TIME, weigh
from jamroute.conditions.speeds import Speeds
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.counting import JAM_LASTS_S


class _Runs:
    """Some runs of arcs, laid end to end."""

    def __init__(self, runs: Sequence[Sequence[int]]) -> None:
        self.arcs = np.array([arc for run in runs for arc in run], np.int32)
        self.lengths = np.array([len(run) for run in runs], np.int64)

    def time_ms(self, speeds: Speeds, is_wanted: BoolArray) -> FloatArray:
        """Return the time of each of the wanted runs, of which there must be one."""
        times_ms = weigh(speeds, self.arcs[is_wanted.repeat(self.lengths)])[TIME].astype(np.float64)
        return np.add.reduceat(times_ms, offsets(self.lengths[is_wanted])[:-1])


class FalseShortCuts:
    """A map's ways off a main road and back onto it, of which some may only seem quicker."""

    def __init__(self, roads: RoadMap) -> None:
        self._main = _Runs([bypass.main for bypass in roads.bypasses])
        self._side = _Runs([bypass.side for bypass in roads.bypasses])
        self._is_involved = np.zeros(len(roads.arcs.road), np.bool_)
        self._is_involved[self._main.arcs] = True
        self._is_involved[self._side.arcs] = True
        first = roads.arcs.first_segment
        arc, offset = spread(first[self._main.arcs + 1] - first[self._main.arcs])
        segments = first[self._main.arcs[arc]] + offset
        bypass = np.arange(len(roads.bypasses)).repeat(self._main.lengths)[arc]
        # The segments and the nodes of the main roads, each once, and the pairs of one of them and its bypass.
        targets = np.concatenate((segments, len(roads.segments.arc) + roads.segments.head[segments]))
        self._targets, self._target_of_pair = np.unique(targets, return_inverse=True)
        self._bypass_of_pair = np.concatenate((bypass, bypass))
        self._states = np.array([state for states in roads.bypass_states for state in states], np.int32)
        self._none = self._states[:0]
        self._state_counts = np.array([len(states) for states in roads.bypass_states], np.int64)

    def depend_on(self, arcs: Int32Array) -> bool:
        return bool(self._is_involved[arcs].any())

    def states(self, speeds: Speeds, usual: Speeds) -> Int32Array:
        """Return the states that complete a false short cut when the clock starts, ascending."""
        if not speeds.closures.reports.first.take(self._targets).any():
            return self._none
        is_false = self._may_be_slowed(speeds)
        if not is_false.any():
            return self._none
        main_ms = self._main.time_ms(speeds, is_false)
        side_ms = self._side.time_ms(speeds, is_false)
        is_unreported = side_ms == self._side.time_ms(usual, is_false)
        is_tempting = (self._main.time_ms(usual, is_false) <= side_ms) & (side_ms < main_ms) & (main_ms < CLOSED)
        is_false[is_false] = is_unreported & is_tempting
        return np.unique(self._states.compress(is_false.repeat(self._state_counts)))

    def _may_be_slowed(self, speeds: Speeds) -> BoolArray:
        """Return for each bypass whether its main road has a report that may still slow it when the clock starts."""
        reports = speeds.closures.reports
        rows, positions = reports.on(self._targets)
        has_only_a_ttl = np.isnan(rows["lasts_until"]) & (rows["closes"] == 0)
        is_over = has_only_a_ttl & (rows["expires_at"] <= speeds.clock.start)
        is_over &= reports.viewpoint.departure + JAM_LASTS_S <= speeds.clock.start and speeds.clock.runs
        if not speeds.clock.max_wait_s:  # a closed main road makes the ramps a true way round
            is_over |= rows["closes"] > 0
        is_reported = np.zeros(len(self._targets), np.bool_)
        is_reported[positions[~is_over]] = True
        may_be_slowed = np.zeros(len(self._state_counts), np.bool_)
        may_be_slowed[self._bypass_of_pair[is_reported[self._target_of_pair]]] = True
        return may_be_slowed
