"""Timing a path leg by leg: each leg sets off when the visit before it has ended."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from jamroute.conditions.calendar import DAY_S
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
    parts = path.legs(marks) if path else [None] * (len(stops) + 1)
    rolls_on = path is not None and not path.breaks
    if path and stops and rolls_on and not request.is_scheduled:
        legs = _Timer(forecast, request, departure).legs_without_a_halt(path, marks, parts)
        if legs is not None:
            return legs
    return list(time_parts(forecast, request, parts, stops, departure, rolls_on=rolls_on))


def time_parts(
    forecast: Forecast,
    request: Request,
    parts: Sequence[RoadPath | None],
    stops: Sequence[Stop],
    departure: float | None,
    *,
    rolls_on: bool,
    with_usual: bool = True,
) -> Iterator[TimedLeg]:
    """Yield the legs that `time_legs` returns, for a path that has been cut at its stops.

    A vehicle that `rolls_on` passes its stops without turning round. Unless `with_usual`, each `usual_ms` is 0.
    """
    timer = _Timer(forecast, request, departure, with_usual=with_usual)
    time = timer.departure
    is_rolling = False
    for part, goal in zip(parts, [*stops, None], strict=True):
        leg = timer.leg(part, goal, time, passing=is_rolling)
        yield leg
        is_rolling |= rolls_on and part is not None
        time = leg.visit.leaves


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

    def __init__(
        self, forecast: Forecast, request: Request, departure: float | None, *, with_usual: bool = True
    ) -> None:
        self._forecast = forecast
        self._request = request
        self._with_usual = with_usual
        self._live = forecast.live
        self._running: Conditions | None = None  # those of an earlier leg, whose clock later legs go on with
        self.departure = forecast.now if departure is None else departure
        self._judged_at = forecast.now if request.IS_UNDER_WAY else self.departure  # for how long reports last
        self._steady_until = forecast.steady_until(forecast.now, self._judged_at)
        self._may_meet_a_ban = request.IS_UNDER_WAY or (request.max_wait_s and not request.freeze)

    def leg(self, path: RoadPath | None, goal: Stop | None, time: float, *, passing: bool) -> TimedLeg:
        """Return a leg that sets off at a time."""
        speeds = self._live.speeds
        if path is None:
            return TimedLeg(None, speeds, False, 0, 0, 0, False, visit(goal, time))
        time_ms, distance_cm = path_cost(speeds, path, passing=passing) if self._is_live(path, time) else (CLOSED, 0)
        is_steady = time_ms < CLOSED and time + time_ms / 1000 <= self._steady_until
        if not is_steady:
            speeds = self._frozen(time).speeds if self._request.freeze else self._on_the_clock(time)
            time_ms, distance_cm = path_cost(speeds, path, passing=passing)
        meets_a_closure = time_ms >= CLOSED
        if meets_a_closure:
            speeds = speeds.through_closures()
            time_ms, distance_cm = path_cost(speeds, path, passing=passing)
        elif self._request.freeze and not is_steady:
            meets_a_closure = path_cost(self._on_the_clock(time), path, passing=passing)[TIME] >= CLOSED
        usual_ms = 0
        if self._with_usual:
            usual_ms, _ = path_cost(self._live.usual if is_steady else self._usual(time), path, passing=passing)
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
        usual_costs = [(0, 0), *costs_until(self._usual(self.departure), path, ends)]
        legs: list[TimedLeg] = []
        for part, (before, after), usual in zip(parts, pairwise(costs), pairwise(usual_costs), strict=True):
            time_ms, distance_cm = (end - start for start, end in zip(before, after, strict=True))
            usual_ms = usual[1][TIME] - usual[0][TIME]
            call = visit(None, self.departure + after[TIME] / 1000)
            speeds = whole.speeds.later(before[TIME])
            legs.append(TimedLeg(part, speeds, bool(legs), time_ms, distance_cm, usual_ms, False, call))
        return legs

    def _is_live(self, path: RoadPath, time: float) -> bool:
        """Return whether the live speeds hold when a leg begins. They know of no turn that is banned at some hours."""
        if not self._forecast.epoch.start <= time < self._steady_until:
            return False
        return not (self._may_meet_a_ban and meets_timed_rules(self._forecast, path))

    def _frozen(self, time: float) -> Conditions:
        frozen_at = time if self._request.is_scheduled else self.departure
        return self._forecast.at(frozen_at, departure=self._judged_at)

    def _on_the_clock(self, time: float) -> Speeds:
        return self._running_at(time).speeds.starting_at(time)

    def _usual(self, time: float) -> Speeds:
        return self._frozen(time).usual if self._request.freeze else self._running_at(time).usual.starting_at(time)

    def _running_at(self, time: float) -> Conditions:
        """Return conditions whose clock holds a time. They are made anew only for another day."""
        if self._running is None or self._running.speeds.clock.start // DAY_S != time // DAY_S:
            max_wait_s = self._request.max_wait_s or 0.0
            now = self._forecast.now
            start = now if now // DAY_S == time // DAY_S else time  # those of now take the least work
            self._running = self._forecast.on_the_clock(start, max_wait_s=max_wait_s, departure=self._judged_at)
        return self._running
