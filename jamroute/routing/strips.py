"""A course unrolled: each segment that is driven, with its shape, its seconds and its metres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, direct, kernel, wide
from jamroute.routing.courses import Course
from jamroute.routing.planner import Planner
from jamroute.traffic.speeds import CLOSED, Speeds, drive, turn_ms

SECONDS, METRES = range(2)


class Strip(NamedTuple):
    segments: Int32Array
    points: FloatArray  # one more than there are segments
    costs: FloatArray  # a row of SECONDS, with the delays at each one's end, and one of METRES


def unroll(planner: Planner, speeds: Speeds, course: Course, *, passing: bool = False) -> Strip:
    """A vehicle that is `passing` a node at the start pays its delay."""
    if course.breaks:
        return joined([unroll(planner, speeds, piece) for piece in course.pieces()])
    shape = planner.describer.shape(course)
    strip = Strip(np.empty(len(shape) - 1, np.int32), shape, np.zeros((2, len(shape) - 1)))
    _fill(speeds, course.arcs, *course.start, *course.end, strip.segments, strip.costs)
    if passing and course.start.fraction == 1:
        strip.costs[SECONDS, 0] += speeds.delay_s[course.start.segment]
    return strip


def joined(strips: Sequence[Strip]) -> Strip:
    if len(strips) == 1:
        return strips[0]
    segments, points, costs = zip(*([strip for strip in strips if strip.costs.any()] or strips[:1]), strict=True)
    return Strip(np.concatenate(segments), np.vstack((points[0][:1], *(each[1:] for each in points))), np.hstack(costs))


@direct
@kernel
def _fill(
    speeds: Speeds,
    arcs: Int32Array,
    first: int,
    start: float,
    last: int,
    end: float,
    segments: Int32Array,
    costs: FloatArray,
) -> None:
    count, segments[0] = 0, first
    for position, arc in enumerate(arcs):
        is_last = position == len(arcs) - 1
        if position:
            costs[SECONDS, max(count - 1, 0)] += turn_ms(speeds, arcs[position - 1], arc) / 1000
        begin = wide(speeds.first_segment[arc]) if position else first + (start == 1)
        for segment in range(begin, last + 1 if is_last else speeds.first_segment[arc + 1]):
            ends_here, fraction = is_last and segment == last, start if position == 0 and segment == first else 0.0
            stop = end if ends_here else 1.0
            time_ms = drive(speeds, segment, fraction, segment, stop, not ends_here, True)[0]
            segments[count], costs[METRES, count] = segment, (stop - fraction) * speeds.length_m[segment]
            costs[SECONDS, count] += (
                time_ms / 1000 if time_ms < CLOSED else 3.6 * costs[METRES, count] / speeds.usual_kmh[segment]
            )
            count += 1
