"""Matching a courier's fixes to a trip's path: how far along they are, and whether they have left it or arrived.

The recent fixes are matched afresh each time, from the trip's checkpoint, so a later fix can overrule what an earlier
one seemed to say. One fix that the path does not explain proves nothing, unless no other follows it. So the fixes are
first matched warily, and only after a wait are they matched again with the last ones believed.
"""

import math
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from jamroute.matching.matcher import TracePoint
from jamroute.matching.model import JUMPED, NOWHERE, SKIPPED, Style
from jamroute.messages.trip_state import PathProgress
from jamroute.places.locations import either_way
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.snapping import Spot
from jamroute.trips.mapped_trip import MappedTrip, PathGoal
from jamroute.trips.side_roads import spot_on_a_side_road

AT_PLACE_M = 30.0  # a courier so near to a place is at it

_OFF_ROUTE_M = 35.0  # a fix is off the route if it is this far from the path,
_OFF_ROUTE_ERRORS = 2.3  # and this many times its own error
_WRONG_WAY_M = 50.0  # a courier who has driven so far off the path is off the route, however near to it
_WRONG_HEADING = 120  # degrees between a fix's heading and the path's
_FURTHEST_ARRIVAL_M = 100.0  # from the end of the path
_LINGERING_S = 10  # at the door, which counts as arriving
_LONGEST_STOP_SNAP_M = 15  # a stop's distance from the road widens the circle around it by at most this
_CLOSE_AHEAD_M = 150.0  # along the path
_YARD_M = 80.0  # around a place, beyond its distance from the road
_YARD_SNAP_M = 20  # a stop has a yard if it lies farther from the road than this
_TOP_SPEED_M_PER_S = 45.0  # that no courier beats
_LONGEST_GAP_S = 15.0  # that is assumed between fixes without times
_PATIENCE_FOR_A_LEAP_S = 8.0  # for a fix that is out of reach, if the times do not prove it wrong
_CONVINCING_RUN = 3  # so many unexplained fixes that agree with each other are believed at once

_WARY = Style(detour_m=10.0, detour_share=0.15, turning_round=6.0, jump=20.0, wrong_heading=3.0, leaving=11.0)
_TRUSTING = _WARY._replace(turning_round=1.0, wrong_heading=12.0, leaving=2.0, jump=40.0)


class FixOnPath(NamedTuple):
    """What one fix says about the courier and the trip's path."""

    progress: PathProgress
    on_path: bool
    spot: Spot | None  # where it was matched; None if it was passed over
    astray_m: float  # driven since leaving the path
    by_road: bool  # roads lead to it from the fixes before, so its direction is known


class PathMatch(NamedTuple):
    """What all the recent fixes say."""

    fixes: Sequence[FixOnPath] = ()
    off_route: bool = False
    arrived: bool = False
    look_again_at: float = math.inf  # if no fix comes by then, the last one is believed


class PathMatcher:
    """Matches fixes to the path of one trip, which must have a path."""

    def __init__(self, trip: MappedTrip) -> None:
        self._trip = trip
        self._path = trip.measured_path
        self._goals = trip.goals

    def match(
        self, start: PathProgress, points: Sequence[TracePoint], heard_at: float, usual_patience_s: float, now: float
    ) -> PathMatch:
        """Return what some points say, of which there must be at least one.

        `heard_at` is when the last fix came, even one that was of no use. The wait for another fix counts from then.
        """
        fixes = self._match_in_style(start, points, _WARY)
        if self._has_arrived(points, fixes, believing=False):
            return PathMatch(fixes, arrived=True)
        if self._is_astray(points, fixes, last=2):
            return PathMatch(fixes, off_route=not self._is_in_a_yard(points[-1], fixes[-1]))
        beside = self._last_fix_beside_the_path(start, points, fixes)
        if beside is not None:
            return PathMatch([*fixes[:-1], beside], off_route=True)
        if self._fits(points[-1], fixes[-1]) and not self._has_arrived(points, fixes, believing=True):
            return PathMatch(fixes)

        unexplained = max(_count_passed_over_at_end(fixes), 1)
        run = _count_agreeing_at_end(points[-unexplained:])
        if run < _CONVINCING_RUN:
            believe_at = heard_at + self._patience_s(start, points, fixes, run, usual_patience_s)
            if now < believe_at:
                return PathMatch(fixes, look_again_at=believe_at)
        return self._match_believing(start, points, run)

    def _match_believing(self, start: PathProgress, points: Sequence[TracePoint], run: int) -> PathMatch:
        """Return what the points say if the last `run` of them are right, whatever their times."""
        believed = [point._replace(skip=math.inf, time=math.nan) for point in points[-run:]]
        points = [*points[:-run], *believed]
        fixes = self._match_in_style(start, points, _TRUSTING)
        if self._has_arrived(points, fixes, believing=True):
            return PathMatch(fixes, arrived=True)
        if run == 1 and math.isnan(points[-1].heading):  # one point does not show a direction
            fixes[-1] = fixes[-1]._replace(by_road=False)
        is_astray = fixes[-1].spot is None or self._is_astray(points, fixes, last=1)
        return PathMatch(fixes, off_route=is_astray and not self._is_in_a_yard(points[-1], fixes[-1]))

    def _match_in_style(self, start: PathProgress, points: Sequence[TracePoint], style: Style) -> list[FixOnPath]:
        """Match points to the map's roads, favouring the path's, and return what that means for each point."""
        walk = _PathWalk(self._trip, start)
        start_spot = self._path.mark_at(start.along_m).spot
        favoured = self._path.segments[walk.first_index :]
        match = self._trip.planner.matcher.match(points, style, start_spot, start.time, favoured)
        parts_leading_to = {number: list(parts) for number, parts in groupby(match.parts.tolist(), itemgetter(3))}
        fixes = []
        by_road = True
        for number, (fraction, segment, kind) in enumerate(match.landed[["fraction", "segment", "kind"]].tolist()):
            if number in parts_leading_to:
                by_road = True
                for begin, end, driven_segment, _ in parts_leading_to[number]:
                    walk.drive(driven_segment, begin, end)
            elif kind == JUMPED:
                by_road = False
                walk.drive(segment, fraction, fraction)
            spot = None if kind == SKIPPED or segment == NOWHERE else Spot(segment, fraction)
            fixes.append(walk.reach_fix(points[number], spot, by_road=by_road))
        return fixes

    def _patience_s(
        self, start: PathProgress, points: Sequence[TracePoint], fixes: Sequence[FixOnPath], run: int, usual_s: float
    ) -> float:
        """Return how long to wait for another fix before the last one is believed.

        That is longer than usual, or for ever, if no vehicle could have got to the last fix.
        """
        last = points[-1]
        before = self._last_matched_point(start, points[:-1], fixes[:-1])
        is_within_reach = _could_follow(before, last)
        if len(points) == 1 and not math.isnan(last.time):
            is_doubtful = not is_within_reach or self._away_m(last, fixes[-1]) < 2 * _tolerance_m(last)
            if is_doubtful:
                return max(usual_s, 2 * _LONGEST_GAP_S)  # a phone's first fix is often its worst
        if run > 1 or is_within_reach or _distance_m(last, self._goals[-1].asked) <= AT_PLACE_M:
            return usual_s
        if last.time - before.time >= 1:
            return math.inf
        return max(usual_s, _PATIENCE_FOR_A_LEAP_S)

    def _last_matched_point(
        self, start: PathProgress, points: Sequence[TracePoint], fixes: Sequence[FixOnPath]
    ) -> TracePoint:
        """Return the last point that was not passed over, or else where the match started."""
        for point, fix in zip(reversed(points), reversed(fixes), strict=True):
            if fix.spot is not None:
                return point
        lat, lon = self._coordinates(self._path.mark_at(start.along_m).spot)
        return TracePoint(lat, lon, sigma_m=0.0, time=start.time)

    def _away_m(self, point: TracePoint, fix: FixOnPath) -> float:
        """Return a point's distance from the path, between just before the courier was last on it and the next goal."""
        if point.node >= 0:
            return 0.0 if fix.on_path else math.inf
        along_m = fix.progress.along_m
        from_m = max(along_m - 2 * _WRONG_WAY_M, 0.0)
        to_m = max(self._goals[fix.progress.stops_made].along_m, along_m)
        return self._path.nearest(point.lat, point.lon, from_m, to_m).away_m

    def _fits(self, point: TracePoint, fix: FixOnPath) -> bool:
        """Return whether a point was matched to the path, lies near to it, and does not face against it."""
        if fix.spot is None or not fix.on_path or point.node >= 0:
            return fix.on_path
        tail = self._coordinates(fix.spot._replace(fraction=0.0))
        head = self._coordinates(fix.spot._replace(fraction=1.0))
        if abs((bearing(*tail, *head) - point.heading + 180) % 360 - 180) > _WRONG_HEADING:
            return False
        return _distance_m(point, self._coordinates(fix.spot)) <= _tolerance_m(point)

    def _is_astray(self, points: Sequence[TracePoint], fixes: Sequence[FixOnPath], *, last: int) -> bool:
        """Return whether the `last` few fixes are on roads off the path, and clearly so."""
        if len(fixes) < last or any(fix.on_path or fix.spot is None for fix in fixes[-last:]):
            return False
        return fixes[-1].astray_m >= _WRONG_WAY_M or self._away_m(points[-1], fixes[-1]) > _tolerance_m(points[-1])

    def _last_fix_beside_the_path(
        self, start: PathProgress, points: Sequence[TracePoint], fixes: Sequence[FixOnPath]
    ) -> FixOnPath | None:
        """Return what the last fix says if the courier drives a road close beside the path, and otherwise None."""
        last = fixes[-1]
        spots = [fix.spot for fix in fixes]
        spot = spot_on_a_side_road(self._trip, points, spots, start.along_m, last.progress.along_m)
        if spot is None or self._is_in_a_yard(points[-1], last):
            return None
        return last._replace(on_path=False, spot=spot, by_road=True)

    def _is_in_a_yard(self, point: TracePoint, fix: FixOnPath) -> bool:
        """Return whether a point is near the destination, or near the last or next stop if that lies off the road.

        There the courier knows the way better than the map does.
        """
        stops_made = fix.progress.stops_made
        for goal in self._goals[max(stops_made - 1, 0) : stops_made + 1]:
            has_a_yard = goal is self._goals[-1] or goal.snap_m > _YARD_SNAP_M
            if has_a_yard and _distance_m(point, goal.asked) <= goal.snap_m + _YARD_M:
                return True
        return False

    def _has_arrived(self, points: Sequence[TracePoint], fixes: Sequence[FixOnPath], *, believing: bool) -> bool:
        """Return whether the last fix is at the destination, with all the stops made.

        Passing the door on the way to where the path ends is no arrival, unless the courier stays there.
        """
        destination = self._goals[-1]
        point = points[-1]
        fix = fixes[-1]
        if fix.progress.stops_made < len(self._goals) - 1:
            return False
        if _distance_m(point, destination.landed) > _FURTHEST_ARRIVAL_M:
            return False
        left_m = destination.along_m - fix.progress.along_m
        if fix.on_path and left_m <= AT_PLACE_M:
            return True
        if not _is_at_the_door(point, destination):
            return False
        if believing or (fix.on_path and left_m <= _FURTHEST_ARRIVAL_M):
            return True
        if len(points) == 1:
            return False
        before = points[-2]
        return _lingers(before, point) or (not fix.on_path and _could_follow(before, point))

    def _coordinates(self, spot: Spot) -> tuple[float, float]:
        location = either_way(self._trip.roads, spot)
        return location.lat, location.lon


class _PathWalk:
    """A walk along the roads that some fixes were matched to, which keeps count of the progress along a trip's path."""

    def __init__(self, trip: MappedTrip, start: PathProgress) -> None:
        self._roads = trip.roads
        self._path = trip.measured_path
        self._goals = trip.goals
        self.first_index = self._path.index_at(start.along_m)
        self._index = self.first_index
        self._along_m, self._time, self._stops_made, self._joined = start
        self._furthest_m = self._along_m
        self._on_path = True
        self._astray_m = 0.0

    def drive(self, segment: int, begin: float, end: float) -> None:
        """Go along a part of a segment. It counts as on the path only up to the next goal, so no stop is left out."""
        index = self._index_of(segment)
        while index < 0 and self._has_stops_left and self._next_goal.along_m - self._furthest_m <= AT_PLACE_M:
            self._reach_next_stop()  # the courier has turned round or off just short of it
            index = self._index_of(segment)
        self._on_path = index >= 0 and not self._is_past_the_destination(index, end)
        if self._on_path:
            self._index = index
            self._along_m = self._path.along_m(index, end)
            self._furthest_m = max(self._furthest_m, self._along_m)
            self._astray_m = 0.0
            while self._has_stops_left and self._along_m >= self._next_goal.along_m - AT_PLACE_M / 2:
                self._stops_made += 1
            if self._path.goes_on_at(index, end):
                self._index += 1
                self.drive(segment, begin, end)
        else:
            self._astray_m += (end - begin) * self._roads.segments.length_m.item(segment)
            if self._has_stops_left and self._runs_over_next_stop(segment, begin, end):
                self._stops_made += 1

    def reach_fix(self, point: TracePoint, spot: Spot | None, *, by_road: bool) -> FixOnPath:
        """Return what a fix says, after the roads that lead up to it have been driven."""
        on_path = spot is not None and self._on_path
        if on_path:
            self._time = point.time
            self._joined = True
        elif self._has_stops_left and _is_at_stop(point, self._next_goal):
            self._stops_made += 1
        while self._has_stops_left and self._is_at_a_stop_close_ahead(point):
            self._reach_next_stop()
        progress = PathProgress(self._along_m, self._time, self._stops_made, self._joined)
        return FixOnPath(progress, on_path, spot, self._astray_m, by_road)

    @property
    def _next_goal(self) -> PathGoal:
        return self._goals[self._stops_made]

    @property
    def _has_stops_left(self) -> bool:
        return self._stops_made < len(self._goals) - 1

    def _index_of(self, segment: int) -> int:
        """Return a segment's index in the path up to the next goal, or -1."""
        last = max(self._path.index_at(self._next_goal.along_m + 1), self._index)
        return self._path.index_of(segment, self._index, self.first_index, last)

    def _is_at_a_stop_close_ahead(self, point: TracePoint) -> bool:
        """Return whether a fix is at the next stop, which the match lags behind if the way there turns round."""
        stop = self._next_goal
        return stop.along_m - self._furthest_m <= _CLOSE_AHEAD_M and _distance_m(point, stop.landed) <= AT_PLACE_M / 2

    def _reach_next_stop(self) -> None:
        self._along_m = self._next_goal.along_m
        self._furthest_m = max(self._furthest_m, self._along_m)
        self._index = self._path.index_at(self._along_m)
        self._stops_made += 1

    def _is_past_the_destination(self, index: int, fraction: float) -> bool:
        return not self._has_stops_left and self._path.along_m(index, fraction) > self._next_goal.along_m + AT_PLACE_M

    def _runs_over_next_stop(self, segment: int, begin: float, end: float) -> bool:
        """Return whether a part that is off the path runs over the next stop all the same, in either direction."""
        stop = either_way(self._roads, self._path.mark_at(self._next_goal.along_m).spot)
        return any(spot.segment == segment and begin <= spot.fraction <= end for spot in stop.arriving)


def _distance_m(point: TracePoint, place: tuple[float, float]) -> float:
    return apart_m(point.lat, point.lon, *place)


def _tolerance_m(point: TracePoint) -> float:
    """Return how far a point may lie from the path without being off the route."""
    return max(_OFF_ROUTE_M, _OFF_ROUTE_ERRORS * point.sigma_m)


def _is_at_stop(point: TracePoint, stop: PathGoal) -> bool:
    if _distance_m(point, stop.landed) <= AT_PLACE_M / 2:
        return True
    return _distance_m(point, stop.asked) <= AT_PLACE_M / 2 + min(stop.snap_m, _LONGEST_STOP_SNAP_M)


def _is_at_the_door(point: TracePoint, destination: PathGoal) -> bool:
    """Return whether a point is at the destination, or well on the way in to one that lies far from the road."""
    to_asked_m = _distance_m(point, destination.asked)
    if min(_distance_m(point, destination.landed), to_asked_m) <= AT_PLACE_M:
        return True
    lies_far_from_the_road = destination.snap_m > _FURTHEST_ARRIVAL_M - AT_PLACE_M
    return lies_far_from_the_road and to_asked_m < destination.snap_m - AT_PLACE_M


def _lingers(before: TracePoint, after: TracePoint) -> bool:
    """Return whether the courier has stood still between two points. Points without times count as long apart."""
    is_too_soon = after.time - before.time < _LINGERING_S
    return not is_too_soon and _distance_m(before, (after.lat, after.lon)) <= AT_PLACE_M / 3


def _could_follow(before: TracePoint, after: TracePoint) -> bool:
    """Return whether a vehicle could get from one point to the next. Points without coordinates always could."""
    gap_s = after.time - before.time
    reach_m = _TOP_SPEED_M_PER_S * (gap_s if gap_s >= 1 else _LONGEST_GAP_S) + 4 * after.sigma_m
    is_too_far = _distance_m(before, (after.lat, after.lon)) > reach_m
    return not is_too_far


def _count_passed_over_at_end(fixes: Sequence[FixOnPath]) -> int:
    count = 0
    while count < len(fixes) and fixes[-count - 1].spot is None:
        count += 1
    return count


def _count_agreeing_at_end(points: Sequence[TracePoint]) -> int:
    """Return how many of the last points could follow one another, even if their times are wrong."""
    count = 1
    while count < len(points) and _could_follow(points[-count - 1]._replace(time=math.nan), points[-count]):
        count += 1
    return count
