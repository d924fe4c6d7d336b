"""Reading an OpenStreetMap file into memory. The file may be unsorted, cut off at its edges, or edited by hand."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from jamroute.mapfiles.osm.dialects import MAX_MENDED_BYTES, mended, needs_mending
from jamroute.mapfiles.osm.profile import Profile
from jamroute.messages.errors import MapError

_NAMING_KEYS = "name", "addr:housenumber"
_LIMIT_KEYS = [
    f"max{size}{mode}{ending}"
    for size in Profile().sizes
    for mode in ("", ":hgv", ":goods")
    for ending in ("", ":physical", ":conditional")
]
_ROUTING_NODE_KEYS = frozenset(("highway", "barrier", *_LIMIT_KEYS))
_DESTINATION_KEYS = "amenity", "shop", "tourism", "office", "building"


class OsmMember(NamedTuple):
    """A member of an OpenStreetMap relation."""

    role: str
    type: str  # "n" for a node, "w" for a way
    id: int


class OsmRelation(NamedTuple):
    """An OpenStreetMap relation, as the file gives it."""

    tags: dict[str, str]
    members: list[OsmMember]

    def member_ids(self, role: str, member_type: str) -> list[int]:
        return [member.id for member in self.members if member.role == role and member.type == member_type]


class Extract:
    """The content of an OpenStreetMap file that any vehicle may need. Nodes and ways go by their OpenStreetMap ids."""

    def __init__(self, file: osmium.io.File | osmium.io.FileBuffer) -> None:
        self._file = file
        self.node_tags: dict[int, dict[str, str]] = {}  # of the nodes that may hinder a vehicle
        self.positions: dict[int, tuple[float, float]] = {}  # (lat, lon) of the nodes of the ways
        self.ways: dict[int, tuple[dict[str, str], list[int]]] = {}  # (tags, nodes) of roads and ferry routes
        self.relations: list[OsmRelation] = []  # only turn restrictions
        self.places: dict[tuple[str, float, float], None] = {}  # an ordered set of (name or address, lat, lon)
        try:
            self._scan()
        except (ValueError, osmium.InvalidLocationError) as error:
            raise MapError(f"it holds a value that OpenStreetMap does not allow: {error}") from None

    def _scan(self) -> None:
        """Read the nodes first and the ways second, in separate passes, so that their order does not matter."""
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("sparse_mem_array"))
        locations.ignore_errors()
        self._scan_nodes(locations)
        self._scan_ways_and_relations(locations)
        if any(min(nodes) < 0 for _, nodes in self.ways.values()):
            self._scan_negative_nodes()

    def _scan_nodes(self, locations: osmium.NodeLocationsForWays) -> None:
        """Store every node's position in `locations`, and keep the nodes that hinder a vehicle or name a place."""
        wanted = osmium.filter.KeyFilter(*_ROUTING_NODE_KEYS, *_NAMING_KEYS)
        for node in self._objects(osmium.osm.NODE, locations, wanted):
            tags = dict(node.tags)
            if not _ROUTING_NODE_KEYS.isdisjoint(tags):
                self.node_tags[node.id] = tags
            self._add_place(tags, [node.location])

    def _scan_ways_and_relations(self, locations: osmium.NodeLocationsForWays) -> None:
        wanted = osmium.filter.KeyFilter("highway", "route", "type", *_NAMING_KEYS)
        for item in self._objects(osmium.osm.WAY | osmium.osm.RELATION, wanted, locations):
            if item.is_way():
                tags = dict(item.tags)
                if "highway" in tags or "route" in tags:
                    self._add_way(item, tags)
                elif "addr:housenumber" in tags or not tags.keys().isdisjoint(_DESTINATION_KEYS):
                    self._add_place(tags, _opposite_corners(item))
            elif item.tags.get("type", "").startswith("restriction"):
                members = [OsmMember(member.role, member.type, member.ref) for member in item.members]
                self.relations.append(OsmRelation(dict(item.tags), members))

    def _scan_negative_nodes(self) -> None:
        """Keep the positions of nodes with negative ids, which editors give to new nodes and osmium does not store."""
        for node in self._objects(osmium.osm.NODE):
            if node.id < 0 and node.location.valid():
                self.positions[node.id] = node.location.lat, node.location.lon

    def _objects(self, kinds: Any, *filters: Any) -> Iterator[Any]:
        """Return the file's objects of these kinds that pass the filters, in turn, and that are not deleted."""
        processor: Any = osmium.FileProcessor(self._file, kinds)
        for each_filter in filters:
            processor.with_filter(each_filter)
        return (item for item in processor if item.visible)

    def _add_way(self, way: Any, tags: dict[str, str]) -> None:
        node_ids = []
        for node in way.nodes:
            node_id = node.ref
            node_ids.append(node_id)
            if node_id not in self.positions:
                location = node.location
                if location.valid():
                    self.positions[node_id] = location.lat, location.lon
        if node_ids:
            without_repeats = [node_id for node_id, _ in groupby(node_ids)]
            self.ways[way.id] = tags, without_repeats

    def _add_place(self, tags: dict[str, str], locations: list[Any]) -> None:
        """Add a place in the middle of the locations, under its name and under its address."""
        names = _place_names(tags)
        if not names:
            return
        known = [location for location in locations if location.valid()]
        if not known:
            return
        lat = round(sum(location.lat for location in known) / len(known), 6)
        lon = round(sum(location.lon for location in known) / len(known), 6)
        for name in names:
            self.places[name, lat, lon] = None


def _place_names(tags: dict[str, str]) -> list[str]:
    """Return the name and the address, as far as the tags give them."""
    names = []
    if name := tags.get("name"):
        names.append(name)
    street = tags.get("addr:street") or tags.get("addr:place")
    number = tags.get("addr:housenumber")
    if street and number:
        names.append(f"{street} {number}")
    return names


def _opposite_corners(outline: Any) -> list[Any]:
    """Return the locations of an outline's first node and of the node halfway round, between which its middle lies."""
    count = len(outline.nodes)
    if not count:
        return []
    return [outline.nodes[position].location for position in {0, count // 2}]


def read_extract(path: Path, file_format: str, encoding: str | None) -> Extract:
    """Read a file, whose format is given by osmium's name for it, such as "osm.gz" or "pbf".

    XML is mended first if osmium would misread it. Plain XML is also mended and tried again if osmium refuses it.
    """
    try:
        if file_format == "pbf" or not needs_mending(path):
            try:
                return Extract(osmium.io.File(str(path.absolute()), file_format))
            except RuntimeError:
                if file_format != "osm" or path.stat().st_size > MAX_MENDED_BYTES:
                    raise
        return Extract(osmium.io.FileBuffer(mended(path, encoding), "osm"))
    except RuntimeError as error:
        raise MapError(f"it is truncated, or not an OpenStreetMap file: {error}") from None
