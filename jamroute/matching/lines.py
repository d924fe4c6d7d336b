"""Matching a line from another map onto ours, as a connected path in the line's own direction.

Where the line leaves the map, the path breaks and resumes.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from jamroute.matching.matcher import Match, Matcher, TracePoint
from jamroute.matching.model import JUMPED, MOVED, REACH_SIGMAS, SKIPPED, Style
from jamroute.matching.parts import Part, drawn_m, ends_moved_to_junctions, is_at_least, joined
from jamroute.matching.streets import path_along_one_street, streets_along
from jamroute.messages.errors import ReportError
from jamroute.roads.geometry import apart_m, bearing, wrapped
from jamroute.roads.grid import BEARING
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import near

MAX_LINE_KM = 500
REACH_M = 30.0  # how far a line may lie from its road
_CLOSEST_M = 20.0  # between points: any closer, and their errors swamp their direction
_SLIVER_M = 0.1
_FILL_M = 40.0  # between the points that stand in for a chord with no path along all of it
_SHORT_M = 1.5 * _FILL_M  # a chord up to this length is not filled, and a shorter piece of a line is a fragment
_LEAST_COVER = 0.6  # a path must be at least this share of the length of its piece of the line
_ALONG = 15.0  # in degrees: a road that is no more askew than this runs along a chord
_STRAIGHT = 1.02  # a path that is at most this many times as long as its chord is taken as straight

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


def match_line(matcher: Matcher, line: Sequence[LonLat]) -> list[Part]:
    """Return the parts of segments that a line covers, in driving order."""
    points = _spaced(line)
    whole_m = line_length_m(points)
    if whole_m > 1000 * MAX_LINE_KM:
        raise ReportError(f"the line is longer than {MAX_LINE_KM} km, which is the limit")
    if len(points) == 2 and whole_m > _SHORT_M:
        return _match_ends(matcher, *points)
    return _covered(matcher, points, _match(matcher, points))


def line_length_m(points: Sequence[LonLat]) -> float:
    return sum(_length_m(start, end) for start, end in pairwise(points))


def evenly_filled(line: Sequence[LonLat]) -> list[LonLat]:
    """Return a line with points that are some 20 to 40 m apart."""
    points = [line[0]]
    for start, end in pairwise(_spaced(line)):
        points += [*_points_between(start, end), end]
    return points


def _match_ends(matcher: Matcher, start: LonLat, end: LonLat) -> list[Part]:
    """Return the parts for a line of two points. They may be only the ends of a stretch that bends between them."""
    roads = matcher.roads
    chord_m = _length_m(start, end)
    match = _match(matcher, [start, end])
    parts = _covered(matcher, [start, end], match)
    covered_m = drawn_m(roads, parts)
    is_unbroken = match.landed["kind"][1] == MOVED
    if parts and is_unbroken and (covered_m <= _STRAIGHT * chord_m or streets_along(roads, parts)):
        return parts
    if along_street := path_along_one_street(roads, start[::-1], end[::-1], REACH_M):
        return ends_moved_to_junctions(roads, along_street)
    if is_unbroken or not parts:
        return parts
    # The chord may follow a road off the map. But if it mostly cuts across roads, it follows the others by chance.
    return parts if covered_m >= _LEAST_COVER * (covered_m + _across_roads_m(roads, start, end)) else []


def _across_roads_m(roads: RoadMap, start: LonLat, end: LonLat) -> float:
    """Return roughly how much of a chord lies near roads of which none runs along it, in either direction."""
    heading = bearing(start[1], start[0], end[1], end[0])
    across_m = 0.0
    for lon, lat in _points_between(start, end):
        askew = abs((near(roads, lat, lon, REACH_M)[:, BEARING] - heading + 90) % 180 - 90)
        if len(askew) and askew.min() > _ALONG:
            across_m += _FILL_M
    return across_m


def _covered(matcher: Matcher, points: list[LonLat], match: Match) -> list[Part]:
    """Return the parts that a line covers, given a first match of its points."""
    filled = list(_filled(points, match))
    if len(filled) > len(points):
        points = filled
        match = _match(matcher, points)

    covered = []
    for own_points, parts in _pieces(points, match):
        line_m = line_length_m(own_points)
        is_fragment = line_m < _SHORT_M and len(own_points) < len(points)  # as where the line only brushes a road
        if parts and not is_fragment and is_at_least(matcher.roads, parts, _LEAST_COVER * line_m):
            covered += ends_moved_to_junctions(matcher.roads, _without_slivers(matcher.roads, parts))
    return covered


def _without_slivers(roads: RoadMap, path: list[Part]) -> list[Part]:
    """Return a path without an end that only rounding has put on a further segment."""
    first = int(drawn_m(roads, path[:1]) < _SLIVER_M)
    end = len(path) - int(drawn_m(roads, path[-1:]) < _SLIVER_M)
    return path[first:end] or path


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
    breaks = [at for at, kind in enumerate(match.landed["kind"].tolist()) if kind in (SKIPPED, JUMPED)]
    parts_by_point: list[list[Part]] = [[] for _ in points]
    for start, end, segment, point in match.parts.tolist():
        parts_by_point[point].append((segment, start, end))
    for first, stop in pairwise([0, *breaks, len(points)]):
        if parts := list(chain.from_iterable(parts_by_point[first:stop])):
            yield points[first:stop], joined(parts)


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


def _length_m(start: LonLat, end: LonLat) -> float:
    return apart_m(start[1], start[0], end[1], end[0])
