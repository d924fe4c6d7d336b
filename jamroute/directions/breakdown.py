"""A course unrolled: each segment that is driven, with its shape, its seconds and its metres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array
from jamroute.conditions.costs import segment_costs
from jamroute.conditions.speeds import Speeds
from jamroute.directions.summaries import summarizer_for
from jamroute.roads.paths import RoadPath
from jamroute.routing.planner import Planner


class Strip(NamedTuple):
    segments: Int32Array
    points: FloatArray  # one more than there are segments
    costs: FloatArray  # a row of SECONDS, with the delays at each one's end, and one of METRES


def unroll(planner: Planner, speeds: Speeds, course: RoadPath, *, passing: bool = False) -> Strip:
    """A vehicle that is `passing` a node at the start pays its delay."""
    if course.breaks:
        return joined([unroll(planner, speeds, piece) for piece in course.pieces()])
    shape = summarizer_for(planner.roads).shape(course)
    segments, costs = segment_costs(speeds, course, len(shape) - 1, passing=passing)
    return Strip(segments, shape, costs)


def joined(strips: Sequence[Strip]) -> Strip:
    if len(strips) == 1:
        return strips[0]
    segments, points, costs = zip(*([strip for strip in strips if strip.costs.any()] or strips[:1]), strict=True)
    return Strip(np.concatenate(segments), np.vstack((points[0][:1], *(each[1:] for each in points))), np.hstack(costs))
