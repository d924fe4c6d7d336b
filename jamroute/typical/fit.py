"""The fit: from sums of seconds and metres to each arc's pace at each hour of the week.

A pace is how many times longer than the map says a road takes. Most roads are seen seldom or never. So a road's pace is
a product of factors, each shared with the roads that are like it in one way, and each drawn towards 1 as if by some
seconds of evidence. Only sums, products and quotients are used, so that every machine gets the same figures.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int64Array
from jamroute.roads.geometry import METRES_PER_DEGREE
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.speeds_file import PERIODS, WEEK_HOURS

_HOUR_OF_DAY = np.arange(WEEK_HOURS) % 24
_IS_WEEKEND = np.arange(WEEK_HOURS) // 24 >= 5
_IS_NIGHT = (_HOUR_OF_DAY < 7) | (_HOUR_OF_DAY >= 20)

# The periods of the week. The middle three are those of a working day.
_NIGHT, _MORNING, _MIDDAY, _EVENING, _WEEKEND_DAY = range(PERIODS)
PERIOD_OF_HOUR = np.select(
    (_IS_NIGHT, _IS_WEEKEND, _HOUR_OF_DAY < 10, _HOUR_OF_DAY < 16), (_NIGHT, _WEEKEND_DAY, _MORNING, _MIDDAY), _EVENING
)

UNSEEN_PACE = 1.15  # of a road that nobody has chosen to drive, which says something about it
_ROUNDS = 4


class _Factor(NamedTuple):
    """One factor of the pace. It has a value for each group of a grouping of the arcs, and perhaps for each period."""

    grouping: str
    prior_s: int  # it is drawn towards 1 as if by so much evidence
    periods: int = 1


# In the order in which they are fitted.
_FACTORS = (
    _Factor("all", prior_s=30),
    _Factor("class", prior_s=100),
    _Factor("shape", prior_s=300),
    _Factor("use", prior_s=300),
    _Factor("district", prior_s=1000),
    _Factor("block", prior_s=300),
    _Factor("street", prior_s=300),
    _Factor("arc", prior_s=80),
    _Factor("tier", prior_s=100, periods=PERIODS),
    _Factor("district", prior_s=2000, periods=PERIODS),
    _Factor("block", prior_s=1000, periods=PERIODS),
    _Factor("arc", prior_s=150, periods=PERIODS),
)

# The groupings of the week's hours, each with its prior in seconds.
_HOUR_FACTORS = (
    (_HOUR_OF_DAY, 1_000),
    (_HOUR_OF_DAY + 24 * _IS_WEEKEND, 3_000),
    (np.arange(WEEK_HOURS), 3_000),
)


class Likeness:
    """The ways in which a map's arcs are like one another. Each grouping gives every arc the number of its group."""

    def __init__(self, roads: RoadMap) -> None:
        network = roads.network
        segments = roads.segments
        road = roads.arcs.road
        first = roads.arcs.first_segment[:-1]
        self.length_m = np.add.reduceat(segments.length_m, first)
        self.map_s = np.add.reduceat(3.6 * segments.length_m / segments.speed_kmh, first)

        speed_kmh = segments.speed_kmh[first]
        tier = np.digitize(speed_kmh, (30, 60))
        is_fast = tier == 2
        highway = network.highway[road] if len(network.highway) else np.zeros(len(first), np.uint8)
        length_class = np.digitize(self.length_m, (20, 50, 100, 200, 500))
        street = network.street[road]
        street_or_road = np.where(street > 0, street, -1 - road)  # a road with no name is a street of its own
        north_m, east_m = _arc_ends_m(roads)
        self.groupings = {
            "all": np.zeros(len(first), np.int64),
            "tier": tier,
            "class": _numbered(highway, speed_kmh // 5),
            "shape": _numbered(_endings(roads, speed_kmh, self.length_m), length_class, is_fast),
            "district": _numbered(north_m // 1500, east_m // 1500, is_fast),
            "block": _numbered(north_m // 300, east_m // 300, is_fast),
            "street": _numbered(street_or_road, north_m // 3000, east_m // 3000),
            "arc": np.arange(len(first)),
        }


def _arc_ends_m(roads: RoadMap) -> tuple[FloatArray, FloatArray]:
    """Return how far north and how far east each arc ends, on a flat map."""
    node = roads.segments.head[roads.arcs.first_segment[1:] - 1]
    lat = np.nan_to_num(roads.network.lat[node])
    lon = np.nan_to_num(roads.network.lon[node])
    east_scale = round(float(np.cos(np.radians(np.median(lat)))), 2)  # rounded, so that all machines agree on it
    return METRES_PER_DEGREE * lat, METRES_PER_DEGREE * lon * east_scale


def _endings(roads: RoadMap, speed_kmh: FloatArray, length_m: FloatArray) -> Int64Array:
    """Return a number for what a driver meets at the end of each arc, which is 0 for nothing."""
    arcs = roads.arcs
    has_signal = np.add.reduceat(roads.segments.delay_s, arcs.first_segment[:-1]) > 0
    is_before_signal = np.bincount(arcs.tail, has_signal & (length_m < 40), roads.vertex_count)[arcs.head] > 0
    fastest_arriving_kmh = np.zeros(roads.vertex_count)
    np.maximum.at(fastest_arriving_kmh, arcs.head, speed_kmh)
    meets_faster_road = fastest_arriving_kmh[arcs.head] > speed_kmh
    meets_other_road = np.bincount(arcs.head)[arcs.head] > 1
    return np.select((has_signal, is_before_signal, meets_faster_road, meets_other_road), (1, 2, 3, 4))


def _numbered(*columns: NDArray[np.generic]) -> Int64Array:
    """Return a number for each row, which is the same for rows with the same values in all the columns."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        whole = column.astype(np.int64)
        key = key * (np.ptp(whole) + 1) + whole - whole.min()
    return np.unique(key, return_inverse=True)[1]


def fit_paces(likeness: Likeness, seconds: FloatArray, metres: FloatArray) -> FloatArray:
    """Return the paces that fit some sums. Sums and paces have a row for each arc and a column for each period."""
    passes = metres.sum(axis=1) / np.maximum(likeness.length_m, 1)
    groupings = likeness.groupings | {"use": np.digitize(passes, (1.5, 4, 12, 40))}
    unseen_pace = 1 + (UNSEEN_PACE - 1) * _coverage(likeness, passes)
    base_pace = np.where(passes > 0, 1.0, unseen_pace)
    pace = np.repeat(base_pace[:, None], PERIODS, axis=1)
    for factor, values in _fit_factors(likeness, groupings, seconds, metres).items():
        pace *= values[groupings[factor.grouping]]
    return pace


def _fit_factors(
    likeness: Likeness, groupings: dict[str, Int64Array], seconds: FloatArray, metres: FloatArray
) -> dict[_Factor, FloatArray]:
    """Return each factor's values, with a row for each group and a column for each of its periods.

    Each factor in turn is fitted to what the others leave unexplained, and that is done several times over.
    """
    arc, period = np.nonzero(metres)
    spent_s = seconds[arc, period]
    expected_s = metres[arc, period] * likeness.map_s[arc] / np.maximum(likeness.length_m[arc], 1e-3)
    fitted: dict[_Factor, FloatArray] = {}
    for _ in range(_ROUNDS):
        for factor in _FACTORS:
            group = groupings[factor.grouping]
            cell = group[arc] * factor.periods + period % factor.periods
            cell_count = (group.max() + 1) * factor.periods
            if factor in fitted:
                expected_s = expected_s / fitted[factor].ravel()[cell]
            all_spent_s = np.bincount(cell, spent_s, cell_count) + factor.prior_s
            all_expected_s = np.bincount(cell, expected_s, cell_count) + factor.prior_s
            values = np.clip(all_spent_s / all_expected_s, 0.1, 20)
            expected_s = expected_s * values[cell]
            fitted[factor] = values.reshape(-1, factor.periods)
    return fitted


def _coverage(likeness: Likeness, passes: FloatArray) -> FloatArray:
    """Return how surely each arc would have been seen if it were as good as those around it, from 0 to 1."""
    district = likeness.groupings["district"]
    mean_passes: FloatArray = (np.bincount(district, passes) / np.bincount(district))[district]
    seen_count = np.count_nonzero(passes)
    return mean_passes / (mean_passes + 1) * (seen_count / (seen_count + 1_000))


def fit_hours(hours: FloatArray) -> FloatArray:
    """Return a factor for each hour of the week, on top of its period's pace, given the sums of `Learnt.hours`."""
    spent_s, expected_s = hours.T
    factor = np.ones(WEEK_HOURS)
    for group, prior_s in _HOUR_FACTORS:
        all_spent_s = np.bincount(group, spent_s) + prior_s
        all_expected_s = np.bincount(group, expected_s * factor) + prior_s
        factor *= (all_spent_s / all_expected_s)[group]
    return np.clip(factor, 0.2, 5)
