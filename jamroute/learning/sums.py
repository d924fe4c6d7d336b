"""Adding observations up into seconds and metres: by arc to fit the paces, and by segment to be stored.

An array of *sums* is indexed by SECONDS or METRES, then by the arc, then by the period of the week. A *pace* is how
many times longer than the map says an arc takes in a period.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import FloatArray, Int32Array
from jamroute.learning.fading import Fading
from jamroute.learning.spool import FOLDS, ObservationSpool
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.fit import PERIOD_OF_HOUR, Likeness
from jamroute.typical.speeds_file import PERIODS, WEEK_HOURS, VehicleSpeeds

SECONDS, METRES = range(2)
_LEAST_LENGTH_M = 1e-3  # of an arc, so that none divides by zero
METRES_FOR_BEING_SEEN = 0.01  # added to every observation, so that an arc where a vehicle only waited counts as seen


class ObservedSums(NamedTuple):
    """What the new traces add up to."""

    by_fold: NDArray[np.float32]  # the sums of each fold
    hours: FloatArray  # for each hour of the week: seconds spent, and seconds that its period alone would predict


class SegmentSums(NamedTuple):
    """Sums as a speeds file holds them: a row for each segment, and a column for each period."""

    nodes: list[str]  # the ids of the nodes that `ends` numbers
    ends: Int32Array
    seconds: NDArray[np.float32]
    metres: NDArray[np.float32]


def add_up_observations(spool: ObservationSpool, likeness: Likeness, pace: FloatArray, fading: Fading) -> ObservedSums:
    """Return the sums of all the observations, each weighted by its age, without the map's delays.

    The time between two fixes goes to the arcs between them, in proportion to what they take at the given paces.
    """
    by_fold = np.zeros((FOLDS, 2, len(pace) * PERIODS), np.float32)
    hours = np.zeros((WEEK_HOURS, 2))
    map_s_per_m = likeness.map_s / np.maximum(likeness.length_m, _LEAST_LENGTH_M)
    for fold, rows in spool.chunks():
        arc = rows["arc"]
        period = PERIOD_OF_HOUR[rows["hour"]]
        way = np.cumsum(rows["seconds"] > 0) - 1
        moving_s = rows["metres"] * map_s_per_m[arc] * pace[arc, period]
        believed_s = moving_s + rows["delay_s"] + 1e-6  # never 0, so that a wait's one row gets all its time
        actual_over_believed = np.bincount(way, rows["seconds"]) / np.bincount(way, believed_s)
        spent_s = believed_s * actual_over_believed[way] - rows["delay_s"]

        weight = fading.weights(rows["day"])
        cell = arc * PERIODS + period
        np.add.at(by_fold[fold, SECONDS], cell, (weight * spent_s).astype(np.float32))
        np.add.at(by_fold[fold, METRES], cell, (weight * (rows["metres"] + METRES_FOR_BEING_SEEN)).astype(np.float32))
        hours[:, 0] += np.bincount(rows["hour"], weight * spent_s, WEEK_HOURS)
        hours[:, 1] += np.bincount(rows["hour"], weight * moving_s, WEEK_HOURS)
    return ObservedSums(by_fold.reshape(FOLDS, 2, -1, PERIODS), hours)


def add_to_stored_sums(
    roads: RoadMap, likeness: Likeness, sums: NDArray[np.float32], stored: VehicleSpeeds
) -> SegmentSums:
    """Share the sums of each arc among its segments by their lengths, and add those that are stored already.

    The stored sums are taken as they are, not by way of this map's arcs, so those for roads of another map are kept.
    """
    segments = roads.segments
    seen = np.flatnonzero(sums[METRES].any(axis=1)[segments.arc])
    nodes, ends = _numbered_ends(roads, seen, stored.nodes)
    arc = segments.arc[seen]
    share_of_arc = segments.length_m[seen] / np.maximum(likeness.length_m[arc], _LEAST_LENGTH_M)
    seconds = sums[SECONDS, arc] * share_of_arc[:, None]
    metres = sums[METRES, arc] * share_of_arc[:, None]
    if stored.learnt:
        ends = np.vstack((stored.learnt.ends, ends))
        seconds = np.vstack((stored.learnt.seconds, seconds))
        metres = np.vstack((stored.learnt.metres, metres))

    distinct_ends, row = np.unique(ends, axis=0, return_inverse=True)
    total_seconds = np.zeros((len(distinct_ends), PERIODS), np.float32)
    total_metres = np.zeros_like(total_seconds)
    np.add.at(total_seconds, row.ravel(), seconds)
    np.add.at(total_metres, row.ravel(), metres)
    return SegmentSums(nodes, distinct_ends, total_seconds, total_metres)


def _numbered_ends(roads: RoadMap, segments: np.ndarray, known_nodes: list[str]) -> tuple[list[str], Int32Array]:
    """Return `known_nodes` with the segments' other node ids appended, and each segment's two positions in that."""
    number_of = {node_id: number for number, node_id in enumerate(known_nodes)}
    tails_and_heads = np.column_stack((roads.segments.tail[segments], roads.segments.head[segments]))
    node_ids = roads.network.node_ids.take(tails_and_heads.ravel())
    numbers = [number_of.setdefault(node_id, len(number_of)) for node_id in node_ids]
    return list(number_of), np.array(numbers, np.int32).reshape(-1, 2)
