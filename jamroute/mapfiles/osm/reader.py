"""Turning an OpenStreetMap file into a network for each vehicle."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.mapfiles.osm.access import Access
from jamroute.mapfiles.osm.extract import Extract, read_extract
from jamroute.mapfiles.osm.gates import with_gates
from jamroute.mapfiles.osm.node_tags import node_access, signal_direction
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.restrictions import ArcsByWay, TurnRule, WayArc, restrictions_of, turn_rules
from jamroute.mapfiles.osm.way_tags import WayUse, is_a_street, way_use
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.geometry import great_circle_m
from jamroute.roads.network import NO_ACCESS, Network


class _UsableWay(NamedTuple):
    """An OpenStreetMap way that the vehicle may use, or a part of one."""

    id: int
    name: str
    use: WayUse
    nodes: list[int]


def read_osm(path: Path, file_format: str, profiles: Sequence[Profile], encoding: str | None) -> list[Network]:
    """Return a network for each profile. Only the first holds the places to search for."""
    extract = read_extract(path, file_format, encoding)
    first, *others = (_OsmNetworkReader(extract, profile).read() for profile in profiles)
    places = sorted(extract.places)
    names = [name for name, _, _ in places]
    positions = np.array([(lat, lon) for _, lat, lon in places]).reshape(-1, 2)
    return [dataclasses.replace(first, place_names=names, places=positions), *others]


class _OsmNetworkReader:
    """A reader of one vehicle's network out of an extract. Its nodes and ways are OpenStreetMap ids."""

    def __init__(self, extract: Extract, profile: Profile) -> None:
        self._extract = extract
        self._profile = profile
        self._positions = extract.positions
        self._builder = NetworkBuilder()
        self._builder.turn_scale_s = profile.turn_delay_s
        self._node_index: dict[int, int] = {}  # each node's number in the network
        self._signal_directions: dict[int, str] = {}
        self._barriers: set[int] = set()  # nodes that the vehicle cannot pass
        self._gates: dict[int, Access] = {}  # nodes that it may pass only at times, or to reach what lies behind them
        self._barred_streets: list[list[int]] = []  # the nodes of each street that it may not use

    def read(self) -> Network:
        self._classify_nodes()
        ways = [part for way in self._usable_ways() for part in self._parts_in_extract(way)]
        rules = self._turn_rules()
        uses = Counter(node for way in ways for node in way.nodes)
        self._add_nodes(uses.keys())
        road_ends = {node for node, count in uses.items() if count > 1} | self._barriers | self._gates.keys()
        road_ends.update(node for rule in rules for node in rule.via_nodes)
        restricted_ways = {way for rule in rules for way in (*rule.from_ways, *rule.via_ways, *rule.to_ways)}
        arcs = self._add_ways(ways, road_ends, restricted_ways)
        self._add_restrictions(rules, arcs)
        network = dataclasses.replace(self._builder.build(self._profile.name), barred=self._barred_segments())
        gates = {self._node_index[node]: access for node, access in self._gates.items() if node in self._node_index}
        return with_gates(network, gates)

    def _classify_nodes(self) -> None:
        """Find the signals, the barriers and the gates."""
        for node, tags in self._extract.node_tags.items():
            if direction := signal_direction(tags):
                self._signal_directions[node] = direction
            access = node_access(tags, self._profile)
            if access.best_level == NO_ACCESS:
                self._barriers.add(node)
            elif access != Access():
                self._gates[node] = access

    def _usable_ways(self) -> Iterator[_UsableWay]:
        """Yield the ways that the vehicle may use, and add their conditions to the network. Count the other ways."""
        use_by_tags: dict[tuple[tuple[str, str], ...], WayUse | str] = {}  # most ways differ only in their names
        for way_id, (tags, nodes) in sorted(self._extract.ways.items()):
            tags_but_name = tuple(pair for pair in tags.items() if pair[0] != "name")
            use = use_by_tags.get(tags_but_name)
            if use is None:
                use = way_use(tags, self._profile)
                use_by_tags[tags_but_name] = use
            if isinstance(use, WayUse):
                for condition in use.conditions:
                    self._builder.add_condition(str(way_id), *condition)
                yield _UsableWay(way_id, tags.get("name") or tags.get("ref", ""), use, nodes)
            elif "highway" in tags:
                self._builder.notes[f"ways dropped: {use}"] += 1
                if is_a_street(tags):
                    self._barred_streets.append(nodes)

    def _parts_in_extract(self, way: _UsableWay) -> list[_UsableWay]:
        """Return the way, or what is left of it if some of its nodes are outside the extract."""
        has_position = self._positions.__contains__
        if all(map(has_position, way.nodes)):
            runs = [way.nodes]
        else:
            self._builder.notes["ways shortened: some nodes are not in the file"] += 1
            runs = [list(run) for is_present, run in groupby(way.nodes, has_position) if is_present]
        return [way._replace(nodes=run) for run in runs if len(run) > 1]

    def _turn_rules(self) -> list[TurnRule]:
        rules = []
        for relation in self._extract.relations:
            binding = turn_rules(relation, self._profile)
            if not binding:
                self._builder.notes[f"restrictions dropped: not for a {self._profile.name}"] += 1
            rules += binding
        return rules

    def _add_nodes(self, nodes: Iterable[int]) -> None:
        for node in nodes:
            lat, lon = self._positions[node]
            delay_s = self._profile.signal_delay_s if node in self._signal_directions else 0.0
            is_barrier = node in self._barriers
            self._node_index[node] = self._builder.add_node(str(node), lat, lon, delay_s=delay_s, barrier=is_barrier)

    def _add_ways(self, ways: list[_UsableWay], road_ends: set[int], restricted_ways: set[int]) -> ArcsByWay:
        """Add each way as roads, cut at `road_ends`. Return the arcs of the ways that restrictions name."""
        arcs: dict[int, list[WayArc]] = {}
        for way in ways:
            forward_kmh, backward_kmh = self._speeds_kmh(way)
            self._add_undelayed_approaches(way)
            for nodes in _cut_at(way.nodes, road_ends):
                stops = [self._node_index[node] for node in nodes]
                road = self._builder.add_road(
                    str(way.id), stops, forward_kmh, backward_kmh, name=way.name, **way.use.traits
                )
                if way.id in restricted_ways:
                    forward = WayArc(2 * road, nodes[0], nodes[-1])
                    backward = WayArc(2 * road + 1, nodes[-1], nodes[0])
                    arcs.setdefault(way.id, []).extend((forward, backward))
        return arcs

    def _speeds_kmh(self, way: _UsableWay) -> tuple[float, float]:
        """Return the way's forward and backward speed. A ferry's follow from the time that its crossing takes."""
        use = way.use
        if not use.crossing_s:
            return use.forward_kmh, use.backward_kmh
        lat, lon = np.array([self._positions[node] for node in way.nodes]).T
        length_m = great_circle_m(lat[:-1], lon[:-1], lat[1:], lon[1:]).sum()
        crossing_kmh = max(3.6 * length_m / use.crossing_s, 0.01)
        forward_kmh = crossing_kmh if use.forward_kmh else 0.0
        backward_kmh = crossing_kmh if use.backward_kmh else 0.0
        return forward_kmh, backward_kmh

    def _add_undelayed_approaches(self, way: _UsableWay) -> None:
        """Record that a signal which faces one direction of the way does not delay the other direction."""
        if self._signal_directions.keys().isdisjoint(way.nodes):
            return
        for before, after in pairwise(way.nodes):
            if self._signal_directions.get(after) == "backward":
                self._builder.undelayed.append((self._node_index[before], self._node_index[after]))
            if self._signal_directions.get(before) == "forward":
                self._builder.undelayed.append((self._node_index[after], self._node_index[before]))

    def _add_restrictions(self, rules: list[TurnRule], arcs: ArcsByWay) -> None:
        for rule in rules:
            restrictions = restrictions_of(rule, arcs)
            if isinstance(restrictions, str):
                self._builder.notes[f"restrictions dropped: {restrictions}"] += 1
            else:
                self._builder.restrictions += restrictions

    def _barred_segments(self) -> FloatArray:
        """Return the shapes of the streets that the vehicle may not use, as `Network.barred` holds them."""
        positions = self._positions
        rows = [
            (*positions[start], *positions[end])
            for nodes in self._barred_streets
            for start, end in pairwise(nodes)
            if start in positions and end in positions
        ]
        return np.array(rows, np.float64).reshape(-1, 4)


def _cut_at(nodes: list[int], road_ends: set[int]) -> list[list[int]]:
    """Return the runs of a way's nodes from one road end to the next. Neighbouring runs share the node between them."""
    cuts = [position for position, node in enumerate(nodes[1:-1], 1) if node in road_ends]
    return [nodes[first : last + 1] for first, last in pairwise((0, *cuts, len(nodes) - 1))]
