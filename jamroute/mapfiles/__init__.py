"""Map files: one module a format, and the choice between them. The heavier formats are imported when needed."""

import logging
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from jamroute.arrays import Int32Array
from jamroute.files.archives import members
from jamroute.files.text import read_bytes, replacing
from jamroute.mapfiles.compiled import MAX_BYTES, SUFFIX, dump_compiled, load_compiled
from jamroute.mapfiles.geojson import write_geojson
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.tables import COLUMN_NOTE, ENDINGS, kind_of_table, read_tables
from jamroute.mapfiles.tables_out import write_tables
from jamroute.messages.errors import InputError, MapError
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

logger = logging.getLogger("jamroute.maps")

_ARCHIVES = ".zip", ".xlsx", ".xls", ".ods"
_OSM_LAYOUTS = {".pbf": "pbf", ".osm": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".xml": "osm"}


def read_map(
    path: Path, profile: Profile | None = None, encoding: str | None = None
) -> tuple[Network, Int32Array | None]:
    """The network in a file or folder, and its contraction order if it has one. Ignored columns are logged."""
    try:
        if not path.exists():
            raise MapError("no such file or folder")
        network, rank = _read(path, profile or Profile(), encoding)
    except (InputError, OSError) as error:
        raise MapError(f"{path}: {str(error).removeprefix(str(path)).lstrip(': ').rstrip('.')}.") from None
    if rank is None and (notes := [note for note in network.notes if note.startswith(COLUMN_NOTE)]):
        for about, group in groupby((note.partition(": ") for note in notes), itemgetter(0)):
            logger.warning("%s: %s.", about[0].upper() + about[1:], ", ".join(what for _, _, what in group))
    return network, rank


def _read(path: Path, profile: Profile, encoding: str | None) -> tuple[Network, Int32Array | None]:
    name = path.name.lower()
    if name.endswith(SUFFIX):
        return load_compiled(read_bytes(path, MAX_BYTES))
    if name.endswith(_ARCHIVES) and not kind_of_table(path):
        with TemporaryDirectory() as folder:
            return _read(_unpacked(path, Path(folder)), profile, encoding)
    if path.is_dir() or name.endswith(ENDINGS):
        return read_tables(path, encoding), None
    if name.endswith((".graphml", ".graphml.gz")):
        from jamroute.mapfiles.graphml import read_graphml

        return read_graphml(path, profile, encoding), None
    for suffix, layout in _OSM_LAYOUTS.items():
        if name.endswith(suffix):
            from jamroute.mapfiles.osm.reader import read_osm

            return read_osm(path, layout, profile, encoding), None
    raise MapError(
        f"unknown kind of map. Expected .osm, .osm.gz, .osm.bz2, .osm.pbf, .graphml, {SUFFIX}, "
        "a table of roads, or a folder, zip file or workbook that holds nodes.csv and roads.csv"
    )


def _unpacked(archive: Path, folder: Path) -> Path:
    """The map in a zip file or a workbook."""
    for name, data in members(read_bytes(archive, MAX_BYTES), archive.name).items():
        (folder / name).write_bytes(data)
    maps = [path for path in folder.iterdir() if not path.name.lower().endswith((".txt", ".md", *_ARCHIVES))]
    return maps[0] if len(maps) == 1 else folder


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
