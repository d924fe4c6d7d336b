"""Keeping a jam on a main road from making its ramps look like a short cut.

Feeds report main roads and seldom their ramps. So while a report makes leaving and rejoining look quicker, and says
nothing of the ramps, that one sequence is not offered. The exit and the entry by themselves cost what they did.
"""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array, offsets
from jamroute.conditions.costs import CLOSED, TIME, weigh
from jamroute.conditions.speeds import Speeds
from jamroute.roads.roadmap import RoadMap


class _Runs:
    """Some runs of arcs, laid end to end."""

    def __init__(self, runs: Sequence[Sequence[int]]) -> None:
        self.arcs = np.array([arc for run in runs for arc in run], np.int32)
        self._first = offsets(np.array([len(run) for run in runs]))[:-1]

    def time_ms(self, speeds: Speeds) -> FloatArray:
        """Return the time of each run."""
        return np.add.reduceat(weigh(speeds, self.arcs)[TIME].astype(np.float64), self._first)


class FalseShortCuts:
    """A map's ways off a main road and back onto it, of which some may only seem quicker."""

    def __init__(self, roads: RoadMap) -> None:
        self._main = _Runs([bypass.main for bypass in roads.bypasses])
        self._side = _Runs([bypass.side for bypass in roads.bypasses])
        self._is_involved = np.zeros(len(roads.arcs.road), np.bool_)
        self._is_involved[self._main.arcs] = True
        self._is_involved[self._side.arcs] = True
        segments = np.flatnonzero(self._is_involved[roads.segments.arc])
        self._targets: Int64Array = np.concatenate((segments, len(roads.segments.arc) + roads.segments.head[segments]))
        self._states = np.array([state for states in roads.bypass_states for state in states], np.int32)
        self._none = self._states[:0]
        self._state_counts = [len(states) for states in roads.bypass_states]

    def depend_on(self, arcs: Int32Array) -> bool:
        return bool(self._is_involved[arcs].any())

    def states(self, speeds: Speeds, usual: Speeds) -> Int32Array:
        """Return the states that complete a false short cut when the clock starts, ascending."""
        if not speeds.closures.reports.first.take(self._targets).any():
            return self._none
        main_ms = self._main.time_ms(speeds)
        side_ms = self._side.time_ms(speeds)
        is_unreported = side_ms == self._side.time_ms(usual)
        is_tempting = (self._main.time_ms(usual) <= side_ms) & (side_ms < main_ms) & (main_ms < CLOSED)
        return np.unique(self._states.compress(np.repeat(is_unreported & is_tempting, self._state_counts)))
