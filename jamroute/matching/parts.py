"""Paths as lists of parts of segments: measuring them, and tidying their ends."""

import math
from collections.abc import Iterable
from itertools import groupby

from jamroute.arrays import FloatArray
from jamroute.matching.model import Records
from jamroute.roads.geometry import apart_m, wrapped
from jamroute.roads.roadmap import RoadMap

_OVERSHOOT_M = 15.0  # how far past a junction a line may end, and still be taken to end there
_SHORTFALL_M = 10.0  # how far short of a junction a line may end, and still be taken to reach it

Part = tuple[int, float, float]  # a segment, and the fractions of the way along it between which it is covered


def length_m(roads: RoadMap, parts: Iterable[Part]) -> float:
    """Return the length that the map gives some parts."""
    total_m: float = sum((end - start) * roads.segments.length_m.item(segment) for segment, start, end in parts)
    return total_m


def part_lengths_m(segment_lengths_m: FloatArray, parts: Records) -> FloatArray:
    """Return how far was driven on each part of a match."""
    lengths_m: FloatArray = (parts["end"] - parts["start"]) * segment_lengths_m[parts["segment"]]
    return lengths_m


def drawn_m(roads: RoadMap, parts: Iterable[Part], at_most_m: float = math.inf) -> float:
    """Return the length of some parts by their coordinates. Measuring stops once it has reached `at_most_m`."""
    total_m = 0.0
    for segment, start, end in parts:
        tail = roads.position(roads.segments.tail.item(segment))
        head = roads.position(roads.segments.head.item(segment))
        total_m += (end - start) * apart_m(*tail, *head)
        if total_m >= at_most_m:
            return at_most_m
    return total_m


def is_at_least(roads: RoadMap, path: list[Part], least_m: float) -> bool:
    """Return whether an unbroken path is drawn at least so long. The distance between its ends mostly settles that."""
    first, start, _ = path[0]
    last, _, end = path[-1]
    chord_m = apart_m(*position_on(roads, first, start), *position_on(roads, last, end))
    return chord_m >= least_m or drawn_m(roads, path, least_m) >= least_m


def position_on(roads: RoadMap, segment: int, fraction: float) -> tuple[float, float]:
    """Return the (lat, lon) of a point of a segment."""
    lat, lon = roads.position(roads.segments.tail.item(segment))
    head_lat, head_lon = roads.position(roads.segments.head.item(segment))
    return lat + fraction * (head_lat - lat), wrapped(lon + fraction * wrapped(head_lon - lon))


def twin_parts(roads: RoadMap, parts: list[Part]) -> list[Part]:
    """Return the two-way parts of a path driven the other way, in driving order."""
    twins = [(roads.twin_segment(segment), 1 - end, 1 - start) for segment, start, end in reversed(parts)]
    return [part for part in twins if part[0] >= 0]


def joined(parts: list[Part]) -> list[Part]:
    """Return one part for each passing of a segment, and none of no length."""
    passings: list[Part] = []
    for segment, start, end in parts:
        if passings and passings[-1][0] == segment:
            _, start, _ = passings.pop()
        passings.append((segment, start, end))
    return [(segment, start, end) for segment, start, end in passings if end > start]


def ends_moved_to_junctions(roads: RoadMap, parts: list[Part]) -> list[Part]:
    """Return a path with each end that lies near a junction moved to it. Two maps never agree on where one is."""
    by_arc = [list(group) for _, group in groupby(parts, lambda part: roads.segments.arc.item(part[0]))]

    before, after = _rest_of_arc(roads, by_arc[0])
    if len(by_arc) > 1 and _is_overshoot(roads, by_arc[0], before + after):
        del by_arc[0]
    elif drawn_m(roads, before, _SHORTFALL_M) < _SHORTFALL_M:
        by_arc[0] = joined(before + by_arc[0])

    before, after = _rest_of_arc(roads, by_arc[-1])
    if len(by_arc) > 1 and _is_overshoot(roads, by_arc[-1], before + after):
        del by_arc[-1]
    elif drawn_m(roads, after, _SHORTFALL_M) < _SHORTFALL_M:
        by_arc[-1] = joined(by_arc[-1] + after)

    return [part for arc_parts in by_arc for part in arc_parts]


def _is_overshoot(roads: RoadMap, covered: list[Part], uncovered: list[Part]) -> bool:
    """Return whether a path covers only a few metres of an arc, and less than half of it."""
    return drawn_m(roads, covered, _OVERSHOOT_M) < drawn_m(roads, uncovered, _OVERSHOOT_M)


def _rest_of_arc(roads: RoadMap, parts: list[Part]) -> tuple[list[Part], list[Part]]:
    """Return what lies before some parts of one arc, and what lies after them."""
    first, start, _ = parts[0]
    last, _, end = parts[-1]
    segments = roads.segments_of(roads.segments.arc.item(first))
    whole_before = [(segment, 0.0, 1.0) for segment in range(segments.start, first)]
    whole_after = [(segment, 0.0, 1.0) for segment in range(last + 1, segments.stop)]
    return [*whole_before, (first, 0.0, start)], [(last, end, 1.0), *whole_after]
