"""Matching a line from another map onto ours, as a connected path in the line's own direction.

Where the line leaves the map, the path breaks and resumes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from jamroute.matching.matcher import Match, Matcher, Point
from jamroute.matching.steps import JUMPED, REACH_SIGMAS, SKIPPED, Style
from jamroute.messages.errors import ReportError
from jamroute.roads.geometry import apart_m, bearing, wrapped
from jamroute.roads.roadmap import RoadMap

MAX_LINE_KM = 500
REACH_M = 30.0
_CLOSEST_M = 20.0  # between points: any closer, and their errors swamp their direction
_FILL_M = 40.0  # between the points that stand in for a chord with no path along all of it
_SLIVER_M = 15.0  # a line may overshoot a junction by so much,
_SHORTFALL_M = 10.0  # or stop so far short of one

# Feeds speak of through roads sooner than of the service roads beside them.
_STYLE = Style(
    detour_m=10.0,
    detour_share=0.0,
    turning_round=1e3,
    jump=500.0,
    wrong_heading=0.0,
    max_deviation=75.0,
    longest=2.0,
    stray=0.0004,
    slow=0.015,
)

LonLat = tuple[float, float]
Part = tuple[int, float, float]  # a segment, and the fractions of the way along it between which it is covered


def match_line(matcher: Matcher, line: Sequence[LonLat]) -> list[Part]:
    """The parts that the line covers, in driving order."""
    points = _spaced(line)
    if sum(_length_m(*ends) for ends in pairwise(points)) > 1000 * MAX_LINE_KM:
        raise ReportError(f"the line is longer than {MAX_LINE_KM} km, which is the limit")
    match = _match(matcher, points)
    if len(filled := list(_filled(points, match))) > len(points):
        points, match = filled, _match(matcher, filled)
    piece = np.cumsum(match.landed["kind"] >= SKIPPED)
    covered = []
    for number, rows in groupby(match.parts.tolist(), lambda part: piece.item(part[3])):
        parts = _joined([(segment, start, end) for start, end, segment, _ in rows])
        own = [points[at] for at in np.flatnonzero(piece == number).tolist()]
        line_m = sum(_length_m(*ends) for ends in pairwise(own))
        fragment = line_m < 1.5 * _FILL_M and len(own) < len(points)  # as where the line only brushes a road
        if parts and _drawn_m(matcher.roads, parts) >= 0.6 * line_m and not fragment:
            covered += _trimmed(matcher.roads, parts)
    return covered


def _match(matcher: Matcher, points: list[LonLat]) -> Match:
    ways = [bearing(start[1], start[0], end[1], end[0]) for start, end in pairwise(points)]
    both = zip(points, [ways[0], *ways], [*ways, ways[-1]], strict=True)
    return matcher.match([Point(lat, lon, REACH_M / REACH_SIGMAS, a, b) for (lon, lat), a, b in both], _STYLE)


def _spaced(line: Sequence[LonLat]) -> list[LonLat]:
    """Without points that crowd the one before, which also drops a slight doubling back."""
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
    """With more points along each chord that no path follows, so that what part of it lies on the map is found."""
    yield points[0]
    for (start, end), kind in zip(pairwise(points), match.landed["kind"][1:].tolist(), strict=True):
        if kind in (SKIPPED, JUMPED) and _length_m(start, end) > 1.5 * _FILL_M:
            count, east, north = (
                math.ceil(_length_m(start, end) / _FILL_M),
                wrapped(end[0] - start[0]),
                end[1] - start[1],
            )
            yield from ((wrapped(start[0] + east * n / count), start[1] + north * n / count) for n in range(1, count))
        yield end


def _joined(parts: list[Part]) -> list[Part]:
    """One part for each passing of a segment, and none of no length."""
    runs = (list(run) for _, run in groupby(parts, lambda part: part[0]))
    return [(run[0][0], run[0][1], run[-1][2]) for run in runs if run[-1][2] > run[0][1]]


def _trimmed(roads: RoadMap, parts: list[Part]) -> list[Part]:
    """Two maps never agree on where a junction is. An end that lies near one is moved to it."""
    by_arc = [list(run) for _, run in groupby(parts, lambda part: roads.segments.arc.item(part[0]))]
    for end in (0, -1):
        covered_m, (before, after) = _drawn_m(roads, by_arc[end]), _rest_of_arc(roads, by_arc[end])
        if len(by_arc) > 1 and covered_m < min(_SLIVER_M, _drawn_m(roads, before + after)):
            del by_arc[end]
        elif _drawn_m(roads, after if end else before) < _SHORTFALL_M:
            by_arc[end] = _joined(by_arc[end] + after if end else before + by_arc[end])
    return [part for run in by_arc for part in run]


def _rest_of_arc(roads: RoadMap, parts: list[Part]) -> tuple[list[Part], list[Part]]:
    (first, start, _), (last, _, end) = parts[0], parts[-1]
    run = roads.segments_of(roads.segments.arc.item(first))
    before = [*((segment, 0.0, 1.0) for segment in range(run.start, first)), (first, 0.0, start)]
    return before, [(last, end, 1.0), *((segment, 0.0, 1.0) for segment in range(last + 1, run.stop))]


def _length_m(start: LonLat, end: LonLat) -> float:
    return apart_m(start[1], start[0], end[1], end[0])


def _drawn_m(roads: RoadMap, parts: list[Part]) -> float:
    """By their coordinates, whatever length the map gives them."""
    tail, head = roads.segments.tail.item, roads.segments.head.item
    return sum(
        (end - start) * apart_m(*roads.position(tail(at)), *roads.position(head(at))) for at, start, end in parts
    )
