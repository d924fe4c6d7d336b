"""Typical speeds as arrays, from which a kernel can look up any segment in any slot of the week."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array, Int64Array, inline_kernel
from jamroute.typical.fit import PERIOD_OF_HOUR
from jamroute.typical.speeds_file import WEEK_HOURS

# A learnt speed stays within these limits, unless the map's own lies outside them.
SLOWEST_KMH = 1.0
FASTEST_KMH = 150.0
_IS_WHOLE, _OFFSET, _ROWS, _COLUMNS = range(4)  # the columns of `Week.given_layout`


class GivenOnMap(NamedTuple):
    """A table of given speeds, with the segments of this map that it names."""

    segments: Int64Array
    columns: Int64Array  # of the table, for each of those segments
    speed_kmh: NDArray[Any]  # a row for each equal part of the week; 0 where it is not given


class Week(NamedTuple):
    """One vehicle's typical speeds: the map's own, scaled by what was learnt, under what was given."""

    slot_count: int
    top_kmh: float
    pace: NDArray[np.float32]  # a row for each period and a column for each arc; empty if nothing was learnt
    hour_factors: FloatArray  # for each hour of the week
    given_column: Int32Array  # for each table and segment, or -1
    given_layout: Int64Array  # for each table, where it lies in one of the next two
    whole_kmh: NDArray[np.uint8]
    fine_kmh: NDArray[np.float32]


def new_week(
    slot_count: int = 1,
    top_kmh: float = math.inf,
    learnt: tuple[NDArray[np.float32], FloatArray] | None = None,
    given: Sequence[GivenOnMap] = (),
    segment_count: int = 0,
) -> Week:
    """Return a week from what was `learnt`, as paces and hour factors, and `given`. With neither, it is the map's."""
    pace, hour_factors = learnt or (np.empty((0, 0), np.float32), np.ones(WEEK_HOURS))
    column = np.full((len(given), segment_count), -1, np.int32)
    layout = np.zeros((len(given), 4), np.int64)
    whole: list[NDArray[Any]] = []
    fine: list[NDArray[Any]] = []
    for number, table in enumerate(given):
        is_whole = table.speed_kmh.dtype == np.uint8
        alike = whole if is_whole else fine
        column[number, table.segments] = table.columns
        layout[number] = is_whole, sum(map(len, alike)), *table.speed_kmh.shape
        alike.append(table.speed_kmh.ravel())
    whole_kmh = _end_to_end(whole, np.uint8)
    fine_kmh = _end_to_end(fine, np.float32)
    return Week(slot_count, float(top_kmh), pace, hour_factors, column, layout, whole_kmh, fine_kmh)


def _end_to_end(tables: list[NDArray[Any]], dtype: type) -> NDArray[Any]:
    """Return some flat tables as one, read-only. A vendor's table can be large, so a lone one is not copied."""
    parts = tables or [np.empty(0, dtype)]
    joined: NDArray[Any] = (parts[0] if len(parts) == 1 else np.concatenate(parts)).astype(dtype, copy=False).view()
    joined.flags.writeable = False
    return joined


@inline_kernel
def typical_kmh(week: Week, slot: int, segment: int, arc: int, map_kmh: float) -> float:
    """Return a segment's typical speed in a slot."""
    speed_kmh = map_kmh
    if len(week.pace):
        hour = slot * WEEK_HOURS // week.slot_count
        speed_kmh /= week.pace[PERIOD_OF_HOUR[hour], arc] * week.hour_factors[hour]
        speed_kmh = min(max(speed_kmh, min(map_kmh, SLOWEST_KMH)), max(map_kmh, FASTEST_KMH))
    layout = week.given_layout
    for table in range(len(layout)):
        column = week.given_column[table, segment]
        if column >= 0:
            row = slot * layout[table, _ROWS] // week.slot_count
            at = layout[table, _OFFSET] + row * layout[table, _COLUMNS] + column
            given_kmh = float(week.whole_kmh[at] if layout[table, _IS_WHOLE] else week.fine_kmh[at])
            speed_kmh = given_kmh if given_kmh > 0 else speed_kmh
    return min(speed_kmh, max(map_kmh, week.top_kmh))
