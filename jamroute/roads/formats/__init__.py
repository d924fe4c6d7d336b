"""Map files: one module a format, and the choice between them."""

from pathlib import Path

from jamroute.files.text import read_bytes
from jamroute.messages.errors import MapError
from jamroute.roads.arrays import Int32Array
from jamroute.roads.formats.compiled import MAX_BYTES, SUFFIX, load_compiled
from jamroute.roads.network import Network
from jamroute.roads.profile import Profile

_OSM_LAYOUTS = {".pbf": "pbf", ".osm": "osm", ".osm.gz": "osm.gz", ".osm.bz2": "osm.bz2", ".xml": "osm"}


def read_map(path: Path, profile: Profile | None = None) -> tuple[Network, Int32Array | None]:
    """The network in a file, and its contraction order if the file has one."""
    if not path.exists():
        raise MapError(f"{path}: no such file or folder.")
    name = path.name.lower()
    try:
        if name.endswith(SUFFIX):
            return load_compiled(read_bytes(path, MAX_BYTES))
        for suffix, layout in _OSM_LAYOUTS.items():
            if name.endswith(suffix):
                from jamroute.roads.formats.osm import read_osm

                return read_osm(path, layout, profile or Profile()), None
    except MapError as error:
        raise MapError(f"{path}: {error}.") from None
    raise MapError(f"{path}: unknown kind of map. Expected .osm, .osm.gz, .osm.bz2, .osm.pbf or {SUFFIX}.")
