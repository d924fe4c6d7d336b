"""Writing a map's roads as GeoJSON, to look at in other tools."""

from pathlib import Path
from typing import Any

import numpy as np
import orjson

from jamroute.files.text import replacing
from jamroute.messages.errors import MapError
from jamroute.roads.network import Network


def write_geojson(network: Network, path: Path) -> None:
    """Write a FeatureCollection with a LineString for each road, one to a line of the file."""
    if np.isnan(network.lat[network.stops]).any():
        raise MapError("GeoJSON needs coordinates, and some of this map's nodes have none. Export tables instead.")
    lengths_m = network.road_lengths_m().round(2).tolist()
    features = [orjson.dumps(_feature(network, road, length_m)) for road, length_m in enumerate(lengths_m)]
    with replacing(path) as draft:
        draft.write_bytes(b'{"type":"FeatureCollection","features":[\n%b\n]}\n' % b",\n".join(features))


def _feature(network: Network, road: int, length_m: float) -> dict[str, Any]:
    nodes = network.stops_of(road)
    coordinates = [(network.lon.item(node), network.lat.item(node)) for node in nodes]
    forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
    return {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": coordinates},
        "properties": {
            "id": network.road_ids[road],
            "from": network.node_ids[nodes[0]],
            "to": network.node_ids[nodes[-1]],
            "name": network.street_names[network.street[road]],
            "length_m": length_m,
            "speed_kmh": forward_kmh,
            "backward_kmh": backward_kmh,
            **network.traits_of(road),
        },
    }
