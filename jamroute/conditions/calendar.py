"""What usually holds at a time, before any report: the typical speeds, under the map's conditional rules."""

import math
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, kernel
from jamroute.conditions.clock import Schedule, scheduled_kmh
from jamroute.conditions.speeds import Speeds, free_flow
from jamroute.conditions.timed_rules import Timetable
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.lookup import new_week
from jamroute.typical.week import Typical

DAY_S = 86_400
SCHEDULED_DAYS = 3  # so a drive follows the clock for at least two days
_KEPT_SCHEDULES = 16
_KEPT_BASES = 5


class Basis(NamedTuple):
    """A kind of time. All times with the same basis have the same usual speeds."""

    slot: int  # of the typical week
    in_force: frozenset[str]  # the hours of the map's rules that hold


class Epoch(NamedTuple):
    """A stretch of time that has one basis."""

    basis: Basis
    start: float
    end: float


class _Days(NamedTuple):
    """A schedule, as Python reads it and as the kernels do."""

    starts: list[int]
    bases: list[Basis]
    speeds: Speeds  # whose clock runs by it


class Calendar:
    """The usual speeds of one vehicle at any time."""

    def __init__(self, roads: RoadMap, timetable: Timetable, typical: Typical | None) -> None:
        self.timetable = timetable
        self.typical = typical
        self.free_flow = free_flow(roads)
        self.frozen = lru_cache(_KEPT_BASES)(self._frozen)
        self._week = typical.week if typical else new_week()
        self._days_from = lru_cache(_KEPT_SCHEDULES)(self._lay_out_days)

    def running(self, time: float) -> Speeds:
        """Return the usual speeds, with a running clock whose schedule holds a time. The caller sets its start."""
        return self._days_from(int(time // DAY_S)).speeds

    def epoch_at(self, time: float) -> Epoch:
        """Return the epoch that a time lies in, as far as one schedule shows it."""
        days = self._days_from(int(time // DAY_S))
        number = bisect_right(days.starts, time) - 1
        if number + 1 < len(days.starts):
            return Epoch(days.bases[number], days.starts[number], days.starts[number + 1])
        if self._week.slot_count == 1 and not self.timetable.has_hours:
            return Epoch(days.bases[number], -math.inf, math.inf)
        return Epoch(days.bases[number], days.starts[number], days.starts[0] + SCHEDULED_DAYS * DAY_S)

    def slots_between(self, since: float, until: float) -> list[tuple[int, float]]:
        """Return the slot and the end of each epoch that a stretch of time meets."""
        days = self._days_from(int(since // DAY_S))
        first = bisect_right(days.starts, since) - 1
        stop = bisect_right(days.starts, until)
        ends = days.speeds.clock.schedule.ends[first:stop].tolist()
        return [(basis.slot, end) for basis, end in zip(days.bases[first:stop], ends, strict=True)]

    def _frozen(self, basis: Basis) -> Speeds:
        """Return the usual speeds of a basis, with what the map's hours shut, and a clock that stands still."""
        speeds = self.free_flow._replace(closures=self.timetable.closures(basis.in_force))
        schedule = self._schedule([basis], [])
        if self.typical is None and not schedule.limit_kmh.any():
            return speeds
        usual_kmh = speeds.usual_kmh.copy()
        _apply_schedule(schedule, speeds.arc, usual_kmh)
        return speeds._replace(usual_kmh=usual_kmh)

    def _lay_out_days(self, day: int) -> _Days:
        start = day * DAY_S
        end = start + SCHEDULED_DAYS * DAY_S
        slots = dict(self.typical.changes(start, end)) if self.typical else {start: 0}
        rules = dict(self.timetable.changes(start, end))
        starts = [start]
        bases = [Basis(slots[start], rules[start])]
        for time in sorted({*slots, *rules}):
            basis = Basis(slots.get(time, bases[-1].slot), rules.get(time, bases[-1].in_force))
            if basis != bases[-1]:
                starts.append(time)
                bases.append(basis)
        clock = self.free_flow.clock._replace(runs=True, schedule=self._schedule(bases, starts[1:]))
        return _Days(starts, bases, self.free_flow._replace(clock=clock))

    def _schedule(self, bases: list[Basis], changes: list[int]) -> Schedule:
        timetable = self.timetable
        numbers: dict[frozenset[str], int] = {}
        epochs = [(basis.slot, numbers.setdefault(basis.in_force, len(numbers))) for basis in bases]
        regimes = [timetable.regime(in_force) for in_force in numbers]
        return Schedule(
            ends=np.array([*changes, math.inf]),
            epochs=np.array(epochs, np.int32),
            week=self._week,
            ruled=timetable.ruled,
            shut=np.stack([regime.shut for regime in regimes]),
            limit_kmh=np.stack([regime.limit_kmh for regime in regimes]),
            timed_turns=timetable.timed_turns,
            closed_turns=np.stack([regime.closed_turns for regime in regimes]),
        )


@kernel
def _apply_schedule(schedule: Schedule, arc: Int32Array, speed_kmh: FloatArray) -> None:
    """Turn the map's speed of each segment into its usual one in the schedule's first epoch."""
    for segment in range(len(arc)):
        speed_kmh[segment] = scheduled_kmh(schedule, 0, segment, arc[segment], speed_kmh[segment])
