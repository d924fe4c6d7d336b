"""The observations of many traces, and what is left of them without the stops and without what is not believed."""

from collections.abc import Iterator

import numpy as np

from jamroute.arrays import BoolArray, FloatArray
from jamroute.learning.calibration import DriveSample
from jamroute.learning.observations import NO_DRIVE, CutTrace, Drive, way_numbers
from jamroute.learning.spool import FOLDS, ObservationSpool
from jamroute.learning.stops import StopJudge, StopTimes
from jamroute.learning.trust import Timed, Trust
from jamroute.matching.model import Records
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness

_GOLDEN_RATIO = 1.618034  # the fractions of its multiples are spread evenly
_PRIOR_S = 30.0  # added to sums of seconds, so that a few ways decide little
_LEAST_KEPT = 0.01  # a standing way of which less is left is dropped


class Evidence:
    """What some traces show. Call `add` for each, then `judge` once, and then `of_driving` as often as needed."""

    def __init__(self, roads: RoadMap, max_drives: int) -> None:
        self._spool = ObservationSpool()
        self._driving = ObservationSpool()
        self._stops = StopJudge(roads)
        self._sample = DriveSample(max_drives)
        self._pieces = 0
        self._unseen_stop_s = 0.0
        self.drives_by_fold: list[list[Drive]] = []  # without their stops, as the last `of_driving` found them

    def add(self, fold: int, cut: CutTrace) -> None:
        rows = cut.rows.copy()
        rows["piece"] += self._pieces
        rows["drive"][rows["drive"] != NO_DRIVE] += self._sample.offered
        self._pieces = int(rows["piece"][-1]) + 1
        self._spool.add(fold, rows)
        self._stops.add(rows, cut.halts)
        for drive in cut.drives:
            self._sample.offer(drive)

    def judge(self, likeness: Likeness, pace: FloatArray, old_traces: int) -> None:
        """Take out the standing at stops, and the pieces that are not believed. `pace` was learnt from `old_traces`."""
        self._stops.fit()

        def timed_chunks() -> Iterator[tuple[int, Timed]]:
            for fold, all_rows in self._spool.chunks():
                rows = self._without_standing_at_stops(all_rows)
                if len(rows):
                    yield fold, Timed(rows, _expected_s(rows, likeness, pace))

        self._trust = Trust(lambda: (timed for _, timed in timed_chunks()), len(pace), old_traces)
        believed = ObservationSpool()
        for fold, timed in timed_chunks():
            is_believed = self._trust.is_believed(timed)
            believed.add(fold, _without_broken_drives(timed.rows, is_believed))
        self._spool.close()
        self._spool = believed

    def of_driving(self, likeness: Likeness, pace: FloatArray) -> ObservationSpool:
        """Return the weighted observations of driving alone. They are valid until the next call.

        A stop begins before its first fix and ends after its last. So the ways to and from it are given the time that
        they usually take at `pace`.
        """
        self._driving.close()
        self._driving = ObservationSpool()
        self._unseen_stop_s = 0.0
        self.drives_by_fold = [[] for _ in range(FOLDS)]
        sampled = dict(self._sample.kept)
        for fold, stored_rows in self._spool.chunks():
            rows = stored_rows.copy()
            self._unseen_stop_s += self._retime_ways_beside_stops(rows, _expected_s(rows, likeness, pace))
            weights = self._trust.courier_weights(rows)
            is_drawn = rows["drive"] * _GOLDEN_RATIO % 1 < weights  # a drive has no weight, so it has a chance instead
            self.drives_by_fold[fold] += _timed_drives(rows[is_drawn], sampled)
            _weigh(rows, weights)
            self._driving.add(fold, rows)
        return self._driving

    def stop_times(self) -> StopTimes | None:
        return self._stops.stop_times(self._unseen_stop_s)

    def close(self) -> None:
        self._spool.close()
        self._driving.close()

    def _without_standing_at_stops(self, stored_rows: Records) -> Records:
        """Return the rows with the time of each halt cut by its chance of being a stop."""
        kept = 1 - self._stops.stop_chance(stored_rows["halt"]) * stored_rows["is_standing"]
        rows = stored_rows.copy()
        _weigh(rows, kept)
        kept_rows: Records = rows[kept >= _LEAST_KEPT]
        return kept_rows

    def _retime_ways_beside_stops(self, rows: Records, expected_s: FloatArray) -> float:
        """Move each such way's time towards the expected, by the chance of the stop. Return the seconds taken out."""
        first_rows = np.flatnonzero(rows["seconds"])
        ways = rows[first_rows]
        chance = self._stops.stop_chance(ways["halt"]) * ~ways["is_standing"]
        usual_s = np.maximum(np.bincount(way_numbers(rows), expected_s), 0.1)
        # The paces include the waits in traffic, which have ways of their own. The other moving ways say how much.
        is_clear = (1 - chance) * ~ways["is_standing"]
        usual_s *= (is_clear @ ways["seconds"] + _PRIOR_S) / (is_clear @ usual_s + _PRIOR_S)
        excess_s = ways["seconds"] - usual_s
        # The more of these ways' time is standing, the less each says of its own road.
        standing_share = np.clip(chance @ excess_s / (chance @ ways["seconds"] + _PRIOR_S), 0, 0.9)
        doubt = min(2 * standing_share, 1)
        unseen_s = chance * (doubt * excess_s + (1 - doubt) * standing_share * ways["seconds"])
        rows["seconds"][first_rows] -= unseen_s
        return float(unseen_s.sum())


def _expected_s(rows: Records, likeness: Likeness, pace: FloatArray) -> FloatArray:
    """Return how long each row takes at some paces."""
    arc = rows["arc"]
    map_s = rows["metres"] * likeness.map_s[arc] / np.maximum(likeness.length_m[arc], 1e-3)
    expected_s: FloatArray = map_s * pace[arc, PERIOD_OF_HOUR[rows["hour"]]] + rows["delay_s"]
    return expected_s


def _weigh(rows: Records, weights: FloatArray) -> None:
    """Make each row count by its weight, which is the same for all the rows of a way."""
    for field in ("seconds", "metres", "delay_s"):
        rows[field] *= weights


def _without_broken_drives(rows: Records, is_kept: BoolArray) -> Records:
    """Return the rows that are kept. A drive that loses any of its rows is a drive no longer."""
    kept_rows = rows[is_kept]
    kept_rows["drive"][np.isin(kept_rows["drive"], rows["drive"][~is_kept])] = NO_DRIVE
    return kept_rows


def _timed_drives(rows: Records, sampled: dict[int, Drive]) -> list[Drive]:
    """Return the sampled drives that some rows make up, each with the time of its rows."""
    numbers, drive_of_row = np.unique(rows["drive"], return_inverse=True)
    durations_s = np.bincount(drive_of_row, rows["seconds"])
    timed = zip(numbers.tolist(), durations_s.tolist(), strict=True)
    return [sampled[number]._replace(duration_s=duration_s) for number, duration_s in timed if number in sampled]
