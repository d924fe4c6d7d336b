"""A map as CSV tables in a folder: nodes.csv, roads.csv, restrictions.csv and turns.csv. docs/maps.md has more."""

import csv
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from urllib.parse import quote as escape
from urllib.parse import unquote

from jamroute.files.table import Numbers, Table, read_flag, read_id, read_text, write_text
from jamroute.files.text import decode, read_bytes, replacing
from jamroute.messages.errors import InputError, MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

MAX_BYTES = 2 << 30
Row = dict[str, str]

_COLUMNS = {
    "nodes": ("id", "lat", "lon", "name", "delay_s", "barrier", "undelayed_from"),
    "roads": ("from", "to", "id", "length_m", "speed_kmh", "name", "oneway", "backward_kmh", "private", "shape"),
    "restrictions": ("restriction", "kind", "road", "from", "to"),
    "turns": ("from", "via", "to", "delay_s"),
}
_REQUIRED = {
    "nodes": {"id"},
    "roads": {"from", "to"},
    **{kind: set(_COLUMNS[kind]) for kind in ("restrictions", "turns")},
}
_OTHER_NAMES = {
    "nodes": {"id": "node_id node osmid", "lat": "y latitude", "lon": "x lng long longitude", "delay_s": "delay"},
    "roads": {
        "from": "u source from_id from_node",
        "to": "v target to_id to_node",
        "id": "road_id road osmid",
        "length_m": "length distance distance_m",
        "speed_kmh": "speed speed_kph speedkmh",
        "oneway": "one_way",
    },
    "restrictions": {},
    "turns": {
        "from": "from_id from_node",
        "via": "via_id via_node",
        "to": "to_id to_node",
        "delay_s": "delay penalty penalty_s",
    },
}


def read_tables(folder: Path) -> Network:
    return _Reader(folder).read()


class _Reader:
    def __init__(self, folder: Path) -> None:
        self._folder, self._builder = folder, NetworkBuilder()
        self._listed_nodes = False
        self._undelayed: list[tuple[str, int]] = []
        self._restrictions: dict[str, tuple[bool, list[tuple[str, str, str]]]] = {}

    def read(self) -> Network:
        builder = self._builder
        self._listed_nodes = self._each_row("nodes", self._node)
        if not self._each_row("roads", self._road):
            raise MapError("the folder holds no roads.csv")
        builder.undelayed = [(self._known(previous), node) for previous, node in self._undelayed]
        self._each_row("restrictions", self._restriction_step)
        for name, (only, steps) in self._restrictions.items():
            try:
                builder.add_restriction(only, steps)
            except MapError as error:
                raise MapError(f"restrictions.csv, restriction {quote(name)}: {error}") from None
        self._each_row("turns", self._turn)
        return builder.build()

    def _each_row(self, kind: str, take: Callable[[Row, Numbers], None]) -> bool:
        """False if there is no such table."""
        table = self._open(kind)
        for line, cells in table.rows() if table else ():
            assert table is not None
            try:
                row = table.named(cells)
                for column in _REQUIRED[kind] - row.keys():
                    raise InputError(f"{column} is empty")
                take(row, table.numbers)
            except InputError as error:
                raise MapError(f"{table.name}, line {line}: {error}") from None
        return table is not None

    def _open(self, kind: str) -> Table | None:
        paths = [path for path in self._folder.iterdir() if path.name.lower() in (f"{kind}.csv", f"{kind}.csv.gz")]
        if len(paths) > 1:
            raise MapError(f"the folder holds both {paths[0].name} and {paths[1].name}. Remove one")
        if not paths:
            return None
        name = paths[0].name
        aliases = {other: column for column, others in _OTHER_NAMES[kind].items() for other in others.split()}
        table = Table.find(decode(read_bytes(paths[0], MAX_BYTES), name), name, aliases, _REQUIRED[kind].issubset)
        if table is None:
            raise MapError(f"{name} has no header row with {' and '.join(sorted(_REQUIRED[kind]))}")
        for column in sorted(set(table.columns) - set(_COLUMNS[kind]) - {""}):
            for proper in {"length_m", "speed_kmh", "delay_s"}.intersection(_COLUMNS[kind]) - set(table.columns):
                if column.startswith(proper.partition("_")[0]):
                    raise MapError(f"{name}: the unit of column {column} is unknown. Give it as {proper}")
            self._builder.notes[f"columns ignored in {name}: {column[:40]}"] += 1
        return table

    def _node(self, row: Row, numbers: Numbers) -> None:
        node = self._builder.add_node(
            read_id(row["id"], "id"),
            numbers.read(row["lat"], "lat", small=True) if "lat" in row else None,
            numbers.read(row["lon"], "lon", small=True) if "lon" in row else None,
            name=read_text(row.get("name", "")),
            delay_s=numbers.read(row["delay_s"], "delay_s") if "delay_s" in row else 0.0,
            barrier="barrier" in row and read_flag(row["barrier"], "barrier"),
        )
        if "undelayed_from" in row:
            self._undelayed += [(previous, node) for previous in _read_ids(row["undelayed_from"])]

    def _road(self, row: Row, numbers: Numbers) -> None:
        start, end = read_id(row["from"], "from"), read_id(row["to"], "to")
        forward_kmh = (
            numbers.read(row["speed_kmh"], "speed_kmh", small=True) if "speed_kmh" in row else DEFAULT_SPEED_KMH
        )
        backward_kmh = (
            numbers.read(row["backward_kmh"], "backward_kmh", small=True) if "backward_kmh" in row else forward_kmh
        )
        if row.get("oneway") == "-1":
            forward_kmh = 0.0
        elif read_flag(row.get("oneway", ""), "oneway"):
            backward_kmh = 0.0
        if not (forward_kmh or backward_kmh):
            self._builder.notes["roads that cannot be driven: their speed is 0"] += 1
        nodes = [self._known(node) for node in (start, *_read_ids(row.get("shape", "")), end)]
        self._builder.add_road(
            read_id(row["id"], "id") if "id" in row else self._builder.make_road_id(start, end),
            nodes,
            forward_kmh,
            backward_kmh,
            name=read_text(row.get("name", "")),
            length_m=numbers.read(row["length_m"], "length_m") if "length_m" in row else None,
            private="private" in row and read_flag(row["private"], "private"),
        )

    def _restriction_step(self, row: Row, _: Numbers) -> None:
        if row["kind"].lower() not in ("no", "only"):
            raise InputError(f"kind is {quote(row['kind'])}; expected no or only")
        steps = self._restrictions.setdefault(row["restriction"], (row["kind"].lower() == "only", []))[1]
        steps.append((read_id(row["road"], "road"), read_id(row["from"], "from"), read_id(row["to"], "to")))

    def _turn(self, row: Row, numbers: Numbers) -> None:
        previous, via, onward = (read_id(row[column], column) for column in ("from", "via", "to"))
        self._builder.add_turn(previous, via, onward, numbers.read(row["delay_s"], "delay_s"))

    def _known(self, node_id: str) -> int:
        node = self._builder.node_index.get(node_id)
        if node is None and self._listed_nodes:
            raise MapError(f"node {quote(node_id)} is not in nodes.csv")
        return self._builder.add_node(node_id) if node is None else node


def _read_ids(cell: str) -> list[str]:
    return [unquote(word) for word in read_text(cell).split()] if cell else []


def _write_ids(ids: Iterable[str]) -> str:
    return " ".join(escape(node_id, safe="/~") for node_id in ids)


def write_tables(roadmap: RoadMap, folder: Path) -> None:
    network = roadmap.network
    ids, undelayed = network.node_ids, defaultdict(list)
    for previous, node in network.undelayed.tolist():
        undelayed[node].append(ids[previous])
    numbers = zip(
        network.lat.tolist(), network.lon.tolist(), network.delay_s.tolist(), network.barrier.tolist(), strict=True
    )
    nodes = (
        (
            ids[node],
            lat,
            lon,
            network.node_names.get(ids[node]),
            delay_s or None,
            barrier,
            _write_ids(undelayed.get(node, ())),
        )
        for node, (lat, lon, delay_s, barrier) in enumerate(numbers)
    )
    steps = (
        (number, "only" if rule.only else "no", *step)
        for number, rule in enumerate(network.restrictions, 1)
        for step in network.steps_of(rule)
    )
    roads = (_road_row(network, road, length_m) for road, length_m in enumerate(network.road_lengths_m().tolist()))
    for kind, rows in (("nodes", nodes), ("roads", roads), ("restrictions", steps), ("turns", roadmap.listed_turns())):
        with replacing(folder / f"{kind}.csv") as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(_COLUMNS[kind])
            writer.writerows([_cell(value) for value in row] for row in rows)


def _road_row(network: Network, road: int, length_m: float) -> Sequence[object]:
    start, *shape, end = (network.node_ids[node] for node in network.stops_of(road))
    forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
    oneway = "no" if forward_kmh and backward_kmh else "yes" if forward_kmh else "-1"
    other_kmh = backward_kmh if oneway == "no" and backward_kmh != forward_kmh else None
    name, private = network.street_names[network.street[road]], network.private.item(road)
    return (
        start,
        end,
        network.road_ids[road],
        length_m,
        forward_kmh or backward_kmh,
        name,
        oneway,
        other_kmh,
        private,
        _write_ids(shape),
    )


def _cell(value: object) -> object:
    if isinstance(value, str):
        return write_text(value)
    if isinstance(value, bool):
        return "yes" if value else ""
    return "" if isinstance(value, float) and math.isnan(value) else value
