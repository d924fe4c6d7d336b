"""The compiled map: a zip of NumPy arrays and one JSON document. It holds no pickle. docs/maps.md has the layout."""

import io
import zipfile
import zlib

import numpy as np
import orjson

from jamroute.arrays import Int32Array
from jamroute.messages.errors import MapError
from jamroute.roads.ids import Ids
from jamroute.roads.network import Network, Restriction

FORMAT = 2
SUFFIX = ".jamroute"
MAX_BYTES = 16 << 30


def dump_compiled(network: Network, rank: Int32Array) -> bytes:
    arrays, rest = network.parts()
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        document = {"format": FORMAT, "version": network.version, "zone": network.zone_name, "network": rest}
        archive.writestr("map.json", orjson.dumps(document))
        for name, array in (arrays | {"rank": rank}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
    return buffer.getvalue()


def load_compiled(data: bytes) -> tuple[Network, Int32Array | None]:
    """The network, and the order in which to contract its states. Format 1 ordered intersections, which is no use."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise MapError(f"it unpacks to more than {MAX_BYTES >> 30} GB, which is the limit")
            document = orjson.loads(archive.read("map.json"))
            if document["format"] not in range(1, FORMAT + 1):
                raise MapError(
                    f"it has format {document['format']}, and this jamroute reads up to {FORMAT}. Upgrade jamroute"
                )
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            parts = {name[:-4]: np.load(archive.open(name), allow_pickle=False) for name in names}
        rank = parts.pop("rank")
        parts |= document.pop("network")
        parts["node_ids"], parts["road_ids"] = Ids(parts["node_ids"]), Ids(parts["road_ids"])
        parts["restrictions"] = [Restriction(only, tuple(roads)) for only, roads in parts["restrictions"]]
        network = Network(**parts)
        if "zone" in document:  # which spares a worker the world's borders
            vars(network)["zone_name"] = document["zone"]
        if network.version != document["version"] or not np.array_equal(np.sort(rank), np.arange(len(rank))):
            raise ValueError("its content does not match its checksum")
    except MapError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise MapError(f"it is truncated, or not a compiled map: {error}") from None
    return network, rank.astype(np.int32) if document["format"] > 1 else None
