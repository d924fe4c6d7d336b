"""The places on our map that a point of an OpenLR reference may stand for, and how badly each fits.

A candidate pays for its distance, its bearing, its class and its form of way. Costs are negative log-likelihoods.
"""

from collections.abc import Iterator
from itertools import islice

from openlr import FOW

from jamroute.arrays import Groups
from jamroute.matching.openlr_references import ReferencePoint
from jamroute.matching.parts import position_on
from jamroute.matching.streets import is_roundabout, road_of
from jamroute.matching.ways import nearest_on_arcs
from jamroute.roads.geometry import apart_m, bearing
from jamroute.roads.network import HIGHWAYS
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot

REACH_M = 35.0  # how far a point may lie from its road
CLASS_SLACK = 2  # makers of maps differ by up to this many classes
_SIGMA_M = 7.0
_BEARING_M = 20.0
_BEARING_SIGMA = 12.0  # in degrees, as is the next
_MOST_ASKEW = 45.0
_MOST_CLASSES_OFF = 3
_COST_PER_CLASS = 0.5  # times the square of the difference
_OTHER_FORM_COST = 1.0
_MID_ROAD_COST = 1.5  # encoders put their points at junctions where they can
_MOST_ARCS = 40  # that are looked at for each point
_MOST_CANDIDATES = 8
_BEAM = 8.0  # a candidate that costs this much more than the best is dropped
_MOST_BRANCHES = 12  # of the roads within 20 m of a candidate

_CLASS_BY_HIGHWAY = {
    "motorway": 0,
    "trunk": 1,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "living_street": 6,
    "service": 6,
}
_CLASSES = [_CLASS_BY_HIGHWAY.get(name.removesuffix("_link"), 7) if name else None for name in HIGHWAYS]


def class_of(roads: RoadMap, road: int) -> int | None:
    """Return a road's functional class, or None if the map does not say what kind of road it is."""
    highways = roads.network.highway
    return _CLASSES[highways.item(road)] if len(highways) else None


def candidates(roads: RoadMap, point: ReferencePoint, is_last: bool) -> dict[Spot, float]:
    """Return the spots that fit a point, with their costs, cheapest first.

    The path sets off from a spot along its segment, or at the last point arrives along it.
    """
    found = []
    for nearest, away_m in islice(nearest_on_arcs(roads, point.lat, point.lon, REACH_M), _MOST_ARCS):
        road_cost = _cost_of_road(roads, point, nearest.segment)
        if road_cost is None:
            continue
        for spot, place_cost in _spots_on_arc(roads, point, nearest, away_m, is_last):
            askew = min(abs((own - point.bearing + 180) % 360 - 180) for own in _bearings(roads, spot, is_last))
            if askew <= _MOST_ASKEW:
                found.append((road_cost + place_cost + (askew / _BEARING_SIGMA) ** 2 / 2, spot))
    found.sort()
    return {spot: cost for cost, spot in found[:_MOST_CANDIDATES] if cost <= found[0][0] + _BEAM}


def _spots_on_arc(
    roads: RoadMap, point: ReferencePoint, nearest: Spot, away_m: float, is_last: bool
) -> Iterator[tuple[Spot, float]]:
    """Yield the junction where an arc begins, or for the last point ends, and its nearest spot, with their costs."""
    segments = roads.segments_of(roads.segments.arc.item(nearest.segment))
    beginning = Spot(segments[0], 0.0)
    ending = Spot(segments[-1], 1.0)
    junction = ending if is_last else beginning
    junction_m = apart_m(point.lat, point.lon, *position_on(roads, *junction))
    if junction_m <= REACH_M:
        yield junction, (junction_m / _SIGMA_M) ** 2 / 2
    if nearest not in (beginning, ending):
        yield nearest, (away_m / _SIGMA_M) ** 2 / 2 + _MID_ROAD_COST


def _cost_of_road(roads: RoadMap, point: ReferencePoint, segment: int) -> float | None:
    """Return what a road pays for its class and its form of way, or None if it is another kind of road altogether."""
    road_class = class_of(roads, road_of(roads, segment))
    if road_class is None:
        return 0.0
    classes_off = abs(road_class - point.road_class)
    if classes_off > _MOST_CLASSES_OFF:
        return None
    is_own_form = point.form_of_way in (FOW.UNDEFINED, FOW.OTHER, *_forms_of_way(roads, segment))
    return _COST_PER_CLASS * classes_off**2 + (0.0 if is_own_form else _OTHER_FORM_COST)


def _forms_of_way(roads: RoadMap, segment: int) -> tuple[int, ...]:
    """Return the forms that another map may give a road. Ours does not say whether a one-way road has a partner."""
    road = road_of(roads, segment)
    highway = HIGHWAYS[roads.network.highway.item(road)]
    if is_roundabout(roads, road):
        return (FOW.ROUNDABOUT,)
    if highway.endswith("_link"):
        return (FOW.SLIPROAD,)
    if roads.twin_segment(segment) >= 0:
        return (FOW.SINGLE_CARRIAGEWAY,)
    if highway in ("motorway", "trunk"):
        return FOW.MOTORWAY, FOW.MULTIPLE_CARRIAGEWAY
    return FOW.SINGLE_CARRIAGEWAY, FOW.MULTIPLE_CARRIAGEWAY


def _bearings(roads: RoadMap, spot: Spot, backwards: bool) -> Iterator[float]:
    """Yield the bearings from a spot to the points 20 m along the road from it, ahead or backwards.

    A junction within 20 m gives its own bearing and those of the roads beyond, for the other map may lack it.
    """
    segments = roads.segments
    origin = position_on(roads, *spot)
    beyond: Groups = roads.arriving if backwards else roads.leaving
    far_nodes = segments.tail if backwards else segments.head
    # Each walk is a segment, the share of it that lies behind, and how far there is still to go.
    walks = [(spot.segment, 1 - spot.fraction if backwards else spot.fraction, _BEARING_M)]
    branches = 0
    while walks:
        segment, behind, left_m = walks.pop()
        length_m = segments.length_m.item(segment)
        if (1 - behind) * length_m >= left_m:
            along = behind + left_m / length_m
            yield bearing(*origin, *position_on(roads, segment, 1 - along if backwards else along))
            continue
        left_m -= (1 - behind) * length_m
        node = far_nodes.item(segment)
        following = segment - 1 if backwards else segment + 1
        if following in roads.segments_of(segments.arc.item(segment)):
            walks.append((following, 0.0, left_m))
            continue
        yield bearing(*origin, *roads.position(node))
        branches += 1
        if branches <= _MOST_BRANCHES:
            walks += [(onward, 0.0, left_m) for onward in beyond.of(node) if onward != roads.twin_segment(segment)]
