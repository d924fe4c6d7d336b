"""The traces that couriers' positions add up to, on a trip or without one."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jamroute.router import Trace

# A trace is finished when its trip ends, or at any of these limits.
LONGEST_TRACE_S = 1_800.0
MAX_TRACE_FIXES = 2_000
LONGEST_SILENCE_S = 120.0
MAX_GROWING_FIXES = 1_000_000  # in all traces together, so with very many couriers each trace is shorter

_LEAST_MOVE_DEGREES = 0.0009  # of latitude, which is 100 m: a trace that stays nearer to its start is of a parked van
_LEAST_LIVE_SHARE = 0.5  # live fixes take at least this share of the time that they span to come in


class HeardFix(NamedTuple):
    """One position of a courier. The first four fields are in the order of `Trace`'s columns."""

    time: float
    lat: float
    lon: float
    accuracy_m: float  # NaN if unknown
    received_at: float


class FinishedTrace(NamedTuple):
    """A trace that waits to be learnt from."""

    vehicle: str
    first_heard_at: float
    trace: Trace


@dataclass
class GrowingTrace:
    """The fixes of a trip, or of a tracker without one, since its last trace was finished. There is at least one."""

    vehicle: str
    sender: str  # who started the trip or sent the fixes, or "" if that is not known
    tracker: str  # who drives, or "" if that is not known
    is_generated: bool
    fixes: list[HeardFix]
    stops: set[tuple[float, float]] = field(default_factory=set)
    checked_until: float = -math.inf  # the time of the last fix that was checked for crawling

    def as_trace(self, last_s: float = math.inf) -> Trace:
        """Return the fixes in the order of their times, or only those of the last so many seconds."""
        time, lat, lon, accuracy_m, _ = np.array(self._latest_fixes(last_s)).T
        courier = "" if self.is_generated else self.tracker or self.sender
        return Trace(time, lat, lon, accuracy_m, courier, sorted(self.stops))

    def finished(self) -> FinishedTrace:
        return FinishedTrace(self.vehicle, self.fixes[0].received_at, self.as_trace())

    def is_back_dated(self, last_s: float) -> bool:
        """Return whether the fixes of the last so many seconds came in much faster than they can have been taken."""
        if self.is_generated:  # the simulator's clock runs fast
            return False
        fixes = self._latest_fixes(last_s)
        received_at = [fix.received_at for fix in fixes]
        return max(received_at) - min(received_at) < _LEAST_LIVE_SHARE * (fixes[-1].time - fixes[0].time)

    def has_moved(self) -> bool:
        first = self.fixes[0]
        lon_scale = math.cos(math.radians(first.lat))
        moves = (math.hypot(fix.lat - first.lat, lon_scale * (fix.lon - first.lon)) for fix in self.fixes)
        return any(move > _LEAST_MOVE_DEGREES for move in moves)

    def has_reached_limit(self, now: float, growing_traces: int) -> bool:
        return (
            now - self.fixes[0].received_at > LONGEST_TRACE_S
            or len(self.fixes) >= min(MAX_TRACE_FIXES, MAX_GROWING_FIXES // growing_traces)
            or now - self.fixes[-1].received_at > LONGEST_SILENCE_S
        )

    def _latest_fixes(self, last_s: float) -> list[HeardFix]:
        """Return the fixes of the last so many seconds in order. One that was sent again counts when it first came."""
        by_time_and_place = {fix[:3]: fix for fix in reversed(self.fixes)}
        fixes = sorted(by_time_and_place.values())
        return [fix for fix in fixes if fix.time >= fixes[-1].time - last_s]
