"""The points of roads that lie near a point on the globe."""

from collections.abc import Iterator
from typing import NamedTuple

from jamroute.arrays import FloatArray, direct
from jamroute.roads.grid import segments_near
from jamroute.roads.roadmap import RoadMap

HEADING_TOLERANCE = 60
WRONG_WAY_M = 100.0  # a road that runs another way counts as this much further off
AT_NODE_M = 0.1  # coordinates with six decimals are no finer
ON_ROAD_M = 3.0  # a point this near a road's line was put there on purpose
NO_STOPPING_M = 60.0  # for a stop that is not, a motorway or a tunnel counts as this much further off
MAX_SIGHTINGS = 20_000
_segments_near = direct(segments_near)


class Spot(NamedTuple):
    """A point on a directed segment. Along one arc, spots compare in driving order."""

    segment: int
    fraction: float


class Sighting(NamedTuple):
    """A segment near a point. Sightings sort best first."""

    handicap_m: float  # `snap_m`, and WRONG_WAY_M or NO_STOPPING_M where those apply
    either_way: bool
    is_ending: bool  # at a node, a segment that leaves it goes before one that ends there
    spot: Spot
    snap_m: float


def near(roads: RoadMap, lat: float, lon: float, radius_m: float) -> FloatArray:
    """Return rows of (segment, fraction, distance_m, bearing), nearest first, for one of each pair of twin segments."""
    return _segments_near(roads.grid, lat, lon, radius_m)


def is_near_a_barred_street(roads: RoadMap, lat: float, lon: float, radius_m: float) -> bool:
    """Return whether a street that the vehicle may not use passes within a radius of a point."""
    return len(_segments_near(roads.barred_grid, lat, lon, radius_m)) > 0


def sightings(
    roads: RoadMap, lat: float, lon: float, heading: float | None, radius_m: float, *, stopping: bool = False
) -> Iterator[Sighting]:
    """Yield the segments near a point, best first. With a heading, one that runs that way also comes in that direction.

    `stopping` says that a vehicle is to stop there.
    """
    rows = near(roads, lat, lon, radius_m)[:MAX_SIGHTINGS]
    if heading is None and not stopping:
        for row in rows:
            segment, fraction, snap_m, _ = row.tolist()
            yield Sighting(snap_m, True, False, Spot(int(segment), fraction), snap_m)
        return
    found = []
    for segment, fraction, snap_m, direction in rows.tolist():
        spot = Spot(int(segment), fraction)
        handicap_m = snap_m + NO_STOPPING_M if stopping and is_no_place_to_stop(roads, spot.segment, snap_m) else snap_m
        if heading is None:
            found.append(Sighting(handicap_m, True, False, spot, snap_m))
            continue
        found.append(Sighting(handicap_m + WRONG_WAY_M, True, False, spot, snap_m))
        deviation = abs((direction - heading + 180) % 360 - 180)
        if deviation >= 180 - HEADING_TOLERANCE:
            spot = Spot(roads.twin_segment(spot.segment), 1 - fraction)
        if spot.segment >= 0 and min(deviation, 180 - deviation) <= HEADING_TOLERANCE:
            found.append(Sighting(round(handicap_m, 3), False, spot.fraction > 0.5, spot, snap_m))
    yield from sorted(found)


def is_no_place_to_stop(roads: RoadMap, segment: int, snap_m: float) -> bool:
    """Return whether a segment is a motorway or a tunnel that a place so far from it merely lies beside."""
    return snap_m > ON_ROAD_M and bool(roads.no_stopping.item(roads.segments.arc.item(segment)))


def by_arc(roads: RoadMap, spots: list[Spot]) -> dict[int, Spot]:
    return {roads.segments.arc.item(spot.segment): spot for spot in spots}
