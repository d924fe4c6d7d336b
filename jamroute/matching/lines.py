"""Matching a line from another map onto ours, as a connected path in the line's own direction.

A hidden Markov model in the manner of Newson and Krumm. Where the line leaves the map, the path breaks and resumes.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array
from jamroute.matching.line_steps import BEAM, COST, FRACTION, SEGMENT, Chord, Streets, advance, candidates_at
from jamroute.messages.errors import ReportError
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.roadmap import RoadMap

MAX_LINE_KM = 500
_CLOSEST_M = 20.0  # between points: any closer, and their errors swamp their direction
_FILL_M = 40.0  # between the points that stand in for a chord with no path along all of it

LonLat = tuple[float, float]


class _Stage(NamedTuple):
    """A point's candidates, and how each is best reached from those of the point before."""

    candidates: FloatArray
    tree: Int32Array
    ends: Int32Array
    gap_m: float


def match_line(roads: RoadMap, line: Sequence[LonLat]) -> list[int]:
    """The segments that the line covers at least half of; failing that, the one that it covers most of."""
    points = _spaced(line)
    if sum(_length_m(_chord(*ends)) for ends in pairwise(points)) > 1000 * MAX_LINE_KM:
        raise ReportError(f"the line is longer than {MAX_LINE_KM} km, which is the limit")
    streets = Streets(roads.grid, roads.twin_segments, *roads.leaving, roads.segments.speed_kmh)
    covered: defaultdict[int, float] = defaultdict(float)
    for chain in _chains(streets, points):
        parts = list(_parts(chain))
        driven_m = sum(part * _drawn_m(roads, segment) for segment, part in parts)
        line_m = sum(stage.gap_m for stage in chain)
        fragment = line_m < 1.5 * _FILL_M and len(chain) < len(points)  # as where the line only brushes a road
        if driven_m >= 0.6 * line_m and not fragment:
            for segment, part in parts:
                covered[segment] += part
    most = sorted(covered, key=lambda segment: covered[segment] * _drawn_m(roads, segment))[-1:]
    return [segment for segment, part in covered.items() if part >= 0.5] or most


def _spaced(line: Sequence[LonLat]) -> list[LonLat]:
    """Without points that crowd the one before, which also drops a slight doubling back."""
    points = [line[0]]
    for point in line[1:-1]:
        if _length_m(_chord(points[-1], point)) >= _CLOSEST_M:
            points.append(point)
    if len(points) > 1 and _length_m(_chord(points[-1], line[-1])) < _CLOSEST_M:
        points.pop()
    if points[-1] == line[-1]:
        raise ReportError("the line has no length, and so no direction")
    return [*points, line[-1]]


def _chains(streets: Streets, points: list[LonLat]) -> Iterator[list[_Stage]]:
    """Runs of stages that are joined by paths."""
    ahead, chain = points[::-1], list[_Stage]()
    here = behind = ahead.pop()
    nowhere = np.empty((0, 2), np.int32)
    while ahead:
        chord = _chord(here, ahead[-1])
        if not chain:
            first = _candidates(streets, here, chord, chord if behind == here else _chord(behind, here))
            chain = [_Stage(first, nowhere, nowhere[:, 0], 0.0)]
        onward = _chord(ahead[-1], ahead[-2]) if len(ahead) > 1 else chord
        stage = _next_stage(streets, chain[-1].candidates, chord, _candidates(streets, ahead[-1], chord, onward))
        if stage is not None:
            chain.append(stage)
        elif _length_m(chord) > 1.5 * _FILL_M:
            fill = np.linspace(ahead[-1], here, math.ceil(_length_m(chord) / _FILL_M), endpoint=False)[1:]
            ahead += [(lon, lat) for lon, lat in fill.tolist()]
            continue
        else:
            if len(chain) > 1:
                yield chain
            chain = []
        behind, here = here, ahead.pop()
    if len(chain) > 1:
        yield chain


def _candidates(streets: Streets, point: LonLat, *chords: Chord) -> FloatArray:
    first, second = (math.degrees(math.atan2(chord.east_m, chord.north_m)) for chord in chords)
    return candidates_at(streets, point[1], point[0], first, second)


def _next_stage(streets: Streets, before: FloatArray, chord: Chord, after: FloatArray) -> _Stage | None:
    if len(before) == 0 or len(after) == 0:
        return None
    tree, ends = advance(streets, chord, before, after)
    kept = after[:, COST] < after[:, COST].min() + BEAM
    return _Stage(after[kept], tree, ends[kept], _length_m(chord)) if kept.any() else None


def _parts(chain: list[_Stage]) -> Iterator[tuple[int, float]]:
    """Each segment on the cheapest path, from its end backwards, with the part of it that is driven."""
    chosen = int(chain[-1].candidates[:, COST].argmin())
    for stage, earlier in pairwise(reversed(chain)):
        end = stage.candidates.item(chosen, FRACTION)
        segment, parent = int(stage.candidates[chosen, SEGMENT]), stage.tree.item(stage.ends[chosen], 1)
        while parent >= 0:
            yield segment, end
            (segment, parent), end = stage.tree[parent].tolist(), 1.0
        chosen = ~parent
        yield segment, end - earlier.candidates.item(chosen, FRACTION)


def _chord(start: LonLat, end: LonLat) -> Chord:
    east_m = (end[0] - start[0]) * METRES_PER_DEGREE * math.cos(math.radians(start[1]))
    return Chord(start[1], start[0], east_m, (end[1] - start[1]) * METRES_PER_DEGREE)


def _length_m(chord: Chord) -> float:
    return math.hypot(chord.east_m, chord.north_m)


def _drawn_m(roads: RoadMap, segment: int) -> float:
    """By its coordinates, whatever length the map gives it."""
    lat, lon = roads.network.lat, roads.network.lon
    tail, head = roads.segments.tail.item(segment), roads.segments.head.item(segment)
    return _length_m(_chord((lon.item(tail), lat.item(tail)), (lon.item(head), lat.item(head))))
