"""What a map's conditional rules make of its roads and turns at a given time."""

import math
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array, spread
from jamroute.roads.countries import country_of
from jamroute.roads.hours import Hours
from jamroute.roads.network import NO_ACCESS, PRIVATE
from jamroute.roads.roadmap import RoadMap

OPEN, SHUT, WRONG_WAY = range(3)  # a vehicle may drive out of a road that is shut, but not the wrong way


class Regime(NamedTuple):
    shut: NDArray[np.int8]  # by segment
    limited: Int32Array  # segments
    limit_kmh: FloatArray
    closed_turns: Int32Array


class Timetable:
    def __init__(self, roads: RoadMap) -> None:
        self._roads, network = roads, roads.network
        self._rules: defaultdict[tuple[int, str], list[tuple[float, str]]] = defaultdict(list)
        for rule in network.conditions:
            for arc in roads.arcs_of_road(rule.road):
                if roads.arcs.backward[arc] == rule.backward:
                    self._rules[arc, rule.what].append((rule.value, rule.when))
        times = {rule.when for rule in network.conditions} | {rule.when for rule in network.restrictions}
        zone, country = (
            (ZoneInfo(network.zone_name), country_of(network.zone_name)) if times - {""} else (ZoneInfo("UTC"), "")
        )
        self._hours = {when: Hours(when, zone, country) for when in sorted(times - {""})}
        self._by_minute, self.regime = lru_cache(4_096)(self._in_force), lru_cache(8)(self._regime)
        self.closing = lru_cache(8)(self._closing)

    def in_force(self, time: float) -> tuple[frozenset[str], float]:
        """Which hours hold at a time, and a time before which that does not change."""
        return self._by_minute(int(time // 60)) if self._hours else (frozenset(), math.inf)

    def _in_force(self, minute: int) -> tuple[frozenset[str], float]:
        states = {when: hours.at(60.0 * minute) for when, hours in self._hours.items()}
        until = max(min(until for _, until in states.values()), 60.0 * (minute + 1))
        return frozenset(when for when, (holds, _) in states.items() if holds), until

    def _closing(self, before: frozenset[str], after: frozenset[str]) -> Int32Array:
        return np.flatnonzero((self.regime(before).shut == OPEN) & (self.regime(after).shut != OPEN)).astype(np.int32)

    def _regime(self, in_force: frozenset[str]) -> Regime:
        roads, first = self._roads, self._roads.arcs.first_segment
        shut, limits = np.zeros(len(roads.segments.arc), np.int8), dict[int, float]()
        private: BoolArray = roads.network.private[roads.arcs.road] if self._rules else np.zeros(0, np.bool_)
        for (arc, what), rules in self._rules.items():
            value = next((value for value, when in reversed(rules) if not when or when in in_force), None)
            if what == "speed" and value is not None:
                limits[arc] = value
            elif value == NO_ACCESS:
                shut[first[arc] : first[arc + 1]] = max(shut[first[arc]], WRONG_WAY if what == "way" else SHUT)
            elif what == "access" and value == PRIVATE:
                private[arc] = True
        arcs = np.array(list(limits), np.int32)
        run, position = spread(first[arcs + 1] - first[arcs])
        closed = roads.timed_turns.closed(private, in_force)
        return Regime(shut, first[arcs[run]] + position, np.array(list(limits.values()))[run], closed)
