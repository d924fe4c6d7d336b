"""From an OpenStreetMap file to a network for each vehicle."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamroute.mapfiles.osm import tags as osm_tags
from jamroute.mapfiles.osm.extract import Extract, read_extract
from jamroute.mapfiles.osm.gates import behind_gates
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.restrictions import Piece, Relation, resolve
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.network import NO_ACCESS, PRIVATE, Network

_ROLES = ("from", "w"), ("via", "n"), ("via", "w"), ("to", "w")


class _Way(NamedTuple):
    id: int
    name: str
    driving: osm_tags.Driving
    nodes: list[int]


def read_osm(path: Path, layout: str, profiles: Sequence[Profile], encoding: str | None) -> list[Network]:
    """The first also holds the places to search for."""
    extract = read_extract(path, layout, encoding)
    first, *others = (_Reader(extract, profile).read() for profile in profiles)
    places = sorted(extract.places)
    positions = np.array([place[1:] for place in places]).reshape(-1, 2)
    return [dataclasses.replace(first, place_names=[name for name, _, _ in places], places=positions), *others]


class _Reader:
    def __init__(self, extract: Extract, profile: Profile) -> None:
        self._extract, self._profile, self._positions = extract, profile, extract.positions
        self._builder = NetworkBuilder()
        self._builder.turn_scale_s = profile.turn_delay_s
        self._signals = {
            node: way for node, tags in extract.node_tags.items() if (way := osm_tags.signal_direction(tags))
        }
        self._nodes: dict[int, int] = {}

    def read(self) -> Network:
        passing = {node: osm_tags.passing(tags, self._profile) for node, tags in self._extract.node_tags.items()}
        barriers, gates = ({node for node in passing if passing[node] == kind} for kind in (NO_ACCESS, PRIVATE))
        stretches, relations = [run for way in self._ways() for run in self._present_stretches(way)], self._relations()
        uses = Counter(node for way in stretches for node in way.nodes)
        splits = {node for node, count in uses.items() if count > 1} | barriers | gates
        splits.update(node for relation in relations for node in relation.via_nodes)
        for node in uses:
            delay_s = self._profile.signal_delay_s if node in self._signals else 0.0
            self._nodes[node] = self._builder.add_node(
                str(node), *self._positions[node], delay_s=delay_s, barrier=node in barriers
            )
        restricted = {way for rule in relations for way in (*rule.from_ways, *rule.via_ways, *rule.to_ways)}
        pieces: dict[int, list[Piece]] = {}
        for way in stretches:
            for road, nodes in self._add_roads(way, splits):
                if way.id in restricted:
                    both = Piece(2 * road, nodes[0], nodes[-1]), Piece(2 * road + 1, nodes[-1], nodes[0])
                    pieces.setdefault(way.id, []).extend(both)
        for relation in relations:
            restrictions = resolve(relation, pieces)
            if isinstance(restrictions, str):
                self._builder.notes[f"restrictions dropped: {restrictions}"] += 1
            else:
                self._builder.restrictions += restrictions
        network = self._builder.build(self._profile.name)
        if present := [self._nodes[node] for node in gates if node in self._nodes]:
            return dataclasses.replace(network, private=network.private | behind_gates(network, present))
        return network

    def _ways(self) -> Iterator[_Way]:
        known: dict[tuple[tuple[str, str], ...], osm_tags.Driving | str] = {}  # most ways differ only in their names
        for way_id, (tags, nodes) in sorted(self._extract.ways.items()):
            key = tuple(pair for pair in tags.items() if pair[0] != "name")
            driving = known.get(key) or known.setdefault(key, osm_tags.driving(tags, self._profile))
            if not isinstance(driving, str):
                for condition in driving.conditions:
                    self._builder.add_condition(str(way_id), *condition)
                yield _Way(way_id, tags.get("name") or tags.get("ref", ""), driving, nodes)
            elif "highway" in tags:
                self._builder.notes[f"ways dropped: {driving}"] += 1

    def _relations(self) -> list[Relation]:
        relations = []
        for tags, members in self._extract.relations:
            if not (kinds := osm_tags.restriction_kinds(tags, self._profile)):
                self._builder.notes[f"restrictions dropped: not for a {self._profile.name}"] += 1
            relations += [
                Relation(*kind, *([m[2] for m in members if m[:2] == role] for role in _ROLES)) for kind in kinds
            ]
        return relations

    def _present_stretches(self, way: _Way) -> list[_Way]:
        """What is left of a way whose nodes are partly outside the extract."""
        if all(map(self._positions.__contains__, way.nodes)):
            runs = [way.nodes]
        else:
            self._builder.notes["ways shortened: some nodes are not in the file"] += 1
            runs = [list(run) for present, run in groupby(way.nodes, self._positions.__contains__) if present]
        return [way._replace(nodes=run) for run in runs if len(run) > 1]

    def _add_roads(self, way: _Way, splits: set[int]) -> Iterator[tuple[int, list[int]]]:
        forward_kmh, backward_kmh, duration_s, traits, _ = way.driving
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
            yield self._builder.add_road(str(way.id), stops, forward_kmh, backward_kmh, name=way.name, **traits), nodes
