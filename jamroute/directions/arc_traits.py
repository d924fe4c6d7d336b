"""What a driver sees of each arc at a junction: its direction, its name, and what sort of road it is."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array
from jamroute.roads.geometry import wrapped
from jamroute.roads.network import HIGHWAYS
from jamroute.roads.roadmap import RoadMap

# A road's rank. The lower it is, the more important is the road.
MOTORWAY = 0
PRIMARY = 2
SECONDARY = 3
TERTIARY = 4
LOCAL = 5
DRIVEWAY = 8  # or the like; only for a motor vehicle
_RANKS = {
    "motorway": MOTORWAY,
    "trunk": MOTORWAY,
    "primary": PRIMARY,
    "secondary": SECONDARY,
    "tertiary": TERTIARY,
    "unclassified": LOCAL,
    "residential": LOCAL,
    "": LOCAL,
}
_SIGHT_M = 15.0  # a road's direction at a junction is judged over this far


class ArcTraits(NamedTuple):
    """All that the choice of maneuvers rests on, as arrays by arc."""

    start_bearing: FloatArray  # in degrees from north
    end_bearing: FloatArray
    length_m: FloatArray
    street: Int32Array  # 0 if it has no name
    rank: NDArray[np.int8]  # a link has that of the road that it belongs to
    is_link: BoolArray  # a ramp or a slip road
    is_roundabout: BoolArray
    twin: Int32Array  # the same road the other way, or -1
    arms: Int32Array  # how many roads meet at its end
    first_turn: Int32Array  # of the legal turns at its end
    turn_arc: Int32Array  # by turn: the arc that it leads into


_traits: WeakKeyDictionary[RoadMap, ArcTraits] = WeakKeyDictionary()


def arc_traits(roads: RoadMap) -> ArcTraits:
    """Return the traits of a map's arcs, which are kept for as long as the map lives."""
    if roads not in _traits:
        _traits[roads] = _work_out(roads)
    return _traits[roads]


def _work_out(roads: RoadMap) -> ArcTraits:
    network = roads.network
    arcs = roads.arcs
    along_m = np.cumsum(np.append(0, roads.segments.length_m))  # with all the segments laid end to end
    arc_edges_m = along_m[arcs.first_segment]
    highway = network.highway[arcs.road] if len(network.highway) else np.zeros(len(arcs.road), np.uint8)
    unlisted_rank = DRIVEWAY if network.vehicle.motor else LOCAL
    ranks = np.array([_RANKS.get(name.removesuffix("_link"), unlisted_rank) for name in HIGHWAYS], np.int8)
    is_link = np.array([name.endswith("_link") for name in HIGHWAYS])
    road_ends = np.concatenate((arcs.tail, arcs.head[arcs.twin < 0]))
    arms_by_vertex = np.bincount(road_ends, minlength=roads.vertex_count)
    return ArcTraits(
        start_bearing=_bearings(roads, along_m, arc_edges_m[:-1]),
        end_bearing=_bearings(roads, along_m, arc_edges_m[1:] - _SIGHT_M),
        length_m=np.diff(arc_edges_m),
        street=network.street[arcs.road],
        rank=ranks[highway],
        is_link=is_link[highway],
        is_roundabout=network.is_marked("roundabout")[arcs.road],
        twin=arcs.twin,
        arms=arms_by_vertex[arcs.head].astype(np.int32),
        first_turn=roads.turns.first_turn,
        turn_arc=roads.turns.arc[roads.turns.turn_to],
    )


def _bearings(roads: RoadMap, along_m: FloatArray, from_m: FloatArray) -> FloatArray:
    """Return the direction of each arc from one point of it on, or 0 if it has no coordinates."""
    lat, lon = _points(roads, along_m, from_m)
    end_lat, end_lon = _points(roads, along_m, from_m + _SIGHT_M)
    east = wrapped(end_lon - lon) * np.cos(np.radians(lat))
    return np.asarray(np.nan_to_num(np.degrees(np.arctan2(east, end_lat - lat))))


def _points(roads: RoadMap, along_m: FloatArray, at_m: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the latitude and the longitude of one point of each arc, which is kept within the arc.

    `along_m` is where each segment begins, and `at_m` where each point lies, with all the segments laid end to end.
    """
    network = roads.network
    segments = roads.segments
    first_segment = roads.arcs.first_segment
    segment = np.clip(along_m.searchsorted(at_m) - 1, first_segment[:-1], first_segment[1:] - 1)
    fraction = np.clip((at_m - along_m[segment]) / np.maximum(segments.length_m[segment], 1e-9), 0, 1)
    tail = segments.tail[segment]
    head = segments.head[segment]
    lat = network.lat[tail] + fraction * wrapped(network.lat[head] - network.lat[tail])
    lon = network.lon[tail] + fraction * wrapped(network.lon[head] - network.lon[tail])
    return lat, lon
