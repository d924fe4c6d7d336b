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
from jamroute.roads.countries import KEEPING_LEFT, country_at, country_of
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
# These fields count towards a map's version only when they are set, so a map of format 1, which lacks them, keeps its
# version. The same holds for any array that is empty.
_OPTIONAL_FIELDS = {"turn_scale_s", "timezone", "driving_side", "conditions", "vehicle", "place_names"}


class Restriction(NamedTuple):
    """A run of directed roads (2 * road + direction) that is banned, or is the only way on from the first of them."""

    only: bool
    roads: tuple[int, ...]
    when: str = ""  # as `joined_hours` has it; "" means always


class Condition(NamedTuple):
    """A rule that holds at certain times for the roads of one id, in one direction.

    Of the conditions that are in force, the last counts.
    """

    road: str
    backward: bool
    what: str  # "access", with one of the values below; "way", where 0 is the wrong way; or "speed", in km/h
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
    """The nodes and roads of a map for one vehicle, as parallel arrays. Stored maps hold the names of its fields.

    A road runs from one intersection to the next; the nodes between are its shape points. Roads may share an id, as
    the pieces of an OpenStreetMap way do. A stop is one entry in a road's list of nodes.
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
    street: Int32Array  # each road's name, as a position in `street_names`
    speed_kmh: FloatArray  # rows of (forward, backward); 0 where it cannot be driven
    private: BoolArray  # only to leave the origin or to reach the destination
    first_stop: Int32Array  # where each road begins in `stops`, and where the last one ends
    stops: Int32Array  # each road's nodes, both ends included
    length_m: FloatArray  # of the segment that ends at each stop; 0 at a road's first

    restrictions: list[Restriction]
    notes: dict[str, int] = field(default_factory=dict)  # what the reader dropped or assumed, and how often

    turn_scale_s: float = 0.0  # what the sharpest turn costs, where turns are priced by their angle
    # The turns that the map lists, as rows of three neighbouring nodes, and the delay of each, whatever its angle.
    turns: Int32Array = field(default_factory=lambda: np.empty((0, 3), np.int32))
    turn_delay_s: FloatArray = field(default_factory=lambda: np.empty(0))
    # The next three are by road. Each is empty if no road has a value for it.
    highway: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))  # a position in HIGHWAYS
    marks: NDArray[np.uint8] = field(default_factory=lambda: np.empty(0, np.uint8))  # a bit for each of MARKS
    ref: Int32Array = field(default_factory=lambda: np.empty(0, np.int32))  # its road number, in `street_names`
    timezone: str = ""
    driving_side: str = ""
    conditions: list[Condition] = field(default_factory=list)
    vehicle: Vehicle = Vehicle()  # noqa: RUF009
    place_names: list[str] = field(default_factory=list)  # addresses and the like, to search for
    places: FloatArray = field(default_factory=lambda: np.empty((0, 2)))  # the (lat, lon) of each
    # The streets that the vehicle may not use, as rows of (lat, lon, lat, lon): the two ends of each segment.
    barred: FloatArray = field(default_factory=lambda: np.empty((0, 4)))

    def parts(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return every field by name, in two dicts: the arrays, and the rest as JSON types."""
        values = {part.name: getattr(self, part.name) for part in fields(self)}
        values["node_ids"] = list(self.node_ids)
        values["road_ids"] = list(self.road_ids)
        values["restrictions"] = [_as_json(restriction) for restriction in self.restrictions]
        values["conditions"] = [list(condition) for condition in self.conditions]
        values["vehicle"] = [] if self.vehicle == Vehicle() else list(self.vehicle)
        arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
        rest = {name: value for name, value in values.items() if name not in arrays}
        return arrays, rest

    @cached_property
    def version(self) -> str:
        """A digest of the content, so the same map has the same version everywhere."""
        arrays, rest = self.parts()
        rest = {name: value for name, value in rest.items() if value or name not in _OPTIONAL_FIELDS}
        digest = hashlib.sha256(orjson.dumps(rest | {"notes": None}))
        for array in arrays.values():
            digest.update(np.ascontiguousarray(array).ravel().data)
        return digest.hexdigest()[:16]

    @cached_property
    def middle(self) -> tuple[float, float] | None:
        """The median latitude and longitude of the nodes, or None on a map without coordinates."""
        placed = ~np.isnan(self.lat)
        if not placed.any():
            return None
        return float(np.median(self.lat[placed])), float(np.median(self.lon[placed]))

    @cached_property
    def zone_name(self) -> str:
        """The name of the time zone: as given, or else that of the middle of the map, or else UTC."""
        if self.timezone:
            return self.timezone
        return zone_at(*self.middle) if self.middle else "UTC"

    @cached_property
    def country(self) -> str:
        """The ISO code of the country at the middle of the map. A map that is not on land takes its time zone's."""
        if self.middle is None:
            return country_of(self.zone_name)
        zone_there = zone_at(*self.middle) if self.timezone else self.zone_name
        return country_at(*self.middle, zone_there) or country_of(self.zone_name)

    @cached_property
    def keeps_left(self) -> bool:
        """Whether traffic drives on the left: as given, or else as in the map's country."""
        if self.driving_side:
            return self.driving_side == "left"
        return self.country in KEEPING_LEFT

    @cached_property
    def rule_times(self) -> set[str]:
        """The `when` of each condition and restriction that does not always hold."""
        times = {rule.when for rule in self.conditions} | {rule.when for rule in self.restrictions}
        return times - {""}

    @cached_property
    def node_index(self) -> IdIndex:
        return IdIndex(self.node_ids)

    @cached_property
    def road_index(self) -> IdIndex:
        return IdIndex(self.road_ids)

    def is_of_class(self, *highways: str) -> BoolArray:
        """Return for each road whether it is of one of these classes."""
        codes = [HIGHWAYS.index(name) for name in highways]
        if not len(self.highway):
            return np.zeros(len(self.road_ids), np.bool_)
        return np.isin(self.highway, codes)

    def is_marked(self, mark: str) -> BoolArray:
        """Return for each road whether it has one of the MARKS."""
        if not len(self.marks):
            return np.zeros(len(self.road_ids), np.bool_)
        return (self.marks >> MARKS.index(mark) & 1).astype(np.bool_)

    def traits_of(self, road: int) -> dict[str, Any]:
        """Return what kind of road one is, as keywords for `NetworkBuilder.add_road`."""
        marks = self.marks.item(road) if len(self.marks) else 0
        return {
            "private": self.private.item(road),
            "highway": HIGHWAYS[self.highway.item(road)] if len(self.highway) else "",
            "ref": self.street_names[self.ref.item(road)] if len(self.ref) else "",
            **{mark: bool(marks >> bit & 1) for bit, mark in enumerate(MARKS)},
        }

    def stops_of(self, road: int) -> list[int]:
        """Return a road's nodes, both ends included."""
        nodes: list[int] = self.stops[self.first_stop[road] : self.first_stop[road + 1]].tolist()
        return nodes

    def steps_of(self, restriction: Restriction) -> list[tuple[str, str, str]]:
        """Return for each road of a restriction its id, the node where it is entered, and the next node along it."""
        steps = []
        for directed_road in restriction.roads:
            road, direction = divmod(directed_road, 2)
            nodes = self.stops_of(road)
            if direction == BACKWARD:
                nodes.reverse()
            steps.append((self.road_ids[road], self.node_ids[nodes[0]], self.node_ids[nodes[1]]))
        return steps

    def road_ends(self) -> tuple[Int32Array, Int32Array]:
        """Return the first node of each road, and the last."""
        return self.stops[self.first_stop[:-1]], self.stops[self.first_stop[1:] - 1]

    def road_lengths_m(self) -> FloatArray:
        return np.add.reduceat(self.length_m, self.first_stop[:-1])


def _as_json(restriction: Restriction) -> list[Any]:
    """Return a restriction as it is stored. One that always holds has no third item."""
    stored: list[Any] = [restriction.only, list(restriction.roads)]
    if restriction.when:
        stored.append(restriction.when)
    return stored
