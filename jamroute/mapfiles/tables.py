"""Reading a map from CSV tables: our own, GMNS, or one table of edges with their geometry.

GMNS is the General Modeling Network Specification. docs/maps.md lists the columns.
"""

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from jamroute.files.table import Numbers, Table, read_flag, read_id, read_text
from jamroute.files.text import decode, read_bytes
from jamroute.files.units import factor, with_unit
from jamroute.files.wkt import line_points, unprojection
from jamroute.mapfiles.length_check import LengthCheck
from jamroute.mapfiles.osm.values import speed_limit_kmh
from jamroute.mapfiles.table_layout import (
    COLUMN_ALIASES,
    COLUMNS,
    FOREIGN_COLUMNS,
    REQUIRED_COLUMNS,
    find_tables,
    is_header,
)
from jamroute.messages.errors import InputError, MapError
from jamroute.messages.fields import quote
from jamroute.roads.builder import DEFAULT_SPEED_KMH, NetworkBuilder
from jamroute.roads.network import MARKS, Network

MAX_BYTES = 2 << 30
COLUMN_NOTE = "columns "  # every command shows the notes that begin with this

_Row = dict[str, str]  # the filled cells, by column
_Line = list[tuple[float, float]]  # (lon, lat) points

_USES_BY_CARS = re.compile(r"(?i)auto|all|car\b|sov|drive|motor")


class _ListedRestriction(NamedTuple):
    """A restriction as its rows in restrictions.csv give it."""

    only: bool
    steps: list[tuple[str, str, str]]  # the ids of (road, from, to)
    when: str


def read_tables(path: Path, encoding: str | None) -> Network:
    """Read a map, given its folder, one of the tables in that folder, or a table of roads by any name."""
    return _MapTablesReader(find_tables(path), encoding).read()


class _MapTablesReader:
    """A reader of one network out of its tables, whose paths are given by their kinds."""

    def __init__(self, paths: dict[str, Path], encoding: str | None) -> None:
        self._paths = paths
        self._encoding = encoding
        self._builder = NetworkBuilder()
        self._length_check = LengthCheck()
        self._undelayed: list[tuple[str, int]] = []  # (id of the previous node, node)
        self._restrictions: dict[str, _ListedRestriction] = {}

        self._is_gmns = paths["roads"].name.lower().startswith("link.")
        self._config: _Row = {}
        self._geometry_by_id: dict[str, str] = {}
        if self._is_gmns:
            self._for_each_row("config", self._read_config)
            self._for_each_row("geometry", self._read_geometry)
            self._check_config_units()
        self._unproject = unprojection(self._config.get("crs", ""))

    def read(self) -> Network:
        self._for_each_row("nodes", self._read_node)
        self._for_each_row("roads", self._read_road)
        self._length_check.check_all(self._paths["roads"].name)
        self._builder.undelayed = [(self._find_or_add_node(previous), node) for previous, node in self._undelayed]
        self._for_each_row("restrictions", self._read_restriction_step)
        self._add_restrictions()
        self._for_each_row("turns", self._read_turn)
        self._for_each_row("conditions", self._read_condition)
        return self._builder.build()

    def _for_each_row(self, kind: str, read_row: Callable[[_Row, Numbers], None]) -> None:
        """Call `read_row` on each row of this kind of table, if the map has one. An error is given the row's line."""
        if kind not in self._paths:
            return
        table = self._open(kind)
        required = set() if kind == "config" else REQUIRED_COLUMNS[kind].intersection(table.columns)
        for line, cells in table.rows():
            try:
                row = table.named(cells)
                if missing := required - row.keys():
                    raise InputError(f"{min(missing)} is empty")
                read_row(row, table.numbers)
            except InputError as error:
                raise MapError(f"{table.name}, line {line}: {error}") from None

    def _open(self, kind: str) -> Table:
        path = self._paths[kind]
        text = decode(read_bytes(path, MAX_BYTES), path.name, self._encoding)
        table = Table.find(text, path.name, COLUMN_ALIASES.get(kind, {}), partial(is_header, kind))
        if table is None:
            raise MapError(f"{path.name} has no header row with {' and '.join(sorted(REQUIRED_COLUMNS[kind]))}")
        if kind == "roads" and "maxspeed" in table.columns:
            note = f"{COLUMN_NOTE}of {path.name}: maxspeed is taken as the speed of a road that has no other"
            self._builder.notes[note] += 1
        if kind != "config":
            self._note_unknown_columns(kind, table)
        return table

    def _note_unknown_columns(self, kind: str, table: Table) -> None:
        """Note the columns that are ignored. Refuse one that seems to be a length, speed or delay in an odd unit."""
        unknown = set(table.columns) - {*COLUMNS[kind], *FOREIGN_COLUMNS.get(kind, ()), ""}
        absent_measures = {"length_m", "speed_kmh", "delay_s"}.intersection(COLUMNS[kind]) - set(table.columns)
        for column in sorted(unknown):
            for measure in absent_measures:
                without_unit = measure.partition("_")[0]
                if column.startswith(without_unit):
                    raise MapError(f"{table.name}: the unit of column {column} is unknown. Give it as {measure}")
            self._builder.notes[f"{COLUMN_NOTE}ignored in {table.name}: {column[:40]}"] += 1

    def _read_config(self, row: _Row, _: Numbers) -> None:
        self._config.update(row)

    def _check_config_units(self) -> None:
        for setting, field in (("long_length", "length_m"), ("speed", "speed_kmh")):
            if setting in self._config and not factor(field, self._config[setting]):
                raise MapError(f"config.csv: the unit of {setting}, {quote(self._config[setting])}, is unknown")

    def _read_geometry(self, row: _Row, _: Numbers) -> None:
        self._geometry_by_id[row["geometry_id"]] = row["geometry"]

    def _read_node(self, row: _Row, numbers: Numbers) -> None:
        lat = numbers.read(row["lat"], "lat", small=True) if "lat" in row else None
        lon = numbers.read(row["lon"], "lon", small=True) if "lon" in row else None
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

    def _read_road(self, row: _Row, numbers: Numbers) -> None:
        if not _USES_BY_CARS.search(row.get("allowed_uses", "all")):
            self._builder.notes["roads dropped: their allowed_uses are not for cars"] += 1
            return
        line = self._line_of(row)
        from_id, to_id = _end_ids(row, line)
        # The made id names the points of the line, and the road itself unless it has an id.
        made_id = self._builder.make_road_id(from_id, to_id) if line or "id" not in row else ""
        if line:
            nodes = self._nodes_along(line, from_id, to_id, made_id)
        else:
            node_ids = from_id, *_read_ids(row.get("shape", "")), to_id
            nodes = [self._find_or_add_node(node_id) for node_id in node_ids]
        length_m = self._length_m(row, numbers, nodes)
        road_id = read_id(row["id"], "id") if "id" in row else made_id
        forward_kmh, backward_kmh = self._speeds_kmh(row, numbers)
        marks = {mark: row[mark].lower() in ("yes", "true", "1") for mark in MARKS if mark in row}
        self._builder.add_road(
            road_id,
            nodes,
            forward_kmh,
            backward_kmh,
            name=read_text(row.get("name", "")),
            length_m=length_m,
            private="private" in row and read_flag(row["private"], "private"),
            highway=row.get("highway", "").lower(),
            ref=read_text(row.get("ref", "")),
            **marks,
        )

    def _line_of(self, row: _Row) -> _Line:
        """Return the points of a road's geometry, which are none if it has no geometry."""
        geometry = row.get("geometry") or self._geometry_by_id.get(row.get("geometry_id", ""))
        points = line_points(geometry)
        if self._unproject:
            return [self._unproject(x, y) for x, y in points]
        return points

    def _nodes_along(self, line: _Line, from_id: str, to_id: str, made_id: str) -> list[int]:
        """Add a line's points as nodes, and return them in the road's order, whichever way the line is drawn."""
        gap_as_drawn = self._gap(from_id, line[0]) + self._gap(to_id, line[-1])
        gap_reversed = self._gap(from_id, line[-1]) + self._gap(to_id, line[0])
        if gap_reversed < gap_as_drawn:
            line = line[::-1]
        nodes = [self._find_or_add_node(from_id, line[0])]
        for number, (lon, lat) in enumerate(line[1:-1], 1):
            nodes.append(self._builder.add_node(f"{made_id}/{number}", lat, lon))
        nodes.append(self._find_or_add_node(to_id, line[-1]))
        return nodes

    def _gap(self, node_id: str, point: tuple[float, float]) -> float:
        """Return how many degrees a (lon, lat) point is from a node, or 0 if the node is not known yet."""
        node = self._builder.node_index.get(node_id)
        if node is None:
            return 0.0
        lat, lon = self._builder.position(node)
        return math.dist((lon, lat), point)

    def _length_m(self, row: _Row, numbers: Numbers, nodes: list[int]) -> float | None:
        """Return the length that a road's row gives, checked against its nodes' positions, or None."""
        if "length_m" not in row:
            return None
        cell = row["length_m"]
        length_m = numbers.read(with_unit(cell, self._config.get("long_length", "")), "length_m")
        self._length_check.check_road(cell, length_m, [self._builder.position(node) for node in nodes])
        return length_m

    def _speeds_kmh(self, row: _Row, numbers: Numbers) -> tuple[float, float]:
        """Return a road's forward and backward speed. The closed direction of a one-way road has 0."""
        unit = row.get("unit") or self._config.get("speed", "")
        if "speed_kmh" in row:
            forward_kmh = numbers.read(with_unit(row["speed_kmh"], unit), "speed_kmh", small=True)
        else:
            maxspeed = with_unit(row.get("maxspeed", ""), unit).replace(",", ".")
            forward_kmh = speed_limit_kmh(maxspeed) or DEFAULT_SPEED_KMH
        backward_kmh = forward_kmh
        if "backward_kmh" in row:
            backward_kmh = numbers.read(row["backward_kmh"], "backward_kmh", small=True)
        is_directed_link = self._is_gmns and row.get("dir_flag") != "0"
        oneway = row.get("oneway", "yes" if is_directed_link else "no")
        if oneway == "-1":
            forward_kmh = 0.0
        elif read_flag(oneway, "oneway"):
            backward_kmh = 0.0
        if not (forward_kmh or backward_kmh):
            self._builder.notes["roads that cannot be driven: their speed is 0"] += 1
        return forward_kmh, backward_kmh

    def _read_restriction_step(self, row: _Row, _: Numbers) -> None:
        """Add a step to its restriction. The first row of a restriction gives its kind and its times."""
        kind = row["kind"].lower()
        if kind not in ("no", "only"):
            raise InputError(f"kind is {quote(row['kind'])}; expected no or only")
        name = row["restriction"]
        if name not in self._restrictions:
            self._restrictions[name] = _ListedRestriction(only=kind == "only", steps=[], when=row.get("when", ""))
        road_id, from_id, to_id = (read_id(row[column], column) for column in ("road", "from", "to"))
        self._restrictions[name].steps.append((road_id, from_id, to_id))

    def _add_restrictions(self) -> None:
        for name, restriction in self._restrictions.items():
            try:
                self._builder.add_restriction(restriction.only, restriction.steps, restriction.when)
            except MapError as error:
                raise MapError(f"restrictions.csv, restriction {quote(name)}: {error}") from None

    def _read_turn(self, row: _Row, numbers: Numbers) -> None:
        from_id, via_id, to_id = (read_id(row[column], column) for column in ("from", "via", "to"))
        self._builder.add_turn(from_id, via_id, to_id, numbers.read(row["delay_s"], "delay_s"))

    def _read_condition(self, row: _Row, numbers: Numbers) -> None:
        self._builder.add_condition(
            road_id=read_id(row["road"], "road"),
            backward=read_flag(row.get("backward", ""), "backward"),
            what=row["what"].lower(),
            value=numbers.read(row["value"], "value", small=True),
            when=row.get("when", ""),
        )

    def _find_or_add_node(self, node_id: str, point: tuple[float, float] | None = None) -> int:
        """Return a node's number. A map with no table of nodes gains an unknown node, at the (lon, lat) point given."""
        node = self._builder.node_index.get(node_id)
        if node is not None:
            return node
        if "nodes" in self._paths:
            raise MapError(f"node {quote(node_id)} is not in {self._paths['nodes'].name}")
        if point is None:
            return self._builder.add_node(node_id)
        lon, lat = point
        return self._builder.add_node(node_id, lat, lon)


def _end_ids(row: _Row, line: _Line) -> tuple[str, str]:
    """Return the ids of a road's two ends. If the row names none, the ends of its line are named by their positions."""
    if "from" in row:
        return read_id(row["from"], "from"), read_id(row["to"], "to")
    if not line:
        raise InputError("geometry is empty")
    return _id_of_point(line[0]), _id_of_point(line[-1])


def _id_of_point(point: tuple[float, float]) -> str:
    lon, lat = point
    return f"{lat:.7f}_{lon:.7f}"


def _read_ids(cell: str) -> list[str]:
    """Return the ids in a cell, which are percent-encoded and have spaces between them."""
    return [unquote(read_id(word, "a listed id")) for word in cell.split()]
