"""Answering a request to match a trace."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.conditions.speeds import Speeds
from jamroute.directions.breakdown import unroll
from jamroute.directions.steps import steps_of
from jamroute.directions.summaries import summarizer_for
from jamroute.matching.steps import JUMPED, NOWHERE, SKIPPED, Records
from jamroute.matching.traces import as_fixes, match_trace
from jamroute.messages.answers import Landed, Matched
from jamroute.messages.fixes import Fix, MatchRequest
from jamroute.places.candidates import Use
from jamroute.places.resolving import locate
from jamroute.roads.geometry import great_circle_m, wrapped
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot
from jamroute.routing.planner import Planner


class Piece(NamedTuple):
    """A connected part of a trace."""

    fixes: Int64Array  # positions in the request, in order of time
    landed: FloatArray  # rows of (lat, lon, snap_m)
    segments: Int64Array  # that those lie on
    parts: Records
    first_part: Int64Array  # of the way on from each fix


def solve_match(planner: Planner, request: MatchRequest) -> Matched:
    records = as_records(planner.roads, request.fixes)
    speeds = usual_speeds(planner, records)
    routes, fixes = [], list[Landed | None]([None] * len(request.fixes))
    for number, piece in enumerate(match_pieces(planner, records)):
        routes.append(
            summarizer_for(planner.roads).route(speeds, speeds, course := course_of_parts(planner.roads, piece.parts))
        )
        if request.steps:
            (routes[-1].steps,) = steps_of(planner.roads, [unroll(planner, speeds, course)])
        for position, (lat, lon, snap_m) in zip(piece.fixes.tolist(), piece.landed.tolist(), strict=True):
            fixes[position] = {"lat": lat, "lon": lon, "snap_m": snap_m, "route": number}
    return Matched(routes, fixes)


def usual_speeds(planner: Planner, fixes: Records) -> Speeds:
    """Those of the time when the trace began. What was driven was open, whatever is reported now."""
    time = fixes["time"].item(0) if len(fixes) else 0
    return planner.forecast.usual_at(time if 0 < time < 1e11 else planner.forecast.now)


def as_records(roads: RoadMap, listed: Sequence[Any]) -> Records:
    if listed and not isinstance(listed[0], Fix):
        return as_fixes(*(np.array([fix.get(name) for fix in listed], float) for name in ("lat", "lon", "time")))
    rows = [(fix.lat, fix.lon, fix.time, fix.accuracy_m, fix.heading and fix.place().heading) for fix in listed]
    fixes = as_fixes(*np.array(rows, float).reshape(-1, 5).T)
    for at in np.flatnonzero(np.isnan(fixes["lat"])).tolist():
        location = locate(roads, listed[at], f"fixes.{at}", Use.NONE)
        fixes["node"][at], fixes["lat"][at], fixes["lon"][at] = location.node, location.lat, location.lon
    return fixes


def match_pieces(planner: Planner, fixes: Records) -> list[Piece]:
    roads = planner.roads
    used, (landed, parts) = match_trace(planner.matcher, fixes)
    segment, tail, head = landed["segment"], roads.segments.tail, roads.segments.head
    lat, lon = (
        wrapped(axis[tail[segment]] + landed["fraction"] * wrapped(axis[head[segment]] - axis[tail[segment]]))
        for axis in (roads.network.lat, roads.network.lon)
    )
    table = np.column_stack(
        (lat.round(7), lon.round(7), great_circle_m(lat, lon, fixes["lat"][used], fixes["lon"][used]).round(2))
    )
    first_part = parts["fix"].searchsorted(np.arange(len(used)), "right")
    is_placed, pieces = (landed["kind"] != SKIPPED) & (segment != NOWHERE), []
    for first, end in pairwise((*np.flatnonzero(landed["kind"] == JUMPED).tolist(), len(used))):
        own, begin = first + np.flatnonzero(is_placed[first:end]), first_part[first]
        if (driven := parts[begin : first_part[end - 1]])["end"].sum() > driven["start"].sum():
            pieces.append(Piece(used[own], table[own], segment[own], driven, first_part[own] - begin))
    return pieces


def course_of_parts(roads: RoadMap, parts: Records) -> RoadPath:
    """It breaks wherever the vehicle turned round."""
    segment, arc = parts["segment"], roads.segments.arc[parts["segment"]]
    turned = roads.twin_segments[segment[:-1]] == segment[1:]
    turned &= (parts["end"][:-1] < 1) | (roads.arcs.first_segment[arc[1:]] != segment[1:])
    new_arc = np.append(True, (arc[1:] != arc[:-1]) | (segment[1:] < segment[:-1]))
    pieces = [
        RoadPath(
            arc[first:end][new_arc[first:end]],
            Spot(segment.item(first), parts["start"].item(first)),
            Spot(segment.item(end - 1), parts["end"].item(end - 1)),
        )
        for first, end in pairwise((0, *(np.flatnonzero(turned) + 1).tolist(), len(parts)))
    ]
    return RoadPath.join([piece for piece in pieces if len(piece.arcs) > 1 or piece.start < piece.end] or pieces[:1])
