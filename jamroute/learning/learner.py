"""Learning typical speeds from traces, in memory that does not grow with their number.

Each trace is matched, and its observations are put in a temporary file. At the end, the stops and what is not believed
are taken out (see `evidence`). The time between each two fixes is shared among the arcs by the paces so far, and the
paces are fitted again, a few times over. The result is then calibrated on whole drives, each of which is routed on
speeds that were fitted without its fold of the traces.
"""

from collections.abc import Callable, Iterable
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.speeds import free_flow
from jamroute.learning.calibration import MAX_DRIVES, Calibrator, fair_drives
from jamroute.learning.evidence import Evidence
from jamroute.learning.fading import Fading
from jamroute.learning.hidden_stops import HiddenTime
from jamroute.learning.observations import CutTrace, Drive, cut_trace
from jamroute.learning.parallel_matching import match_in_parallel
from jamroute.learning.spool import FOLDS
from jamroute.learning.stops import StopTimes
from jamroute.learning.sums import METRES, METRES_FOR_BEING_SEEN, ObservedSums, add_to_stored_sums, add_up_observations
from jamroute.learning.traces import Trace
from jamroute.matching.matcher import Matcher
from jamroute.routing.planner import Planner
from jamroute.typical.fit import Likeness, fit_hours, fit_paces
from jamroute.typical.speeds_file import Learnt, SpeedsFile, VehicleSpeeds
from jamroute.typical.week import sums_by_arc

ROUNDS = 2  # of sharing out the time, and fitting the paces
_HIDDEN_STOP_ROUNDS = 12  # at most so many more, if there are stops between the fixes
_PROGRESS_STEPS = ROUNDS + FOLDS


class Learner:
    """Adds traces to one vehicle's typical speeds. Call `add` for each trace, and then `finish` once."""

    def __init__(self, planner: Planner, before: SpeedsFile, max_drives: int = MAX_DRIVES) -> None:
        self._planner = planner
        self._roads = planner.roads
        self._before = before
        self._free_flow = free_flow(planner.roads)
        self._zone = ZoneInfo(planner.roads.network.zone_name)
        self._evidence = Evidence(planner.roads, max_drives)
        self._fading = Fading(before.parts.get(planner.roads.network.vehicle.name, VehicleSpeeds()))
        self.traces = 0  # how many have been added
        self.used = 0  # how many of those ran along this map's roads
        self.driven_m = 0.0

    def add(self, trace: Trace) -> None:
        """Match a trace, and keep what it shows for `finish`."""
        self._keep(self._cut(self._planner.matcher, trace))

    def add_all(self, traces: Iterable[Trace], threads: int | None = None) -> None:
        """Do what `add` does for each trace, with the same result. By default there is a thread for each core."""
        for cut in match_in_parallel(self._roads, self._cut, traces, threads):
            self._keep(cut)

    def _cut(self, matcher: Matcher, trace: Trace) -> CutTrace:
        return cut_trace(matcher, self._free_flow, self._zone, trace)

    def _keep(self, cut: CutTrace) -> None:
        self.traces += 1
        if not len(cut.rows):
            return
        self._evidence.add(self.used % FOLDS, cut)
        self.used += 1
        self.driven_m += float(cut.rows["metres"].sum())
        self._fading.count(cut.rows["day"])

    def stop_times(self) -> StopTimes | None:
        """Return how long the stops took, if there were any. Call it after `finish`."""
        return self._evidence.stop_times()

    def hidden_stops(self) -> HiddenTime | None:
        """Return the time that went to stops between the fixes, if it calls for a warning. Call it after `finish`."""
        return self._evidence.hidden_stops.notable_time()

    def plain_drives(self) -> list[Drive]:
        """Return the traces' plain drives, without the time of their stops. Call it in place of `finish`."""
        old = self._before.parts.get(self._roads.network.vehicle.name, VehicleSpeeds())
        old_sums = sums_by_arc(self._roads, old.nodes, old.learnt)
        self._add_up_in_rounds(Likeness(self._roads), old_sums, old.traces, lambda _: None)
        self._evidence.close()
        return [drive for drives in self._evidence.drives_by_fold for drive in drives]

    def finish(self, on_progress: Callable[[float], None] = lambda _: None) -> SpeedsFile:
        """Return the speeds that there were, with these traces added. `on_progress` is told the share that is done."""
        vehicle = self._roads.network.vehicle.name
        old = self._fading.faded()
        old_sums = sums_by_arc(self._roads, old.nodes, old.learnt)
        likeness = Likeness(self._roads)

        observed = self._add_up_in_rounds(likeness, old_sums, old.traces, on_progress)
        self._evidence.close()
        new_sums = observed.by_fold.sum(axis=0)
        hours = old.learnt.hours + observed.hours if old.learnt else observed.hours

        calibration = Calibrator(self._planner, self._free_flow, old.learnt)
        all_sums = old_sums + new_sums
        for fold, all_drives in enumerate(fair_drives(self._evidence.drives_by_fold)):
            drives = self._fading.thinned(all_drives)
            pace = _paces_without(likeness, all_sums, observed.by_fold[fold]) if drives else None
            if pace is not None:
                calibration.add_drives(drives, pace, fit_hours(hours))
            on_progress((ROUNDS + fold + 1) / _PROGRESS_STEPS)

        stored = add_to_stored_sums(self._roads, likeness, new_sums, old)
        learnt = Learnt(stored.ends, stored.seconds, stored.metres, hours, calibration.ratios, calibration.moving)
        part = VehicleSpeeds(stored.nodes, learnt, old.given, old.traces + self.used, old.traces_by_day)
        return SpeedsFile(self._before.parts | {vehicle: part})

    def _add_up_in_rounds(
        self, likeness: Likeness, old_sums: FloatArray, old_traces: int, on_progress: Callable[[float], None]
    ) -> ObservedSums:
        """Return the sums of the new traces. Each round shares out their time by the paces of the round before."""
        pace = fit_paces(likeness, *old_sums)
        self._evidence.judge(likeness, pace, old_traces)
        for number in range(ROUNDS):
            by_fold = self._add_up(likeness, pace, [pace] * FOLDS).by_fold
            all_sums = old_sums + by_fold.sum(axis=0)
            pace = fit_paces(likeness, *all_sums)
            on_progress((number + 1) / _PROGRESS_STEPS)
        judged_by = [pace] * FOLDS

        # A hidden stop slows the paces of its own roads, and would excuse itself. So the other folds judge each way.
        for _ in range(_HIDDEN_STOP_ROUNDS if self._evidence.may_hide_stops() else 0):
            others = (_paces_without(likeness, all_sums, sums) for sums in by_fold)
            pace_of_others = [pace if each is None else each for each in others]
            if not self._evidence.fit_hidden_stops(likeness, pace_of_others):
                break
            judged_by = pace_of_others
            by_fold = self._add_up(likeness, pace, judged_by).by_fold
            all_sums = old_sums + by_fold.sum(axis=0)
            pace = fit_paces(likeness, *all_sums)

        # The hours' factors will multiply the final paces, so the hours are measured against those.
        return ObservedSums(by_fold, self._add_up(likeness, pace, judged_by).hours)

    def _add_up(self, likeness: Likeness, pace: FloatArray, judged_by: list[FloatArray]) -> ObservedSums:
        """Return the sums, with the time shared out by `pace`. Each fold's stops are timed by its `judged_by`."""
        return add_up_observations(self._evidence.of_driving(likeness, judged_by), likeness, pace, self._fading)


def _paces_without(likeness: Likeness, all_sums: FloatArray, held_out: np.ndarray) -> FloatArray | None:
    """Return the paces that the sums give without one fold's, or None if nothing else was driven."""
    sums = all_sums - held_out
    if sums[METRES].max() <= 1:
        return None
    is_only_rounding_error = sums[METRES] < METRES_FOR_BEING_SEEN
    sums[:, is_only_rounding_error] = 0
    return fit_paces(likeness, *sums)
