"""Speeds as plain arrays by segment: to draw, to export, and to tell what a change of traffic has changed."""

import math
from typing import NamedTuple

import numpy as np

from jamroute.arrays import BoolArray, FloatArray, Groups, Int32Array, direct, inline_kernel, kernel, sparse_copy, wide
from jamroute.conditions.closures import OPEN
from jamroute.conditions.speeds import Speeds, head_delay_s, mean_speed_kmh
from jamroute.roads.roadmap import RoadMap

_LARGEST_GAIN_S = 1e6  # more counts as an opening, so that the sum keeps its precision


class SegmentSpeeds(NamedTuple):
    """What some frozen `Speeds` come to on each segment."""

    speed_kmh: FloatArray  # of driving all of it; 0 if any of it is closed
    delay_s: FloatArray  # of passing its head; infinite where that node is closed
    is_split: BoolArray  # its speed differs from part to part


class Change(NamedTuple):
    """What became different when some segments were worked out again."""

    arcs: Int32Array  # that may cost something else
    gained_s: float  # the sum of all speed-ups
    openings: int  # how many closures have ended, which `gained_s` leaves out


def segment_speeds(roads: RoadMap, speeds: Speeds) -> SegmentSpeeds:
    closures = speeds.closures
    segment_count = len(speeds.arc)
    table = SegmentSpeeds(speeds.usual_kmh.copy(), sparse_copy(speeds.usual_delay_s), np.zeros(segment_count, np.bool_))
    is_unusual = closures.reports.first > 0
    is_unusual[:segment_count] |= closures.segments != OPEN
    refresh(roads, table, speeds, np.flatnonzero(is_unusual).astype(np.int32))
    return table


def refresh(roads: RoadMap, table: SegmentSpeeds, speeds: Speeds, targets: Int32Array) -> Change:
    """Work out some targets of reports anew, which are segments and nodes, in place."""
    is_changed = np.zeros(len(roads.arcs.road), np.bool_)
    gained_s, openings = _refresh(table, speeds, targets, roads.arriving, is_changed)
    return Change(np.flatnonzero(is_changed).astype(np.int32), gained_s, openings)


@direct
@kernel
def _refresh(
    table: SegmentSpeeds, speeds: Speeds, targets: Int32Array, arriving: Groups, is_changed: BoolArray
) -> tuple[float, int]:
    gained_s = 0.0
    openings = 0
    for target in targets:
        node = target - len(speeds.arc)
        for position in range(arriving.first[node], arriving.first[node + 1]) if node >= 0 else range(np.int32(1)):
            segment = wide(arriving.items[position] if node >= 0 else target)
            if node >= 0:
                old_s = table.delay_s[segment]
                delay_s, reopens = head_delay_s(speeds, segment, speeds.clock.start)
                new_s = math.inf if reopens > speeds.clock.start else delay_s
                table.delay_s[segment] = new_s
            else:
                old_s = _seconds(table, speeds, segment)
                openings += table.is_split[segment] and math.isinf(old_s)  # one part may have opened, if not all
                _refresh_speed(table, speeds, segment)
                new_s = _seconds(table, speeds, segment)
            if new_s < old_s and old_s - new_s < _LARGEST_GAIN_S:
                gained_s += old_s - new_s
            elif new_s < old_s:
                openings += 1
            is_changed[speeds.arc[segment]] = True
    return gained_s, openings


@inline_kernel
def _refresh_speed(table: SegmentSpeeds, speeds: Speeds, segment: int) -> None:
    speed_kmh, piece_count = mean_speed_kmh(speeds, segment, speeds.clock.start)
    table.speed_kmh[segment] = speed_kmh
    if table.is_split[segment] != (piece_count > 1):  # most of this array is never written, and so takes no memory
        table.is_split[segment] = piece_count > 1


@inline_kernel
def _seconds(table: SegmentSpeeds, speeds: Speeds, segment: int) -> float:
    speed_kmh = table.speed_kmh[segment]
    seconds: float = 3.6 * speeds.length_m[segment] / speed_kmh if speed_kmh else math.inf
    return seconds
