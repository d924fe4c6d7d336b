"""A map as it is read, stored and exported: nodes, roads and restrictions, with nothing derived."""

import hashlib
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array
from jamroute.files.times import zone_at
from jamroute.roads.countries import KEEPING_LEFT, country_of
from jamroute.roads.ids import IdIndex, Ids

FORWARD, BACKWARD = 0, 1
# Stored maps hold positions in this list, so add only to its end.
# fmt: off
HIGHWAYS = (
    "", "motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link", "secondary", "secondary_link",
    "tertiary", "tertiary_link", "unclassified", "residential", "living_street", "service", "track", "ferry",
    "cycleway", "path", "footway", "pedestrian", "steps",
)
# fmt: on
MARKS = "tunnel", "toll", "unpaved", "roundabout"  # each is a bit, from the lowest
# Since format 1. Unused, they leave a map's version as it was, as empty arrays do.
_ADDED = {"turn_scale_s", "timezone", "driving_side", "conditions", "vehicle", "place_names"}


class Restriction(NamedTuple):
    """A run of directed roads (2 * road + direction) that is banned, or is the only way on from the first of them."""

    only: bool
    roads: tuple[int, ...]
    when: str = ""  # as opening hours; always, without any


class Condition(NamedTuple):
    """What holds at certain times for the roads of one id, in one direction. Of those in force, the last counts."""

    road: str
    backward: bool
    what: str  # "access", whose values follow; "way", where 0 is the wrong way; or "speed", in km/h
    value: float
    when: str


NO_ACCESS, PRIVATE, PUBLIC = range(3)


class Vehicle(NamedTuple):
    """What a network remembers of the vehicle that it was made for."""

    name: str = "car"
    also_named: str = ""
    motor: bool = True
    top_kmh: float = 0.0  # no report makes it faster; 0 is no limit
    turns: str = "car"  # whose curve prices its turns
    turn_round_s: float = 20.0


@dataclass(frozen=True, eq=False)
class Network:
    """A road runs from one intersection to the next; the nodes between are its shape points.

    Roads may share an id, as the pieces of an OpenStreetMap way do.
    """

    node_ids: Ids
    node_names: dict[str, str]  # by id, where there is one
    lat: FloatArray  # NaN without coordinates
    lon: FloatArray
    delay_s: FloatArray
    barrier: BoolArray  # can be reached but not passed; always the end of a road
    undelayed: Int32Array  # rows of (previous node, node): approaches that a one-way signal does not face

    road_ids: Ids
    street_names: list[str]  # the first is ""
    street: Int32Array
    speed_kmh: FloatArray  # rows of (forward, backward); 0 where it cannot be driven
    private: BoolArray  # only to leave the origin or to reach the destination
    first_stop: Int32Array
    stops: Int32Array  # each road's nodes, both ends included
    length_m: FloatArray  # of the segment that ends at each stop; 0 at a road's first

    restrictions: list[Restriction]
    notes: dict[str, int] = field(default_factory=dict)  # what the reader dropped or assumed, and how often

    turn_scale_s: float = 0.0  # what the sharpest turn costs, where turns are priced by their angle
    turns: Int32Array = field(default_factory=lambda: np.empty((0, 3), np.int32))  # rows of neighbouring nodes
    turn_delay_s: FloatArray = field(default_factory=lambda: np.empty(0))  # of each of those, whatever its angle
    highway: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))  # of each road, if any is known
    marks: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))  # likewise
    ref: Int32Array = field(default_factory=lambda: np.empty(0, np.int32))  # likewise: its number, among the names
    timezone: str = ""
    driving_side: str = ""
    conditions: list[Condition] = field(default_factory=list)
    vehicle: Vehicle = Vehicle()  # noqa: RUF009
    place_names: list[str] = field(default_factory=list)  # addresses and the like, to search for
    places: FloatArray = field(default_factory=lambda: np.empty((0, 2)))  # the (lat, lon) of each

    def parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Every field by name: the arrays, and the rest as JSON types."""
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        values["node_ids"], values["road_ids"] = list(self.node_ids), list(self.road_ids)
        values["restrictions"] = [
            [rule.only, list(rule.roads), rule.when][: 2 + bool(rule.when)] for rule in self.restrictions
        ]
        values["conditions"] = list(map(list, self.conditions))
        values["vehicle"] = [] if self.vehicle == Vehicle() else list(self.vehicle)
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        return arrays, {name: value for name, value in values.items() if name not in arrays}

    @cached_property
    def version(self) -> str:
        """A digest of the content, so the same map has the same version everywhere."""
        arrays, rest = self.parts()
        rest = {name: value for name, value in rest.items() if value or name not in _ADDED}
        digest = hashlib.sha256(orjson.dumps(rest | {"notes": None}))
        for array in arrays.values():
            digest.update(np.ascontiguousarray(array).ravel().data)
        return digest.hexdigest()[:16]

    @cached_property
    def zone_name(self) -> str:
        """Of the time zone: as given, or that of the middle of the map."""
        placed = ~np.isnan(self.lat)
        if self.timezone or not placed.any():
            return self.timezone or "UTC"
        return zone_at(*(float(np.median(axis[placed])) for axis in (self.lat, self.lon)))

    @cached_property
    def keeps_left(self) -> bool:
        return self.driving_side == "left" or (not self.driving_side and country_of(self.zone_name) in KEEPING_LEFT)

    @cached_property
    def node_index(self) -> IdIndex:
        return IdIndex(self.node_ids)

    @cached_property
    def road_index(self) -> IdIndex:
        return IdIndex(self.road_ids)

    def is_of_class(self, *highways: str) -> BoolArray:
        """For each road."""
        codes = [HIGHWAYS.index(name) for name in highways]
        return np.isin(self.highway, codes) if len(self.highway) else np.zeros(len(self.private), np.bool_)

    def is_marked(self, mark: str) -> BoolArray:
        return (self.marks >> MARKS.index(mark) & 1 if len(self.marks) else np.zeros(len(self.private))).astype(
            np.bool_
        )

    def traits_of(self, road: int) -> dict[str, Any]:
        """What kind of road it is, as `NetworkBuilder.add_road` takes that."""
        return {
            "private": self.private.item(road),
            "highway": HIGHWAYS[self.highway.item(road)] if len(self.highway) else "",
            "ref": self.street_names[self.ref.item(road)] if len(self.ref) else "",
            **{mark: bool(len(self.marks) and self.marks.item(road) >> bit & 1) for bit, mark in enumerate(MARKS)},
        }

    def stops_of(self, road: int) -> list[int]:
        nodes: list[int] = self.stops[self.first_stop[road] : self.first_stop[road + 1]].tolist()
        return nodes

    def steps_of(self, restriction: Restriction) -> list[tuple[str, str, str]]:
        """For each of its roads: the id, the node where it is entered, and the next node along it."""
        runs = ((road // 2, self.stops_of(road // 2)[:: -1 if road % 2 else 1]) for road in restriction.roads)
        return [(self.road_ids[road], self.node_ids[nodes[0]], self.node_ids[nodes[1]]) for road, nodes in runs]

    def road_lengths_m(self) -> FloatArray:
        return np.add.reduceat(self.length_m, self.first_stop[:-1])
