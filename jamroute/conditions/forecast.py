"""One vehicle's conditions at any time, from its typical speeds, the map's hours and the live reports."""

import math
import time as system_clock
from collections.abc import Hashable, Sequence

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.built_map import BuiltMap
from jamroute.conditions.avoid import also_avoiding
from jamroute.conditions.calendar import Basis, Calendar
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import TIME
from jamroute.conditions.false_short_cuts import FalseShortCuts
from jamroute.conditions.segment_speeds import refresh, segment_speeds
from jamroute.conditions.speeds import Speeds
from jamroute.conditions.timed_rules import Timetable
from jamroute.conditions.weight_sets import WeightSets
from jamroute.messages.requests import Avoid
from jamroute.traffic.live import LiveTraffic
from jamroute.traffic.targets import segments_of_targets
from jamroute.typical.week import Typical

STILL_NOW_S = 300.0  # a departure so long ago still counts as now
PREPARE_S = 60.0  # the next slot's weights are worked out during so long before it begins,
_SHORTCUTS_AT_A_TIME = 10_000  # in slices of this size
_LONGEST_LOOK_AHEAD_S = 86_400


class Forecast:
    """Hands out the `Conditions` of any departure, and keeps those of now up to date."""

    def __init__(self, built: BuiltMap, traffic: LiveTraffic) -> None:
        self._roads = built.roads
        self._short_cuts = FalseShortCuts(built.roads)
        self.traffic = traffic
        self.calendar = Calendar(built.roads, Timetable(built.roads), None)
        self.weight_sets = WeightSets(built)
        self.now = 0.0
        self.changes = 0  # how often the live speeds have changed
        self.gained_s = 0.0  # the sum of all speed-ups: no route has become faster by more than this has grown
        self.openings = 0  # how often a closure may have ended, which `gained_s` leaves out
        self._basis: Basis | None = None
        self._basis_since = math.inf
        self._basis_until = -math.inf
        self._coming: Conditions | None = None  # those of the next slot, while its weights are prepared
        self._go_live(self.calendar.free_flow, None)

    def use_typical(self, typical: Typical | None) -> None:
        """Take up other typical speeds, from the next `follow_clock` on."""
        self.calendar = Calendar(self._roads, self.calendar.timetable, typical)
        self._forget_basis()

    def use_traffic(self, traffic: LiveTraffic) -> None:
        """Replace all the reports."""
        self.traffic = traffic
        self._go_live(self._live.by_the_map, self._live.family)
        self._forget_basis()

    def follow_clock(self, now: float) -> None:
        """Let reports begin and end, and move on to the next slot of the week when its time has come."""
        self.traffic.advance(now)
        self._take_in_reports()
        self.now = now or system_clock.time()  # a replica's clock stands at 0 until it has read the log
        if not self._basis_since <= self.now < self._basis_until:
            self._find_basis()
        if self.now >= self._basis_until - PREPARE_S and self.weight_sets.are_in_use:
            self._prepare_next_slot()

    @property
    def live(self) -> Conditions:
        """The conditions of now."""
        self._take_in_reports()
        return self._live

    def at(self, time: float | None, avoid: Sequence[Avoid] | None = None) -> Conditions:
        """Return the conditions for a departure, or with None for now."""
        conditions = self.live
        if time is not None and not self.is_now(time):
            basis, _ = self.calendar.basis_at(time)
            conditions = self._reported(self.calendar.speeds(basis), time, (basis, "later"))
        if not avoid:
            return conditions
        closures = also_avoiding(self._roads, conditions.speeds.closures, avoid)
        family = conditions.family, frozenset(item.class_ for item in avoid if item.class_)
        return self._conditions(conditions.speeds._replace(closures=closures), conditions.by_the_map, family)

    def supposing(self, usual_kmh: FloatArray) -> Conditions:
        """Return conditions with other usual speeds, with no report, and outside all the hours of the map's rules."""
        closures = self.calendar.timetable.regime(frozenset()).closures
        speeds = self.calendar.free_flow._replace(usual_kmh=usual_kmh, closures=closures)
        return self._conditions(speeds, speeds, "supposed")

    def usual_at(self, time: float) -> Speeds:
        """Return the usual speeds of a time, with nothing closed."""
        basis, _ = self.calendar.basis_at(time)
        return self._opened(self.calendar.speeds(basis))

    def is_now(self, time: float | None) -> bool:
        """Return whether the live conditions hold for a departure."""
        if time is None or self.now - STILL_NOW_S <= time <= self.now:
            return True
        return self.now < time < self.traffic.next_change and self.calendar.basis_at(time)[0] == self._basis

    def closes_ahead(self, time: float, duration_s: float) -> Int64Array:
        """Return the segments that are open at a time, and close within so long."""
        timetable = self.calendar.timetable
        reported = self.traffic.closing(time, time + duration_s)["target"]
        found = [segments_of_targets(self._roads, reported)] if len(reported) else []
        at_first, until = timetable.in_force(time)
        while until <= time + min(duration_s, _LONGEST_LOOK_AHEAD_S):
            in_force, until = timetable.in_force(until)
            if in_force != at_first:
                found.append(timetable.closing(at_first, in_force).astype(np.int64))
        return np.concatenate(found) if found else np.empty(0, np.int64)

    def count_slowed(self) -> tuple[int, int]:
        """Return how many segments are jammed, and how many closed. Any thread may call it."""
        speed_kmh = self.live_segments.speed_kmh
        closed = int(np.count_nonzero(speed_kmh == 0))
        slower = int(np.count_nonzero(speed_kmh < self._live.usual.usual_kmh))
        return slower - closed, closed

    def _forget_basis(self) -> None:
        self._basis = None
        self._basis_until = -math.inf
        self._coming = None

    def _find_basis(self) -> None:
        basis, self._basis_until = self.calendar.basis_at(self.now)
        self._basis_since = self.now
        coming = self._coming
        self._coming = None
        if basis != self._basis:
            self._basis = basis
            is_prepared = coming is not None and coming.family == basis
            self._go_live(coming.by_the_map if coming and is_prepared else self.calendar.speeds(basis), basis)

    def _prepare_next_slot(self) -> None:
        """Do a slice of the work on the weights that will be live next, so that no request has to wait for it all."""
        if self._coming is None:
            basis, _ = self.calendar.basis_at(self._basis_until)
            if basis == self._basis:
                return
            self._coming = self._reported(self.calendar.speeds(basis), None, basis)
        elif self._coming.speeds.closures.reports.rows is not self.traffic.ledger.rows:
            self._coming = self._reported(self._coming.by_the_map, None, self._coming.family)
        self.weight_sets.weights(self._coming).customize_some(TIME, _SHORTCUTS_AT_A_TIME)

    def _go_live(self, by_the_map: Speeds, family: Hashable) -> None:
        """Put other usual speeds under the live reports."""
        self.weight_sets.move_live_to(family)
        self._live = self._reported(by_the_map, None, family)
        self.live_segments = segment_speeds(self._roads, self._live.speeds)
        self.changes += 1
        self.openings += 1

    def _take_in_reports(self) -> None:
        targets = self.traffic.take_touched()
        if targets is None:
            return
        speeds = self._live.speeds.with_reports(self.traffic.rows_at(None))
        change = refresh(self._roads, self.live_segments, speeds, targets)
        if self._short_cuts.depend_on(change.arcs):
            self._live = self._conditions(speeds, self._live.by_the_map, self._live.family)
        else:
            self._live = self._live._replace(speeds=speeds)
        self.weight_sets.note_change(change.arcs)
        self.changes += 1
        self.gained_s += change.gained_s
        self.openings += change.openings

    def _reported(self, by_the_map: Speeds, time: float | None, family: Hashable) -> Conditions:
        """Return some usual speeds under the reports of a time."""
        return self._conditions(by_the_map.with_reports(self.traffic.rows_at(time)), by_the_map, family)

    def _conditions(self, speeds: Speeds, by_the_map: Speeds, family: Hashable) -> Conditions:
        """Return conditions with these speeds, and with the false short cuts that those give rise to closed."""
        usual = self._opened(by_the_map)
        closures = speeds.closures._replace(states=self._short_cuts.states(speeds, usual))
        return Conditions(self._roads, speeds._replace(closures=closures), by_the_map, usual, family)

    def _opened(self, speeds: Speeds) -> Speeds:
        return speeds._replace(closures=self.calendar.free_flow.closures)
