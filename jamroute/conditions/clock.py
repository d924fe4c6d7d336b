"""The clock that a vehicle drives by, and the schedule of what usually holds while it does."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, first_at_least, inline_kernel
from jamroute.typical.lookup import Week, new_week, typical_kmh

SLOT, REGIME = range(2)  # the columns of `Schedule.epochs`
SEGMENT, FRACTION, WAIT_S = range(3)  # and of `Clock.waits`
# Why the map's hours close a turn.
BANNED = 1
FOR_OTHER_HOURS = 2  # it is one of two copies of a turn beside a road that is private only sometimes


class Schedule(NamedTuple):
    """What usually holds over a few days, which are cut into epochs wherever the slot or the map's rules change."""

    ends: FloatArray  # of each epoch; the last never ends
    epochs: Int32Array  # a row for each, with its SLOT of the week and its REGIME of rules
    week: Week
    ruled: Int32Array  # for each arc, its column in the next two; 0 if no rule bears on it or on a turn out of it
    shut: NDArray[np.int8]  # a row for each regime
    limit_kmh: FloatArray  # likewise; 0 where there is none
    timed_turns: Int32Array  # ascending
    closed_turns: NDArray[np.int8]  # a row for each regime, and a column for each of those


class Clock(NamedTuple):
    """When a vehicle sets off, and whether time passes while it drives."""

    start: float
    runs: bool  # if not, all is priced as at `start`, and the schedule is not read
    max_wait_s: float  # at a closure with a known end
    heeds_closures: bool  # if not, a closed road is driven at its usual speed
    schedule: Schedule
    waits: FloatArray  # if it has any rows, a wait is written to each one whose WAIT_S is still 0


def stopped_clock() -> Clock:
    """Return a clock that stands at now."""
    schedule = Schedule(
        ends=np.array([math.inf]),
        epochs=np.zeros((1, 2), np.int32),
        week=new_week(),
        ruled=np.empty(0, np.int32),
        shut=np.empty((0, 0), np.int8),
        limit_kmh=np.empty((0, 0)),
        timed_turns=np.empty(0, np.int32),
        closed_turns=np.empty((0, 0), np.int8),
    )
    return Clock(-math.inf, False, 0.0, True, schedule, np.empty((0, 3)))


@inline_kernel
def time_after(clock: Clock, elapsed_ms: int) -> float:
    return clock.start + elapsed_ms / 1000 if clock.runs else clock.start


@inline_kernel
def epoch_at(clock: Clock, time: float) -> int:
    return first_at_least(clock.schedule.ends, math.floor(time) + 1) if clock.runs else 0  # epochs end on a second


@inline_kernel
def scheduled_kmh(schedule: Schedule, epoch: int, segment: int, arc: int, map_kmh: float) -> float:
    """Return a segment's usual speed in an epoch: the typical one, under the limit that the map has then."""
    speed_kmh = typical_kmh(schedule.week, schedule.epochs[epoch, SLOT], segment, arc, map_kmh)
    limit_kmh: float = schedule.limit_kmh[schedule.epochs[epoch, REGIME], schedule.ruled[arc]]
    if limit_kmh == 0:
        return speed_kmh
    return limit_kmh if speed_kmh == map_kmh else min(speed_kmh, limit_kmh)  # only the map's own speed can be raised


@inline_kernel
def shut_until(schedule: Schedule, epoch: int, table: NDArray[np.int8], column: int) -> float:
    """Return when a column of `shut` or `closed_turns` is next open, from an epoch in which it is not."""
    while epoch + 1 < len(schedule.ends) and table[schedule.epochs[epoch + 1, REGIME], column]:
        epoch += 1
    end: float = schedule.ends[epoch]
    return end


@inline_kernel
def note_wait(clock: Clock, segment: int, fraction: float, wait_s: float) -> None:
    """Write a wait into the clock's list, if it keeps one. Waits at one place add up."""
    waits = clock.waits
    for row in range(len(waits)):
        if waits[row, WAIT_S] == 0 or (waits[row, SEGMENT] == segment and waits[row, FRACTION] == fraction):
            waits[row, SEGMENT] = segment
            waits[row, FRACTION] = fraction
            waits[row, WAIT_S] += wait_s
            return
