"""From sums of seconds and metres to how much longer than the map says each arc takes, at each hour of the week.

Most roads are seen seldom or never. So a road's pace is a product of factors, each shared with the roads that are like
it in one way, and each drawn towards 1 as if by some seconds of evidence. Only sums, products and quotients are used,
so that every machine gets the same figures.
"""

from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.speeds_file import PERIODS, WEEK_HOURS

_ROUNDS = 4
_HOUR, _DAY = np.arange(WEEK_HOURS) % 24, np.arange(WEEK_HOURS) // 24
# Night; a working day's morning, middle and evening; the weekend's days.
PERIOD_OF_HOUR = np.where((_HOUR < 7) | (_HOUR >= 20), 0, np.where(_DAY >= 5, 4, 1 + (_HOUR >= 10) + (_HOUR >= 16)))
PRIOR_S = {
    **{"all": 30, "class": 100, "shape": 300, "use": 300, "district": 1000, "block": 300, "street": 300, "arc": 80},
    **{"period": 100, "period of district": 2000, "period of block": 1000, "period of arc": 150},
}
UNSEEN = 1.15  # nobody has chosen to drive there, which says something
_HOUR_PRIORS_S = 1_000, 3_000, 3_000


class Likeness:
    """The ways in which a map's arcs are like one another."""

    def __init__(self, roads: RoadMap) -> None:
        network, arcs, segments, first = roads.network, roads.arcs, roads.segments, roads.arcs.first_segment[:-1]
        self.length_m = np.add.reduceat(segments.length_m, first)
        self.map_s = np.add.reduceat(3.6 * segments.length_m / segments.speed_kmh, first)
        speed_kmh, node = segments.speed_kmh[first], segments.head[arcs.first_segment[1:] - 1]
        highway = network.highway[arcs.road] if len(network.highway) else np.zeros(len(first), np.uint8)
        self.tier = np.digitize(speed_kmh, (30, 60))
        fastest = np.zeros(roads.vertex_count)
        np.maximum.at(fastest, arcs.head, speed_kmh)
        signal = np.add.reduceat(segments.delay_s, first) > 0
        before_signal = np.bincount(arcs.tail, signal & (self.length_m < 40), roads.vertex_count)[arcs.head] > 0
        ending = np.select(
            (signal, before_signal, fastest[arcs.head] > speed_kmh, np.bincount(arcs.head)[arcs.head] > 1), (1, 2, 3, 4)
        )
        lat, lon = np.nan_to_num(network.lat[node]), np.nan_to_num(network.lon[node])
        north, east = (
            METRES_PER_DEGREE * lat,
            METRES_PER_DEGREE * lon * round(float(np.cos(np.radians(np.median(lat)))), 2),
        )
        street = network.street[arcs.road]
        self.groups = {
            "all": np.zeros(len(first), np.int64),
            "class": _numbered(highway, speed_kmh // 5),
            "shape": _numbered(ending, np.digitize(self.length_m, (20, 50, 100, 200, 500)), self.tier == 2),
            "district": _numbered(north // 1500, east // 1500, self.tier == 2),
            "block": _numbered(north // 300, east // 300, self.tier == 2),
            "street": _numbered(np.where(street > 0, street, -1 - arcs.road), north // 3000, east // 3000),
            "arc": np.arange(len(first)),
        }


def _numbered(*columns: Any) -> Int64Array:
    """The same number for the same values in all the columns."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        whole = column.astype(np.int64)
        key = key * (np.ptp(whole) + 1) + whole - whole.min()
    return np.unique(key, return_inverse=True)[1]


def fit_paces(likeness: Likeness, seconds: FloatArray, metres: FloatArray) -> FloatArray:
    """All three have a row for each arc and a column for each period."""
    arc, period = np.nonzero(metres)
    passes = metres.sum(axis=1) / np.maximum(likeness.length_m, 1)
    spent_s, expected_s = (
        seconds[arc, period],
        metres[arc, period] * likeness.map_s[arc] / np.maximum(likeness.length_m[arc], 1e-3),
    )
    groups = likeness.groups | {"period": likeness.tier, "use": np.digitize(passes, (1.5, 4, 12, 40))}
    factors: dict[str, FloatArray] = {}
    for name in list(PRIOR_S) * _ROUNDS:
        group, columns = groups[name.removeprefix("period of ")], PERIODS if name.startswith("period") else 1
        key, size = group[arc] * columns + period % columns, (group.max() + 1) * columns
        expected_s = expected_s / factors[name].ravel()[key] if name in factors else expected_s
        spent, expected = (np.bincount(key, each, size) + PRIOR_S[name] for each in (spent_s, expected_s))
        factors[name] = np.clip(spent / expected, 0.1, 20).reshape(-1, columns)
        expected_s = expected_s * factors[name].ravel()[key]
    pace = np.repeat(
        np.where(passes > 0, 1.0, 1 + (UNSEEN - 1) * _coverage(likeness, passes))[:, None], PERIODS, axis=1
    )
    for name, factor in factors.items():
        pace *= factor[groups[name.removeprefix("period of ")]]
    return pace


def _coverage(likeness: Likeness, passes: FloatArray) -> FloatArray:
    """How surely a road would have been seen if it were as good as those around it."""
    district = likeness.groups["district"]
    mean: FloatArray = (np.bincount(district, passes) / np.bincount(district))[district]
    return mean / (mean + 1) * (np.count_nonzero(passes) / (np.count_nonzero(passes) + 1_000))


def fit_hours(hours: FloatArray) -> FloatArray:
    """A factor for each hour of the week, on top of its period's."""
    (spent_s, expected_s), factor = hours.T, np.ones(WEEK_HOURS)
    for key, prior_s in zip((_HOUR, _HOUR + 24 * (_DAY >= 5), np.arange(WEEK_HOURS)), _HOUR_PRIORS_S, strict=True):
        factor *= ((np.bincount(key, spent_s) + prior_s) / (np.bincount(key, expected_s * factor) + prior_s))[key]
    return np.clip(factor, 0.2, 5)
