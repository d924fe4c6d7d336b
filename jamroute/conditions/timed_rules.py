"""What a map's conditional rules make of its roads and turns at a given time."""

import math
from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, spread
from jamroute.conditions.closures import OPEN, SHUT, WRONG_WAY, Closures, nothing_closed
from jamroute.roads.countries import country_of
from jamroute.roads.hours import Hours
from jamroute.roads.network import NO_ACCESS, PRIVATE, Network
from jamroute.roads.roadmap import RoadMap


class Regime(NamedTuple):
    """What the rules come to while certain hours hold."""

    closures: Closures
    limited: Int32Array  # the segments that have another speed limit
    limit_kmh: FloatArray  # of each of those


class Timetable:
    """A map's conditional rules. Each is tied to some hours, which are known by their text."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._nothing_closed = nothing_closed(roads)
        self._hours = _hours_of(roads.network)
        self._rules: defaultdict[tuple[int, str], list[tuple[float, str]]] = defaultdict(list)
        for rule in roads.network.conditions:
            for arc in roads.arcs_of_road(rule.road):
                if roads.arcs.backward[arc] == rule.backward:
                    self._rules[arc, rule.what].append((rule.value, rule.when))
        self._in_force_by_minute = lru_cache(4_096)(self._in_force)
        self.regime = lru_cache(8)(self._regime)
        self.closing = lru_cache(8)(self._closing)

    def in_force(self, time: float) -> tuple[frozenset[str], float]:
        """Return which hours hold at a time, and a time before which that does not change."""
        return self._in_force_by_minute(int(time // 60)) if self._hours else (frozenset(), math.inf)

    def _in_force(self, minute: int) -> tuple[frozenset[str], float]:
        states = {when: hours.at(60.0 * minute) for when, hours in self._hours.items()}
        next_change = min(until for _, until in states.values())
        holding = frozenset(when for when, (holds, _) in states.items() if holds)
        return holding, max(next_change, 60.0 * (minute + 1))

    def _closing(self, before: frozenset[str], after: frozenset[str]) -> Int32Array:
        """Return the segments that are open under some hours, and shut under others."""
        was_open = self.regime(before).closures.segments == OPEN
        is_shut = self.regime(after).closures.segments != OPEN
        return np.flatnonzero(was_open & is_shut).astype(np.int32)

    def _regime(self, in_force: frozenset[str]) -> Regime:
        roads = self._roads
        first = roads.arcs.first_segment
        shut = np.zeros(len(roads.segments.arc), np.int8)
        limits_kmh: dict[int, float] = {}
        is_private = roads.network.private[roads.arcs.road]
        for (arc, what), rules in self._rules.items():
            value = next((value for value, when in reversed(rules) if not when or when in in_force), None)
            if what == "speed" and value is not None:
                limits_kmh[arc] = value
            elif value == NO_ACCESS:
                shut[first[arc] : first[arc + 1]] |= WRONG_WAY if what == "way" else SHUT
            elif what == "access" and value == PRIVATE:
                is_private[arc] = True
        closures = self._nothing_closed._replace(segments=shut, turns=roads.timed_turns.closed(is_private, in_force))
        arcs = np.array(list(limits_kmh), np.int32)
        run, position = spread(first[arcs + 1] - first[arcs])
        return Regime(closures, first[arcs[run]] + position, np.array(list(limits_kmh.values()))[run])


def _hours_of(network: Network) -> dict[str, Hours]:
    texts = {rule.when for rule in network.conditions} | {rule.when for rule in network.restrictions}
    texts.discard("")
    if not texts:
        return {}  # which spares looking up the time zone
    zone = ZoneInfo(network.zone_name)
    country = country_of(network.zone_name)
    return {text: Hours(text, zone, country) for text in sorted(texts)}
