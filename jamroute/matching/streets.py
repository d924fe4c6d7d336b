"""Which roads make up one street, and the path that keeps to one street between two points."""

from collections.abc import Callable
from functools import cache
from itertools import islice

from jamroute.matching.parts import Part, length_m, position_on
from jamroute.matching.ways import OutOfStepsError, WayFinder, nearest_on_arcs
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.network import MARKS
from jamroute.roads.roadmap import RoadMap

_MOST_BENT = 4.0  # a street's length between two points, over their distance
_LEAST_LIMIT_M = 1_000.0  # a street may always be this long between two points, as round a hairpin
_BACKWARDS = 120.0  # in degrees from the straight line
_MOST_STEPS = 30_000
_MOST_ARCS = 12  # near each point
_AWAY_WEIGHT = 3.0  # each metre between a point and its end of the path counts as this many metres of path


def road_of(roads: RoadMap, segment: int) -> int:
    return roads.arcs.road.item(roads.segments.arc.item(segment))


def streets_of(roads: RoadMap, road: int) -> set[str]:
    """Return a road's name and its numbers, as far as it has any."""
    network = roads.network
    names = {network.street_names[network.street.item(road)]}
    if len(network.ref):
        names.update(ref.strip() for ref in network.street_names[network.ref.item(road)].split(";"))
    return names - {""}


def streets_along(roads: RoadMap, parts: list[Part]) -> set[str]:
    """Return the names and numbers that every part of a path has."""
    own_roads = {road_of(roads, segment) for segment, _, _ in parts}
    return set.intersection(*(streets_of(roads, road) for road in own_roads))


def is_roundabout(roads: RoadMap, road: int) -> bool:
    marks = roads.network.marks
    return bool(len(marks) and marks.item(road) >> MARKS.index("roundabout") & 1)


def path_along_one_street(
    roads: RoadMap, start: tuple[float, float], end: tuple[float, float], reach_m: float
) -> list[Part]:
    """Return the best path from near one (lat, lon) to near another that keeps to one name or number, or none."""
    chord_m = apart_m(*start, *end)
    longest_m = max(_MOST_BENT * chord_m, _LEAST_LIMIT_M)
    ends = dict(islice(nearest_on_arcs(roads, *end, reach_m), _MOST_ARCS))
    finder = WayFinder(roads, _MOST_STEPS)
    paths = []
    try:
        for first, away_m in islice(nearest_on_arcs(roads, *start, reach_m), _MOST_ARCS):
            for street in sorted(streets_of(roads, road_of(roads, first.segment))):
                own_ends = [last for last in ends if street in streets_of(roads, road_of(roads, last.segment))]
                for last, path in finder.ways(first, own_ends, longest_m, _keeping_to(roads, street)).items():
                    path_m = length_m(roads, path)
                    if chord_m / 2 <= path_m <= longest_m and not _goes_round(roads, path, bearing(*start, *end)):
                        paths.append((path_m + _AWAY_WEIGHT * (away_m + ends[last]), path))
    except OutOfStepsError:
        return []
    return min(paths)[1] if paths else []


def _goes_round(roads: RoadMap, path: list[Part], heading: float) -> bool:
    """Return whether a path both leaves and arrives backwards, as it does between points against a one-way loop."""
    for segment, _, _ in path[0], path[-1]:
        own = bearing(*position_on(roads, segment, 0.0), *position_on(roads, segment, 1.0))
        if abs((own - heading + 180) % 360 - 180) < _BACKWARDS:
            return False
    return True


def _keeping_to(roads: RoadMap, street: str) -> Callable[[int], bool]:
    """Return a test of whether a road continues a street. Roundabouts do, for they seldom bear its name."""
    return cache(lambda road: street in streets_of(roads, road) or is_roundabout(roads, road))
