"""One vehicle's typical speeds on one map, for any slot of the week.

The week is cut into equal slots, so many that neither the learnt speeds nor any given table changes within one.
"""

import math
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.targets import shortest_stretch
from jamroute.typical.calibration import Calibration, calibrate
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness, fit_hours, fit_paces
from jamroute.typical.speeds_file import PERIODS, WEEK_HOURS, Learnt, SpeedsFile, VehicleSpeeds

WEEK_S = 3_600 * WEEK_HOURS
# A learnt speed stays within these limits, unless the map's own lies outside them.
SLOWEST_KMH = 1.0
FASTEST_KMH = 150.0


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


class _GivenOnMap(NamedTuple):
    """A table of given speeds, with the segments of this map that it names."""

    segments: Int64Array
    columns: Int64Array  # of the table, for each of those segments
    speed_kmh: NDArray[Any]  # a row for each equal part of the week; 0 where it is not given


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
            self._given.append(_GivenOnMap(segments, columns, table.speed_kmh))
        self.segments_known = sum(len(table.segments) for table in self._given)

        self._learnt: _LearntOnMap | None = None
        if stored.learnt:
            seconds, metres = sums_by_arc(roads, stored.nodes, stored.learnt)
            self.segments_known += int(np.count_nonzero(metres.any(axis=1)[roads.segments.arc]))
            if self.segments_known:
                self._learnt = _fit(roads, stored.learnt, seconds, metres)

        learnt_slots = WEEK_HOURS if stored.learnt else 1
        self._slot_count = math.lcm(learnt_slots, *(len(table.speed_kmh) for table in stored.given))

    def slot_at(self, time: float) -> tuple[int, float]:
        """Return the slot that a time lies in, and when that ends."""
        slot_s = WEEK_S // self._slot_count
        slot, into_slot_s = divmod(second_of_week(time, self._zone), slot_s)
        ends_at = round(time - into_slot_s + slot_s) if self._slot_count > 1 else math.inf
        return int(slot), ends_at

    def speeds_kmh(self, slot: int) -> FloatArray:
        """Return every segment's speed in a slot, as a new array."""
        segments = self._roads.segments
        map_kmh = segments.speed_kmh
        speed_kmh = map_kmh.copy()
        if self._learnt is not None:
            hour = slot * WEEK_HOURS // self._slot_count
            pace = self._learnt.pace[PERIOD_OF_HOUR[hour]] * self._learnt.hour_factors[hour]
            speed_kmh /= pace[segments.arc]
            np.clip(speed_kmh, np.minimum(map_kmh, SLOWEST_KMH), np.maximum(map_kmh, FASTEST_KMH), out=speed_kmh)
        for table in self._given:
            row = slot * len(table.speed_kmh) // self._slot_count
            given_kmh = table.speed_kmh[row][table.columns]
            is_given = given_kmh > 0
            speed_kmh[table.segments[is_given]] = given_kmh[is_given]
        return np.minimum(speed_kmh, np.maximum(map_kmh, self._top_kmh), out=speed_kmh)

    def range_s(self, duration_s: float) -> list[float] | None:
        """Return the range that holds four of five real trips of a promised duration, or None if nothing was learnt."""
        return None if self._learnt is None else self._learnt.calibration.range_s(duration_s)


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
