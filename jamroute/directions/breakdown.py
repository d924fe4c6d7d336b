"""A path broken down into the segments that are driven, each with its shape, its seconds and its metres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array
from jamroute.conditions.costs import segment_costs
from jamroute.conditions.speeds import Speeds
from jamroute.directions.summaries import standstill_shape, summarizer_for
from jamroute.places.locations import Location
from jamroute.roads.paths import RoadPath
from jamroute.roads.roadmap import RoadMap
from jamroute.rounds.timing import TimedLeg
from jamroute.routing.plans import Plan


class Breakdown(NamedTuple):
    """A path, segment by segment. It has at least one segment, even if it goes nowhere."""

    segments: Int32Array
    points: FloatArray  # rows of (lat, lon), one more than there are segments
    costs: FloatArray  # a row of SECONDS, with the delays at each segment's end, and one of METRES


def break_down(roads: RoadMap, speeds: Speeds, path: RoadPath, *, passing: bool = False) -> Breakdown:
    """Return a path's breakdown. A vehicle that is `passing` a node at the start pays its delay."""
    if path.breaks:
        return join_breakdowns([break_down(roads, speeds, piece) for piece in path.pieces()])
    points = summarizer_for(roads).shape(path)
    segments, costs = segment_costs(speeds, path, len(points) - 1, passing=passing)
    return Breakdown(segments, points, costs)


def break_down_legs(roads: RoadMap, plan: Plan, legs: Sequence[TimedLeg]) -> list[Breakdown]:
    """Return the breakdown of each leg of one of a plan's routes."""
    return [
        break_down(roads, leg.speeds, leg.path, passing=leg.passing) if leg.path else standstill_breakdown(start)
        for leg, start in zip(legs, (plan.origin, *plan.via), strict=True)
    ]


def standstill_breakdown(location: Location) -> Breakdown:
    """Return the breakdown of a leg that goes nowhere."""
    spots = location.leaving or location.arriving
    segment = spots[0].segment if spots else 0
    return Breakdown(np.array([segment], np.int32), standstill_shape(location), np.zeros((2, 1)))


def join_breakdowns(breakdowns: Sequence[Breakdown]) -> Breakdown:
    """Return one breakdown for some that are driven one after another, without those that go nowhere."""
    if len(breakdowns) == 1:
        return breakdowns[0]
    driven = [each for each in breakdowns if each.costs.any()] or breakdowns[:1]
    first_point = driven[0].points[:1]
    return Breakdown(
        segments=np.concatenate([each.segments for each in driven]),
        points=np.vstack([first_point, *(each.points[1:] for each in driven)]),
        costs=np.hstack([each.costs for each in driven]),
    )
