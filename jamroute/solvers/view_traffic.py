"""Answering a request for the traffic inside a rectangle, which the console draws."""

from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.conditions.segment_speeds import SegmentSpeeds, segment_speeds
from jamroute.conditions.speeds import Speeds, pieces
from jamroute.messages.requests import ViewRequest
from jamroute.roads.geometry import wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.viewport import touching
from jamroute.routing.planner import Planner

MAX_SEGMENTS = 20_000
_CLOSED_IMPORTANCE = 10  # in the choice of main roads, a closed one counts as so many times as fast


class _DrawnParts(NamedTuple):
    """Segments or parts of them, each of which has one speed."""

    segment: Int32Array
    start: FloatArray  # a fraction of the way along the segment
    end: FloatArray
    speed_kmh: FloatArray


def view_traffic(planner: Planner, request: ViewRequest) -> dict[str, Any]:
    """Return the segments whose speed is not the usual one. If there are too many, return the slowest.

    With a departure the typical speeds are of interest too, so the map's own speeds count as the usual ones, and the
    main roads are returned if there are too many.
    """
    roads = planner.roads
    segments = roads.segments
    conditions = planner.forecast.at(request.depart_at)
    table = segment_speeds(roads, conditions.speeds)
    usual_kmh = conditions.usual.usual_kmh if request.depart_at is None else segments.speed_kmh

    unusual = np.flatnonzero(table.speed_kmh != usual_kmh)
    in_view = unusual[touching(roads.network, segments.tail[unusual], segments.head[unusual], request.bounds)]
    if len(in_view) > MAX_SEGMENTS and request.depart_at is not None:
        in_view = _on_main_roads(roads, table, in_view)
    slowest_first = np.argsort(table.speed_kmh[in_view] / usual_kmh[in_view])
    chosen = in_view[slowest_first[:MAX_SEGMENTS]]

    parts = _unusual_parts(conditions.speeds, table, usual_kmh, chosen)
    return {"segments": _rows(roads, parts, usual_kmh).round(6).tolist(), "total": len(in_view)}


def _on_main_roads(roads: RoadMap, table: SegmentSpeeds, segments: Int64Array) -> Int64Array:
    """Return those MAX_SEGMENTS of some segments that are fastest by the map, in ascending order."""
    is_closed = table.speed_kmh[segments] == 0
    importance = roads.segments.speed_kmh[segments] * np.where(is_closed, _CLOSED_IMPORTANCE, 1)
    most_important = np.argsort(-importance, kind="stable")[:MAX_SEGMENTS]
    return np.sort(segments[most_important])


def _unusual_parts(speeds: Speeds, table: SegmentSpeeds, usual_kmh: FloatArray, segments: Int64Array) -> _DrawnParts:
    """Return the parts of some segments whose speed is not the usual one."""
    is_split = table.is_split[segments]
    whole = segments[~is_split]
    whole_rows = np.column_stack(np.broadcast_arrays(whole, 0, 1, table.speed_kmh[whole]))
    split_rows = [(segment, *piece) for segment in segments[is_split].tolist() for piece in pieces(speeds, segment)]
    segment_column, start, end, speed_kmh = np.vstack((whole_rows, np.reshape(split_rows, (-1, 4)))).T
    segment = segment_column.astype(np.int32)
    is_unusual = speed_kmh != usual_kmh[segment]
    return _DrawnParts(segment[is_unusual], start[is_unusual], end[is_unusual], speed_kmh[is_unusual])


def _rows(roads: RoadMap, parts: _DrawnParts, usual_kmh: FloatArray) -> FloatArray:
    """Return a row for each part, as the console reads it.

    That is [lat, lon, lat, lon, its share of the usual speed, 2 * road + direction, seconds lost or null if closed].
    """
    start_lat, start_lon = _coordinates(roads, parts.segment, parts.start)
    end_lat, end_lon = _coordinates(roads, parts.segment, parts.end)
    own_usual_kmh = usual_kmh[parts.segment]
    speed_share = parts.speed_kmh / own_usual_kmh
    arc = roads.segments.arc[parts.segment]
    directed_road = 2 * roads.arcs.road[arc] + roads.arcs.backward[arc]
    segment_length_m = roads.segments.length_m[parts.segment]
    with np.errstate(divide="ignore", invalid="ignore"):
        lost_s = 3.6 * (parts.end - parts.start) * segment_length_m * (1 / parts.speed_kmh - 1 / own_usual_kmh)
    return np.column_stack((start_lat, start_lon, end_lat, end_lon, speed_share, directed_road, lost_s.round(1)))


def _coordinates(roads: RoadMap, segment: Int32Array, fraction: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the latitudes and the longitudes of some points on segments."""
    network = roads.network
    tail = roads.segments.tail[segment]
    head = roads.segments.head[segment]
    lat = network.lat[tail] + fraction * wrapped(network.lat[head] - network.lat[tail])
    lon = network.lon[tail] + fraction * wrapped(network.lon[head] - network.lon[tail])
    return lat, lon
