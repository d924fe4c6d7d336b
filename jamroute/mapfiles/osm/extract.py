"""What is of use in an OpenStreetMap file, whatever the vehicle. It may be unsorted, cut off or hand-edited."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import osmium

from jamroute.mapfiles.osm.dialects import MAX_MENDED_BYTES, mended, needs_mending
from jamroute.messages.errors import MapError

Tags = dict[str, str]

_NAMING = "name", "addr:housenumber"
_OF_NODES = "highway", "barrier", "maxheight", "maxwidth", "maxlength", "maxweight"
_WORTH_A_VISIT = "amenity", "shop", "tourism", "office", "building"


class Extract:
    def __init__(self, file: osmium.io.File | osmium.io.FileBuffer) -> None:
        self._file = file
        self.node_tags: dict[int, Tags] = {}
        self.positions: dict[int, tuple[float, float]] = {}
        self.ways: dict[int, tuple[Tags, list[int]]] = {}
        self.relations: list[tuple[Tags, list[tuple[str, str, int]]]] = []
        self.places: dict[tuple[str, float, float], None] = {}
        try:
            self._scan()
        except (ValueError, osmium.InvalidLocationError) as error:
            raise MapError(f"it holds a value that OpenStreetMap does not allow: {error}") from None

    def _scan(self) -> None:
        """Nodes first and ways second, in separate passes, so that their order in the file does not matter."""
        locations = osmium.NodeLocationsForWays(osmium.index.create_map("sparse_mem_array"))
        locations.ignore_errors()
        for node in self._each(osmium.osm.NODE, locations, osmium.filter.KeyFilter(*_OF_NODES, *_NAMING)):
            tags = dict(node.tags)
            if not tags.keys().isdisjoint(_OF_NODES):
                self.node_tags[node.id] = tags
            self._note_place(tags, [node.location])
        wanted = osmium.filter.KeyFilter("highway", "route", "type", *_NAMING)
        for item in self._each(osmium.osm.WAY | osmium.osm.RELATION, wanted, locations):
            if item.is_way():
                self._note_way(item, dict(item.tags))
            elif item.tags.get("type", "").startswith("restriction"):
                self.relations.append((dict(item.tags), [(each.role, each.type, each.ref) for each in item.members]))
        if any(min(nodes) < 0 for _, nodes in self.ways.values()):  # osmium's store holds no negative ids
            for node in self._each(osmium.osm.NODE):
                if node.id < 0 and node.location.valid():
                    self.positions[node.id] = node.location.lat, node.location.lon

    def _each(self, kinds: Any, *steps: Any) -> Iterator[Any]:
        processor: Any = osmium.FileProcessor(self._file, kinds)
        for step in steps:
            processor.with_filter(step)
        return (item for item in processor if item.visible)

    def _note_way(self, way: Any, tags: Tags) -> None:
        if "highway" not in tags and "route" not in tags:
            if "addr:housenumber" in tags or not tags.keys().isdisjoint(_WORTH_A_VISIT):
                self._note_place(tags, [way.nodes[at].location for at in {0, len(way.nodes) // 2} if len(way.nodes)])
            return
        nodes = []
        for node in way.nodes:
            nodes.append(ref := node.ref)
            if ref not in self.positions and (location := node.location).valid():
                self.positions[ref] = location.lat, location.lon
        if nodes:
            self.ways[way.id] = tags, [node for node, _ in groupby(nodes)]

    def _note_place(self, tags: Tags, corners: list[Any]) -> None:
        street, number = tags.get("addr:street") or tags.get("addr:place"), tags.get("addr:housenumber")
        names = [name for name in (tags.get("name"), street and number and f"{street} {number}") if name]
        if names and (corners := [corner for corner in corners if corner.valid()]):
            lat, lon = (round(sum(getattr(at, axis) for at in corners) / len(corners), 6) for axis in ("lat", "lon"))
            self.places |= {(name, lat, lon): None for name in names}


def read_extract(path: Path, layout: str, encoding: str | None) -> Extract:
    """`layout` is osmium's name for the file's format, such as "osm.gz" or "pbf"."""
    try:
        if layout == "pbf" or not needs_mending(path):
            try:
                return Extract(osmium.io.File(str(path.absolute()), layout))
            except RuntimeError:
                if layout != "osm" or path.stat().st_size > MAX_MENDED_BYTES:
                    raise
        return Extract(osmium.io.FileBuffer(mended(path, encoding), "osm"))
    except RuntimeError as error:
        raise MapError(f"it is truncated, or not an OpenStreetMap file: {error}") from None
