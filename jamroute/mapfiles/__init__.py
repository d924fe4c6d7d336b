"""Map files: one module a format, and the choice between them. The heavier formats are imported when needed."""

import logging
import os
from collections.abc import Callable, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from jamroute.files.archives import members
from jamroute.files.text import read_bytes, write_bytes
from jamroute.mapfiles.adapting import adapted, labelled
from jamroute.mapfiles.compiled import MAX_BYTES, SUFFIX, Layer, load_compiled
from jamroute.mapfiles.geojson import write_geojson
from jamroute.mapfiles.osm.profile import Profile, read_vehicles
from jamroute.mapfiles.tables import COLUMN_NOTE, ENDINGS, kind_of_table, read_tables
from jamroute.mapfiles.tables_out import write_tables
from jamroute.messages.errors import InputError, MapError
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap

logger = logging.getLogger("jamroute.maps")

DEMO = Path("demo")

_ARCHIVES = ".zip", ".xlsx", ".xls", ".ods"
_OSM_LAYOUTS = {".pbf": "pbf", ".osm": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".xml": "osm"}


def read_map(
    path: Path,
    vehicles: Sequence[str | os.PathLike[str]] | None = None,
    car: Path | None = None,
    encoding: str | None = None,
) -> list[Layer]:
    """A layer for each vehicle, as `read_vehicles` takes them. Ignored columns are logged."""
    compiled = path.name.lower().endswith(SUFFIX)
    profiles = [] if compiled else read_vehicles(vehicles, car)
    try:
        if path == DEMO and not path.exists():
            from jamroute.mapfiles.demo_city import demo_city

            networks = [adapted(demo_city(profile), profile) for profile in profiles]
        elif not path.exists():
            raise MapError("no such file or folder")
        elif compiled:
            return _chosen(load_compiled(read_bytes(path, MAX_BYTES)), vehicles)
        else:
            networks = _read(path, profiles, encoding)
    except (InputError, OSError) as error:
        raise MapError(f"{path}: {str(error).removeprefix(str(path)).lstrip(': ').rstrip('.')}.") from None
    notes = (note.partition(": ") for note in networks[0].notes if note.startswith(COLUMN_NOTE))
    for about, group in groupby(notes, itemgetter(0)):
        logger.warning("%s: %s.", about[0].upper() + about[1:], ", ".join(what for _, _, what in group))
    return [Layer(network) for network in labelled(networks, profiles)]


def _chosen(layers: list[Layer], vehicles: Sequence[str | os.PathLike[str]] | None) -> list[Layer]:
    held = {layer.network.vehicle.name: layer for layer in layers}
    names = [Path(given).stem for given in vehicles or ()]
    for name in (name for name in names if name not in held):
        raise MapError(f"it was compiled for {', '.join(held)}. Compile its source again with --vehicle {name}")
    return [held[name] for name in dict.fromkeys(names)] or layers


def _read(path: Path, profiles: Sequence[Profile], encoding: str | None) -> list[Network]:
    name = path.name.lower()
    if name.endswith(_ARCHIVES) and not kind_of_table(path):
        with TemporaryDirectory() as folder:
            return _read(_unpacked(path, Path(folder)), profiles, encoding)
    for suffix, layout in _OSM_LAYOUTS.items():
        if name.endswith(suffix) and not path.is_dir():
            from jamroute.mapfiles.osm.reader import read_osm

            return read_osm(path, layout, profiles, encoding)
    if path.is_dir() or name.endswith(ENDINGS):
        network = read_tables(path, encoding)
        return [adapted(network, profile) for profile in profiles]
    if name.endswith((".graphml", ".graphml.gz")):
        from jamroute.mapfiles.graphml import read_graphml

        return [adapted(read_graphml(path, profile, encoding), profile) for profile in profiles]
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


def writer_for(path: Path) -> Callable[[RoadMap, Callable[[], bytes]], None]:
    """What writes the format that the path's ending names, given one vehicle's roads and what compiles them all."""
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
