"""Shortest ways by length between points of segments, as another map's maker finds them: with no regard to turn bans.

This is A* in plain Python. Its work is limited by a count of steps and not by a clock, so all replicas agree.
"""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence

from jamroute.matching.parts import Part, joined
from jamroute.roads.geometry import apart_m
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot, near


class OutOfStepsError(Exception):
    """Raised when a WayFinder has done all the work that it may."""


class WayFinder:
    """The finder of the ways for one report. All its searches together reach at most `most_steps` nodes."""

    def __init__(self, roads: RoadMap, most_steps: int) -> None:
        self._roads = roads
        self._steps_left = most_steps

    def ways(
        self, start: Spot, ends: Sequence[Spot], longest_m: float, is_allowed: Callable[[int], bool]
    ) -> dict[Spot, list[Part]]:
        """Return the shortest way to each of some ends that lie close together, if it has one of about `longest_m`.

        Between its first segment and its last, a way keeps to the roads that are allowed, and never turns round.
        """
        roads = self._roads
        ahead = [end for end in ends if end.segment == start.segment and end.fraction >= start.fraction]
        found = {end: joined([(start.segment, start.fraction, end.fraction)]) for end in ahead}
        others = [end for end in ends if end not in found]
        if not others:
            return found
        came_by = self._search(start, {roads.segments.tail.item(end.segment) for end in others}, longest_m, is_allowed)
        for end in others:
            last = came_by.get(roads.segments.tail.item(end.segment))
            if last is not None and (end.fraction == 0 or last != roads.twin_segment(end.segment)):
                found[end] = self._traced_back(came_by, start, end)
        return found

    def _search(
        self, start: Spot, goals: set[int], longest_m: float, is_allowed: Callable[[int], bool]
    ) -> dict[int, int]:
        """Return the segment by which the shortest way comes to each node, up to the last goal that is in reach."""
        roads = self._roads
        segments = roads.segments
        middle = roads.position(min(goals))
        spread_m = max(apart_m(*roads.position(goal), *middle) for goal in goals)
        unreached = set(goals)
        came_by: dict[int, int] = {}
        queue = [(0.0, (1 - start.fraction) * segments.length_m.item(start.segment), start.segment)]
        while queue and unreached:
            _, driven_m, segment = heapq.heappop(queue)
            node = segments.head.item(segment)
            if node in came_by:
                continue
            self._steps_left -= 1
            if self._steps_left < 0:
                raise OutOfStepsError
            came_by[node] = segment
            unreached.discard(node)
            back = roads.twin_segment(segment)
            for onward in roads.leaving.of(node):
                head = segments.head.item(onward)
                if onward == back or head in came_by or not is_allowed(roads.arcs.road.item(segments.arc.item(onward))):
                    continue
                further_m = driven_m + segments.length_m.item(onward)
                left_m = apart_m(*middle, *roads.position(head))
                estimate_m = further_m + (0.0 if math.isnan(left_m) else left_m)
                if estimate_m - spread_m <= longest_m:
                    heapq.heappush(queue, (estimate_m, further_m, onward))
        return came_by

    def _traced_back(self, came_by: dict[int, int], start: Spot, end: Spot) -> list[Part]:
        tail = self._roads.segments.tail
        parts = [(end.segment, 0.0, end.fraction)]
        segment = came_by[tail.item(end.segment)]
        while segment != start.segment:
            parts.append((segment, 0.0, 1.0))
            segment = came_by[tail.item(segment)]
        parts.append((start.segment, start.fraction, 1.0))
        return [(segment, begin, stop) for segment, begin, stop in reversed(parts) if stop > begin]


def nearest_on_arcs(roads: RoadMap, lat: float, lon: float, radius_m: float) -> Iterator[tuple[Spot, float]]:
    """Yield the nearest spot of each arc within a radius of a point, and its distance. The nearest comes first."""
    seen = set()
    for row, fraction, away_m, _ in near(roads, lat, lon, radius_m).tolist():
        segment = int(row)
        arc = roads.segments.arc.item(segment)
        if arc in seen:
            continue
        seen.add(arc)
        yield Spot(segment, fraction), away_m
        twin = roads.twin_segment(segment)
        if twin >= 0:
            yield Spot(twin, 1 - fraction), away_m
