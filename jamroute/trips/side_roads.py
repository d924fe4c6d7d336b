"""Noticing a courier on a road that runs close beside their route.

No single fix there is far enough from the path to count as off it, and matching favours the path. But noise falls on
both sides of a road. So a long run of good fixes that all miss the path, and all lie on other roads, is believed.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

from jamroute.matching.matcher import TracePoint
from jamroute.matching.model import MOVED, NOWHERE, STAYED, Style
from jamroute.places.locations import either_way
from jamroute.roads.geometry import apart_m
from jamroute.roads.snapping import Spot
from jamroute.trips.mapped_trip import MappedTrip
from jamroute.trips.positions import LEAST_ERROR_M, USUAL_ERROR_M

_BESIDE_M = 10.0  # every fix of a run is so far from the path,
_MEAN_BESIDE_M = 15.0  # and on average they are so far
_ON_THE_ROAD_M = 6.0  # on average they are so near to the other roads
_MOST_STRETCH = 1.15  # the way along those, over the straight lines between the fixes
_LEAST_FIXES = 4  # in a run, if each says that it is accurate
_LEAST_UNRATED_FIXES = 7  # if they do not
_LEAST_RUN_M = 150.0
_MANY_FIXES = 12  # a trip keeps few more than this, so frequent fixes need to span less:
_LEAST_RUN_OF_MANY_M = 50.0
_LOOK_AHEAD_M = 200.0  # along the path, from where the courier seems to be

_IMPARTIAL = Style(detour_m=10.0, detour_share=0.15, turning_round=20.0, jump=40.0, wrong_heading=3.0)


def spot_on_a_side_road(
    trip: MappedTrip, points: Sequence[TracePoint], spots: Sequence[Spot | None], from_m: float, to_m: float
) -> Spot | None:
    """Return where the last point lies on a road beside the path, if the points clearly follow one.

    `spots` is where each was matched with the path favoured, which took the courier from `from_m` to `to_m` along it.
    """
    path = trip.measured_path
    to_m = min(to_m + _LOOK_AHEAD_M, path.end_m)
    run = _last_that_miss(trip, points, spots)
    if not _is_long_enough(run):
        return None
    away_m = [path.nearest(point.lat, point.lon, from_m, to_m).away_m for point in run]
    while away_m and min(away_m) < _BESIDE_M:
        del run[0], away_m[0]
    if not _is_long_enough(run) or fmean(away_m) < _MEAN_BESIDE_M:
        return None

    side_spots = _spots_of_a_plain_drive(trip, run)
    path_segments = path.segments[path.index_at(from_m) : path.index_at(to_m) + 1]
    if not side_spots or any(spot.segment in path_segments for spot in side_spots):
        return None
    return side_spots[-1]


def _spots_of_a_plain_drive(trip: MappedTrip, run: Sequence[TracePoint]) -> list[Spot]:
    """Return where points lie if one drive passes close to them all, with no detour. Otherwise return no spots."""
    matcher = trip.planner.matcher
    match = matcher.match([point._replace(sigma_m=_ON_THE_ROAD_M, skip=math.inf) for point in run], _IMPARTIAL)
    spots = [Spot(segment, fraction) for segment, fraction in match.landed[["segment", "fraction"]].tolist()]
    is_one_drive = set(match.landed["kind"][1:].tolist()) <= {MOVED, STAYED}
    if not is_one_drive or any(spot.segment == NOWHERE for spot in spots):
        return []
    straight_m = sum(apart_m(before.lat, before.lon, after.lat, after.lon) for before, after in pairwise(run))
    is_direct = matcher.lengths_m(match.parts).sum() <= _MOST_STRETCH * straight_m
    is_close = fmean(_distance_m(trip, point, spot) for point, spot in zip(run, spots, strict=True)) <= _ON_THE_ROAD_M
    return spots if is_direct and is_close else []


def _last_that_miss(trip: MappedTrip, points: Sequence[TracePoint], spots: Sequence[Spot | None]) -> list[TracePoint]:
    """Return the last points, as far back as each is good and lies away from its spot. Most calls look at only one."""
    run: list[TracePoint] = []
    for point, spot in zip(reversed(points), reversed(spots), strict=True):
        is_good = point.node < 0 and point.sigma_m <= USUAL_ERROR_M
        if not is_good or (spot is not None and _distance_m(trip, point, spot) < _BESIDE_M):
            break
        run.insert(0, point)
    return run


def _is_long_enough(run: Sequence[TracePoint]) -> bool:
    is_accurate = all(point.sigma_m <= LEAST_ERROR_M for point in run)
    if len(run) < (_LEAST_FIXES if is_accurate else _LEAST_UNRATED_FIXES):
        return False
    span_m = apart_m(run[0].lat, run[0].lon, run[-1].lat, run[-1].lon)
    return span_m >= (_LEAST_RUN_OF_MANY_M if len(run) >= _MANY_FIXES else _LEAST_RUN_M)


def _distance_m(trip: MappedTrip, point: TracePoint, spot: Spot) -> float:
    location = either_way(trip.roads, spot)
    return apart_m(point.lat, point.lon, location.lat, location.lon)
