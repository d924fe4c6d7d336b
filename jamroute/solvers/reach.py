"""Answering a request for the areas within reach."""

import math

from jamroute.messages.answers import Reached
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import ReachRequest
from jamroute.places.candidates import Use
from jamroute.places.resolving import locate
from jamroute.routing.isochrones import area_of, driven_within
from jamroute.routing.planner import Planner


def solve_reach(planner: Planner, request: ReachRequest) -> Reached:
    nearest = locate(planner.roads, request.origin, "origin", Use.LEAVE)
    if math.isnan(nearest.lat):
        raise RouteError("bad_request", "An area needs coordinates, and the origin has none on this map.")
    conditions = planner.conditions(request)
    origin = planner.fall_backs(conditions).for_lone_origin(request.origin, nearest)
    driven_by_limit = driven_within(planner, conditions, origin, request.within_s)
    features = [
        {
            "type": "Feature",
            "properties": {"within_s": limit_s},
            "geometry": area_of(planner.roads, origin, driven),
        }
        for limit_s, driven in zip(request.within_s, driven_by_limit, strict=True)
    ]
    areas = {"type": "FeatureCollection", "features": features}
    return Reached(areas, origin.describe(request.origin), depart_at=planner.local_time(request.depart_at))
