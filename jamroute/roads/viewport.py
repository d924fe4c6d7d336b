"""The roads, intersections and street names in a part of the map, as the console shows them."""

from typing import Any, TypeAlias

import numpy as np

from jamroute.arrays import BoolArray, Int32Array
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import sightings

Bounds: TypeAlias = tuple[float, float, float, float]  # west, south, east, north

MAX_ROADS = 4_000
MAX_NODES = 2 * MAX_ROADS
MAX_NAMES = 400


def touching(network: Network, start: Int32Array, end: Int32Array, bounds: Bounds) -> BoolArray:
    """Return for each pair of nodes whether the box around it meets the bounds."""
    west, south, east, north = bounds
    meets: BoolArray = np.ones(len(start), np.bool_)
    for degrees, low, high in ((network.lon, west, east), (network.lat, south, north)):
        meets &= np.maximum(degrees[start], degrees[end]) >= low
        meets &= np.minimum(degrees[start], degrees[end]) <= high
    return meets


def roads_in(network: Network, bounds: Bounds) -> dict[str, Any] | None:
    """Return the roads and the intersections in a rectangle, or None if there are too many."""
    same_road_as_next = np.ones(len(network.stops) - 1, np.bool_)  # by stop
    same_road_as_next[network.first_stop[1:-1] - 1] = False
    stops = np.flatnonzero(same_road_as_next & touching(network, network.stops[:-1], network.stops[1:], bounds))
    roads = np.unique(np.searchsorted(network.first_stop, stops, side="right") - 1)
    if len(roads) > MAX_ROADS:
        return None
    every_node = np.arange(len(network.lat), dtype=np.int32)
    shown = touching(network, every_node, every_node, bounds)
    shown[network.stops] = False  # which leaves the nodes that no road reaches yet
    shown[network.stops[network.first_stop[roads]]] = True
    shown[network.stops[network.first_stop[roads + 1] - 1]] = True
    return {
        "roads": [_describe_road(network, road) for road in roads.tolist()],
        "nodes": [_describe_node(network, node) for node in np.flatnonzero(shown)[:MAX_NODES].tolist()],
    }


def names_in(roads: RoadMap, bounds: Bounds) -> list[dict[str, Any]]:
    """Return where to write street names: the longest road of each street in each ninth of a rectangle.

    Main streets, which are long and fast, come first.
    """
    network = roads.network
    west, south, east, north = bounds
    middle = network.stops[(network.first_stop[:-1] + network.first_stop[1:] - 1) // 2]  # by road
    lat = network.lat[middle]
    lon = network.lon[middle]
    inside = (west <= lon) & (lon < east) & (south <= lat) & (lat < north)
    named = np.flatnonzero(inside & (network.street > 0))

    street = network.street[named].astype(np.int64)
    length_m = network.road_lengths_m()[named]
    speed_kmh = network.speed_kmh[named].max(axis=1)
    importance = np.bincount(street, length_m * speed_kmh**2)[street]
    best_first = np.lexsort((-length_m, -importance))

    column = (lon[named] - west) * 3 // (east - west)
    row = (lat[named] - south) * 3 // (north - south)
    street_and_ninth = 9 * street + 3 * column + row
    _, first_of_each = np.unique(street_and_ninth[best_first], return_index=True)
    chosen = best_first[np.sort(first_of_each)[:MAX_NAMES]]
    return [
        {
            "name": network.street_names[network.street[road]],
            "points": [roads.position(node) for node in network.stops_of(road)],
        }
        for road in named[chosen].tolist()
    ]


def road_near(roads: RoadMap, lat: float, lon: float, radius_m: float, whole_street: bool) -> dict[str, Any] | None:
    """Return the road nearest to a point, or None if there is none within the radius."""
    nearest = next(iter(sightings(roads, lat, lon, None, radius_m)), None)
    if nearest is None:
        return None
    road = roads.arcs.road.item(roads.segments.arc.item(nearest.spot.segment))
    description = _describe_road(roads.network, road)
    if whole_street:
        description["street"] = [_describe_road(roads.network, each) for each in roads.gazetteer.street_of(road)]
    return description


def _describe_road(network: Network, road: int) -> dict[str, Any]:
    nodes = network.stops_of(road)
    forward_kmh, backward_kmh = network.speed_kmh[road].tolist()
    length_m = float(network.length_m[network.first_stop[road] : network.first_stop[road + 1]].sum())
    return {
        "key": str(road),  # ids may repeat; this holds for one version of the map
        "id": network.road_ids[road],
        "name": network.street_names[network.street[road]],
        "nodes": [network.node_ids[node] for node in nodes],
        "points": [(network.lat.item(node), network.lon.item(node)) for node in nodes],
        "length_m": round(length_m, 2),
        "speed_kmh": round(forward_kmh or backward_kmh, 2),
        "direction": _direction(forward_kmh, backward_kmh),
    }


def _direction(forward_kmh: float, backward_kmh: float) -> str:
    if forward_kmh and backward_kmh:
        return "both"
    return "forward" if forward_kmh else "backward"


def _describe_node(network: Network, node: int) -> dict[str, Any]:
    node_id = network.node_ids[node]
    return {
        "id": node_id,
        "name": network.node_names.get(node_id, ""),
        "delay_s": network.delay_s.item(node),
        "lat": network.lat.item(node),
        "lon": network.lon.item(node),
    }
