"""Following a courier along a course: how far they are, which stops they have made, and whether they have left it.

The recent fixes are matched afresh each time, from the last point that is settled, so a later fix can overrule what an
earlier one seemed to say. One fix that the course does not explain proves nothing, unless no other follows it.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from jamroute.matching.matcher import Matcher, Point
from jamroute.matching.steps import JUMPED, NOWHERE, SKIPPED, Style
from jamroute.places.locations import either_way
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.snapping import Spot
from jamroute.trips.measured_path import Track
from jamroute.trips.positions import Reading

AT_PLACE_M = 30.0
OFF_ROUTE_M = 35.0  # or 2.3 times a fix's error
WRONG_WAY_M = 50.0  # driven off the course, however near it
FURTHEST_ARRIVAL_M = 100.0
SHORTEST_PATIENCE_S = 1.5  # for another fix, or twice the usual wait for one
_PATIENCE_FOR_A_LEAP_S = 8.0
_YARD_M = 80.0  # around a place, beyond its distance from the road
_USUAL_SPEED = 45.0  # metres a second that no courier beats
_LONGEST_GAP_S = 15.0  # that is assumed between fixes without times

_WARY = Style(detour_m=10.0, detour_share=0.15, turning_round=6.0, jump=20.0, wrong_heading=3.0, leaving=11.0)
_TRUSTING = _WARY._replace(turning_round=1.0, wrong_heading=12.0, leaving=2.0, jump=40.0)


class Goal(NamedTuple):
    """A stop, or the destination."""

    along_m: float
    landed: tuple[float, float]
    asked: tuple[float, float]

    @property
    def snap_m(self) -> float:
        return apart_m(*self.landed, *self.asked)


class Progress(NamedTuple):
    """Where a courier was last on the course."""

    along_m: float
    time: float = math.nan
    stops_made: int = 0
    joined: bool = False  # some fix has been on the course


class Sighting(NamedTuple):
    """What is made of one fix."""

    progress: Progress
    on_course: bool
    spot: Spot | None  # where it was matched; None if it was passed over
    astray_m: float  # driven since leaving the course
    by_road: bool  # a path leads to it, so its direction is known


class Verdict(NamedTuple):
    sightings: list[Sighting]
    off_route: bool = False
    arrived: bool = False
    look_again_at: float = math.inf  # if no fix comes by then, the last one is believed


class Follower:
    def __init__(self, matcher: Matcher, track: Track, goals: Sequence[Goal]) -> None:
        self._matcher, self._roads, self._track, self._goals = matcher, matcher.roads, track, goals

    def judge(
        self, settled: Progress, readings: Sequence[Reading], heard_at: float, patience_s: float, now: float
    ) -> Verdict:
        """`heard_at` is when the last fix came, even one that was of no use."""
        points = [reading.point for reading in readings]
        seen = self._sightings(settled, points, _WARY)
        if self._has_arrived(points, seen, believing=False):
            return Verdict(seen, arrived=True)
        if self._is_astray(points, seen, 2):
            return Verdict(seen, off_route=not self._is_in_a_yard(points[-1], seen[-1]))
        if self._fits(points[-1], seen[-1]) and not self._has_arrived(points, seen, believing=True):
            return Verdict(seen)

        passed_over = next((n for n, each in enumerate(reversed(seen)) if each.spot), len(seen))
        run = _run_of_neighbours(points[len(points) - max(passed_over, 1) :])
        believe_at = heard_at
        if run < 3:
            believe_at += self._patience_s(settled, points, seen, run, patience_s)
            if now < believe_at:
                return Verdict(seen, look_again_at=believe_at)
        points[-run:] = [point._replace(skip=math.inf, time=math.nan) for point in points[-run:]]
        seen = self._sightings(settled, points, _TRUSTING)
        if self._has_arrived(points, seen, believing=True):
            return Verdict(seen, arrived=True)
        last = seen[-1]._replace(by_road=seen[-1].by_road and (run > 1 or not math.isnan(points[-1].heading)))
        astray = last.spot is None or self._is_astray(points, seen, 1)
        return Verdict([*seen[:-1], last], off_route=astray and not self._is_in_a_yard(points[-1], last))

    def _patience_s(
        self, settled: Progress, points: list[Point], seen: list[Sighting], run: int, usual_s: float
    ) -> float:
        """Longer, or for ever, if no vehicle could have got to the last fix."""
        last, before = (
            points[-1],
            next((p for p, each in zip(points[-2::-1], seen[-2::-1], strict=True) if each.spot), None),
        )
        before = before or Point(*self._position(self._track.mark_at(settled.along_m).spot), 0.0, time=settled.time)
        doubtful = not _are_neighbours(before, last) or self._away_m(last, seen[-1]) < 2 * _tolerance_m(last)
        if len(points) == 1 and doubtful and not math.isnan(last.time):
            return max(usual_s, 2 * _LONGEST_GAP_S)  # a phone's first fix is often its worst
        if run > 1 or _are_neighbours(before, last) or apart_m(*last[:2], *self._goals[-1].asked) <= AT_PLACE_M:
            return usual_s
        return math.inf if last.time - before.time >= 1 else max(usual_s, _PATIENCE_FOR_A_LEAP_S)

    def _sightings(self, settled: Progress, points: Sequence[Point], style: Style) -> list[Sighting]:
        track, start = self._track, self._track.mark_at(settled.along_m).spot
        here = first = track.index_at(settled.along_m)
        match = self._matcher.match(points, style, start, settled.time, track.segments[first:])
        leading_to = {fix: list(parts) for fix, parts in groupby(match.parts.tolist(), lambda part: part[3])}
        along_m, time, made, joined = settled
        on_course, astray_m, by_road, seen = True, 0.0, True, []
        for number, (fraction, segment, kind) in enumerate(match.landed[["fraction", "segment", "kind"]].tolist()):
            jump = [(fraction, fraction, segment, number)] if kind == JUMPED else []
            for begin, end, driven, _ in leading_to.get(number, jump):
                goal_m = self._goals[made].along_m
                index = track.find(driven, here, first, track.index_at(goal_m + 1))
                at_the_end = (
                    made == len(self._goals) - 1 and index >= 0 and track.along_m(index, end) > goal_m + AT_PLACE_M
                )
                if on_course := index >= 0 and not at_the_end:
                    here, along_m, astray_m = index, track.along_m(index, end), 0.0
                    while made < len(self._goals) - 1 and along_m >= self._goals[made].along_m - AT_PLACE_M / 2:
                        made += 1
                else:
                    astray_m += (end - begin) * self._roads.segments.length_m.item(driven)
                    made += made < len(self._goals) - 1 and self._passes(self._goals[made], driven, begin, end)
            point, spot = points[number], None if kind == SKIPPED or segment == NOWHERE else Spot(segment, fraction)
            by_road = number in leading_to or (by_road and kind != JUMPED)
            if made < len(self._goals) - 1 and not (spot and on_course):
                made += apart_m(*point[:2], *self._goals[made].asked) <= AT_PLACE_M / 2 + min(
                    self._goals[made].snap_m, 15
                )
            if spot and on_course:
                time, joined = point.time, True
            seen.append(
                Sighting(Progress(along_m, time, made, joined), bool(spot) and on_course, spot, astray_m, by_road)
            )
        return seen

    def _passes(self, stop: Goal, segment: int, begin: float, end: float) -> bool:
        """Whether a part that is off the course runs over a stop all the same, in either direction."""
        spot = self._track.mark_at(stop.along_m).spot
        return any(
            at.segment == segment and begin <= at.fraction <= end for at in either_way(self._roads, spot).arriving
        )

    def _away_m(self, point: Point, seen: Sighting) -> float:
        """From the course, between where the courier was last on it and the next stop."""
        if point.node >= 0:
            return 0.0 if seen.on_course else math.inf
        along_m, _, made, _ = seen.progress
        until_m = max(self._goals[made].along_m, along_m)
        return self._track.nearest(point.lat, point.lon, max(min(along_m, until_m) - 2 * WRONG_WAY_M, 0.0), until_m)[1]

    def _fits(self, point: Point, seen: Sighting) -> bool:
        if seen.spot is None or not seen.on_course or point.node >= 0:
            return seen.on_course
        tail, head = (self._position(seen.spot._replace(fraction=end)) for end in (0.0, 1.0))
        against = abs((bearing(*tail, *head) - point.heading + 180) % 360 - 180) > 120
        return not against and apart_m(*point[:2], *self._position(seen.spot)) <= _tolerance_m(point)

    def _is_astray(self, points: Sequence[Point], seen: Sequence[Sighting], fixes: int) -> bool:
        """Whether the last few fixes are on roads off the course, and clearly so."""
        if len(seen) < fixes or any(each.on_course or each.spot is None for each in seen[-fixes:]):
            return False
        return seen[-1].astray_m >= WRONG_WAY_M or self._away_m(points[-1], seen[-1]) > _tolerance_m(points[-1])

    def _is_in_a_yard(self, point: Point, seen: Sighting) -> bool:
        """Near the destination, or near a stop that lies off the road, the map no longer knows better."""
        made = seen.progress.stops_made
        return any(
            apart_m(*point[:2], *goal.asked) <= goal.snap_m + _YARD_M and (goal is self._goals[-1] or goal.snap_m > 20)
            for goal in self._goals[max(made - 1, 0) : made + 1]
        )

    def _has_arrived(self, points: Sequence[Point], seen: Sequence[Sighting], *, believing: bool) -> bool:
        """Passing the door on the way to where the course ends is no arrival, unless the courier stays there."""
        goal, point, last = self._goals[-1], points[-1], seen[-1]
        to_landed_m, to_asked_m = (apart_m(*point[:2], *place) for place in (goal.landed, goal.asked))
        if last.progress.stops_made < len(self._goals) - 1 or to_landed_m > FURTHEST_ARRIVAL_M:
            return False
        left_m = goal.along_m - last.progress.along_m
        if last.on_course and left_m <= AT_PLACE_M:
            return True
        on_the_way_in = goal.snap_m > FURTHEST_ARRIVAL_M - AT_PLACE_M and to_asked_m < goal.snap_m - AT_PLACE_M
        if not (min(to_landed_m, to_asked_m) <= AT_PLACE_M or on_the_way_in):
            return False
        if believing or (last.on_course and left_m <= FURTHEST_ARRIVAL_M):
            return True
        lingers = len(points) > 1 and apart_m(*points[-2][:2], *point[:2]) <= AT_PLACE_M / 3
        lingers &= len(points) > 1 and not point.time - points[-2].time < 10
        return lingers or (not last.on_course and len(points) > 1 and _are_neighbours(points[-2], point))

    def _position(self, spot: Spot) -> tuple[float, float]:
        location = either_way(self._roads, spot)
        return location.lat, location.lon


def _tolerance_m(point: Point) -> float:
    return max(OFF_ROUTE_M, 2.3 * point.sigma_m)


def _are_neighbours(before: Point, after: Point) -> bool:
    gap_s = after.time - before.time
    reach_m = _USUAL_SPEED * (gap_s if gap_s >= 1 else _LONGEST_GAP_S) + 4 * after.sigma_m
    return not apart_m(*before[:2], *after[:2]) > reach_m


def _run_of_neighbours(points: Sequence[Point]) -> int:
    """How many of the last points could follow one another, even if their times are wrong."""
    run = 1
    while run < len(points) and _are_neighbours(points[-run - 1]._replace(time=math.nan), points[-run]):
        run += 1
    return run
