"""Answering a request to OSRM's `table` service, which gives a matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from jamroute.arrays import FloatArray
from jamroute.conditions.costs import CLOSED, DISTANCE, TIME
from jamroute.directions.osrm.replies import reply, waypoint
from jamroute.messages.osrm import OsrmTable
from jamroute.roads.geometry import great_circle_m
from jamroute.routing.matrix import tabulate
from jamroute.routing.planner import Planner


def solve_osrm_table(planner: Planner, wanted: OsrmTable) -> dict[str, Any]:
    request = wanted.request
    form = wanted.form
    costs, origins, destinations = tabulate(planner, request)
    is_missing = costs[TIME] >= CLOSED
    durations_s = np.where(is_missing, np.nan, costs[TIME] / 1000)
    distances_m = np.where(is_missing, np.nan, costs[DISTANCE] / 100)

    result: dict[str, Any] = {}
    if wanted.fallback_speed:
        if wanted.fallback_snapped:
            straight_m = _straight_lines_m(origins, destinations)
        else:
            straight_m = _straight_lines_m(request.origins, request.destinations)
        distances_m[is_missing] = straight_m[is_missing]
        durations_s[is_missing] = straight_m[is_missing] / wanted.fallback_speed
        result["fallback_speed_cells"] = np.argwhere(is_missing).tolist()
    if "duration" in form.annotations:
        result["durations"] = _as_json(durations_s * wanted.scale_factor)
    if "distance" in form.annotations:
        result["distances"] = _as_json(distances_m)
    return reply(
        form,
        result,
        sources=[waypoint(planner.roads, form, location) for location in origins if location],
        destinations=[waypoint(planner.roads, form, location) for location in destinations if location],
    )


def _straight_lines_m(origins: Sequence[Any], destinations: Sequence[Any]) -> FloatArray:
    """Return the distance from each origin to each destination. They may be places or locations."""
    lat, lon = np.array([(origin.lat, origin.lon) for origin in origins]).T
    end_lat, end_lon = np.array([(destination.lat, destination.lon) for destination in destinations]).T
    distances_m: FloatArray = great_circle_m(lat[:, None], lon[:, None], end_lat, end_lon)
    return distances_m


def _as_json(cells: FloatArray) -> orjson.Fragment:
    """Return a table as finished JSON, with null for NaN. That takes no step of Python for each cell."""
    rounded = np.ascontiguousarray(cells.round(1))
    return orjson.Fragment(orjson.dumps(rounded, option=orjson.OPT_SERIALIZE_NUMPY))
