"""Roads and intersections as the console shows them."""

from typing import Any, TypeAlias

import numpy as np

from jamroute.arrays import BoolArray, Int32Array
from jamroute.roads.grid import filed_in
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import sightings

Bounds: TypeAlias = tuple[float, float, float, float]  # west, south, east, north

MAX_ROADS = 4_000
MAX_NAMES = 400


def touching(network: Network, start: Int32Array, end: Int32Array, bounds: Bounds) -> BoolArray:
    """Whether the box around each pair of nodes meets the bounds."""
    west, south, east, north = bounds
    inside: BoolArray = np.ones(len(start), np.bool_)
    for values, low, high in ((network.lon, west, east), (network.lat, south, north)):
        inside &= (np.maximum(values[start], values[end]) >= low) & (np.minimum(values[start], values[end]) <= high)
    return inside


def segments_in(roads: RoadMap, bounds: Bounds) -> Int32Array:
    """Every segment that may meet a rectangle, in both directions."""
    filed = filed_in(roads.grid, *bounds)
    twins = roads.twin_segments[filed]
    return np.unique(np.concatenate((filed, twins[twins >= 0])))


def roads_in(network: Network, bounds: Bounds) -> dict[str, Any] | None:
    """The roads and the intersections in a rectangle, or None if there are too many."""
    within_road = np.ones(len(network.stops) - 1, np.bool_)
    within_road[network.first_stop[1:-1] - 1] = False
    steps = np.flatnonzero(within_road & touching(network, network.stops[:-1], network.stops[1:], bounds))
    roads = np.unique(np.searchsorted(network.first_stop, steps, side="right") - 1)
    if len(roads) > MAX_ROADS:
        return None
    every = np.arange(len(network.lat), dtype=np.int32)
    shown = touching(network, every, every, bounds)
    shown[network.stops] = False  # which leaves those that no road reaches yet
    shown[network.stops[network.first_stop[roads]]] = shown[network.stops[network.first_stop[roads + 1] - 1]] = True
    return {
        "roads": [describe_road(network, road) for road in roads.tolist()],
        "nodes": [_describe_node(network, node) for node in np.flatnonzero(shown)[: 2 * MAX_ROADS].tolist()],
    }


def names_in(roads: RoadMap, bounds: Bounds) -> list[dict[str, Any]]:
    """Where to write street names: a long piece of each street in each ninth of a rectangle, main streets first."""
    network, (west, south, east, north) = roads.network, bounds
    first, last = network.first_stop[:-1], network.first_stop[1:] - 1
    lat, lon = (axis[network.stops[(first + last) // 2]] for axis in (network.lat, network.lon))
    shown = np.flatnonzero((network.street > 0) & (west <= lon) & (lon < east) & (south <= lat) & (lat < north))
    street, length_m = network.street[shown].astype(np.int64), network.road_lengths_m()[shown]
    weight = np.bincount(street, length_m * network.speed_kmh[shown].max(axis=1) ** 2)[street]
    cell = 3 * ((lon[shown] - west) * 3 // (east - west)) + (lat[shown] - south) * 3 // (north - south)
    order = np.lexsort((-length_m, -weight))
    chosen = order[np.sort(np.unique((9 * street + cell)[order], return_index=True)[1])[:MAX_NAMES]]
    return [
        {
            "name": network.street_names[network.street[road]],
            "points": list(map(roads.position, network.stops_of(road))),
        }
        for road in shown[chosen].tolist()
    ]


def road_near(roads: RoadMap, lat: float, lon: float, radius_m: float, whole_street: bool) -> dict[str, Any] | None:
    for seen in sightings(roads, lat, lon, None, radius_m):
        road = roads.arcs.road.item(roads.segments.arc.item(seen.spot.segment))
        street = (
            [describe_road(roads.network, each) for each in roads.gazetteer.street_of(road)] if whole_street else []
        )
        return describe_road(roads.network, road) | ({"street": street} if street else {})
    return None


def describe_road(network: Network, road: int) -> dict[str, Any]:
    nodes = network.stops_of(road)
    forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
    return {
        "key": str(road),  # ids may repeat; this holds for one version of the map
        "id": network.road_ids[road],
        "name": network.street_names[network.street[road]],
        "nodes": [network.node_ids[node] for node in nodes],
        "points": [(network.lat.item(node), network.lon.item(node)) for node in nodes],
        "length_m": round(float(network.length_m[network.first_stop[road] : network.first_stop[road + 1]].sum()), 2),
        "speed_kmh": round(forward_kmh or backward_kmh, 2),
        "direction": "both" if forward_kmh and backward_kmh else "forward" if forward_kmh else "backward",
    }


def _describe_node(network: Network, node: int) -> dict[str, Any]:
    node_id = network.node_ids[node]
    place = {"lat": network.lat.item(node), "lon": network.lon.item(node)}
    return {"id": node_id, "name": network.node_names.get(node_id, ""), "delay_s": network.delay_s.item(node), **place}
