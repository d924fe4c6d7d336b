"""The compiled map: one file with each vehicle's network and its contraction order. docs/maps.md has the layout."""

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

FORMAT = 3  # which adds the barred streets, and hours that are joined by AND and EXCEPT
SUFFIX = ".jamroute"


class Layer(NamedTuple):
    """One vehicle's part of a map."""

    network: Network
    rank: Int32Array | None = None  # the order in which to contract its states


def version_of(networks: Sequence[Network]) -> str:
    """Return a digest of all the networks. For a single network, that is its own version."""
    versions = [network.version for network in networks]
    if len(versions) == 1:
        return versions[0]
    return hashlib.sha256("".join(versions).encode()).hexdigest()[:16]


def dump_compiled(layers: Sequence[Layer]) -> bytes:
    descriptions = []
    arrays = {}
    for number, layer in enumerate(layers):
        network_arrays, description = layer.network.parts()
        descriptions.append(description)
        folder = _folder_of_layer(number)
        for name, array in (network_arrays | {"rank": layer.rank}).items():
            arrays[f"{folder}/{name}" if folder else name] = array
    networks = [layer.network for layer in layers]
    document = {
        "format": FORMAT,
        "version": version_of(networks),
        "zone": networks[0].zone_name,
        "country": networks[0].country,
        "network": descriptions[0],
        "more": descriptions[1:],
    }
    return dump_bundle("map.json", document, arrays)


def load_compiled(data: bytes) -> list[Layer]:
    """Return the layers of a compiled map, after checking them against its version."""
    try:
        with opening_bundle(data, "map.json", FORMAT, "a compiled map") as (document, arrays):
            descriptions = [document.pop("network"), *document.pop("more", ())]
            layers = []
            for number, parts in enumerate(descriptions):
                parts |= _arrays_in(_folder_of_layer(number), arrays)
                layers.append(_layer_from_parts(parts, document))
            if version_of([layer.network for layer in layers]) != document["version"]:
                raise ValueError("its content does not match its checksum")
    except InputError as error:
        raise MapError(str(error)) from None
    return layers


def _folder_of_layer(number: int) -> str:
    """Return the folder of the bundle that holds a layer's arrays. The first layer's are in no folder."""
    return str(number) if number else ""


def _arrays_in(folder: str, arrays: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for path, array in arrays.items():
        parent, _, name = path.rpartition("/")
        if parent == folder:
            found[name] = array
    return found


def _layer_from_parts(parts: dict[str, Any], document: dict[str, Any]) -> Layer:
    """Return the layer whose rank and network fields, as they are stored, are in `parts`. This changes `parts`."""
    rank = parts.pop("rank")
    if not np.array_equal(np.sort(rank), np.arange(len(rank))):
        raise ValueError("its contraction order is not one")
    parts["node_ids"] = Ids(parts["node_ids"])
    parts["road_ids"] = Ids(parts["road_ids"])
    parts["restrictions"] = [Restriction(only, tuple(roads), *when) for only, roads, *when in parts["restrictions"]]
    parts["conditions"] = [Condition(*rule) for rule in parts.get("conditions", ())]
    parts["vehicle"] = Vehicle(*parts.get("vehicle", ()))
    network = Network(**parts)
    if "zone" in document:
        # Filling the cached property spares a worker from loading the borders of the world's time zones.
        vars(network)["zone_name"] = document["zone"]
    if "country" in document:
        vars(network)["country"] = document["country"]
    if document["format"] == 1:
        return Layer(network)  # format 1 orders intersections and not states, so its rank is of no use
    return Layer(network, rank.astype(np.int32))
