"""What a map's conditional rules make of its roads and turns, and when."""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray
from jamroute.conditions.clock import BANNED, FOR_OTHER_HOURS
from jamroute.conditions.closures import SHUT, WRONG_WAY, Closures, nothing_closed
from jamroute.roads.hours import Hours, hours_on_map
from jamroute.roads.joined_hours import is_in_force
from jamroute.roads.network import NO_ACCESS, PRIVATE
from jamroute.roads.roadmap import RoadMap


class Regime(NamedTuple):
    """What the rules come to while certain hours hold. It is a row of a `Schedule`'s tables."""

    shut: NDArray[np.int8]  # for each ruled arc
    limit_kmh: FloatArray  # likewise
    closed_turns: NDArray[np.int8]  # for each timed turn


class Timetable:
    """A map's conditional rules. Each is tied to some hours, which are known by their text."""

    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self._nothing_closed = nothing_closed(roads)
        self._hours: dict[str, Hours] = hours_on_map(roads.network)
        self._rules: defaultdict[tuple[int, str], list[tuple[float, str]]] = defaultdict(list)
        for rule in roads.network.conditions:
            for arc in roads.arcs_of_road(rule.road):
                if roads.arcs.backward[arc] == rule.backward:
                    self._rules[arc, rule.what].append((rule.value, rule.when))

        self.timed_turns = roads.timed_turns.all().astype(np.int32)
        turning_from = roads.turns.arc[roads.turns.first_turn.searchsorted(self.timed_turns, "right") - 1]
        ruled_arcs = sorted({arc for arc, _ in self._rules}.union(turning_from.tolist()))
        self._column_count = len(ruled_arcs) + 1
        self.ruled = np.zeros(len(roads.arcs.road), np.int32)  # as in a `Schedule`
        self.ruled[ruled_arcs] = np.arange(1, self._column_count)
        self.regime = lru_cache(256)(self._regime)
        self.closures = lru_cache(8)(self._closures)

    @property
    def has_hours(self) -> bool:
        return bool(self._hours)

    def changes(self, start: int, end: int) -> Iterator[tuple[int, frozenset[str]]]:
        """Yield which hours hold at `start`, and again at each time before `end` at which that changes."""
        flips = sorted(
            (time, text, holds) for text, hours in self._hours.items() for time, holds in hours.changes(start, end)
        )
        if not flips:
            yield start, frozenset()
        holding: dict[str, bool] = {}
        for time, together in groupby(flips, lambda flip: flip[0]):
            holding |= {text: holds for _, text, holds in together}
            yield time, frozenset(when for when in self._roads.network.rule_times if is_in_force(when, holding))

    def highest_limits_kmh(self) -> FloatArray:
        """Return for each arc the highest speed limit that any hours give it, or 0."""
        limits_kmh = np.zeros(len(self.ruled))
        for (arc, what), rules in self._rules.items():
            if what == "speed":
                limits_kmh[arc] = max(value for value, _ in rules)
        return limits_kmh

    def _regime(self, in_force: frozenset[str]) -> Regime:
        roads = self._roads
        shut = np.zeros(self._column_count, np.int8)
        limit_kmh = np.zeros(self._column_count)
        is_private = roads.network.private[roads.arcs.road]
        for (arc, what), rules in self._rules.items():
            value = next((value for value, when in reversed(rules) if not when or when in in_force), None)
            if what == "speed" and value is not None:
                limit_kmh[self.ruled[arc]] = value
            elif value == NO_ACCESS:
                shut[self.ruled[arc]] |= WRONG_WAY if what == "way" else SHUT
            elif what == "access" and value == PRIVATE:
                is_private[arc] = True
        closed_turns = np.zeros(len(self.timed_turns), np.int8)
        closed_turns[self.timed_turns.searchsorted(roads.timed_turns.closed(is_private, in_force))] = FOR_OTHER_HOURS
        for when, turns in roads.timed_turns.banned.items():
            if when in in_force:
                closed_turns[self.timed_turns.searchsorted(turns)] = BANNED
        return Regime(shut, limit_kmh, closed_turns)

    def _closures(self, in_force: frozenset[str]) -> Closures:
        """Return what is shut while certain hours hold, for a clock that stands still."""
        if self._column_count == 1:
            return self._nothing_closed
        regime = self.regime(in_force)
        return self._nothing_closed._replace(
            segments=regime.shut[self.ruled][self._roads.segments.arc],
            turns=self.timed_turns[regime.closed_turns != 0],
        )
