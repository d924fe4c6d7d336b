"""Answering a request for the areas within reach."""

import math

from jamroute.messages.answers import Reached
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import ReachRequest
from jamroute.places.candidates import Use
from jamroute.places.resolving import locate
from jamroute.routing.isochrones import area_within, segment_times
from jamroute.routing.planner import Planner


def solve_reach(planner: Planner, request: ReachRequest) -> Reached:
    nearest = locate(planner.roads, request.origin, "origin", Use.LEAVE)
    if math.isnan(nearest.lat):
        raise RouteError("bad_request", "An area needs coordinates, and the origin has none on this map.")
    conditions = planner.conditions(request)
    origin = planner.fall_backs(conditions).for_lone_origin(request.origin, nearest)
    times = segment_times(planner, conditions, origin, max(request.within_s))
    features = [
        {
            "type": "Feature",
            "properties": {"within_s": limit_s},
            "geometry": area_within(planner.roads, origin, times, limit_s),
        }
        for limit_s in request.within_s
    ]
    areas = {"type": "FeatureCollection", "features": features}
    return Reached(areas, origin.describe(request.origin), depart_at=planner.local_time(request.depart_at))
