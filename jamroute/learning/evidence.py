"""The observations of many traces, and what is left of them without the stops and without what is not believed."""

from collections.abc import Iterator, Sequence

import numpy as np

from jamroute.arrays import BoolArray, FloatArray
from jamroute.learning.calibration import DriveSample
from jamroute.learning.hidden_stops import SHORTEST_WAY_S, HiddenStops, Ways
from jamroute.learning.observations import NO_DRIVE, CutTrace, Drive, way_numbers
from jamroute.learning.spool import FOLDS, ObservationSpool
from jamroute.learning.stops import StopJudge, StopTimes
from jamroute.learning.trust import Timed, Trust
from jamroute.matching.halts import STANDING_M
from jamroute.matching.model import Records
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness

_GOLDEN_RATIO = 1.618034  # the fractions of its multiples are spread evenly
_PRIOR_S = 30.0  # added to sums of seconds, so that a few ways decide little
_LEAST_SPARSE_SHARE = 0.2  # of the time on the move. If less is in long ways, those are lost fixes and no fair sample.
_USUAL_M_PER_S = 10.0  # a way at this speed has a weight of 1 beside `_PRIOR_S`
_FASTEST_M_PER_S = 40.0  # a faster one has no more weight for that
_LEAST_KEPT = 0.01  # a standing way of which less is left is dropped


class Evidence:
    """What some traces show. Call `add` for each, then `judge` once, and then `of_driving` as often as needed."""

    def __init__(self, roads: RoadMap, max_drives: int) -> None:
        self._spool = ObservationSpool()
        self._driving = ObservationSpool()
        self._stops = StopJudge(roads)
        self.hidden_stops = HiddenStops()
        self._sample = DriveSample(max_drives)
        self._pieces = 0
        self._moving_s = 0.0
        self._sparse_s = 0.0  # of that, in ways that are long enough to hide a stop
        self._beside_stops_s = 0.0
        self.drives_by_fold: list[list[Drive]] = []  # without their stops, as the last `of_driving` found them

    def add(self, fold: int, cut: CutTrace) -> None:
        rows = cut.rows.copy()
        rows["piece"] += self._pieces
        rows["drive"][rows["drive"] != NO_DRIVE] += self._sample.offered
        self._pieces = int(rows["piece"][-1]) + 1
        self._spool.add(fold, rows)
        self._stops.add(rows, cut.halts)
        moving_s = rows["seconds"][~rows["is_standing"]]
        self._moving_s += float(moving_s.sum())
        self._sparse_s += float(moving_s[moving_s >= SHORTEST_WAY_S].sum())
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

    def may_hide_stops(self) -> bool:
        """Return whether the fixes are so far apart that stops could fall between them."""
        return self._sparse_s > _LEAST_SPARSE_SHARE * self._moving_s

    def fit_hidden_stops(self, likeness: Likeness, pace_by_fold: Sequence[FloatArray]) -> bool:
        """Look for stops between the fixes, by each fold's paces. Return whether the fit is still changing."""
        for fold, rows in self._spool.chunks():
            first_rows = rows[rows["seconds"] > 0]
            is_clear = (1 - self._stops.stop_chance(first_rows["halt"])) * ~first_rows["is_standing"]
            self.hidden_stops.count(self._ways(rows, likeness, pace_by_fold[fold]), is_clear)
        return self.hidden_stops.fit()

    def of_driving(self, likeness: Likeness, pace_by_fold: Sequence[FloatArray]) -> ObservationSpool:
        """Return the weighted observations of driving alone. They are valid until the next call.

        A stop begins before its first fix and ends after its last. So the ways to and from it are given the time that
        they usually take at their fold's paces. The other ways lose the time that hidden stops are likely to take.
        """
        self._driving.close()
        self._driving = ObservationSpool()
        self._beside_stops_s = 0.0
        self.drives_by_fold = [[] for _ in range(FOLDS)]
        sampled = dict(self._sample.kept)
        for fold, stored_rows in self._spool.chunks():
            rows = stored_rows.copy()
            ways = self._ways(rows, likeness, pace_by_fold[fold])
            self._beside_stops_s += self._retime_moving_ways(rows, ways)
            weights = self._trust.courier_weights(rows)
            is_drawn = rows["drive"] * _GOLDEN_RATIO % 1 < weights  # a drive has no weight, so it has a chance instead
            self.drives_by_fold[fold] += _timed_drives(rows[is_drawn], sampled)
            _weigh(rows, weights)
            self._driving.add(fold, rows)
        return self._driving

    def stop_times(self) -> StopTimes | None:
        return self._stops.stop_times(self._beside_stops_s)

    def close(self) -> None:
        self._spool.close()
        self._driving.close()

    def _without_standing_at_stops(self, stored_rows: Records) -> Records:
        """Return the rows with the time of each halt cut by its chance of being a stop."""
        kept = 1 - self._stops.stop_chance(stored_rows["halt"]) * stored_rows["is_standing"]
        rows = stored_rows.copy()
        _hand_on_metres(rows, 1 - kept)
        _weigh(rows, kept)
        kept_rows: Records = rows[kept >= _LEAST_KEPT]
        return kept_rows

    def _ways(self, rows: Records, likeness: Likeness, pace: FloatArray) -> Ways:
        way = way_numbers(rows)
        seconds = np.bincount(way, rows["seconds"]).astype(np.float64)
        usual_s = np.maximum(np.bincount(way, _expected_s(rows, likeness, pace)), 0.1)
        metres = np.bincount(way, rows["metres"]).astype(np.float64)
        fast_m = np.bincount(way, rows["metres"] * self._stops.is_fast[rows["arc"]])
        return Ways(seconds, usual_s, metres, fast_m > metres / 2)

    def _retime_moving_ways(self, rows: Records, ways: Ways) -> float:
        """Take the stops' time out of the ways that are in no halt. Return the seconds taken beside stops that show."""
        first_rows = np.flatnonzero(rows["seconds"])
        is_moving = ~rows["is_standing"][first_rows]
        chance = self._stops.stop_chance(rows["halt"][first_rows]) * is_moving
        is_clear = (1 - chance) * is_moving
        hidden_s = self.hidden_stops.hidden_s(ways)
        # The paces include the waits in traffic, which have ways of their own. The other moving ways say how much.
        # Stops come by the metre, so they fall more often where the going is good. So a way counts by its speed.
        driving_s = ways.seconds - hidden_s
        weights = is_clear * np.minimum(ways.metres / driving_s, _FASTEST_M_PER_S) / _USUAL_M_PER_S
        moving_share = (weights @ driving_s + _PRIOR_S) / (weights @ ways.usual_s + _PRIOR_S)
        # A wait close to a stop is part of its halt, and went with it. So each side gets the usual wait for that far.
        waiting_s_per_m = ways.seconds[~is_moving].sum() / max(ways.metres.sum(), 1)
        excess_s = ways.seconds - ways.usual_s * moving_share - waiting_s_per_m * STANDING_M
        # The more of the time beside stops is standing, the less each such way says of its own road.
        standing_share = np.clip(chance @ excess_s / (chance @ ways.seconds + _PRIOR_S), 0, 0.9)
        doubt = min(2 * standing_share, 1)
        beside_stop_s = chance * (doubt * excess_s + (1 - doubt) * standing_share * ways.seconds)
        rows["seconds"][first_rows] -= beside_stop_s + is_clear * hidden_s
        return float(beside_stop_s @ (rows["halt"]["duration_s"][first_rows] > 0))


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


def _hand_on_metres(rows: Records, lost_share: FloatArray) -> None:
    """Give the metres that a drive's halts are about to lose to the row that leads on from each.

    A halt takes in the last metres before a stop and the first after it, and the drive still needs the time for those.
    More than the halt's width is a walk.
    """
    is_standing = rows["is_standing"]
    drive = rows["drive"]
    is_last = is_standing & ~np.append(is_standing[1:] & (drive[1:] == drive[:-1]), False)
    last_rows = np.flatnonzero(is_last)
    lost_m = np.diff(np.cumsum(rows["metres"] * lost_share, dtype=np.float64)[last_rows], prepend=0)
    drives_on = np.append((drive[1:] == drive[:-1]) & (drive[1:] != NO_DRIVE), False)[last_rows]
    rows["metres"][last_rows[drives_on] + 1] += np.minimum(lost_m[drives_on], 2 * STANDING_M)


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
