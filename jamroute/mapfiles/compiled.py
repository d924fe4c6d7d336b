"""The compiled map. docs/maps.md has the layout."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.files.bundles import MAX_BYTES as MAX_BYTES
from jamroute.files.bundles import dump_bundle, opening_bundle
from jamroute.messages.errors import InputError, MapError
from jamroute.roads.ids import Ids
from jamroute.roads.network import Condition, Network, Restriction, Vehicle

FORMAT = 2
SUFFIX = ".jamroute"


class Layer(NamedTuple):
    """One vehicle's part of a map."""

    network: Network
    rank: Int32Array | None = None  # the order in which to contract its states


def version_of(networks: Sequence[Network]) -> str:
    first, *others = (network.version for network in networks)
    return hashlib.sha256("".join((first, *others)).encode()).hexdigest()[:16] if others else first


def dump_compiled(layers: Sequence[Layer]) -> bytes:
    networks, described, arrays = [layer.network for layer in layers], [], dict[str, Any]()
    for number, (network, rank) in enumerate(layers):
        own, rest = network.parts()
        described.append(rest)
        arrays |= {f"{number or ''}/{name}".lstrip("/"): array for name, array in (own | {"rank": rank}).items()}
    document = {"format": FORMAT, "version": version_of(networks), "zone": networks[0].zone_name}
    return dump_bundle("map.json", document | {"network": described[0], "more": described[1:]}, arrays)


def load_compiled(data: bytes) -> list[Layer]:
    try:
        with opening_bundle(data, "map.json", FORMAT, "a compiled map") as (document, arrays):
            layers = []
            for number, parts in enumerate((document.pop("network"), *document.pop("more", ()))):
                folder = str(number or "")
                parts |= {
                    name.rpartition("/")[2]: array
                    for name, array in arrays.items()
                    if name.rpartition("/")[0] == folder
                }
                layers.append(_layer(parts, document))
            if version_of([layer.network for layer in layers]) != document["version"]:
                raise ValueError("its content does not match its checksum")
    except InputError as error:
        raise MapError(str(error)) from None
    return layers


def _layer(parts: dict[str, Any], document: dict[str, Any]) -> Layer:
    """Format 1 ordered intersections and not states, which is no use."""
    rank = parts.pop("rank")
    if not np.array_equal(np.sort(rank), np.arange(len(rank))):
        raise ValueError("its contraction order is not one")
    parts["node_ids"], parts["road_ids"] = Ids(parts["node_ids"]), Ids(parts["road_ids"])
    parts["restrictions"] = [Restriction(only, tuple(roads), *when) for only, roads, *when in parts["restrictions"]]
    parts["conditions"] = [Condition(*rule) for rule in parts.get("conditions", ())]
    parts["vehicle"] = Vehicle(*parts.get("vehicle", ()))
    network = Network(**parts)
    if "zone" in document:  # which spares a worker the world's borders
        vars(network)["zone_name"] = document["zone"]
    return Layer(network, rank.astype(np.int32) if document["format"] > 1 else None)
