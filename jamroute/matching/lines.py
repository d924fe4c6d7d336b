"""Matching a line from another map onto ours, as a connected path in the line's own direction.

Where the line leaves the map, the path breaks and resumes.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from jamroute.matching.matcher import Match, Matcher, TracePoint
from jamroute.matching.model import JUMPED, REACH_SIGMAS, SKIPPED, Style
from jamroute.messages.errors import ReportError
from jamroute.roads.geometry import apart_m, bearing, wrapped
from jamroute.roads.roadmap import RoadMap

MAX_LINE_KM = 500
REACH_M = 30.0  # how far a line may lie from its road
_CLOSEST_M = 20.0  # between points: any closer, and their errors swamp their direction
_FILL_M = 40.0  # between the points that stand in for a chord with no path along all of it
_SHORT_M = 1.5 * _FILL_M  # a chord up to this length is not filled, and a shorter piece of a line is a fragment
_LEAST_COVER = 0.6  # a path must be at least this share of the length of its piece of the line
_OVERSHOOT_M = 15.0  # how far past a junction a line may end, and still be taken to end there
_SHORTFALL_M = 10.0  # how far short of a junction a line may end, and still be taken to reach it

# Feeds speak of through roads sooner than of the service roads beside them.
_STYLE = Style(
    detour_m=10.0,
    detour_share=0.0,
    turning_round=1e3,
    jump=500.0,
    wrong_heading=0.0,
    max_deviation=75.0,
    max_stretch=2.0,
    straying=0.0004,
    service_road=0.015,
)

LonLat = tuple[float, float]
Part = tuple[int, float, float]  # a segment, and the fractions of the way along it between which it is covered


def match_line(matcher: Matcher, line: Sequence[LonLat]) -> list[Part]:
    """Return the parts of segments that a line covers, in driving order."""
    points = _spaced(line)
    if _line_length_m(points) > 1000 * MAX_LINE_KM:
        raise ReportError(f"the line is longer than {MAX_LINE_KM} km, which is the limit")
    match = _match(matcher, points)
    filled = list(_filled(points, match))
    if len(filled) > len(points):
        points = filled
        match = _match(matcher, points)

    covered = []
    for own_points, parts in _pieces(points, match):
        line_m = _line_length_m(own_points)
        is_fragment = line_m < _SHORT_M and len(own_points) < len(points)  # as where the line only brushes a road
        if parts and not is_fragment and _drawn_m(matcher.roads, parts) >= _LEAST_COVER * line_m:
            covered += _ends_moved_to_junctions(matcher.roads, parts)
    return covered


def _match(matcher: Matcher, points: list[LonLat]) -> Match:
    """Match a line's points. Each has two headings: those of the chords before and after it."""
    bearings = [bearing(lat, lon, next_lat, next_lon) for (lon, lat), (next_lon, next_lat) in pairwise(points)]
    arriving = [bearings[0], *bearings]
    leaving = [*bearings, bearings[-1]]
    sigma_m = REACH_M / REACH_SIGMAS
    fixes = [
        TracePoint(lat, lon, sigma_m, heading, other_heading)
        for (lon, lat), heading, other_heading in zip(points, arriving, leaving, strict=True)
    ]
    return matcher.match(fixes, _STYLE)


def _pieces(points: list[LonLat], match: Match) -> Iterator[tuple[list[LonLat], list[Part]]]:
    """Yield the points and the parts of each piece of a line that one unbroken path follows."""
    kind = match.landed["kind"]
    piece_of_point = np.cumsum((kind == SKIPPED) | (kind == JUMPED))
    parts_by_piece: defaultdict[int, list[Part]] = defaultdict(list)
    for start, end, segment, point in match.parts.tolist():
        parts_by_piece[piece_of_point.item(point)].append((segment, start, end))
    for piece, parts in parts_by_piece.items():
        own_points = [points[at] for at in np.flatnonzero(piece_of_point == piece).tolist()]
        yield own_points, _joined(parts)


def _spaced(line: Sequence[LonLat]) -> list[LonLat]:
    """Return a line without the points that crowd the one before, which also drops a slight doubling back."""
    points = [line[0]]
    for point in line[1:-1]:
        if _length_m(points[-1], point) >= _CLOSEST_M:
            points.append(point)
    if len(points) > 1 and _length_m(points[-1], line[-1]) < _CLOSEST_M:
        points.pop()
    if points[-1] == line[-1]:
        raise ReportError("the line has no length, and so no direction")
    return [*points, line[-1]]


def _filled(points: list[LonLat], match: Match) -> Iterator[LonLat]:
    """Yield a line's points, with more along each chord that no path follows.

    Matching those finds what part of the chord lies on the map.
    """
    yield points[0]
    for (start, end), kind in zip(pairwise(points), match.landed["kind"][1:].tolist(), strict=True):
        if kind in (SKIPPED, JUMPED) and _length_m(start, end) > _SHORT_M:
            yield from _points_between(start, end)
        yield end


def _points_between(start: LonLat, end: LonLat) -> list[LonLat]:
    gaps = math.ceil(_length_m(start, end) / _FILL_M)
    lon, lat = start
    end_lon, end_lat = end
    east = wrapped(end_lon - lon)
    north = end_lat - lat
    return [(wrapped(lon + east * number / gaps), lat + north * number / gaps) for number in range(1, gaps)]


def _joined(parts: list[Part]) -> list[Part]:
    """Return one part for each passing of a segment, and none of no length."""
    joined = []
    for segment, group in groupby(parts, lambda part: part[0]):
        passing = list(group)
        _, start, _ = passing[0]
        _, _, end = passing[-1]
        if end > start:
            joined.append((segment, start, end))
    return joined


def _ends_moved_to_junctions(roads: RoadMap, parts: list[Part]) -> list[Part]:
    """Return a path with each end that lies near a junction moved to it. Two maps never agree on where one is."""
    by_arc = [list(group) for _, group in groupby(parts, lambda part: roads.segments.arc.item(part[0]))]

    before, after = _rest_of_arc(roads, by_arc[0])
    if len(by_arc) > 1 and _is_overshoot(roads, by_arc[0], before + after):
        del by_arc[0]
    elif _drawn_m(roads, before) < _SHORTFALL_M:
        by_arc[0] = _joined(before + by_arc[0])

    before, after = _rest_of_arc(roads, by_arc[-1])
    if len(by_arc) > 1 and _is_overshoot(roads, by_arc[-1], before + after):
        del by_arc[-1]
    elif _drawn_m(roads, after) < _SHORTFALL_M:
        by_arc[-1] = _joined(by_arc[-1] + after)

    return [part for arc_parts in by_arc for part in arc_parts]


def _is_overshoot(roads: RoadMap, covered: list[Part], uncovered: list[Part]) -> bool:
    """Return whether a path covers only a few metres of an arc, and less than half of it."""
    return _drawn_m(roads, covered) < min(_OVERSHOOT_M, _drawn_m(roads, uncovered))


def _rest_of_arc(roads: RoadMap, parts: list[Part]) -> tuple[list[Part], list[Part]]:
    """Return what lies before some parts of one arc, and what lies after them."""
    first, start, _ = parts[0]
    last, _, end = parts[-1]
    segments = roads.segments_of(roads.segments.arc.item(first))
    whole_before = [(segment, 0.0, 1.0) for segment in range(segments.start, first)]
    whole_after = [(segment, 0.0, 1.0) for segment in range(last + 1, segments.stop)]
    return [*whole_before, (first, 0.0, start)], [(last, end, 1.0), *whole_after]


def _length_m(start: LonLat, end: LonLat) -> float:
    return apart_m(start[1], start[0], end[1], end[0])


def _line_length_m(points: list[LonLat]) -> float:
    return sum(_length_m(start, end) for start, end in pairwise(points))


def _drawn_m(roads: RoadMap, parts: list[Part]) -> float:
    """Return the length of some parts by their coordinates, whatever length the map gives them."""
    return sum((end - start) * _segment_drawn_m(roads, segment) for segment, start, end in parts)


def _segment_drawn_m(roads: RoadMap, segment: int) -> float:
    tail = roads.position(roads.segments.tail.item(segment))
    head = roads.position(roads.segments.head.item(segment))
    return apart_m(*tail, *head)
