"""Putting a network together, node by node and road by road."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, spread
from jamroute.messages.errors import MapError
from jamroute.messages.fields import MAX_ID_CHARS, quote
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.hours import checked_hours
from jamroute.roads.ids import Ids
from jamroute.roads.joined_hours import all_of, clauses_of, excepting, hours_in
from jamroute.roads.network import (
    BACKWARD,
    FORWARD,
    HIGHWAYS,
    MARKS,
    NO_ACCESS,
    PRIVATE,
    PUBLIC,
    Condition,
    Network,
    Restriction,
)

DEFAULT_SPEED_KMH = 50.0
MAX_NODES = 50_000_000
MAX_RESTRICTION_ROADS = 500
MAX_JOINED_HOURS = 200
MAX_TURN_DELAY_S = 1_000_000
MAX_AMOUNT = 1e9  # of a length, a speed or a delay, so that sums stay far from overflow
_HIGHWAY_CODES = {name: code for code, name in enumerate(HIGHWAYS)}


class _NodeColumns:
    """The nodes that were added so far, packed: a map may have millions."""

    def __init__(self) -> None:
        self.lat = array("d")
        self.lon = array("d")
        self.delay_s = array("d")
        self.barrier = array("B")


class _RoadColumns:
    """The roads that were added so far, packed. The columns mean what `Network`'s fields do."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.forward_kmh = array("d")
        self.backward_kmh = array("d")
        self.given_length_m = array("d")  # NaN where the coordinates are to give it
        self.street = array("i")
        self.ref = array("i")
        self.private = array("B")
        self.highway = array("B")
        self.marks = array("B")
        self.stops = array("i")
        self.first_stop = array("i", [0])

    def nodes_of(self, road: int) -> Sequence[int]:
        return self.stops[self.first_stop[road] : self.first_stop[road + 1]]


class _DirectedRoad(NamedTuple):
    """A road as a restriction passes along it."""

    number: int  # 2 * road + direction
    end_id: str


class NetworkBuilder:
    """A network in the making. Every reader of maps goes through this, so every map is checked alike.

    All roads must be added before the first restriction or turn.
    """

    def __init__(self) -> None:
        self.node_index: dict[str, int] = {}
        self.restrictions: list[Restriction] = []
        self.undelayed: list[tuple[int, int]] = []
        self.conditions: list[Condition] = []
        self.turn_scale_s = 0.0
        self.turns: dict[tuple[int, int, int], float] = {}  # the delay in seconds, by three neighbouring nodes
        self.notes: Counter[str] = Counter()
        self._nodes = _NodeColumns()
        self._roads = _RoadColumns()
        self._node_names: dict[str, str] = {}
        self._street_numbers = {"": 0}
        self._made_ids: set[str] = set()
        # These two indexes of the roads are filled when they are first needed.
        self._road_of_step: dict[tuple[str, str, str], _DirectedRoad] = {}
        self._next_nodes: dict[tuple[int, int], list[int]] = {}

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
        """Add a node, and return its position."""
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
        self._nodes.lat.append(lat)
        self._nodes.lon.append(lon)
        self._nodes.delay_s.append(delay_s)
        self._nodes.barrier.append(bool(barrier))
        if name:
            self._node_names[node_id] = name
        node = len(self.node_index)
        self.node_index[node_id] = node
        return node

    def position(self, node: int) -> tuple[float, float]:
        """Return a node's latitude and longitude, which are NaN if it has none."""
        return self._nodes.lat[node], self._nodes.lon[node]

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
        """Add a road, and return its position. Without `length_m`, the coordinates give the length."""
        _check_id("road", road_id)
        _check_amount("speed", forward_kmh)
        _check_amount("speed", backward_kmh)
        if length_m is not None:
            _check_amount("length", length_m)
        roads = self._roads
        roads.ids.append(road_id)
        roads.forward_kmh.append(forward_kmh)
        roads.backward_kmh.append(backward_kmh)
        roads.given_length_m.append(math.nan if length_m is None else length_m)
        roads.street.append(self._street_number(name))
        roads.ref.append(self._street_number(ref))
        roads.private.append(bool(private))
        roads.highway.append(_HIGHWAY_CODES.get(highway, 0))
        roads.marks.append(sum(1 << MARKS.index(mark) for mark, is_set in marks.items() if is_set))
        roads.stops.extend(nodes)
        roads.first_stop.append(len(roads.stops))
        return len(roads.ids) - 1

    def _street_number(self, name: str) -> int:
        return self._street_numbers.setdefault(name, len(self._street_numbers))

    def add_restriction(self, only: bool, steps: Sequence[Sequence[str]], when: str = "") -> None:
        """Ban a run of roads, or with `only` make it the one way on from the first of them.

        Each step is (road id, a node at one end of that road, the next node along it or its other end).
        """
        if not self._road_of_step:
            self._index_steps()
        if not 2 <= len(steps) <= MAX_RESTRICTION_ROADS:
            raise MapError(f"a restriction needs 2 to {MAX_RESTRICTION_ROADS} roads, not {len(steps)}")
        roads = []
        here = steps[0][1]
        for road_id, start, onward in steps:
            if start != here:
                raise MapError(f"the restriction's roads do not join: one ends at {quote(here)}, not at {quote(start)}")
            road = self._road_of_step.get((road_id, start, onward))
            if road is None:
                raise MapError(f"no road {quote(road_id)} runs from {quote(start)} to {quote(onward)}")
            roads.append(road.number)
            here = road.end_id
        self.restrictions.append(Restriction(only, tuple(roads), _checked_when(when)))

    def _index_steps(self) -> None:
        """Fill `_road_of_step`. Where a node is the next along one road and the far end of another, the former wins."""
        node_ids = list(self.node_index)
        for road, road_id in enumerate(self._roads.ids):
            forward = self._roads.nodes_of(road)
            for direction, nodes in ((FORWARD, forward), (BACKWARD, forward[::-1])):
                start_id = node_ids[nodes[0]]
                next_id = node_ids[nodes[1]]
                end_id = node_ids[nodes[-1]]
                directed = _DirectedRoad(2 * road + direction, end_id)
                self._road_of_step.setdefault((road_id, start_id, end_id), directed)
                self._road_of_step[road_id, start_id, next_id] = directed

    def add_condition(self, road_id: str, backward: bool, what: str, value: float, when: str) -> None:
        """Add a rule that holds at certain times. `Condition` explains the arguments."""
        if what == "speed":
            is_valid = 0 < value <= MAX_AMOUNT
        else:
            is_valid = what in ("access", "way") and value in (NO_ACCESS, PRIVATE, PUBLIC)
        if not is_valid:
            raise MapError(f"a condition on {quote(what)} cannot have the value {value:g}")
        self.conditions.append(Condition(road_id, backward, what, float(value), _checked_when(when)))

    def add_turn(self, from_id: str, via_id: str, to_id: str, delay_s: float) -> None:
        """Give a turn a delay.

        `via_id` is an intersection. Each of the others is the next node along a road from there, or its far end.
        """
        if not 0 <= delay_s <= MAX_TURN_DELAY_S:
            raise MapError(f"delay_s is {delay_s:g}; expected a number from 0 to {MAX_TURN_DELAY_S:,}")
        previous_nodes = self._neighbours(via_id, from_id)
        onward_nodes = self._neighbours(via_id, to_id)
        via = self.node_index[via_id]
        for previous, onward in product(previous_nodes, onward_nodes):
            first_delay_s = self.turns.setdefault((previous, via, onward), delay_s)
            if first_delay_s != delay_s:
                raise MapError(
                    f"the turn from {quote(from_id)} via {quote(via_id)} to {quote(to_id)} is given two delays"
                )

    def _neighbours(self, via_id: str, other_id: str) -> list[int]:
        """Return the next node along each road that leads from an intersection straight to another node."""
        if not self._next_nodes:
            self._index_next_nodes()
        for node_id in (via_id, other_id):
            if node_id not in self.node_index:
                raise MapError(f"node {quote(node_id)} is not on the map")
        neighbours = self._next_nodes.get((self.node_index[via_id], self.node_index[other_id]))
        if neighbours is None:
            raise MapError(f"no road that ends at {quote(via_id)} leads straight to {quote(other_id)}")
        return neighbours

    def _index_next_nodes(self) -> None:
        """Fill `_next_nodes`. Where a node is the next along one road and the far end of another, the former wins."""
        forward = [self._roads.nodes_of(road) for road in range(len(self._roads.ids))]
        both_ways = forward + [nodes[::-1] for nodes in forward]
        for nodes in both_ways:
            self._next_nodes.setdefault((nodes[0], nodes[-1]), []).append(nodes[1])
        for nodes in both_ways:
            self._next_nodes[nodes[0], nodes[1]] = [nodes[1]]

    def make_road_id(self, from_id: str, to_id: str) -> str:
        """Return an id for a road that came without one. It stays the same when other roads are added or removed."""
        stem = f"{from_id}-{to_id}"[: MAX_ID_CHARS - 10]
        road_id = stem
        copies = 1
        while road_id in self._made_ids:
            copies += 1
            road_id = f"{stem}~{copies}"
        self._made_ids.add(road_id)
        return road_id

    def build(self, vehicle: str = "car") -> Network:
        """Return the finished network. `vehicle` only names the vehicle in an error."""
        nodes, roads = self._nodes, self._roads
        speed_kmh = np.column_stack((roads.forward_kmh, roads.backward_kmh))
        if not speed_kmh.any():
            raise MapError(f"it holds no road that a {vehicle} may use")
        lat = np.array(nodes.lat)
        lon = np.array(nodes.lon)
        first_stop = np.array(roads.first_stop, np.int32)
        stops = np.array(roads.stops, np.int32)
        self._check_shape_points(first_stop, stops)
        return Network(
            node_ids=Ids(list(self.node_index)),
            node_names=self._node_names,
            lat=lat,
            lon=lon,
            delay_s=np.array(nodes.delay_s),
            barrier=np.array(nodes.barrier, np.bool_),
            undelayed=np.array(self.undelayed, np.int32).reshape(-1, 2),
            road_ids=Ids(roads.ids),
            street_names=list(self._street_numbers),
            street=np.array(roads.street, np.int32),
            speed_kmh=speed_kmh,
            private=np.array(roads.private, np.bool_),
            first_stop=first_stop,
            stops=stops,
            length_m=self._segment_lengths_m(lat[stops], lon[stops], first_stop),
            restrictions=self.restrictions,
            notes=dict(sorted(self.notes.items())),
            turn_scale_s=self.turn_scale_s,
            turns=np.array(list(self.turns), np.int32).reshape(-1, 3),
            turn_delay_s=np.array(list(self.turns.values()), np.float64),
            highway=_empty_if_all_zero(np.array(roads.highway, np.uint8)),
            marks=_empty_if_all_zero(np.array(roads.marks, np.uint8)),
            ref=_empty_if_all_zero(np.array(roads.ref, np.int32)),
            conditions=self.conditions,
        )

    def _check_shape_points(self, first_stop: Int32Array, stops: Int32Array) -> None:
        end_stops = np.concatenate((first_stop[:-1], first_stop[1:] - 1))
        of_both_kinds = np.intersect1d(stops[end_stops], np.delete(stops, end_stops))
        if len(of_both_kinds):
            node_id = list(self.node_index)[of_both_kinds[0]]
            raise MapError(f"node {quote(node_id)} is both a shape point and the end of a road")

    def _segment_lengths_m(self, lat: FloatArray, lon: FloatArray, first_stop: Int32Array) -> FloatArray:
        """Return the length of the segment that ends at each stop, given the stops' coordinates.

        A road's given length is shared among its segments as their coordinates suggest, or else evenly.
        """
        given_m = np.array(self._roads.given_length_m)
        road, position = spread(np.diff(first_stop))
        ends_segment = position > 0
        drawn_m = np.where(ends_segment, great_circle_m(np.roll(lat, 1), np.roll(lon, 1), lat, lon), 0)
        road_drawn_m = np.add.reduceat(drawn_m, first_stop[:-1])
        unknown = np.flatnonzero(np.isnan(given_m) & np.isnan(road_drawn_m))
        if len(unknown):
            road_id = self._roads.ids[unknown[0]]
            raise MapError(f"road {quote(road_id)} has no length, and its nodes have no coordinates")
        weight = np.where(road_drawn_m[road] > 0, drawn_m, ends_segment)
        share = weight / np.add.reduceat(weight, first_stop[:-1])[road]
        shared_m = given_m[road] * share
        return np.where(np.isnan(shared_m), drawn_m, shared_m)


def _empty_if_all_zero(column: NDArray[Any]) -> NDArray[Any]:
    return column if column.any() else column[:0]


def _checked_when(when: str) -> str:
    """Return a rule's times, with each of their hours in the strict notation."""
    if not when:
        return when
    if len(hours_in(when)) > MAX_JOINED_HOURS:
        raise MapError(f"when is {quote(when)}; expected up to {MAX_JOINED_HOURS} hours joined by AND or EXCEPT")
    first, *exceptions = (all_of(map(checked_hours, clause)) for clause in clauses_of(when))
    return excepting(first, exceptions)


def _check_id(kind: str, text: str) -> None:
    if not 0 < len(text) <= MAX_ID_CHARS:
        raise MapError(f"{kind} id {quote(text)} must have 1 to {MAX_ID_CHARS} characters")


def _check_amount(name: str, value: float) -> None:
    if not 0 <= value <= MAX_AMOUNT:
        raise MapError(f"{name} is {value}; expected a number from 0 to {MAX_AMOUNT:,.0f}")
