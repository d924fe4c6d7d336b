"""Generated traffic: jams that grow, drift upstream and clear, and accidents that close a road."""

import random
from dataclasses import dataclass
from typing import Any

import numpy as np

from jamroute.arrays import group_by
from jamroute.roads.roadmap import RoadMap

SOURCE = "simulator"
_ACCIDENT_SHARE = 0.1  # of the jams
_CLOSED = 2.0  # stands in place of a congestion, and is worse than any
_EASING = 0.3  # the congestion falls by up to this share from a jam's head to its tail
_STEPS_PER_DRIFT = 4  # a jam that drifts upstream loses the arc at its head once in so many steps


@dataclass
class _Jam:
    """One generated jam."""

    arcs: list[int]  # from its head, back against the traffic
    longest_m: float
    head_congestion: float
    lifetime_steps: int
    is_accident: bool  # if so, the arc at its head is closed
    age_steps: int = 0

    def congestion_at(self, position: int) -> float:
        """Return the congestion of one of its arcs, counted from the head, or `_CLOSED`."""
        if self.is_accident and position == 0:
            return _CLOSED
        return round(self.head_congestion * (1 - _EASING * position / len(self.arcs)), 2)


class Jams:
    """A fixed number of generated jams on one map. When one has cleared, another begins somewhere else."""

    def __init__(self, roads: RoadMap, count: int, seed: int | None) -> None:
        self._roads = roads
        self._count = count
        self._chance = random.Random(seed)
        first_segment = roads.arcs.first_segment[:-1]
        self._arc_length_m = np.add.reduceat(roads.segments.length_m, first_segment)
        self._arc_speed_kmh = roads.segments.speed_kmh[first_segment]
        self._arcs_into_vertex = group_by(roads.arcs.head, roads.vertex_count)
        odds = (self._arc_length_m + 1) * self._arc_speed_kmh**3  # main roads jam most
        self._cumulative_odds = np.cumsum(odds).tolist()
        self._jams: list[_Jam] = []
        self._reported: dict[int, float] = {}  # the congestion of each arc

    def step(self, ttl_s: float) -> list[dict[str, Any]]:
        """Move every jam on, and return the reports that say how things then stand."""
        self._jams = [jam for jam in self._jams if jam.age_steps < jam.lifetime_steps]
        while len(self._jams) < self._count:
            self._jams.append(self._new_jam())
        congestions: dict[int, float] = {}
        for jam in self._jams:
            self._move(jam)
            for position, arc in enumerate(jam.arcs):
                congestions[arc] = max(jam.congestion_at(position), congestions.get(arc, 0))
        return self._report(congestions, ttl_s)

    def clear_all(self) -> list[dict[str, Any]]:
        """End every jam, and return the reports that clear their roads."""
        self._jams = []
        return self._report({}, ttl_s=1)

    def _new_jam(self) -> _Jam:
        chance = self._chance
        (arc,) = chance.choices(range(len(self._cumulative_odds)), cum_weights=self._cumulative_odds)
        return _Jam(
            arcs=[arc],
            is_accident=chance.random() < _ACCIDENT_SHARE,
            longest_m=chance.uniform(600, 3000),
            head_congestion=chance.uniform(0.7, 0.95),
            lifetime_steps=chance.randint(30, 90),
        )

    def _move(self, jam: _Jam) -> None:
        """Age a jam by one step. It grows for a third of its life, then keeps its length, and then shrinks.

        Once it has grown, cars leave at its head, so that it drifts upstream. An accident stays where it is.
        """
        jam.age_steps += 1
        share_of_life = jam.age_steps / (jam.lifetime_steps + 1)
        wanted_m = jam.longest_m * min(3 * share_of_life, 1, 3 * (1 - share_of_life))
        is_drifting = share_of_life > 1 / 3 and not jam.is_accident
        if is_drifting and jam.age_steps % _STEPS_PER_DRIFT == 0 and len(jam.arcs) > 1:
            del jam.arcs[0]
        if share_of_life < 2 / 3:
            self._lengthen(jam, wanted_m)
        while len(jam.arcs) > 1 and self._arc_length_m[jam.arcs[:-1]].sum() > wanted_m:
            jam.arcs.pop()

    def _lengthen(self, jam: _Jam, wanted_m: float) -> None:
        """Add arcs at a jam's tail until it is so long, or no road leads into it."""
        while self._arc_length_m[jam.arcs].sum() < wanted_m:
            arc = self._arc_upstream(jam)
            if arc is None:
                return
            jam.arcs.append(arc)

    def _arc_upstream(self, jam: _Jam) -> int | None:
        """Return the arc that a jam backs up into: the same street if it goes on, else the fastest that leads in."""
        arcs = self._roads.arcs
        street = self._roads.network.street
        last = jam.arcs[-1]

        def preference(arc: int) -> tuple[bool, float]:
            is_same_street = street[arcs.road[arc]] == street[arcs.road[last]]
            return is_same_street, self._arc_speed_kmh[arc]

        leading_in = self._arcs_into_vertex.of(arcs.tail[last])
        candidates = [arc for arc in leading_in if arc != arcs.twin[last] and arc not in jam.arcs]
        return max(candidates, key=preference, default=None)

    def _report(self, congestions: dict[int, float], ttl_s: float) -> list[dict[str, Any]]:
        """Return reports of these arcs' congestions, and reports that clear the other arcs of the last call."""
        changes: dict[int, dict[str, Any]] = {arc: {"clear": True} for arc in self._reported if arc not in congestions}
        for arc, congestion in congestions.items():
            changes[arc] = {"closed": True} if congestion == _CLOSED else {"congestion": congestion}
        self._reported = congestions

        node_ids = self._roads.network.node_ids
        segments = self._roads.segments
        reports = []
        for arc, change in changes.items():
            own_segments = self._roads.segments_of(arc)
            from_id = node_ids[segments.tail[own_segments[0]]]
            to_id = node_ids[segments.head[own_segments[-1]]]
            if from_id != to_id:  # two nodes cannot name a loop
                reports.append({"from": from_id, "to": to_id, **change, "ttl_s": ttl_s, "source": SOURCE})
        return reports
