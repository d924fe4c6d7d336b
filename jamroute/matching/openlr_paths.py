"""Decoding an OpenLR reference onto our map, as OpenLR's white paper describes.

Each point has candidates. The shortest way between the candidates of two points must fit the stated length and lowest
class. Of the chains of such ways through all the points, the cheapest is the path, and the offsets then trim it.
"""

from collections.abc import Callable
from typing import NamedTuple

from openlr import Orientation

from jamroute.matching.openlr_candidates import CLASS_SLACK, REACH_M, candidates, class_of
from jamroute.matching.openlr_references import Reference, ReferencePoint, read_reference
from jamroute.matching.parts import Part, ends_moved_to_junctions, joined, length_m, twin_parts
from jamroute.matching.ways import OutOfStepsError, WayFinder
from jamroute.messages.errors import ReportError
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot

MOST_STEPS = 50_000  # nodes that the searches for one reference may reach
_ROUNDING_M = 29.3  # the most by which the format rounds a length
_LENGTH_SIGMA_M = 10.0
_LENGTH_SIGMA_SHARE = 0.01
_MOST_COST_PER_POINT = 7.0  # as for a point that is 20 m, 20 degrees and one class off, with another form of way
_BEAM = 4.0  # a chain is not extended if it would cost this much more than the best one that has been


class _Chain(NamedTuple):
    """The cheapest known path from the first point to one candidate of a later point."""

    cost: float
    ways: list[list[Part]]  # from each point to the next


def match_openlr(roads: RoadMap, text: str) -> list[list[Part]]:
    """Return the path that a reference covers in each of its directions, or raise a ReportError that says why not.

    A point along a line covers the whole of its segment.
    """
    reference = read_reference(text)
    try:
        ways = _ways(roads, reference.points)
    except OutOfStepsError:
        raise ReportError("the OpenLR reference takes too long a search; it needs points closer together") from None
    return [_line(roads, reference, ways)] if reference.orientation is None else _point(roads, reference, ways[0])


def _ways(roads: RoadMap, points: list[ReferencePoint]) -> list[list[Part]]:
    """Return the way from each point to the next."""
    spots_by_point = []
    for number, point in enumerate(points, 1):
        spots = candidates(roads, point, is_last=number == len(points))
        if not spots:
            raise ReportError(f"no road of its bearing and class lies within {REACH_M:g} m of an OpenLR point")
        spots_by_point.append(spots)

    finder = WayFinder(roads, MOST_STEPS)
    chains = {spot: _Chain(cost, []) for spot, cost in spots_by_point[0].items()}
    for point, ends in zip(points, spots_by_point[1:], strict=False):
        # Lesser roads may offer a short cut that the other map lacks. Then the stated class is taken at its word.
        lowest = point.lowest_class
        extended = _extended(roads, finder, chains, point, ends, lowest + CLASS_SLACK)
        chains = extended or _extended(roads, finder, chains, point, ends, lowest)
        if not chains:
            raise ReportError("no way between two OpenLR points fits the stated length and class")
    best = min(chains.values())
    if best.cost > _MOST_COST_PER_POINT * len(points):
        raise ReportError("the roads near the OpenLR points fit them too loosely")
    return best.ways


def _extended(
    roads: RoadMap,
    finder: WayFinder,
    chains: dict[Spot, _Chain],
    point: ReferencePoint,
    ends: dict[Spot, float],
    lowest_class: int,
) -> dict[Spot, _Chain]:
    """Return the cheapest chain to each candidate of the next point that a fitting way leads to."""
    is_allowed = _down_to(roads, lowest_class)
    sigma_m = _LENGTH_SIGMA_M + _LENGTH_SIGMA_SHARE * point.length_m
    extended: dict[Spot, _Chain] = {}
    for start, chain in sorted(chains.items(), key=lambda item: item[1].cost):
        ceiling = min((known.cost for known in extended.values()), default=float("inf")) + _BEAM
        hopeful = [end for end, cost in ends.items() if chain.cost + cost < ceiling]
        hopeful = [end for end in hopeful if end not in extended or chain.cost + ends[end] < extended[end].cost]
        for end, way in finder.ways(start, hopeful, point.length_m + point.slack_m, is_allowed).items():
            off_m = abs(length_m(roads, way) - point.length_m)
            cost = chain.cost + ends[end] + (max(off_m - _ROUNDING_M, 0) / sigma_m) ** 2 / 2
            if way and off_m <= point.slack_m and (end not in extended or cost < extended[end].cost):
                extended[end] = _Chain(cost, [*chain.ways, way])
    return extended


def _down_to(roads: RoadMap, lowest_class: int) -> Callable[[int], bool]:
    """Return a test of whether a road is of a class or a more important one. A road of no known class passes."""
    return lambda road: (class_of(roads, road) or 0) <= lowest_class


def _line(roads: RoadMap, reference: Reference, ways: list[list[Part]]) -> list[Part]:
    """Return a line's path, less its offsets."""
    path = [part for way in ways for part in way]
    from_m = reference.start_offset * length_m(roads, ways[0])
    to_m = length_m(roads, path) - reference.end_offset * length_m(roads, ways[-1])
    parts = joined(_between(roads, path, from_m, to_m))
    if not parts:
        raise ReportError("the OpenLR offsets leave nothing of the line")
    return ends_moved_to_junctions(roads, parts)


def _point(roads: RoadMap, reference: Reference, way: list[Part]) -> list[list[Part]]:
    """Return the segment that a point along a line lies on, in each direction that its orientation means."""
    way_m = length_m(roads, way)
    segment, _, _ = (_between(roads, way, reference.start_offset * way_m, way_m) or way)[0]
    forward = [(segment, 0.0, 1.0)]
    backward = twin_parts(roads, forward)
    if reference.orientation == Orientation.WITH_LINE_DIRECTION:
        return [forward]
    if reference.orientation != Orientation.AGAINST_LINE_DIRECTION:
        return [forward, backward]
    if not backward:
        raise ReportError("the OpenLR point faces against a one-way road")
    return [backward]


def _between(roads: RoadMap, path: list[Part], from_m: float, to_m: float) -> list[Part]:
    """Return what lies between two distances along a path."""
    parts = []
    passed_m = 0.0
    for segment, start, end in path:
        segment_m = roads.segments.length_m.item(segment)
        part_m = (end - start) * segment_m
        cut_before_m = max(from_m - passed_m, 0.0)
        cut_after_m = max(passed_m + part_m - to_m, 0.0)
        passed_m += part_m
        if cut_before_m + cut_after_m < part_m:
            parts.append((segment, start + cut_before_m / segment_m, end - cut_after_m / segment_m))
    return parts
