"""Keeping a jam on a main road from making its ramps look like a short cut.

Feeds report main roads and seldom their ramps. So while a report makes leaving and rejoining look quicker, and says
nothing of the ramps, that one sequence is not offered. The exit and the entry by themselves cost what they did.
"""

from collections.abc import Sequence

import numpy as np

from jamroute.arrays import BoolArray, Int32Array, offsets
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.speeds import CLOSED, TIME, Speeds, weigh


class _Runs:
    def __init__(self, runs: Sequence[Sequence[int]]) -> None:
        self.arcs = np.array([arc for run in runs for arc in run], np.int32)
        self._first = offsets(np.array(list(map(len, runs))))[:-1]

    def time_ms(self, speeds: Speeds) -> np.ndarray:
        return np.add.reduceat(weigh(speeds, self.arcs)[TIME].astype(np.float64), self._first)


class FalseShortCuts:
    def __init__(self, roads: RoadMap) -> None:
        self._main, self._side = (_Runs([getattr(way, part) for way in roads.bypasses]) for part in ("main", "side"))
        self._involved = np.zeros(len(roads.arcs.road), np.bool_)
        self._involved[self._main.arcs] = self._involved[self._side.arcs] = True
        self._states = np.array([state for states in roads.bypass_states for state in states], np.int32)
        self._counts = list(map(len, roads.bypass_states))

    def bear_on(self, arcs: Int32Array) -> bool:
        return bool(self._involved[arcs].any())

    def states(self, speeds: Speeds, usual: Speeds) -> Int32Array:
        """Those that complete a false short cut."""
        main_ms, side_ms = self._main.time_ms(speeds), self._side.time_ms(speeds)
        unreported = side_ms == self._side.time_ms(usual)
        tempting: BoolArray = (self._main.time_ms(usual) <= side_ms) & (side_ms < main_ms) & (main_ms < CLOSED)
        return self._states.compress(np.repeat(unreported & tempting, self._counts))
