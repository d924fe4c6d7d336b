"""The layout of a map as CSV tables: the kinds of table, their file names, their columns, and the columns' aliases."""

from pathlib import Path

from jamroute.files.units import other_names
from jamroute.messages.errors import MapError
from jamroute.roads.network import MARKS

TABLE_ENDINGS = ".csv", ".csv.gz", ".tsv", ".xlsx", ".xls", ".ods", ".csv.zip"

_TRAITS = "private", "highway", "ref", *MARKS
# For each kind of table, its columns in the order in which they are written. Only GMNS has the last two kinds.
COLUMNS = {
    "nodes": ["id", "lat", "lon", "name", "delay_s", "barrier", "undelayed_from"],
    "roads": ["from", "to", "id", "length_m", "speed_kmh", "name", "oneway", "backward_kmh", "shape", *_TRAITS],
    "restrictions": ["restriction", "kind", "road", "from", "to", "when"],
    "conditions": ["road", "backward", "what", "value", "when"],
    "turns": ["from", "via", "to", "delay_s"],
    "config": ["long_length", "speed", "crs"],
    "geometry": ["geometry_id", "geometry"],
}
# Columns of other programs' tables, which are read but never written.
FOREIGN_COLUMNS = {"roads": {"geometry", "geometry_id", "maxspeed", "allowed_uses", "dir_flag", "unit"}}
REQUIRED_COLUMNS = {
    "nodes": {"id"},
    "roads": {"from", "to"},
    "restrictions": {"restriction", "kind", "road", "from", "to"},
    "conditions": {"road", "what", "value"},
    "turns": {"from", "via", "to", "delay_s"},
    "config": {"long_length", "speed", "crs"},  # any one of them will do
    "geometry": {"geometry_id", "geometry"},
}
COLUMN_ALIASES = {
    "nodes": other_names(
        id="node_id node osmid",
        lat="y y_coord latitude",
        lon="x x_coord lng long longitude",
        delay_s="delay",
    ),
    "roads": other_names(
        from_="from_id from_node from_node_id u source",
        to="to_id to_node to_node_id v target",
        id="road_id road osmid link_id edge_id",
        length_m="length distance",
        speed_kmh="speed speedkmh free_speed",
        oneway="one_way directed",
        geometry="wkt geom the_geom",
        maxspeed="max_speed speed_limit",
        highway="facility_type",
        unit="speed_unit",
    ),
    "turns": other_names(
        from_="from_id from_node from_node_id",
        to="to_id to_node to_node_id",
        via="via_id via_node",
        delay_s="delay penalty",
    ),
}
_KIND_BY_FILE_STEM = other_names(nodes="node", roads="link links edges") | {kind: kind for kind in COLUMNS}


def kind_of_table(path: Path) -> str | None:
    """Return the kind of table that a file's name stands for, such as "roads" for links.csv, or None."""
    name = path.name.lower()
    if not name.endswith(TABLE_ENDINGS):
        return None
    return _KIND_BY_FILE_STEM.get(name.partition(".")[0])


def find_tables(path: Path) -> dict[str, Path]:
    """Return a map's tables by their kinds, given their folder, one of them, or a table of roads by any name."""
    if not path.is_dir() and not kind_of_table(path):
        return {"roads": path}
    folder = path if path.is_dir() else path.parent
    tables: dict[str, Path] = {}
    for file in sorted(folder.iterdir()):
        kind = kind_of_table(file)
        if not kind:
            continue
        # Only edges.csv and roads.csv may lie side by side. The one that sorts last is read.
        if kind in tables and {tables[kind].name.lower(), file.name.lower()} != {"edges.csv", "roads.csv"}:
            raise MapError(f"the folder holds both {tables[kind].name} and {file.name}. Remove one")
        tables[kind] = file
    if "roads" not in tables:
        raise MapError("the folder holds no roads.csv")
    return tables


def is_header(kind: str, columns: set[str]) -> bool:
    """Return whether a row with these column names is the header of this kind of table."""
    if kind == "config":
        return not columns.isdisjoint({*REQUIRED_COLUMNS[kind], "dataset_name"})
    if kind == "roads" and "geometry" in columns and columns.isdisjoint({"from", "to"}):
        return True  # the ends of its lines are the nodes
    return REQUIRED_COLUMNS[kind] <= columns
