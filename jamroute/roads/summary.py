"""A summary of a map: how many roads, junctions and restrictions it has, and how well it is connected."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from jamroute.arrays import BoolArray
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap


def summarize(roads: RoadMap) -> dict[str, Any]:
    network = roads.network
    ends = np.unique(np.concatenate(network.road_ends()))
    return {
        "version": network.version,
        "intersections": len(ends),
        "shape_points": len(np.unique(network.stops)) - len(ends),
        "roads": len(network.road_ids),
        "arcs": len(roads.arcs.road),
        "length_km": round(float(network.length_m.sum()) / 1000, 1),
        "one_way_roads": int((roads.arcs.twin < 0).sum()),
        "private_roads": int(network.private.sum()),
        "signals_and_delays": int((network.delay_s > 0).sum()),
        "barriers": int(network.barrier.sum()),
        "turns_with_a_delay": sum(1 for _ in roads.listed_turns()),
        "turn_restrictions": len(network.restrictions),
        "restrictions_via_roads": sum(len(rule.roads) > 2 for rule in network.restrictions),
        "arcs_outside_the_main_network": int((~main_arcs(roads)).sum()),
        "timezone": network.zone_name,
        "bounds": _bounds(network),
        "notes": network.notes,
    }


def main_arcs(roads: RoadMap) -> BoolArray:
    """Return whether each arc is in the largest part of the map whose intersections can all reach one another."""
    tail, head = roads.arcs.tail, roads.arcs.head
    graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(roads.vertex_count,) * 2)
    _, part = connected_components(graph, connection="strong")
    main: BoolArray = part == np.bincount(part).argmax()
    return main[tail] & main[head]


def _bounds(network: Network) -> list[float] | None:
    """Return [west, south, east, north], or None for a map without coordinates."""
    lat = network.lat[~np.isnan(network.lat)]
    lon = network.lon[~np.isnan(network.lon)]
    if not len(lat):
        return None
    return [float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())]
