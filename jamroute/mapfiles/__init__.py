"""Map files: one module a format, and the choice between them. The heavier formats are imported when needed."""

from collections.abc import Callable
from pathlib import Path

from jamroute.arrays import Int32Array
from jamroute.files.text import read_bytes, replacing
from jamroute.mapfiles.compiled import MAX_BYTES, SUFFIX, dump_compiled, load_compiled
from jamroute.mapfiles.geojson import write_geojson
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.tables import read_tables, write_tables
from jamroute.messages.errors import InputError, MapError
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

_OSM_LAYOUTS = {".pbf": "pbf", ".osm": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".xml": "osm"}


def read_map(path: Path, profile: Profile | None = None) -> tuple[Network, Int32Array | None]:
    """The network in a file or folder, and its contraction order if it has one."""
    try:
        if not path.exists():
            raise MapError("no such file or folder")
        if path.name.lower().endswith(SUFFIX):
            return load_compiled(read_bytes(path, MAX_BYTES))
        return _read_network(path, profile or Profile()), None
    except (InputError, OSError) as error:
        raise MapError(f"{path}: {str(error).removeprefix(str(path)).lstrip(': ').rstrip('.')}.") from None


def _read_network(path: Path, profile: Profile) -> Network:
    name = path.name.lower()
    if path.is_dir():
        return read_tables(path)
    if name.removesuffix(".gz") in ("nodes.csv", "roads.csv"):
        return read_tables(path.parent)
    if name.endswith((".graphml", ".graphml.gz")):
        from jamroute.mapfiles.graphml import read_graphml

        return read_graphml(path, profile)
    for suffix, layout in _OSM_LAYOUTS.items():
        if name.endswith(suffix):
            from jamroute.mapfiles.osm.reader import read_osm

            return read_osm(path, layout, profile)
    raise MapError(
        f"unknown kind of map. Expected .osm, .osm.gz, .osm.bz2, .osm.pbf, .graphml, {SUFFIX}, "
        "or a folder that holds nodes.csv and roads.csv"
    )


def writer_for(path: Path) -> Callable[[RoadMap, Callable[[], Int32Array]], None]:
    """What writes a map, given with what finds its contraction order, in the format that the path's ending names."""
    suffix = path.suffix.lower()
    if path.is_dir() or not suffix:
        return lambda roads, _: write_tables(roads, path)
    if suffix in (".geojson", ".json"):
        return lambda roads, _: write_geojson(roads.network, path)
    if suffix == ".graphml":
        from jamroute.mapfiles.graphml import write_graphml

        return lambda roads, _: write_graphml(roads, path)
    if suffix == SUFFIX:
        return lambda roads, rank: _write_bytes(dump_compiled(roads.network, rank()), path)
    raise MapError(f"{path}: unknown kind of map. Expected .graphml, .geojson, {SUFFIX}, or a folder for tables.")


def _write_bytes(data: bytes, path: Path) -> None:
    with replacing(path) as draft:
        draft.write_bytes(data)
