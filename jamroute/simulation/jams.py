"""Generated traffic: jams that grow, drift upstream and clear, and accidents that close a road."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from jamroute.arrays import group_by
from jamroute.roads.roadmap import RoadMap

SOURCE = "simulator"
_ACCIDENT_SHARE = 0.1
_CLOSED = 2.0  # in place of a congestion, and worse than any


@dataclass
class _Jam:
    arcs: list[int]  # from its head, back against the traffic
    length_m: float  # at its longest
    severity: float
    lifetime: int  # in steps
    accident: bool
    age: int = 0


class Jams:
    def __init__(self, roads: RoadMap, count: int, seed: int | None) -> None:
        self._roads, self._count, self._chance = roads, count, random.Random(seed)
        arcs, segments = roads.arcs, roads.segments
        self._length_m = np.add.reduceat(segments.length_m, arcs.first_segment[:-1])
        self._speed_kmh = segments.speed_kmh[arcs.first_segment[:-1]]
        self._into = group_by(arcs.head, roads.vertex_count)
        self._odds = np.cumsum((self._length_m + 1) * self._speed_kmh**3).tolist()  # main roads jam most
        self._jams: list[_Jam] = []
        self._reported: dict[int, float] = {}

    def step(self, ttl_s: float) -> list[dict[str, Any]]:
        """Move every jam on, and return the reports that say how things now stand."""
        self._jams = [jam for jam in self._jams if jam.age < jam.lifetime]
        self._jams += [self._new_jam() for _ in range(self._count - len(self._jams))]
        levels: dict[int, float] = {}
        for jam in self._jams:
            self._move(jam)
            for position, arc in enumerate(jam.arcs):
                level = (
                    _CLOSED if jam.accident and position == 0 else jam.severity * (1 - 0.3 * position / len(jam.arcs))
                )
                levels[arc] = max(round(level, 2), levels.get(arc, 0))
        return self._reports(levels, ttl_s)

    def clear_all(self) -> list[dict[str, Any]]:
        self._jams = []
        return self._reports({}, 1)

    def _new_jam(self) -> _Jam:
        chance = self._chance
        (arc,) = chance.choices(range(len(self._odds)), cum_weights=self._odds)
        accident = chance.random() < _ACCIDENT_SHARE
        return _Jam([arc], chance.uniform(600, 3000), chance.uniform(0.7, 0.95), chance.randint(30, 90), accident)

    def _move(self, jam: _Jam) -> None:
        """It grows for a third of its life, then keeps its length, then shrinks. Cars leave at its head."""
        jam.age += 1
        phase = jam.age / (jam.lifetime + 1)
        wanted_m = jam.length_m * min(3 * phase, 1, 3 * (1 - phase))
        if phase > 1 / 3 and not jam.accident and jam.age % 4 == 0 and len(jam.arcs) > 1:
            del jam.arcs[0]
        while self._length_m[jam.arcs].sum() < wanted_m and phase < 2 / 3 and (arc := self._upstream(jam)) is not None:
            jam.arcs.append(arc)
        while len(jam.arcs) > 1 and self._length_m[jam.arcs[:-1]].sum() > wanted_m:
            jam.arcs.pop()

    def _upstream(self, jam: _Jam) -> int | None:
        """The same street if it goes on, else the fastest road that leads in."""
        arcs, street, last = self._roads.arcs, self._roads.network.street, jam.arcs[-1]
        leading = [arc for arc in self._into.of(arcs.tail[last]) if arc != arcs.twin[last] and arc not in jam.arcs]
        return max(
            leading,
            key=lambda arc: (street[arcs.road[arc]] == street[arcs.road[last]], self._speed_kmh[arc]),
            default=None,
        )

    def _reports(self, levels: dict[int, float], ttl_s: float) -> list[dict[str, Any]]:
        changes: dict[int, dict[str, Any]] = {arc: {"clear": True} for arc in self._reported if arc not in levels}
        changes |= {
            arc: {"closed": True} if level == _CLOSED else {"congestion": level} for arc, level in levels.items()
        }
        self._reported = levels
        ids, segments = self._roads.network.node_ids, self._roads.segments
        reports = []
        for arc, what in changes.items():
            run = self._roads.segments_of(arc)
            start, end = ids[segments.tail[run[0]]], ids[segments.head[run[-1]]]
            if start != end:
                reports.append({"from": start, "to": end, **what, "ttl_s": ttl_s, "source": SOURCE})
        return reports
