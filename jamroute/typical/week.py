"""One vehicle's typical speeds on one map, for any slot of the week.

The week is cut into equal slots, so many that neither the learnt speeds nor any given table changes within one.
"""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.stretches import shortest_stretch
from jamroute.typical.calibration import Calibration, calibrate
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness, fit_hours, fit_paces
from jamroute.typical.lookup import FASTEST_KMH, SLOWEST_KMH, GivenOnMap, new_week
from jamroute.typical.speeds_file import PERIODS, WEEK_HOURS, Learnt, SpeedsFile, VehicleSpeeds

WEEK_S = 3_600 * WEEK_HOURS
_QUARTER_S = 900


def second_of_week(time: float, zone: ZoneInfo) -> float:
    """Return the seconds since Monday's midnight, by the local clock."""
    local = datetime.fromtimestamp(time, zone)
    return 86_400 * local.weekday() + 3_600 * local.hour + 60 * local.minute + local.second + local.microsecond / 1e6


def segments_between(roads: RoadMap, nodes: list[str], ends: Int32Array) -> tuple[Int64Array, Int64Array]:
    """Return the segments that rows of two nodes stand for, and the row of each. `ends` holds positions in `nodes`."""
    starts, stops = roads.network.node_index.find_each(nodes)[ends.T]
    sole = roads.sole_segments(starts, stops)
    more_segments: list[int] = []
    more_rows: list[int] = []
    for row in np.flatnonzero((sole < 0) & (starts >= 0) & (stops >= 0)).tolist():
        start = starts.item(row)
        stop = stops.item(row)
        found = roads.joining(start, stop) or shortest_stretch(roads, start, stop)
        more_segments += found
        more_rows += [row] * len(found)
    segments = np.concatenate((sole[sole >= 0], np.array(more_segments, np.int64)), dtype=np.int64)
    rows = np.concatenate((np.flatnonzero(sole >= 0), np.array(more_rows, np.int64)))
    return segments, rows


def sums_by_arc(roads: RoadMap, nodes: list[str], learnt: Learnt | None) -> FloatArray:
    """Return the learnt seconds and metres, each with a row for each arc and a column for each period.

    A stored row that stands for several segments of this map is shared among them by their lengths.
    """
    sums = np.zeros((2, len(roads.arcs.road), PERIODS))
    if learnt is not None:
        segments, rows = segments_between(roads, nodes, learnt.ends)
        arcs = roads.segments.arc[segments]
        length_m = roads.segments.length_m[segments] + 1e-3
        share = (length_m / np.bincount(rows, length_m)[rows])[:, None]
        np.add.at(sums[0], arcs, learnt.seconds[rows] * share)
        np.add.at(sums[1], arcs, learnt.metres[rows] * share)
    return sums


class _LearntOnMap(NamedTuple):
    """What the learnt sums say of the arcs of this map."""

    pace: NDArray[np.float32]  # a row for each period and a column for each arc
    hour_factors: FloatArray  # for each hour of the week, with the calibration's pace in it
    calibration: Calibration


class Typical:
    """One vehicle's typical speeds on one map: the map's own, scaled by what was learnt, under what was given."""

    def __init__(self, roads: RoadMap, stored: VehicleSpeeds) -> None:
        self._roads = roads
        self._zone = ZoneInfo(roads.network.zone_name)
        vehicle = roads.network.vehicle
        self._top_kmh = vehicle.top_kmh if vehicle.top_kmh and vehicle.motor else math.inf

        self._given = []
        for table in stored.given:
            segments, columns = segments_between(roads, stored.nodes, table.ends)
            self._given.append(GivenOnMap(segments, columns, table.speed_kmh))
        self.segments_known = sum(len(table.segments) for table in self._given)

        self._learnt: _LearntOnMap | None = None
        if stored.learnt:
            seconds, metres = sums_by_arc(roads, stored.nodes, stored.learnt)
            self.segments_known += int(np.count_nonzero(metres.any(axis=1)[roads.segments.arc]))
            if self.segments_known:
                self._learnt = _fit(roads, stored.learnt, seconds, metres)

        learnt_slots = WEEK_HOURS if stored.learnt else 1
        self._slot_count = math.lcm(learnt_slots, *(len(table.speed_kmh) for table in stored.given))
        learnt = self._learnt and (self._learnt.pace, self._learnt.hour_factors)
        self.week = new_week(self._slot_count, self._top_kmh, learnt, self._given, len(roads.segments.arc))
        self._slowest_factors = self._level_periods()

    def changes(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """Yield `start` and its slot, and then each time before `end` at which a slot begins, with that slot."""
        slot_s = WEEK_S // self._slot_count
        time = start
        while time < end:
            slot, into_slot_s = divmod(int(second_of_week(time, self._zone)), slot_s)
            yield time, slot
            time += min(slot_s - into_slot_s, _QUARTER_S - time % _QUARTER_S)  # the clocks may be put forward or back

    def speeds_to_scale_kmh(self, periods: frozenset[int]) -> FloatArray:
        """Return speeds that no segment beats in a slot of some periods, once they are divided by that slot's scale.

        Learnt speeds differ between the hours of a period by one factor, so these are as slow as the slowest hour.
        """
        segments = self._roads.segments
        map_kmh = segments.speed_kmh
        speed_kmh = map_kmh.copy()
        if self._learnt is not None:
            paces = [self._learnt.pace[period] * self._slowest_factors[period] for period in periods]
            speed_kmh /= np.min(paces, axis=0)[segments.arc]
            np.clip(speed_kmh, np.minimum(map_kmh, SLOWEST_KMH), np.maximum(map_kmh, FASTEST_KMH), out=speed_kmh)
        for table in self._given:
            row_count = len(table.speed_kmh)
            rows = [row for row in range(row_count) if not periods.isdisjoint(PERIOD_OF_HOUR[_hours(row, row_count)])]
            given_kmh = table.speed_kmh[rows]
            fastest_kmh = given_kmh.max(axis=0)[table.columns]
            is_always_given = given_kmh.min(axis=0)[table.columns] > 0
            otherwise_kmh = np.where(is_always_given, 0, speed_kmh[table.segments])
            speed_kmh[table.segments] = np.maximum(fastest_kmh, otherwise_kmh)
        return np.minimum(speed_kmh, np.maximum(map_kmh, self._top_kmh), out=speed_kmh)

    def periods_of(self, slot: int) -> set[int]:
        """Return the periods that a slot meets."""
        return {PERIOD_OF_HOUR.item(hour) for hour in _hours(slot, self._slot_count)}

    def scale_of(self, slot: int) -> float:
        """Return a slot's scale for `speeds_to_scale_kmh`. It is at most 1, so it can be applied to delays too."""
        hour = slot * WEEK_HOURS // self._slot_count
        scale: float = self.week.hour_factors.item(hour) / self._slowest_factors.item(PERIOD_OF_HOUR.item(hour))
        return scale

    def _level_periods(self) -> FloatArray:
        """Return for each period the factor that makes it, over the whole map, as slow as the week's slowest hour."""
        if self._learnt is None:
            return np.ones(PERIODS)
        mean_paces: FloatArray = self._learnt.pace.mean(axis=1, dtype=np.float64)
        slowest_pace: float = (mean_paces[PERIOD_OF_HOUR] * self._learnt.hour_factors).max()
        return slowest_pace / mean_paces * (1 + 1e-9)

    def range_s(self, duration_s: float) -> list[float] | None:
        """Return the range that holds four of five real trips of a promised duration, or None if nothing was learnt."""
        return None if self._learnt is None else self._learnt.calibration.range_s(duration_s)


def _hours(part: int, part_count: int) -> range:
    """Return the hours that one of so many equal parts of the week meets."""
    return range(part * WEEK_HOURS // part_count, math.ceil((part + 1) * WEEK_HOURS / part_count))


def _fit(roads: RoadMap, learnt: Learnt, seconds: FloatArray, metres: FloatArray) -> _LearntOnMap:
    calibration = calibrate(learnt)
    return _LearntOnMap(
        pace=fit_paces(Likeness(roads), seconds, metres).T.astype(np.float32, order="C"),
        hour_factors=calibration.pace * fit_hours(learnt.hours),
        calibration=calibration,
    )


def typical_for(roads: RoadMap, speeds: SpeedsFile) -> Typical | None:
    """Return a vehicle's typical speeds, if the file has any. A motor vehicle with none of its own gets the car's."""
    vehicle = roads.network.vehicle
    stored = speeds.parts.get(vehicle.name)
    if stored is None and vehicle.motor:
        stored = speeds.parts.get("car")
    return None if stored is None else Typical(roads, stored)
