"""One vehicle's typical speeds on one map, for any slot of the week."""

import math
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.targets import shortest_stretch
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness, fit_hours, fit_paces
from jamroute.typical.speeds_file import BANDS_S, PERIODS, RATIOS, WEEK_HOURS, Learnt, Part, SpeedsFile

WEEK_S = 3_600 * WEEK_HOURS
SLOWEST_KMH, FASTEST_KMH = 1.0, 150.0
_USUAL_SPREAD = 0.25  # in logarithms, until trips say otherwise
_PRIOR_TRIPS = 20


def second_of_week(time: float, zone: ZoneInfo) -> float:
    """By the local clock."""
    local = datetime.fromtimestamp(time, zone)
    return 86_400 * local.weekday() + 3_600 * local.hour + 60 * local.minute + local.second + local.microsecond / 1e6


def segments_between(roads: RoadMap, nodes: list[str], ends: Int32Array) -> tuple[Int64Array, Int64Array]:
    """The segments that rows of two nodes stand for, and the row of each."""
    start, end = roads.network.node_index.find_each(nodes)[ends.T]
    sole = roads.sole_segments(start, end)
    others = np.flatnonzero((sole < 0) & (start >= 0) & (end >= 0)).tolist()
    found = [
        (segment, row)
        for row in others
        for segment in roads.joining(start.item(row), end.item(row))
        or shortest_stretch(roads, start.item(row), end.item(row))
    ]
    segments, rows = np.array(found, np.int64).reshape(-1, 2).T
    return np.concatenate((sole[sole >= 0], segments)), np.concatenate((np.flatnonzero(sole >= 0), rows))


def sums_by_arc(roads: RoadMap, nodes: list[str], learnt: Learnt | None) -> FloatArray:
    """The seconds and the metres, each with a row for each arc and a column for each period."""
    sums = np.zeros((2, len(roads.arcs.road), PERIODS))
    if learnt is not None:
        segments, rows = segments_between(roads, nodes, learnt.ends)
        length_m = roads.segments.length_m[segments] + 1e-3
        share = (length_m / np.bincount(rows, length_m)[rows])[:, None]
        for total, stored in zip(sums, (learnt.seconds, learnt.metres), strict=True):
            np.add.at(total, roads.segments.arc[segments], stored[rows] * share)
    return sums


class Typical:
    def __init__(self, roads: RoadMap, part: Part) -> None:
        self._roads, self._zone = roads, ZoneInfo(roads.network.zone_name)
        vehicle = roads.network.vehicle
        self._top_kmh = vehicle.top_kmh if vehicle.top_kmh and vehicle.motor else math.inf
        self._given = [(*segments_between(roads, part.nodes, table.ends), table.speed_kmh) for table in part.given]
        self._slots = math.lcm(WEEK_HOURS if part.learnt else 1, *(len(table.speed_kmh) for table in part.given))
        self.segments_known = sum(len(segments) for segments, _, _ in self._given)
        self._pace: np.ndarray | None = None
        if part.learnt:
            seconds, metres = sums_by_arc(roads, part.nodes, part.learnt)
            self.segments_known += int(np.count_nonzero(metres.any(axis=1)[roads.segments.arc]))
        if part.learnt and self.segments_known:
            self._pace = fit_paces(Likeness(roads), seconds, metres).T.astype(np.float32, order="C")
            scale, self._low, self._high = _calibration(part.learnt)
            self._hours = scale * fit_hours(part.learnt.hours)

    def slot_at(self, time: float) -> tuple[int, float]:
        """The slot, and when it ends."""
        slot, into_s = divmod(second_of_week(time, self._zone), slot_s := WEEK_S // self._slots)
        return int(slot), round(time - into_s + slot_s) if self._slots > 1 else math.inf

    def speeds_kmh(self, slot: int) -> FloatArray:
        segments = self._roads.segments
        speed_kmh = segments.speed_kmh.copy()
        if self._pace is not None:
            hour = slot * WEEK_HOURS // self._slots
            speed_kmh /= (self._pace[PERIOD_OF_HOUR[hour]] * self._hours[hour])[segments.arc]
            np.clip(
                speed_kmh,
                np.minimum(segments.speed_kmh, SLOWEST_KMH),
                np.maximum(segments.speed_kmh, FASTEST_KMH),
                out=speed_kmh,
            )
        for named, rows, table in self._given:
            given = table[slot * len(table) // self._slots][rows]
            speed_kmh[named[given > 0]] = given[given > 0]
        return np.minimum(speed_kmh, np.maximum(segments.speed_kmh, self._top_kmh), out=speed_kmh)

    def range_s(self, duration_s: float) -> list[float] | None:
        """Which holds four of five real trips."""
        if self._pace is None:
            return None
        return [
            round(duration_s * float(np.interp(duration_s, BANDS_S, ratios)), 1) for ratios in (self._low, self._high)
        ]


def typical_for(roads: RoadMap, speeds: SpeedsFile) -> Typical | None:
    vehicle = roads.network.vehicle
    if own := speeds.parts.get(vehicle.name):
        return Typical(roads, own)
    return Typical(roads, speeds.parts["car"]) if vehicle.motor and "car" in speeds.parts else None


def _calibration(learnt: Learnt) -> tuple[float, FloatArray, FloatArray]:
    """What makes the median held-out trip right, and for each band the first and the ninth decile about that."""

    def quantile(counts: FloatArray, share: float) -> float:
        return RATIOS.item(np.cumsum(counts).searchsorted(share * counts.sum())) if counts.any() else 0.0

    def trust(counts: FloatArray) -> float:
        return float(counts.sum() / (counts.sum() + _PRIOR_TRIPS))

    every = learnt.ratios.sum(axis=0)
    middle = trust(every) * quantile(every, 0.5)
    deciles = []
    for share, side in ((0.1, -1), (0.9, 1)):
        overall = trust(every) * (quantile(every, share) - middle) + (1 - trust(every)) * side * _USUAL_SPREAD
        logs = (trust(band) * (quantile(band, share) - middle) + (1 - trust(band)) * overall for band in learnt.ratios)
        deciles.append(np.array([round(math.exp(side * max(side * log, 0.02)), 4) for log in logs]))
    moving_s, all_s = (learnt.moving + 1).tolist()
    return round(1 + (math.exp(middle) - 1) * min(all_s / moving_s, 2), 4), deciles[0], deciles[1]
