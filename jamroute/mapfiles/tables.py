"""A map as CSV tables: ours, GMNS, or one table of edges with their geometry. docs/maps.md lists the columns."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from urllib.parse import unquote

from jamroute.files.table import Numbers, Table, read_flag, read_id, read_text
from jamroute.files.text import decode, read_bytes
from jamroute.files.units import factor, other_names, with_unit
from jamroute.files.wkt import line_points, unprojection
from jamroute.mapfiles.lengths import LengthCheck
from jamroute.mapfiles.osm.values import speed_limit_kmh
from jamroute.messages.errors import InputError, MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import MARKS, Network

MAX_BYTES = 2 << 30
ENDINGS = ".csv", ".csv.gz", ".tsv", ".xlsx", ".xls", ".ods", ".csv.zip"
COLUMN_NOTE = "columns "  # how a note begins that every command shows

Row = dict[str, str]

TRAITS = "private", "highway", "ref", *MARKS
COLUMNS = {
    "nodes": ["id", "lat", "lon", "name", "delay_s", "barrier", "undelayed_from"],
    "roads": ["from", "to", "id", "length_m", "speed_kmh", "name", "oneway", "backward_kmh", "shape", *TRAITS],
    "restrictions": ["restriction", "kind", "road", "from", "to", "when"],
    "conditions": ["road", "backward", "what", "value", "when"],
    "turns": ["from", "via", "to", "delay_s"],
    "config": ["long_length", "speed", "crs"],
    "geometry": ["geometry_id", "geometry"],
}
_ALSO_READ = {"roads": {"geometry", "geometry_id", "maxspeed", "allowed_uses", "dir_flag", "unit"}}
_FILES = other_names(nodes="nodes node", roads="roads link links edges") | {kind: kind for kind in COLUMNS}
_REQUIRED = {kind: set(columns) - {"when", "backward"} for kind, columns in COLUMNS.items()} | {
    "nodes": {"id"},
    "roads": {"from", "to"},
}
_ENDS = {"from_": "from_id from_node from_node_id", "to": "to_id to_node to_node_id"}
_ALIASES = {
    "nodes": other_names(
        id="node_id node osmid", lat="y y_coord latitude", lon="x x_coord lng long longitude", delay_s="delay"
    ),
    "roads": other_names(**_ENDS)
    | other_names(from_="u source", to="v target", id="road_id road osmid link_id edge_id", length_m="length distance")
    | other_names(speed_kmh="speed speedkmh free_speed", oneway="one_way directed", geometry="wkt geom the_geom")
    | other_names(maxspeed="max_speed speed_limit", highway="facility_type", unit="speed_unit"),
    "turns": other_names(**_ENDS, via="via_id via_node", delay_s="delay penalty"),
}


def kind_of_table(path: Path) -> str | None:
    name = path.name.lower()
    return _FILES.get(name.partition(".")[0]) if name.endswith(ENDINGS) else None


def read_tables(path: Path, encoding: str | None) -> Network:
    """`path` is a folder, one of the tables in one, or a table of roads by any name."""
    folder = path if path.is_dir() else path.parent
    paths: dict[str, Path] = {} if kind_of_table(path) or path.is_dir() else {"roads": path}
    for other in () if paths else sorted(folder.iterdir()):
        if (kind := kind_of_table(other)) and paths.setdefault(kind, other) != other:
            if {paths[kind].name.lower(), other.name.lower()} == {"edges.csv", "roads.csv"}:
                paths[kind] = other
                continue
            raise MapError(f"the folder holds both {paths[kind].name} and {other.name}. Remove one")
    if "roads" not in paths:
        raise MapError("the folder holds no roads.csv")
    return _Reader(paths, encoding).read()


class _Reader:
    def __init__(self, paths: dict[str, Path], encoding: str | None) -> None:
        self._paths, self._encoding, self._builder = paths, encoding, NetworkBuilder()
        self._is_gmns = paths["roads"].name.lower().startswith("link.")
        self._config: Row = {}
        self._geometries: Row = {}
        self._undelayed: list[tuple[str, int]] = []
        self._restrictions: dict[str, tuple[bool, list[tuple[str, str, str]], str]] = {}
        self._lengths = LengthCheck()
        if self._is_gmns:
            self._each_row("config", lambda row, _: self._config.update(row))
            self._each_row("geometry", lambda row, _: self._geometries.update({row["geometry_id"]: row["geometry"]}))
        for setting, field in (("long_length", "length_m"), ("speed", "speed_kmh")):
            if setting in self._config and not factor(field, self._config[setting]):
                raise MapError(f"config.csv: the unit of {setting}, {quote(self._config[setting])}, is unknown")
        self._unproject = unprojection(self._config.get("crs", ""))

    def read(self) -> Network:
        builder = self._builder
        self._each_row("nodes", self._node)
        self._each_row("roads", self._road)
        self._lengths.finish(self._paths["roads"].name)
        builder.undelayed = [(self._known(previous), node) for previous, node in self._undelayed]
        self._each_row("restrictions", self._restriction_step)
        for name, restriction in self._restrictions.items():
            try:
                builder.add_restriction(*restriction)
            except MapError as error:
                raise MapError(f"restrictions.csv, restriction {quote(name)}: {error}") from None
        self._each_row("turns", self._turn)
        self._each_row("conditions", self._condition)
        return builder.build()

    def _each_row(self, kind: str, take: Callable[[Row, Numbers], None]) -> None:
        if kind not in self._paths:
            return
        table = self._open(kind)
        required = set() if kind == "config" else _REQUIRED[kind].intersection(table.columns)
        for line, cells in table.rows():
            try:
                row = table.named(cells)
                for column in required - row.keys():
                    raise InputError(f"{column} is empty")
                take(row, table.numbers)
            except InputError as error:
                raise MapError(f"{table.name}, line {line}: {error}") from None

    def _open(self, kind: str) -> Table:
        def is_header(names: set[str]) -> bool:
            if kind == "config":
                return not names.isdisjoint({*COLUMNS[kind], "dataset_name"})
            return _REQUIRED[kind] <= names or (kind == "roads" and "geometry" in names and not names & {"from", "to"})

        name = self._paths[kind].name
        text = decode(read_bytes(self._paths[kind], MAX_BYTES), name, self._encoding)
        if (table := Table.find(text, name, _ALIASES.get(kind, {}), is_header)) is None:
            raise MapError(f"{name} has no header row with {' and '.join(sorted(_REQUIRED[kind]))}")
        unknown = set(table.columns) - {*COLUMNS[kind], *_ALSO_READ.get(kind, ()), ""}
        if "maxspeed" in table.columns and kind == "roads":
            self._builder.notes[
                f"{COLUMN_NOTE}of {name}: maxspeed is taken as the speed of a road that has no other"
            ] += 1
        for column in sorted(unknown) if kind != "config" else ():
            for proper in {"length_m", "speed_kmh", "delay_s"}.intersection(COLUMNS[kind]) - set(table.columns):
                if column.startswith(proper.partition("_")[0]):
                    raise MapError(f"{name}: the unit of column {column} is unknown. Give it as {proper}")
            self._builder.notes[f"{COLUMN_NOTE}ignored in {name}: {column[:40]}"] += 1
        return table

    def _node(self, row: Row, numbers: Numbers) -> None:
        lat, lon = (numbers.read(row[axis], axis, small=True) if axis in row else None for axis in ("lat", "lon"))
        if self._unproject and lat is not None and lon is not None:
            lon, lat = self._unproject(lon, lat)
        node = self._builder.add_node(
            read_id(row["id"], "id"),
            lat,
            lon,
            name=read_text(row.get("name", "")),
            delay_s=numbers.read(row["delay_s"], "delay_s") if "delay_s" in row else 0.0,
            barrier="barrier" in row and read_flag(row["barrier"], "barrier"),
        )
        if "undelayed_from" in row:
            self._undelayed += [(previous, node) for previous in _read_ids(row["undelayed_from"])]

    def _road(self, row: Row, numbers: Numbers) -> None:
        builder = self._builder
        if not re.search(r"(?i)auto|all|car\b|sov|drive|motor", row.get("allowed_uses", "all")):
            builder.notes["roads dropped: their allowed_uses are not for cars"] += 1
            return
        line = line_points(row.get("geometry") or self._geometries.get(row.get("geometry_id", "")))
        line = [self._unproject(*point) for point in line] if self._unproject else line
        if "from" in row:
            ends = read_id(row["from"], "from"), read_id(row["to"], "to")
        elif line:
            ends = f"{line[0][1]:.7f}_{line[0][0]:.7f}", f"{line[-1][1]:.7f}_{line[-1][0]:.7f}"
        else:
            raise InputError("geometry is empty")
        own_id = builder.make_road_id(*ends) if line or "id" not in row else ""
        nodes = (
            self._along(own_id, ends, line)
            if line
            else [self._known(node) for node in (ends[0], *_read_ids(row.get("shape", "")), ends[1])]
        )
        length_m = None
        if "length_m" in row:
            length_m = numbers.read(with_unit(row["length_m"], self._config.get("long_length", "")), "length_m")
            self._lengths.add(row["length_m"], length_m, list(map(builder.position, nodes)))
        builder.add_road(
            read_id(row["id"], "id") if "id" in row else own_id,
            nodes,
            *self._speeds(row, numbers),
            name=read_text(row.get("name", "")),
            length_m=length_m,
            private="private" in row and read_flag(row["private"], "private"),
            highway=row.get("highway", "").lower(),
            ref=read_text(row.get("ref", "")),
            **{mark: row[mark].lower() in ("yes", "true", "1") for mark in MARKS if mark in row},
        )

    def _speeds(self, row: Row, numbers: Numbers) -> tuple[float, float]:
        unit = row.get("unit") or self._config.get("speed", "")
        if "speed_kmh" in row:
            forward_kmh = numbers.read(with_unit(row["speed_kmh"], unit), "speed_kmh", small=True)
        else:
            forward_kmh = (
                speed_limit_kmh(with_unit(row.get("maxspeed", ""), unit).replace(",", ".")) or DEFAULT_SPEED_KMH
            )
        backward_kmh = (
            numbers.read(row["backward_kmh"], "backward_kmh", small=True) if "backward_kmh" in row else forward_kmh
        )
        oneway = row.get("oneway", "yes" if self._is_gmns and row.get("dir_flag") != "0" else "no")
        if oneway == "-1":
            forward_kmh = 0.0
        elif read_flag(oneway, "oneway"):
            backward_kmh = 0.0
        if not (forward_kmh or backward_kmh):
            self._builder.notes["roads that cannot be driven: their speed is 0"] += 1
        return forward_kmh, backward_kmh

    def _along(self, own_id: str, ends: tuple[str, str], line: list[tuple[float, float]]) -> list[int]:
        """A road's nodes, whichever way its geometry is drawn."""
        builder = self._builder
        known = [builder.node_index.get(end) for end in ends]
        placed = [(builder.position(node)[::-1], side) for side, node in enumerate(known) if node is not None]
        as_drawn, reverse = (sum(math.dist(at, line[-(side ^ flip)]) for at, side in placed) for flip in (0, 1))
        line = line[::-1] if reverse < as_drawn else line
        start = self._known(ends[0], line[0][::-1])
        shape = [builder.add_node(f"{own_id}/{number}", lat, lon) for number, (lon, lat) in enumerate(line[1:-1], 1)]
        return [start, *shape, self._known(ends[1], line[-1][::-1])]

    def _restriction_step(self, row: Row, _: Numbers) -> None:
        if row["kind"].lower() not in ("no", "only"):
            raise InputError(f"kind is {quote(row['kind'])}; expected no or only")
        steps = self._restrictions.setdefault(
            row["restriction"], (row["kind"].lower() == "only", [], row.get("when", ""))
        )[1]
        steps.append((read_id(row["road"], "road"), read_id(row["from"], "from"), read_id(row["to"], "to")))

    def _turn(self, row: Row, numbers: Numbers) -> None:
        previous, via, onward = (read_id(row[column], column) for column in ("from", "via", "to"))
        self._builder.add_turn(previous, via, onward, numbers.read(row["delay_s"], "delay_s"))

    def _condition(self, row: Row, numbers: Numbers) -> None:
        where = read_id(row["road"], "road"), read_flag(row.get("backward", ""), "backward")
        self._builder.add_condition(
            *where, row["what"].lower(), numbers.read(row["value"], "value", small=True), row.get("when", "")
        )

    def _known(self, node_id: str, position: Iterable[float] = ()) -> int:
        node = self._builder.node_index.get(node_id)
        if node is None and "nodes" in self._paths:
            raise MapError(f"node {quote(node_id)} is not in {self._paths['nodes'].name}")
        return self._builder.add_node(node_id, *position) if node is None else node


def _read_ids(cell: str) -> list[str]:
    return [unquote(read_id(word, "a listed id")) for word in cell.split()]
