"""OpenStreetMap files: XML, plain or compressed, and PBF. They may be unsorted, cut off or hand-edited."""

import dataclasses
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from jamroute.mapfiles.osm import tags as osm_tags
from jamroute.mapfiles.osm.dialects import MAX_MENDED_BYTES, mended, needs_mending
from jamroute.mapfiles.osm.gates import behind_gates
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.restrictions import Piece, Relation, resolve
from jamroute.messages.errors import MapError
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.network import Network


class _Way(NamedTuple):
    id: int
    name: str
    driving: osm_tags.Driving
    tunnel: bool
    nodes: list[int]


def read_osm(path: Path, layout: str, profile: Profile, encoding: str | None) -> Network:
    """`layout` is osmium's name for the file's format, such as "osm.gz" or "pbf"."""
    try:
        if layout == "pbf" or not needs_mending(path):
            try:
                return _Reader(osmium.io.File(str(path.absolute()), layout), profile).read()
            except RuntimeError:
                if layout != "osm" or path.stat().st_size > MAX_MENDED_BYTES:
                    raise
        return _Reader(osmium.io.FileBuffer(mended(path, encoding), "osm"), profile).read()
    except RuntimeError as error:
        raise MapError(f"it is truncated, or not an OpenStreetMap file: {error}") from None


class _Reader:
    def __init__(self, file: osmium.io.File | osmium.io.FileBuffer, profile: Profile) -> None:
        self._file, self._profile = file, profile
        self._builder = NetworkBuilder()
        self._builder.turn_scale_s = profile.turn_delay_s
        self._ways: dict[int, _Way] = {}
        self._relations: list[Relation] = []
        self._positions: dict[int, tuple[float, float]] = {}
        self._signals: dict[int, str] = {}
        self._barriers: set[int] = set()
        self._gates: set[int] = set()
        self._nodes: dict[int, int] = {}

    def read(self) -> Network:
        try:
            self._scan()
        except (ValueError, osmium.InvalidLocationError) as error:
            raise MapError(f"it holds a value that OpenStreetMap does not allow: {error}") from None
        return self._build()

    def _scan(self) -> None:
        """Nodes first and ways second, in separate passes, so that their order in the file does not matter."""
        store = osmium.index.create_map("sparse_mem_array")
        locations = osmium.NodeLocationsForWays(store)
        locations.ignore_errors()
        for node in self._each(osmium.osm.NODE, locations, osmium.filter.KeyFilter("highway", "barrier")):
            self._note_node(node.id, dict(node.tags))
        wanted = osmium.filter.KeyFilter("highway", "route", "type")
        for item in self._each(osmium.osm.WAY | osmium.osm.RELATION, wanted, locations):
            if item.is_way():
                self._note_way(item)
            elif item.tags.get("type", "").startswith("restriction"):
                self._note_restriction(item)
        if any(min(way.nodes) < 0 for way in self._ways.values()):  # osmium's store holds no negative ids
            for node in self._each(osmium.osm.NODE):
                if node.id < 0 and node.location.valid():
                    self._positions[node.id] = node.location.lat, node.location.lon

    def _each(self, kinds: Any, *steps: Any) -> Iterator[Any]:
        processor: Any = osmium.FileProcessor(self._file, kinds)
        for step in steps:
            processor.with_filter(step)
        return (item for item in processor if item.visible)

    def _note_node(self, node: int, tags: dict[str, str]) -> None:
        if direction := osm_tags.signal_direction(tags):
            self._signals[node] = direction
        if osm_tags.blocks(tags):
            self._barriers.add(node)
        if osm_tags.is_private_gate(tags):
            self._gates.add(node)

    def _note_way(self, way: Any) -> None:
        tags = dict(way.tags)
        driving = osm_tags.driving(tags, self._profile)
        if isinstance(driving, str):
            if "highway" in tags:
                self._builder.notes[f"ways dropped: {driving}"] += 1
            return
        nodes = []
        for node in way.nodes:
            nodes.append(ref := node.ref)
            if ref not in self._positions and (location := node.location).valid():
                self._positions[ref] = location.lat, location.lon
        if nodes:
            name = tags.get("name") or tags.get("ref", "")
            self._ways[way.id] = _Way(
                way.id, name, driving, tags.get("tunnel") == "yes", [node for node, _ in groupby(nodes)]
            )

    def _note_restriction(self, relation: Any) -> None:
        kind = osm_tags.restriction_kind(dict(relation.tags))
        if kind is None:
            self._builder.notes["restrictions dropped: not for cars, or only at certain times"] += 1
            return
        members = [(member.role, member.type, member.ref) for member in relation.members]
        roles = (("from", "w"), ("via", "n"), ("via", "w"), ("to", "w"))
        self._relations.append(Relation(kind, *([m[2] for m in members if m[:2] == role] for role in roles)))

    def _build(self) -> Network:
        stretches = [stretch for _, way in sorted(self._ways.items()) for stretch in self._present_stretches(way)]
        uses = Counter(node for way in stretches for node in way.nodes)
        splits = {node for node, count in uses.items() if count > 1} | self._barriers | self._gates
        splits.update(node for relation in self._relations for node in relation.via_nodes)
        for node in uses:
            delay_s = self._profile.signal_delay_s if node in self._signals else 0.0
            self._nodes[node] = self._builder.add_node(
                str(node), *self._positions[node], delay_s=delay_s, barrier=node in self._barriers
            )
        restricted = {way for rule in self._relations for way in (*rule.from_ways, *rule.via_ways, *rule.to_ways)}
        pieces: dict[int, list[Piece]] = {}
        for way in stretches:
            for road, nodes in self._add_roads(way, splits):
                if way.id in restricted:
                    both = Piece(2 * road, nodes[0], nodes[-1]), Piece(2 * road + 1, nodes[-1], nodes[0])
                    pieces.setdefault(way.id, []).extend(both)
        for relation in self._relations:
            restrictions = resolve(relation, pieces)
            if isinstance(restrictions, str):
                self._builder.notes[f"restrictions dropped: {restrictions}"] += 1
            else:
                self._builder.restrictions += restrictions
        network = self._builder.build()
        gates = [self._nodes[node] for node in self._gates if node in self._nodes]
        return (
            dataclasses.replace(network, private=network.private | behind_gates(network, gates)) if gates else network
        )

    def _present_stretches(self, way: _Way) -> list[_Way]:
        """What is left of a way whose nodes are partly outside the extract."""
        if all(map(self._positions.__contains__, way.nodes)):
            runs = [way.nodes]
        else:
            self._builder.notes["ways shortened: some nodes are not in the file"] += 1
            runs = [list(run) for present, run in groupby(way.nodes, self._positions.__contains__) if present]
        return [way._replace(nodes=run) for run in runs if len(run) > 1]

    def _add_roads(self, way: _Way, splits: set[int]) -> Iterator[tuple[int, list[int]]]:
        forward_kmh, backward_kmh, private, duration_s, highway = way.driving
        if duration_s:
            lat, lon = np.array([self._positions[node] for node in way.nodes]).T
            crossing_kmh = max(3.6 * great_circle_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum() / duration_s, 0.01)
            forward_kmh, backward_kmh = forward_kmh and crossing_kmh, backward_kmh and crossing_kmh
        if not self._signals.keys().isdisjoint(way.nodes):
            for before, after in pairwise(way.nodes):
                if self._signals.get(after) == "backward":
                    self._builder.undelayed.append((self._nodes[before], self._nodes[after]))
                if self._signals.get(before) == "forward":
                    self._builder.undelayed.append((self._nodes[after], self._nodes[before]))
        cuts = [position for position, node in enumerate(way.nodes[1:-1], 1) if node in splits]
        for first, last in pairwise((0, *cuts, len(way.nodes) - 1)):
            nodes = way.nodes[first : last + 1]
            stops = [self._nodes[node] for node in nodes]
            yield (
                self._builder.add_road(
                    str(way.id),
                    stops,
                    forward_kmh,
                    backward_kmh,
                    name=way.name,
                    private=private,
                    highway=highway,
                    tunnel=way.tunnel,
                ),
                nodes,
            )
