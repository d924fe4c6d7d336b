"""Matching a line that holds in both directions.

The line is matched in the direction that fits best. The way back is then taken from our own map: the same segments, or
the other carriageway. Matching the reversed line would close whatever runs the other way beside a one-way street.
"""

from collections.abc import Sequence
from itertools import groupby, pairwise

from jamroute.matching.lines import REACH_M, LonLat, evenly_filled, line_length_m, match_line
from jamroute.matching.matcher import Matcher
from jamroute.matching.parts import Part, drawn_m, position_on, twin_parts
from jamroute.matching.streets import road_of, streets_of
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.grid import BEARING
from jamroute.roads.network import HIGHWAYS
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import near

_WIDEST_M = 60.0  # between the two carriageways of a road
_MOST_ASKEW = 45.0  # in degrees, between a carriageway and the reverse of the other
_AS_DRAWN_M = 4.0  # the line's own direction is taken unless the other fits better by this much
_MOSTLY_COVERED = 0.9
_SAMPLES = 12  # of a line's points, for judging how well a path fits
_ALWAYS_DIVIDED = "motorway", "trunk"


def match_both_ways(matcher: Matcher, line: Sequence[LonLat]) -> list[list[Part]]:
    """Return the path that fits a line best in either direction, and then the parts that lead the other way."""
    roads = matcher.roads
    path = match_line(matcher, line)
    other: list[Part] = []
    misfit_m = _misfit_m(roads, line, path)
    if misfit_m > _AS_DRAWN_M:
        other = match_line(matcher, line[::-1])
        if not path or _misfit_m(roads, line, other) < misfit_m - _AS_DRAWN_M:
            path, other = other, path

    back = twin_parts(roads, path)
    for is_one_way, run in groupby(path, lambda part: roads.twin_segment(part[0]) < 0):
        if is_one_way:
            back += _other_carriageway(matcher, list(run))
    least_m = _MOSTLY_COVERED * line_length_m(line)
    if drawn_m(roads, path, least_m) < least_m:  # a street may be one-way here, and one-way in reverse further on
        back += _of_same_street(roads, other, path)

    taken = {segment for segment, _, _ in path}
    widest_last = sorted(back, key=lambda part: part[2] - part[1])
    widest = {part[0]: part for part in widest_last if part[0] not in taken}
    return [path, [part for part in dict.fromkeys(back) if widest.get(part[0]) == part]]


def first_way(roads: RoadMap, line: Sequence[LonLat], parts: Sequence[Part]) -> Sequence[Part]:
    """Return the first of the two paths of `match_both_ways`, given the parts of both in one list."""
    segment, start, _ = parts[0]
    origin = position_on(roads, segment, start)
    lon, lat = max(line[0], line[-1], key=lambda point: apart_m(*origin, point[1], point[0]))
    gaps_m = [apart_m(lat, lon, *position_on(roads, segment, end)) for segment, _, end in parts]
    return parts[: gaps_m.index(min(gaps_m)) + 1]


def _misfit_m(roads: RoadMap, line: Sequence[LonLat], path: list[Part]) -> float:
    """Return how far a line's points lie from a path on average, and more if the two differ in length."""
    own = {segment for segment, _, _ in path + twin_parts(roads, path)}
    samples = [*line[: -1 : len(line) // _SAMPLES + 1], line[-1]]
    gaps_m = []
    for lon, lat in samples:
        rows = near(roads, lat, lon, REACH_M).tolist()
        gaps_m.append(next((away_m for segment, _, away_m, _ in rows if segment in own), REACH_M))
    stretch = drawn_m(roads, path) / max(line_length_m(line), 1.0)
    return sum(gaps_m) / len(gaps_m) + REACH_M * abs(stretch - 1)


def _other_carriageway(matcher: Matcher, run: list[Part]) -> list[Part]:
    """Return the parts of the same street that run against some one-way parts, and beside them."""
    roads = matcher.roads
    own_roads = {road_of(roads, segment) for segment, _, _ in run}
    streets = _street_keys(roads, run)
    first, start, _ = run[0]
    corners = [position_on(roads, first, start), *(position_on(roads, segment, end) for segment, _, end in run)]
    if corners[0] == corners[-1]:
        return []
    points = evenly_filled([(lon, lat) for lat, lon in corners])
    headings = [bearing(lat, lon, next_lat, next_lon) for (lon, lat), (next_lon, next_lat) in pairwise(points)]

    across = []
    for (lon, lat), heading in zip(points, [*headings, headings[-1]], strict=True):
        rows = near(roads, lat, lon, _WIDEST_M)
        for row, fraction, _, _ in rows[abs((rows[:, BEARING] - heading) % 360 - 180) <= _MOST_ASKEW].tolist():
            segment = int(row)
            road = road_of(roads, segment)
            if roads.twin_segment(segment) < 0 and road not in own_roads and streets & _keys_of_road(roads, road):
                across.append(position_on(roads, segment, fraction)[::-1])
                break
    if not across or across[0] == across[-1]:
        return []
    found = _of_same_street(roads, match_line(matcher, across[::-1]), run)
    return [part for part in found if roads.twin_segment(part[0]) < 0]


def _of_same_street(roads: RoadMap, parts: list[Part], path: list[Part]) -> list[Part]:
    """Return the parts that belong to one of a path's streets."""
    streets = _street_keys(roads, path)
    return [part for part in parts if streets & _keys_of_road(roads, road_of(roads, part[0]))]


def _street_keys(roads: RoadMap, parts: list[Part]) -> set[str | int]:
    own_roads = {road_of(roads, segment) for segment, _, _ in parts}
    return {key for road in own_roads for key in _keys_of_road(roads, road)}


def _keys_of_road(roads: RoadMap, road: int) -> set[str | int]:
    """Return what a road's other carriageway shares one of: its name and numbers, or else its class.

    The class also counts for a motorway or a trunk road, whose carriageways may be named for where they lead. It does
    not for a service road or a ramp.
    """
    keys: set[str | int] = set(streets_of(roads, road))
    classes = roads.network.highway
    code = classes.item(road) if len(classes) else 0
    highway = HIGHWAYS[code]
    if highway in _ALWAYS_DIVIDED or not (keys or highway == "service" or highway.endswith("_link")):
        keys.add(code)
    return keys
