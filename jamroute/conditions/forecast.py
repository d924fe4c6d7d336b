"""One vehicle's conditions at any time, from its typical speeds, the map's hours and the live reports."""

import math
import time as system_clock
from collections.abc import Hashable, Sequence

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.built_map import BuiltMap
from jamroute.conditions.avoid import Avoided, key_of
from jamroute.conditions.calendar import Basis, Calendar, Epoch
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.costs import TIME
from jamroute.conditions.false_short_cuts import FalseShortCuts
from jamroute.conditions.segment_speeds import refresh, segment_speeds
from jamroute.conditions.speeds import Speeds
from jamroute.conditions.timed_rules import Timetable
from jamroute.conditions.weight_sets import WeightSets
from jamroute.messages.requests import Avoid
from jamroute.traffic.counting import JAM_LASTS_S, NOW, Viewpoint
from jamroute.traffic.live import LiveTraffic
from jamroute.typical.week import Typical

STILL_NOW_S = 300.0  # a departure so long ago still counts as now
PREPARE_S = 60.0  # the next slot's weights are worked out during so long before it begins,
_SHORTCUTS_AT_A_TIME = 10_000  # in slices of this size
_MOST_DERIVED = 32
_NO_EPOCH = Epoch(Basis(-1, frozenset()), math.inf, -math.inf)


class Forecast:
    """Hands out the `Conditions` of any departure, and keeps those of now up to date."""

    def __init__(self, built: BuiltMap, traffic: LiveTraffic) -> None:
        self._roads = built.roads
        self._short_cuts = FalseShortCuts(built.roads)
        self._avoided = Avoided(built.roads)
        self.traffic = traffic
        self.calendar = Calendar(built.roads, Timetable(built.roads), None)
        self.weight_sets = WeightSets(built)
        self.now = 0.0
        self.epoch = _NO_EPOCH  # that now lies in
        self.changes = 0  # how often the live speeds have changed
        self.gained_s = 0.0  # the sum of all speed-ups: no route has become faster by more than this has grown
        self.openings = 0  # how often a closure may have ended, which `gained_s` leaves out
        self._derived: dict[Hashable, Conditions] = {}  # from the live ones, and dropped when those change
        self._coming: Conditions | None = None  # those of the next slot, while its weights are prepared
        self._go_live(self.calendar.free_flow, None)

    def use_typical(self, typical: Typical | None) -> None:
        """Take up other typical speeds, from the next `follow_clock` on."""
        self.calendar = Calendar(self._roads, self.calendar.timetable, typical)
        self._forget_epoch()

    def use_traffic(self, traffic: LiveTraffic) -> None:
        """Replace all the reports."""
        self.traffic = traffic
        self._go_live(self._live.by_the_map, self._live.family)
        self._forget_epoch()

    def follow_clock(self, now: float) -> None:
        """Let reports begin and end, and move on to the next slot of the week when its time has come."""
        self.traffic.advance(now)
        self._take_in_reports()
        self.now = now or system_clock.time()  # a replica's clock stands at 0 until it has read the log
        if not self.epoch.start <= self.now < self.epoch.end:
            self._find_epoch()
        if self.now >= self.epoch.end - PREPARE_S and self.weight_sets.are_in_use:
            self._prepare_next_slot()

    # Conditions

    @property
    def live(self) -> Conditions:
        """The conditions of now, frozen."""
        self._take_in_reports()
        return self._live

    def on_the_clock(
        self,
        time: float | None,
        avoid: Sequence[Avoid] | None = None,
        *,
        max_wait_s: float = 0.0,
        departure: float | None = None,
    ) -> Conditions:
        """Return the conditions for setting off at a time, or with None now, with a clock that runs.

        For a later leg, `departure` is that of the whole request, which decides how long reports are taken to last.
        """
        live = self.live
        start = self.now if time is None else float(time)
        viewpoint = self._viewpoint(start if departure is None else departure)
        by_the_map = self.calendar.running(start)
        by_the_map = by_the_map._replace(clock=by_the_map.clock._replace(start=start, max_wait_s=float(max_wait_s)))
        usual = by_the_map.through_closures()
        closures = self._avoided.added_to(by_the_map.closures, avoid) if avoid else by_the_map.closures
        reports = self.traffic.rows_from(viewpoint)
        if start <= self.now and viewpoint.is_current:
            states = (self.at(None, avoid) if avoid else live).speeds.closures.states
        else:
            states = self._short_cuts.states(by_the_map._replace(closures=closures).with_reports(reports), usual)
        speeds = by_the_map._replace(closures=closures._replace(reports=reports, states=states))
        return Conditions(self._roads, speeds, by_the_map, usual, avoid=avoid or ())

    def at(
        self, time: float | None, avoid: Sequence[Avoid] | None = None, *, departure: float | None = None
    ) -> Conditions:
        """Return the conditions of a time, or with None of now, frozen. `departure` is as for `on_the_clock`."""
        live = self.live
        if time is not None and not self.is_now(time):
            basis = self.calendar.epoch_at(time).basis
            by_the_map = self.calendar.frozen(basis)
            reports = self.traffic.rows_from(self._viewpoint(time if departure is None else departure))
            speeds = by_the_map.with_reports(reports)._replace(clock=by_the_map.clock._replace(start=float(time)))
            return self._frozen(speeds, by_the_map, avoid or (), (basis, "later"))
        if not avoid:
            return live
        key = "now", key_of(avoid)
        return self._derived.get(key) or self._keep(key, self._frozen(live.speeds, live.by_the_map, avoid, "now"))

    def frozen(self, conditions: Conditions) -> Conditions:
        """Return some conditions as they are when their clock starts."""
        if not conditions.follow_the_clock:
            return conditions
        departure = conditions.speeds.closures.reports.viewpoint.departure
        return self.at(conditions.speeds.clock.start, conditions.avoid, departure=departure)

    def later(self, conditions: Conditions, elapsed_ms: int) -> Conditions:
        """Return some conditions for a leg that sets off so much later. Frozen ones stay as they are."""
        if not (conditions.follow_the_clock and elapsed_ms):
            return conditions
        clock = conditions.speeds.clock
        departure = conditions.speeds.closures.reports.viewpoint.departure
        time = clock.start + elapsed_ms / 1000
        return self.on_the_clock(time, conditions.avoid, max_wait_s=clock.max_wait_s, departure=departure)

    def lower_bound(
        self, usual: Speeds, viewpoint: Viewpoint, classes: Sequence[Avoid], name: Hashable, slack_ms: int = 0
    ) -> Conditions:
        """Return frozen conditions for a bound: some usual speeds, under the reports that last as a viewpoint asks."""
        self._take_in_reports()
        avoided = frozenset(item.class_ for item in classes)
        key = name, viewpoint, avoided
        known = self._derived.get(key)
        if known is not None and known.by_the_map is usual:
            return known
        closures = self._avoided.added_to(usual.closures, classes) if classes else usual.closures
        speeds = usual._replace(closures=closures._replace(reports=self.traffic.rows_from(viewpoint)))
        is_endless = math.isinf(viewpoint.lasting_until)
        family = name, viewpoint if is_endless else "soon", avoided
        return self._keep(key, Conditions(self._roads, speeds, usual, usual, family, classes, slack_ms))

    def supposing(self, usual_kmh: FloatArray) -> Conditions:
        """Return frozen conditions with other usual speeds, no report, and none of the hours of the map's rules."""
        closures = self.calendar.timetable.closures(frozenset())
        speeds = self.calendar.free_flow._replace(usual_kmh=usual_kmh, closures=closures)
        return self._frozen(speeds, speeds, (), "supposed")

    def usual_at(self, time: float) -> Speeds:
        """Return the usual speeds of a time, frozen, with nothing closed."""
        return self._opened(self.calendar.frozen(self.calendar.epoch_at(time).basis))

    def is_now(self, time: float | None) -> bool:
        """Return whether the live conditions are those of a departure."""
        if time is None or self.now - STILL_NOW_S <= time <= self.now:
            return True
        return self.now < time < min(self.traffic.next_change, self.epoch.end)

    def no_gain_until(self, departure: float) -> float:
        """Return a time before which no road becomes quicker than it is now, for a request that departs now."""
        jams_end = departure + JAM_LASTS_S if len(self.traffic) else math.inf
        return min(self.epoch.end, self.traffic.next_changes.gain, jams_end)

    def steady_until(self, time: float, departure: float) -> float:
        """Return until when the live conditions hold for a leg that sets off at a time; -inf if they do not at all."""
        if not (self.now - STILL_NOW_S <= departure <= self.now and time >= self.epoch.start):
            return -math.inf
        return min(self.no_gain_until(departure), self.traffic.next_changes.any)

    def count_slowed(self) -> tuple[int, int]:
        """Return how many segments are jammed, and how many closed. Any thread may call it."""
        speed_kmh = self.live_segments.speed_kmh
        closed = int(np.count_nonzero(speed_kmh == 0))
        slower = int(np.count_nonzero(speed_kmh < self._live.usual.usual_kmh))
        return slower - closed, closed

    def _viewpoint(self, departure: float) -> Viewpoint:
        return Viewpoint(float(departure), bool(departure >= self.now - STILL_NOW_S), -math.inf)

    def _frozen(self, speeds: Speeds, by_the_map: Speeds, avoid: Sequence[Avoid], family: Hashable) -> Conditions:
        """Return conditions with some speeds, with what is avoided closed, and then the false short cuts too."""
        usual = self._opened(by_the_map)
        closures = speeds.closures
        if avoid:
            closures = self._avoided.added_to(by_the_map.closures, avoid)._replace(reports=closures.reports)
            family = family, frozenset(item.class_ for item in avoid if item.class_)
        states = self._short_cuts.states(speeds._replace(closures=closures), usual)
        speeds = speeds._replace(closures=closures._replace(states=states))
        return Conditions(self._roads, speeds, by_the_map, usual, family, avoid)

    def _opened(self, speeds: Speeds) -> Speeds:
        return speeds._replace(closures=self.calendar.free_flow.closures)

    def _keep(self, key: Hashable, conditions: Conditions) -> Conditions:
        if len(self._derived) >= _MOST_DERIVED:
            self._derived.clear()
        self._derived[key] = conditions
        return conditions

    # Keeping the live conditions up to date

    def _forget_epoch(self) -> None:
        self.epoch = _NO_EPOCH
        self._coming = None

    def _find_epoch(self) -> None:
        before = self.epoch.basis
        coming = self._coming
        self.epoch = self.calendar.epoch_at(self.now)
        self._coming = None
        basis = self.epoch.basis
        if coming is not None and coming.family == basis:
            self._go_live(coming.by_the_map, basis)
        elif basis != before:
            self._go_live(self.calendar.frozen(basis), basis)

    def _prepare_next_slot(self) -> None:
        """Do a slice of the work on the weights that will be live next, so that no request has to wait for it all."""
        if self._coming is None:
            basis = self.calendar.epoch_at(self.epoch.end).basis
            if basis == self.epoch.basis:
                return
            self._coming = self._under_live_reports(self.calendar.frozen(basis), basis)
        elif self._coming.speeds.closures.reports.rows is not self.traffic.ledger.rows:
            self._coming = self._under_live_reports(self._coming.by_the_map, self._coming.family)
        self.weight_sets.weights(self._coming).customize_some(TIME, _SHORTCUTS_AT_A_TIME)

    def _go_live(self, by_the_map: Speeds, family: Hashable) -> None:
        """Put other usual speeds under the live reports."""
        self.weight_sets.move_live_to(family)
        self._live = self._under_live_reports(by_the_map, family)
        self._derived.clear()
        self.live_segments = segment_speeds(self._roads, self._live.speeds)
        self.changes += 1
        self.openings += 1

    def _under_live_reports(self, by_the_map: Speeds, family: Hashable) -> Conditions:
        return self._frozen(by_the_map.with_reports(self.traffic.rows_from(NOW)), by_the_map, (), family)

    def _take_in_reports(self) -> None:
        targets = self.traffic.take_touched()
        if targets is None:
            return
        speeds = self._live.speeds.with_reports(self.traffic.rows_from(NOW))
        change = refresh(self._roads, self.live_segments, speeds, targets)
        if self._short_cuts.depend_on(change.arcs):
            self._live = self._frozen(speeds, self._live.by_the_map, (), self._live.family)
        else:
            self._live = self._live._replace(speeds=speeds)
        self._derived.clear()
        self.weight_sets.note_change(change.arcs)
        self.changes += 1
        self.gained_s += change.gained_s
        self.openings += change.openings
