"""Putting a network together, node by node and road by road."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, spread
from jamroute.messages.errors import MapError
from jamroute.messages.fields import MAX_ID_CHARS, quote
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.hours import checked_hours
from jamroute.roads.ids import Ids
from jamroute.roads.network import HIGHWAYS, MARKS, Condition, Network, Restriction

DEFAULT_SPEED_KMH = 50.0
MAX_NODES = 50_000_000
MAX_RESTRICTION_ROADS = 500
MAX_TURN_DELAY_S = 1_000_000
MAX_AMOUNT = 1e9  # of a length, a speed or a delay, so that sums stay far from overflow
_HIGHWAY_CODES = {name: code for code, name in enumerate(HIGHWAYS)}


class NetworkBuilder:
    """Every reader goes through this, so every map is checked alike."""

    def __init__(self) -> None:
        self.node_index: dict[str, int] = {}
        self.restrictions: list[Restriction] = []
        self.undelayed: list[tuple[int, int]] = []
        self.conditions: list[Condition] = []
        self.turn_scale_s = 0.0
        self.turns: dict[tuple[int, int, int], float] = {}
        self.notes: Counter[str] = Counter()
        self._node_names: dict[str, str] = {}
        self._node_numbers = array("d")  # lat, lon, delay_s, barrier
        self._road_ids: list[str] = []
        self._road_numbers = array("d")  # forward and backward speed, street, private, length_m, highway, marks, ref
        self._streets = {"": 0}
        self._stops = array("i")
        self._first_stop = array("i", [0])
        self._made_ids: set[str] = set()
        self._directed: dict[tuple[str, str, str], tuple[int, str]] = {}  # filled once all roads are in
        self._next_along: dict[tuple[int, int], list[int]] = {}  # likewise

    def add_node(
        self,
        node_id: str,
        lat: float | None = None,
        lon: float | None = None,
        *,
        name: str = "",
        delay_s: float = 0.0,
        barrier: bool = False,
    ) -> int:
        _check_id("node", node_id)
        if node_id in self.node_index:
            raise MapError(f"node {quote(node_id)} is given twice")
        if len(self.node_index) >= MAX_NODES:
            raise MapError(f"the map has more than {MAX_NODES:,} nodes, which is the limit")
        if lat is None and lon is None:
            lat = lon = math.nan
        elif lat is None or lon is None or not (-90 <= lat <= 90 and -180 <= lon <= 180):
            raise MapError(f"node {quote(node_id)} has lat {lat} and lon {lon}; expected both, in degrees")
        _check_amount("delay_s", delay_s)
        self._node_numbers.extend((lat, lon, delay_s, barrier))
        if name:
            self._node_names[node_id] = name
        self.node_index[node_id] = node = len(self.node_index)
        return node

    def position(self, node: int) -> tuple[float, float]:
        return self._node_numbers[4 * node], self._node_numbers[4 * node + 1]

    def add_road(
        self,
        road_id: str,
        nodes: Sequence[int],
        forward_kmh: float,
        backward_kmh: float,
        *,
        name: str = "",
        length_m: float | None = None,
        private: bool = False,
        highway: str = "",
        ref: str = "",
        **marks: bool,
    ) -> int:
        """Without `length_m`, the coordinates give the length."""
        _check_id("road", road_id)
        _check_amount("speed", forward_kmh)
        _check_amount("speed", backward_kmh)
        if length_m is not None:
            _check_amount("length", length_m)
        street = self._streets.setdefault(name, len(self._streets))
        self._road_numbers.extend(
            (forward_kmh, backward_kmh, street, private, math.nan if length_m is None else length_m)
        )
        bits = sum(1 << MARKS.index(mark) for mark, is_set in marks.items() if is_set)
        self._road_numbers.extend(
            (_HIGHWAY_CODES.get(highway, 0), bits, self._streets.setdefault(ref, len(self._streets)))
        )
        self._stops.extend(nodes)
        self._first_stop.append(len(self._stops))
        self._road_ids.append(road_id)
        return len(self._road_ids) - 1

    def add_restriction(self, only: bool, steps: Sequence[Sequence[str]], when: str = "") -> None:
        """Each step is (road id, a node at one end of that road, the next node along it or its other end)."""
        if not self._directed:
            ids = list(self.node_index)
            for road, road_id in enumerate(self._road_ids):
                nodes = self._stops[self._first_stop[road] : self._first_stop[road + 1]]
                for direction, run in enumerate((nodes, nodes[::-1])):
                    self._directed.setdefault(
                        (road_id, ids[run[0]], ids[run[-1]]), (2 * road + direction, ids[run[-1]])
                    )
                    self._directed[road_id, ids[run[0]], ids[run[1]]] = 2 * road + direction, ids[run[-1]]
        if not 2 <= len(steps) <= MAX_RESTRICTION_ROADS:
            raise MapError(f"a restriction needs 2 to {MAX_RESTRICTION_ROADS} roads, not {len(steps)}")
        roads, here = [], steps[0][1]
        for road_id, start, onward in steps:
            if start != here:
                raise MapError(f"the restriction's roads do not join: one ends at {quote(here)}, not at {quote(start)}")
            if (road_id, start, onward) not in self._directed:
                raise MapError(f"no road {quote(road_id)} runs from {quote(start)} to {quote(onward)}")
            road, here = self._directed[road_id, start, onward]
            roads.append(road)
        self.restrictions.append(Restriction(only, tuple(roads), when and checked_hours(when)))

    def add_condition(self, road_id: str, backward: bool, what: str, value: float, when: str) -> None:
        if what not in ("access", "way", "speed") or not (
            0 < value <= MAX_AMOUNT if what == "speed" else value in (0, 1, 2)
        ):
            raise MapError(f"a condition on {quote(what)} cannot have the value {value:g}")
        self.conditions.append(Condition(road_id, backward, what, float(value), when and checked_hours(when)))

    def add_turn(self, from_id: str, via_id: str, to_id: str, delay_s: float) -> None:
        """`via_id` is an intersection. Each of the others is the next node along a road from there, or its far end."""
        if not 0 <= delay_s <= MAX_TURN_DELAY_S:
            raise MapError(f"delay_s is {delay_s:g}; expected a number from 0 to {MAX_TURN_DELAY_S:,}")
        for previous, onward in product(self._neighbours(via_id, from_id), self._neighbours(via_id, to_id)):
            if self.turns.setdefault((previous, self.node_index[via_id], onward), delay_s) != delay_s:
                raise MapError(
                    f"the turn from {quote(from_id)} via {quote(via_id)} to {quote(to_id)} is given two delays"
                )

    def _neighbours(self, via_id: str, other_id: str) -> list[int]:
        if not self._next_along:
            runs = [self._stops[first:end] for first, end in pairwise(self._first_stop)]
            runs += [run[::-1] for run in runs]
            for run in runs:
                self._next_along.setdefault((run[0], run[-1]), []).append(run[1])
            self._next_along |= {(run[0], run[1]): [run[1]] for run in runs}
        for node_id in (via_id, other_id):
            if node_id not in self.node_index:
                raise MapError(f"node {quote(node_id)} is not on the map")
        if (ends := (self.node_index[via_id], self.node_index[other_id])) not in self._next_along:
            raise MapError(f"no road that ends at {quote(via_id)} leads straight to {quote(other_id)}")
        return self._next_along[ends]

    def make_road_id(self, from_id: str, to_id: str) -> str:
        """An id for a road that came without one. It stays the same when other roads are added or removed."""
        road_id = stem = f"{from_id}-{to_id}"[: MAX_ID_CHARS - 10]
        copies = 1
        while road_id in self._made_ids:
            copies += 1
            road_id = f"{stem}~{copies}"
        self._made_ids.add(road_id)
        return road_id

    def build(self, vehicle: str = "car") -> Network:
        roads = np.array(self._road_numbers).reshape(-1, 8)
        if not roads[:, :2].any():
            raise MapError(f"it holds no road that a {vehicle} may use")
        lat, lon, delay_s, barrier = np.array(self._node_numbers).reshape(-1, 4).T.copy()
        first_stop, stops = np.array(self._first_stop, np.int32), np.array(self._stops, np.int32)
        ends = np.concatenate((first_stop[:-1], first_stop[1:] - 1))
        for node in np.intersect1d(stops[ends], np.delete(stops, ends)):
            raise MapError(f"node {quote(list(self.node_index)[node])} is both a shape point and the end of a road")
        return Network(
            node_ids=Ids(list(self.node_index)),
            node_names=self._node_names,
            lat=lat,
            lon=lon,
            delay_s=delay_s,
            barrier=barrier.astype(np.bool_),
            undelayed=np.array(self.undelayed, np.int32).reshape(-1, 2),
            road_ids=Ids(self._road_ids),
            street_names=list(self._streets),
            street=roads[:, 2].astype(np.int32),
            speed_kmh=roads[:, :2].copy(),
            private=roads[:, 3].astype(np.bool_),
            first_stop=first_stop,
            stops=stops,
            length_m=self._segment_lengths(lat[stops], lon[stops], first_stop, roads[:, 4]),
            restrictions=self.restrictions,
            notes=dict(sorted(self.notes.items())),
            turn_scale_s=self.turn_scale_s,
            turns=np.array(list(self.turns), np.int32).reshape(-1, 3),
            turn_delay_s=np.array(list(self.turns.values()), np.float64),
            highway=roads[:, 5].astype(np.uint8)[: len(roads) * roads[:, 5].any()],
            marks=roads[:, 6].astype(np.uint8)[: len(roads) * roads[:, 6].any()],
            ref=roads[:, 7].astype(np.int32)[: len(roads) * roads[:, 7].any()],
            conditions=self.conditions,
        )

    def _segment_lengths(self, lat: FloatArray, lon: FloatArray, first: Int32Array, given_m: FloatArray) -> FloatArray:
        """A given length is shared among the road's segments as their coordinates suggest, or else evenly."""
        road, position = spread(np.diff(first))
        drawn = np.where(position > 0, great_circle_m(np.roll(lat, 1), np.roll(lon, 1), lat, lon), 0)
        drawn_total = np.add.reduceat(drawn, first[:-1])
        unknown = np.flatnonzero(np.isnan(given_m) & np.isnan(drawn_total))
        if len(unknown):
            raise MapError(f"road {quote(self._road_ids[unknown[0]])} has no length, and its nodes have no coordinates")
        part = np.where(drawn_total[road] > 0, drawn, position > 0)
        shared = given_m[road] * (part / np.add.reduceat(part, first[:-1])[road])
        return np.where(np.isnan(shared), drawn, shared)


def _check_id(kind: str, text: str) -> None:
    if not 0 < len(text) <= MAX_ID_CHARS:
        raise MapError(f"{kind} id {quote(text)} must have 1 to {MAX_ID_CHARS} characters")


def _check_amount(name: str, value: float) -> None:
    if not 0 <= value <= MAX_AMOUNT:
        raise MapError(f"{name} is {value}; expected a number from 0 to {MAX_AMOUNT:,.0f}")
