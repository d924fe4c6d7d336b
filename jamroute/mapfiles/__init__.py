"""Reading and writing map files. Each format has its own modules, and this one chooses between them.

The formats that need heavy libraries are imported only when they are used.
"""

import logging
import os
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from jamroute.files.archives import members
from jamroute.files.text import read_bytes, write_bytes
from jamroute.mapfiles.compiled import MAX_BYTES, SUFFIX, Layer, load_compiled
from jamroute.mapfiles.for_vehicles import adapted_to_vehicle, labelled_with_vehicles
from jamroute.mapfiles.geojson import write_geojson
from jamroute.mapfiles.osm.profile import Profile, read_vehicles
from jamroute.mapfiles.table_layout import TABLE_ENDINGS, kind_of_table
from jamroute.mapfiles.tables import COLUMN_NOTE, read_tables
from jamroute.mapfiles.tables_out import write_tables
from jamroute.messages.errors import InputError, MapError
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

logger = logging.getLogger("jamroute.maps")

DEMO = Path("demo")

_ARCHIVE_ENDINGS = ".zip", ".xlsx", ".xls", ".ods"
# For each ending of an OpenStreetMap file, osmium's name for its format.
_OSM_FORMATS = {".pbf": "pbf", ".osm": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".xml": "osm"}


def read_map(
    path: Path,
    vehicles: Sequence[str | os.PathLike[str]] | None = None,
    car: Path | None = None,
    encoding: str | None = None,
) -> list[Layer]:
    """Read a map in any format, and return a layer for each vehicle. Columns that are ignored are logged.

    `vehicles` and `car` are as `read_vehicles` takes them. The path "demo" gives the demo city, unless it exists.
    """
    is_compiled = path.name.lower().endswith(SUFFIX)
    profiles = [] if is_compiled else read_vehicles(vehicles, car)
    try:
        if path == DEMO and not path.exists():
            from jamroute.mapfiles.demo_city import demo_city

            networks = [adapted_to_vehicle(demo_city(profile), profile) for profile in profiles]
        elif not path.exists():
            raise MapError("no such file or folder")
        elif is_compiled:
            layers = load_compiled(read_bytes(path, MAX_BYTES))
            return _layers_for(vehicles, layers)
        else:
            networks = _read_networks(path, profiles, encoding)
    except (InputError, OSError) as error:
        reason = str(error).removeprefix(str(path)).lstrip(": ").rstrip(".")
        raise MapError(f"{path}: {reason}.") from None
    _log_column_notes(networks[0])
    return [Layer(network) for network in labelled_with_vehicles(networks, profiles)]


def _log_column_notes(network: Network) -> None:
    """Log the notes on columns. A note reads "subject: detail", and notes with the same subject share a line."""
    notes = [note.partition(": ") for note in network.notes if note.startswith(COLUMN_NOTE)]
    for subject, group in groupby(notes, itemgetter(0)):
        details = ", ".join(detail for _, _, detail in group)
        logger.warning("%s: %s.", subject[0].upper() + subject[1:], details)


def _layers_for(vehicles: Sequence[str | os.PathLike[str]] | None, layers: list[Layer]) -> list[Layer]:
    """Return a compiled map's layers for these vehicles, or all its layers if no vehicle is given."""
    if not vehicles:
        return layers
    by_vehicle = {layer.network.vehicle.name: layer for layer in layers}
    names = dict.fromkeys(Path(given).stem for given in vehicles)
    for name in names:
        if name not in by_vehicle:
            held = ", ".join(by_vehicle)
            raise MapError(f"it was compiled for {held}. Compile its source again with --vehicle {name}")
    return [by_vehicle[name] for name in names]


def _read_networks(path: Path, profiles: Sequence[Profile], encoding: str | None) -> list[Network]:
    """Return a network for each profile, from a map in any format but the compiled one."""
    name = path.name.lower()
    if name.endswith(_ARCHIVE_ENDINGS) and not kind_of_table(path):
        with TemporaryDirectory() as folder:
            return _read_networks(_unpack_map(path, Path(folder)), profiles, encoding)
    for ending, file_format in _OSM_FORMATS.items():
        if name.endswith(ending) and not path.is_dir():
            from jamroute.mapfiles.osm.reader import read_osm

            return read_osm(path, file_format, profiles, encoding)
    if path.is_dir() or name.endswith(TABLE_ENDINGS):
        network = read_tables(path, encoding)
        return [adapted_to_vehicle(network, profile) for profile in profiles]
    if name.endswith((".graphml", ".graphml.gz")):
        from jamroute.mapfiles.graphml import read_graphml

        return [adapted_to_vehicle(read_graphml(path, profile, encoding), profile) for profile in profiles]
    raise MapError(
        f"unknown kind of map. Expected .osm, .osm.gz, .osm.bz2, .osm.pbf, .graphml, {SUFFIX}, "
        "a table of roads, or a folder, zip file or workbook that holds nodes.csv and roads.csv"
    )


def _unpack_map(archive: Path, folder: Path) -> Path:
    """Unpack a zip file or a workbook into the folder. Return its one map file, or else the folder."""
    for name, data in members(read_bytes(archive, MAX_BYTES), archive.name).items():
        (folder / name).write_bytes(data)
    maps = [path for path in folder.iterdir() if not path.name.lower().endswith((".txt", ".md", *_ARCHIVE_ENDINGS))]
    return maps[0] if len(maps) == 1 else folder


def writer_for(path: Path) -> Callable[[RoadMap, Callable[[], bytes]], None]:
    """Return a function that writes a map to the path, in the format that the path's ending names.

    That function takes one vehicle's roads, and a function that returns the compiled map of all vehicles.
    """
    suffix = path.suffix.lower()
    if path.is_dir() or not suffix:
        return lambda roads, _: write_tables(roads, path)
    if suffix in (".geojson", ".json"):
        return lambda roads, _: write_geojson(roads.network, path)
    if suffix == ".graphml":
        from jamroute.mapfiles.graphml import write_graphml

        return lambda roads, _: write_graphml(roads, path)
    if suffix == SUFFIX:
        return lambda _, compile_all: write_bytes(compile_all(), path)
    raise MapError(f"{path}: unknown kind of map. Expected .graphml, .geojson, {SUFFIX}, or a folder for tables.")
