"""Telling a place that the vehicle is kept from, by its limits or the map's rules, from one that has no road near."""

from jamroute.messages.requests import Place
from jamroute.places.candidates import Use, best_candidate
from jamroute.places.locations import Location
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import is_near_a_barred_street, near

FAR_M = 50.0


def falls_short(roads: RoadMap, place: Place, landed: Location) -> bool:
    """Return whether a street comes much nearer to a place than where it has landed: by FAR_M, and by half.

    That is a street which the vehicle may not use, or one that it could not get to.
    """
    if landed.snap_m <= FAR_M or place.lat is None or place.lon is None:
        return False
    nearer_m = min(landed.snap_m - FAR_M, landed.snap_m / 2)
    if is_near_a_barred_street(roads, place.lat, place.lon, nearer_m):
        return True
    if not len(near(roads, place.lat, place.lon, nearer_m)):
        return False
    best = best_candidate(roads, place, Use.ARRIVE)  # which is not a motorway or a tunnel that merely runs past
    return best is not None and best.snap_m <= nearer_m
