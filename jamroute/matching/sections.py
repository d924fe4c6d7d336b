"""A matched trace, cut into its connected sections, and the path that was driven in each."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.matching.matcher import Matcher
from jamroute.matching.model import JUMPED, NOWHERE, SKIPPED, Records
from jamroute.matching.traces import match_trace
from jamroute.roads.geometry import great_circle_m, wrapped
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot


class TraceSection(NamedTuple):
    """A stretch of a trace that was driven without a jump, and where its fixes have landed."""

    fixes: Int64Array  # their positions in the trace, in order of time
    points: FloatArray  # where each has landed, as rows of (lat, lon)
    snap_m: FloatArray  # how far that is from the fix
    segments: Int64Array  # that the points lie on
    parts: Records  # each PART of a segment that was driven, in order
    first_part: Int64Array  # of the way on from each fix


def match_sections(roads: RoadMap, matcher: Matcher, fixes: Records) -> list[TraceSection]:
    """Match a trace, and return its sections. One in which the vehicle did not move is left out."""
    used, (landed, parts) = match_trace(matcher, fixes)
    lat, lon = _coordinates(roads, landed)
    points = np.array((lat, lon)).T.round(7)
    snap_m = great_circle_m(lat, lon, fixes["lat"][used], fixes["lon"][used]).round(2)
    first_part = parts["fix"].searchsorted(np.arange(len(used)), "right")
    is_placed = (landed["kind"] != SKIPPED) & (landed["segment"] != NOWHERE)
    jumps = (landed["kind"] == JUMPED).nonzero()[0].tolist()

    sections = []
    for first, end in pairwise((*jumps, len(used))):
        driven = parts[first_part[first] : first_part[end - 1]]
        has_moved = driven["end"].sum() > driven["start"].sum()
        if not has_moved:
            continue
        placed = first + is_placed[first:end].nonzero()[0]
        section = TraceSection(
            fixes=used[placed],
            points=points.take(placed, axis=0),
            snap_m=snap_m[placed],
            segments=landed["segment"][placed],
            parts=driven,
            first_part=first_part[placed] - first_part[first],
        )
        sections.append(section)
    return sections


def path_of_parts(roads: RoadMap, parts: Records) -> RoadPath:
    """Return the path along some matched parts of segments. It has a break wherever the vehicle turned round."""
    segment = parts["segment"]
    arc = roads.segments.arc[segment]
    turns = (roads.twin_segments[segment[:-1]] == segment[1:]).nonzero()[0].tolist()
    first_segment = roads.arcs.first_segment
    breaks = [at + 1 for at in turns if parts["end"][at] < 1 or first_segment[arc[at + 1]] != segment[at + 1]]
    enters_an_arc = np.empty(len(parts), np.bool_)
    enters_an_arc[0] = True
    enters_an_arc[1:] = (arc[1:] != arc[:-1]) | (segment[1:] < segment[:-1])
    pieces = [
        RoadPath(
            arcs=arc[first:end][enters_an_arc[first:end]],
            start=Spot(segment.item(first), parts["start"].item(first)),
            end=Spot(segment.item(end - 1), parts["end"].item(end - 1)),
        )
        for first, end in pairwise((0, *breaks, len(parts)))
    ]
    driven = [piece for piece in pieces if len(piece.arcs) > 1 or piece.start < piece.end]
    return RoadPath.join(driven or pieces[:1])


def _coordinates(roads: RoadMap, landed: Records) -> tuple[FloatArray, FloatArray]:
    """Return the latitudes and the longitudes of some points on segments."""
    network = roads.network
    tail = roads.segments.tail.take(landed["segment"])
    head = roads.segments.head.take(landed["segment"])
    tail_lat = network.lat.take(tail)
    tail_lon = network.lon.take(tail)
    lat = tail_lat + landed["fraction"] * (network.lat.take(head) - tail_lat)
    lon = wrapped(tail_lon + landed["fraction"] * wrapped(network.lon.take(head) - tail_lon))
    return lat, lon
