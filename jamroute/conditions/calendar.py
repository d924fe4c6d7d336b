"""What usually holds at a time, before any report: the typical speeds, under the map's conditional rules."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jamroute.conditions.speeds import Speeds, free_flow
from jamroute.conditions.timed_rules import Timetable
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.week import Typical

_KEPT_BASES = 5


class Basis(NamedTuple):
    """A kind of time. All times with the same basis have the same usual speeds."""

    slot: int  # of the typical week; -1 without typical speeds
    in_force: frozenset[str]  # the hours of the map's rules that hold


class Calendar:
    """The usual speeds of one vehicle at any time."""

    def __init__(self, roads: RoadMap, timetable: Timetable, typical: Typical | None) -> None:
        self.timetable = timetable
        self.typical = typical
        self.free_flow = free_flow(roads)
        self.speeds = lru_cache(_KEPT_BASES)(self._speeds)

    def basis_at(self, time: float) -> tuple[Basis, float]:
        """Return the basis of a time, and a time before which that does not change."""
        slot, slot_ends = self.typical.slot_at(time) if self.typical else (-1, math.inf)
        in_force, rules_end = self.timetable.in_force(time)
        return Basis(slot, in_force), min(slot_ends, rules_end)

    def _speeds(self, basis: Basis) -> Speeds:
        """Return the usual speeds of a basis, with what the map's hours shut."""
        regime = self.timetable.regime(basis.in_force)
        speeds = self.free_flow._replace(closures=regime.closures)
        map_kmh = speeds.usual_kmh
        if self.typical is None and len(regime.limited) == 0:
            return speeds
        speed_kmh = self.typical.speeds_kmh(basis.slot) if self.typical else map_kmh.copy()
        typical_kmh = speed_kmh[regime.limited]
        is_the_maps = typical_kmh == map_kmh[regime.limited]  # then the limit may also raise it
        speed_kmh[regime.limited] = np.where(is_the_maps, regime.limit_kmh, np.minimum(typical_kmh, regime.limit_kmh))
        return speeds._replace(usual_kmh=speed_kmh)
