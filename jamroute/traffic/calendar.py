"""What usually holds at a time, before any report: the typical speeds, under the map's conditional rules."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.timetable import Timetable
from jamroute.traffic.typical import Typical


class Basis(NamedTuple):
    """Times with the same basis have the same usual speeds."""

    slot: int = -1
    in_force: frozenset[str] = frozenset()


class Calendar:
    def __init__(self, roads: RoadMap, timetable: Timetable, typical: Typical | None) -> None:
        self._roads, self.timetable, self.typical = roads, timetable, typical
        self.usual_kmh = lru_cache(4)(self._usual_kmh)

    def basis_at(self, time: float) -> tuple[Basis, float]:
        """And a time before which that does not change."""
        slot, slot_ends = self.typical.slot_at(time) if self.typical else (-1, math.inf)
        in_force, rules_end = self.timetable.in_force(time)
        return Basis(slot, in_force), min(slot_ends, rules_end)

    def _usual_kmh(self, basis: Basis) -> FloatArray:
        regime, map_kmh = self.timetable.regime(basis.in_force), self._roads.segments.speed_kmh
        if self.typical is None and not len(regime.limited):
            return map_kmh
        speed_kmh = self.typical.speeds_kmh(basis.slot) if self.typical else map_kmh.copy()
        typical_kmh, unchanged = speed_kmh[regime.limited], speed_kmh[regime.limited] == map_kmh[regime.limited]
        speed_kmh[regime.limited] = np.where(unchanged, regime.limit_kmh, np.minimum(typical_kmh, regime.limit_kmh))
        return speed_kmh
