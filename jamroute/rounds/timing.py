"""Timing a path leg by leg: each leg sets off when the visit before it has ended."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import CLOSED, TIME, costs_until, path_cost
from jamroute.conditions.forecast import Forecast
from jamroute.conditions.speeds import Speeds
from jamroute.messages.requests import Request, Stop
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.visits import Visit, visit, visited
from jamroute.routing.plans import Plan


class TimedLeg(NamedTuple):
    """The drive from one place of a route to the next, and the visit there."""

    path: RoadPath | None  # None if it goes nowhere
    speeds: Speeds  # whose clock starts when the leg does; if it meets a closure, they drive through that
    passing: bool  # the vehicle drives on through the stop at its start, and so pays the delay of a node there
    time_ms: int
    distance_cm: int
    usual_ms: int  # with no report
    meets_a_closure: bool
    visit: Visit


def time_plan(forecast: Forecast, request: Request, plan: Plan) -> list[list[TimedLeg]]:
    """Return the legs of each of a plan's routes. A plan without a path has one route, which goes nowhere."""
    stops = visited(request, plan)
    if not plan.paths:
        return [time_legs(forecast, request, None, [], stops, request.depart_at)]
    return [time_legs(forecast, request, path, plan.stops, stops, request.depart_at) for path in plan.paths]


def time_legs(
    forecast: Forecast,
    request: Request,
    path: RoadPath | None,
    marks: Sequence[Mark],
    stops: Sequence[Stop],
    departure: float | None,
) -> list[TimedLeg]:
    """Return the legs of a path that is begun at a time, or with None now, and makes some stops at some marks.

    Of the request, only `freeze` and `max_wait_s` are read, and whether its stops have stays or windows.
    """
    timer = _Timer(forecast, request, departure)
    parts = path.legs(marks) if path else [None] * (len(stops) + 1)
    goals = [*stops, None]
    if path and stops and not path.breaks and not request.is_scheduled:
        legs = timer.legs_without_a_halt(path, marks, parts)
        if legs is not None:
            return legs
    legs = []
    time = timer.departure
    is_rolling = False
    for part, goal in zip(parts, goals, strict=True):
        legs.append(timer.leg(part, goal, time, passing=is_rolling))
        is_rolling |= part is not None and path is not None and not path.breaks
        time = legs[-1].visit.leaves
    return legs


def time_leg(forecast: Forecast, request: Request, leg: Plan, time: float) -> TimedLeg:
    """Return a planned leg of a request, for a vehicle that sets off on it at a time."""
    timer = _Timer(forecast, request, request.depart_at)
    return timer.leg(leg.paths[0] if leg.paths else None, None, time, passing=False)


def meets_timed_rules(forecast: Forecast, path: RoadPath) -> bool:
    """Return whether any of the map's hours bear on a path's roads or turns."""
    timetable = forecast.calendar.timetable
    return timetable.has_hours and bool(timetable.ruled.take(path.arcs).any())


class _Timer:
    """Times the legs of one route, on the clock or frozen, as its request asks."""

    def __init__(self, forecast: Forecast, request: Request, departure: float | None) -> None:
        self._forecast = forecast
        self._request = request
        self.departure = forecast.now if departure is None else departure
        self._judged_at = forecast.now if request.IS_UNDER_WAY else self.departure  # for how long reports last

    def leg(self, path: RoadPath | None, goal: Stop | None, time: float, *, passing: bool) -> TimedLeg:
        """Return a leg that sets off at a time."""
        forecast = self._forecast
        conditions = forecast.live
        if path is None:
            return TimedLeg(None, conditions.speeds, False, 0, 0, 0, False, visit(goal, time))
        steady_until = forecast.steady_until(time, self._judged_at)
        may_meet_a_ban = self._request.IS_UNDER_WAY or (self._request.max_wait_s and not self._request.freeze)
        if may_meet_a_ban and meets_timed_rules(forecast, path):
            steady_until = time  # frozen speeds know of no turn that was banned since the search, or is waited for
        time_ms, distance_cm = (
            path_cost(conditions.speeds, path, passing=passing) if time < steady_until else (CLOSED, 0)
        )
        is_steady = time_ms < CLOSED and time + time_ms / 1000 <= steady_until
        if not is_steady:
            conditions = self._conditions(time)
            time_ms, distance_cm = path_cost(conditions.speeds, path, passing=passing)
        speeds = conditions.speeds
        meets_a_closure = time_ms >= CLOSED
        if meets_a_closure:
            speeds = speeds.through_closures()
            time_ms, distance_cm = path_cost(speeds, path, passing=passing)
        elif self._request.freeze and not is_steady:
            meets_a_closure = path_cost(self._on_the_clock(time).speeds, path, passing=passing)[TIME] >= CLOSED
        usual_ms, _ = path_cost(conditions.usual, path, passing=passing)
        call = visit(goal, time + time_ms / 1000)
        return TimedLeg(path, speeds, passing, time_ms, distance_cm, usual_ms, meets_a_closure, call)

    def legs_without_a_halt(
        self, path: RoadPath, marks: Sequence[Mark], parts: Sequence[RoadPath | None]
    ) -> list[TimedLeg] | None:
        """Return legs whose figures add up to exactly those of their whole path, or None if that meets a closure."""
        whole = self.leg(path, None, self.departure, passing=False)
        if whole.meets_a_closure:
            return None
        ends = [*marks, path.last_mark]
        costs = [(0, 0), *costs_until(whole.speeds, path, ends)]
        usual_costs = [(0, 0), *costs_until(self._conditions(self.departure).usual, path, ends)]
        legs: list[TimedLeg] = []
        for part, (before, after), usual in zip(parts, pairwise(costs), pairwise(usual_costs), strict=True):
            time_ms, distance_cm = (end - start for start, end in zip(before, after, strict=True))
            usual_ms = usual[1][TIME] - usual[0][TIME]
            call = visit(None, self.departure + after[TIME] / 1000)
            speeds = whole.speeds.later(before[TIME])
            legs.append(TimedLeg(part, speeds, bool(legs), time_ms, distance_cm, usual_ms, False, call))
        return legs

    def _conditions(self, time: float) -> Conditions:
        if not self._request.freeze:
            return self._on_the_clock(time)
        frozen_at = time if self._request.is_scheduled else self.departure
        return self._forecast.at(frozen_at, departure=self._judged_at)

    def _on_the_clock(self, time: float) -> Conditions:
        max_wait_s = self._request.max_wait_s or 0.0
        return self._forecast.on_the_clock(time, max_wait_s=max_wait_s, departure=self._judged_at)
