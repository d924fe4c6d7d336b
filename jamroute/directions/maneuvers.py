"""Where a driver has to be told something, and what, in OSRM's words."""

from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array, direct, inline_kernel, kernel
from jamroute.roads.geometry import wrapped
from jamroute.roads.network import HIGHWAYS
from jamroute.roads.roadmap import RoadMap

KINDS = (
    "turn",
    "continue",
    "end of road",
    "fork",
    "merge",
    "on ramp",
    "off ramp",
    "roundabout",
    "exit roundabout",
    "new name",
)
TURN, CONTINUE, END_OF_ROAD, FORK, MERGE, ON_RAMP, OFF_RAMP, ROUNDABOUT, EXIT_ROUNDABOUT, NEW_NAME = range(len(KINDS))
NOTICES = EXIT_ROUNDABOUT  # from here on, nothing has to be decided
_NOTHING = -1
STRAIGHT, SLIGHT, SHARP, ROUND = 20, 40, 120, 170  # degrees
_AHEAD, _BEARING = 50, 30.0  # how far off a road may be to seem the way on, and an angle that only names a side
_LOOK_M = 15.0  # a road's direction at a junction is judged over this far
_ONE_JUNCTION_M = 25.0
_RANKS = {
    "motorway": 0,
    "trunk": 0,
    "primary": 2,
    "secondary": 3,
    "tertiary": 4,
    "unclassified": 5,
    "residential": 5,
    "": 5,
}
_MINOR = 8  # a driveway or the like


class _Signs(NamedTuple):
    """By arc."""

    leaving: FloatArray  # its direction at its start
    arriving: FloatArray
    length_m: FloatArray
    street: Int32Array
    rank: NDArray[np.int8]
    is_link: BoolArray
    is_circle: BoolArray
    twin: Int32Array
    arms: Int32Array  # of the junction at its end
    first_turn: Int32Array
    turn_arc: Int32Array


_known: WeakKeyDictionary[RoadMap, _Signs] = WeakKeyDictionary()


def _signs(roads: RoadMap) -> _Signs:
    network, arcs, segments, first = roads.network, roads.arcs, roads.segments, roads.arcs.first_segment
    along_m = np.cumsum(np.append(0, segments.length_m))

    def point(at_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        segment = np.clip(along_m.searchsorted(at_m) - 1, first[:-1], first[1:] - 1)
        share = np.clip((at_m - along_m[segment]) / np.maximum(segments.length_m[segment], 1e-9), 0, 1)
        tail, head = segments.tail[segment], segments.head[segment]
        lat, lon = (axis[tail] + share * wrapped(axis[head] - axis[tail]) for axis in (network.lat, network.lon))
        return lat, lon

    def direction(from_m: FloatArray) -> FloatArray:
        (lat, lon), (end_lat, end_lon) = point(from_m), point(from_m + _LOOK_M)
        east = wrapped(end_lon - lon) * np.cos(np.radians(lat))
        return np.asarray(np.nan_to_num(np.degrees(np.arctan2(east, end_lat - lat))))

    highway = network.highway[arcs.road] if len(network.highway) else np.zeros(len(arcs.road), np.uint8)
    ranks = [_RANKS.get(name.removesuffix("_link"), _MINOR if network.vehicle.motor else 5) for name in HIGHWAYS]
    return _Signs(
        direction(along_m[first[:-1]]),
        direction(along_m[first[1:]] - _LOOK_M),
        np.diff(along_m[first]),
        network.street[arcs.road],
        np.array(ranks, np.int8)[highway],
        np.array([name.endswith("_link") for name in HIGHWAYS])[highway],
        network.is_marked("roundabout")[arcs.road],
        arcs.twin,
        np.bincount(np.concatenate((arcs.tail, arcs.head[arcs.twin < 0])), minlength=roads.vertex_count)[
            arcs.head
        ].astype(np.int32),
        roads.turns.first_turn,
        roads.turns.arc[roads.turns.turn_to],
    )


def maneuvers(roads: RoadMap, arcs: Int32Array) -> list[list[int]]:
    """Rows of (position of the arc that is entered, kind, angle to the right, exit, position of the road to name)."""
    if roads not in _known:
        _known[roads] = _signs(roads)
    found = np.empty((len(arcs) + 1, 5), np.int64)
    rows: list[list[int]] = found[: _find(_known[roads], arcs, found)].tolist()
    return rows


@lru_cache(maxsize=1_024)
def modifier(angle: int) -> str:
    side = "right" if angle > 0 else "left"
    for limit, name in ((STRAIGHT, "straight"), (SLIGHT, f"slight {side}"), (SHARP, side), (ROUND, f"sharp {side}")):
        if abs(angle) <= limit:
            return name
    return "uturn"


@inline_kernel
def _angle(signs: _Signs, arc: int, onto: int) -> float:
    angle: float = (signs.leaving[onto] - signs.arriving[arc] + 540) % 360 - 180
    return angle


@direct
@kernel
def _find(signs: _Signs, arcs: Int32Array, found: Int64Array) -> int:
    count, since_m = 0, 1e9
    for position in range(1, len(arcs)):
        arc, onto, named, exit_number = arcs[position - 1], arcs[position], position, 0
        since_m += signs.length_m[arc]
        kind, angle = _NOTHING, _angle(signs, arc, onto)
        if signs.is_circle[onto] and (not signs.is_circle[arc] or position == 1):
            named -= 1
            while named < len(arcs) - 1 and (named < position or signs.is_circle[arcs[named]]):
                exit_number += _has_exit(signs, arcs[named], named < position or not signs.is_circle[arcs[named + 1]])
                named += 1
            kind, exit_number = ROUNDABOUT, 0 if signs.is_circle[arcs[named]] else exit_number
        elif signs.is_circle[arc] and not signs.is_circle[onto]:
            kind, exit_number = (EXIT_ROUNDABOUT, found[count - 1, 3]) if count else (TURN, 0)
        elif not signs.is_circle[arc] and arc != onto:
            kind, angle = _judge(signs, arc, onto, angle)
            if kind <= END_OF_ROAD and abs(angle) != _BEARING and signs.length_m[onto] < _ONE_JUNCTION_M:
                beyond = _angle(signs, arc, arcs[min(position + 1, len(arcs) - 1)])
                angle = beyond if abs(angle) <= SLIGHT and abs(beyond) <= STRAIGHT else angle  # a mere kink
        if kind == _NOTHING:
            continue
        if count and since_m < _ONE_JUNCTION_M and found[count - 1, 1] <= FORK and (kind <= FORK or kind == NEW_NAME):
            # Two turns within one wide junction are one, unless they go opposite ways along a real road.
            whole = _angle(signs, arcs[found[count - 1, 0] - 1], onto)
            if (
                kind == NEW_NAME
                or angle * found[count - 1, 2] > 0
                or min(abs(angle), abs(found[count - 1, 2])) <= _AHEAD
            ):
                found[count - 1, 4] = named
                if abs(whole) <= STRAIGHT and abs(angle) == _BEARING:  # a side to keep to must not get lost
                    found[count - 1, 1], found[count - 1, 2] = kind, int(angle)
                elif kind != NEW_NAME and (abs(whole) > STRAIGHT or abs(found[count - 1, 2]) != _BEARING):
                    found[count - 1, 1], found[count - 1, 2] = TURN, int(whole)
                continue
        found[count, 0], found[count, 1], found[count, 2] = position, kind, int(angle)
        found[count, 3], found[count, 4], count, since_m = exit_number, named, count + 1, 0.0
    return count


@inline_kernel
def _has_exit(signs: _Signs, arc: int, any_counts: bool) -> bool:
    """Driveways that are passed on the way round do not count."""
    found = False
    for turn in range(signs.first_turn[arc], signs.first_turn[arc + 1]):
        other = signs.turn_arc[turn]
        found |= other != signs.twin[arc] and not signs.is_circle[other] and (any_counts or signs.rank[other] < _MINOR)
    return found


@inline_kernel
def _rival(signs: _Signs, arc: int, onto: int) -> tuple[int, float, bool]:
    """The straightest other way on that a driver could take for the route, its angle, and whether any leads ahead."""
    rival, rival_angle, any_ahead = -1, 999.0, False
    for turn in range(signs.first_turn[arc], signs.first_turn[arc + 1]):
        other, angle = signs.turn_arc[turn], _angle(signs, arc, signs.turn_arc[turn])
        if other != onto and other != signs.twin[arc]:
            any_ahead |= abs(angle) < _AHEAD
            counts = signs.rank[other] < _MINOR or max(signs.rank[arc], signs.rank[onto]) >= _MINOR
            if counts and abs(angle) < abs(rival_angle):
                rival, rival_angle = other, angle
    return rival, rival_angle, any_ahead


@inline_kernel
def _judge(signs: _Signs, arc: int, onto: int, angle: float) -> tuple[int, float]:
    """The kind, and the angle that names its side."""
    if onto == signs.twin[arc]:
        return CONTINUE, 180.0
    stays = signs.street[arc] == signs.street[onto] > 0
    nothing = _NOTHING if stays or not signs.street[onto] else NEW_NAME
    if signs.arms[arc] <= 2:
        return nothing, angle

    rival, rival_angle, any_ahead = _rival(signs, arc, onto)
    side = _BEARING if angle > rival_angle else -_BEARING
    was_ramp, is_ramp = signs.is_link[arc] and signs.rank[arc] == 0, signs.is_link[onto] and signs.rank[onto] == 0
    if is_ramp and not was_ramp and signs.rank[arc] > 0:
        return ON_RAMP, side if abs(rival_angle) < abs(angle) <= STRAIGHT else angle
    if is_ramp and not was_ramp and rival >= 0:
        return OFF_RAMP, side if abs(angle) <= SLIGHT + 20 else angle
    if rival < 0 and signs.is_link[arc] and not signs.is_link[onto] and abs(angle) <= _AHEAD:
        if signs.rank[onto] == 0:
            return MERGE, -_BEARING if angle > 0 else _BEARING
        if was_ramp or signs.rank[onto] <= 2:
            return MERGE, angle
    if rival < 0:
        return nothing if abs(angle) <= (SHARP if stays else SLIGHT) else CONTINUE if stays else TURN, angle

    keeps_to_its_road = stays and signs.street[rival] != signs.street[arc]
    straighter = abs(angle) < abs(rival_angle) + (10 if keeps_to_its_road else 0)
    lesser = signs.rank[rival] > max(signs.rank[arc], signs.rank[onto]) or (
        signs.is_link[rival] and not signs.is_link[onto] and not signs.is_link[arc]
    )
    if abs(angle) <= _AHEAD and abs(rival_angle) <= _AHEAD:
        clearly = abs(angle) + 25 <= abs(rival_angle) and not signs.is_link[arc]
        if (lesser and signs.rank[arc] == 0) or (straighter and stays and (keeps_to_its_road or lesser or clearly)):
            return nothing, angle
        if signs.rank[rival] == signs.rank[onto] and signs.is_link[rival] == signs.is_link[onto]:
            return (nothing, angle) if clearly else (FORK, side)
        is_plain = straighter and abs(angle) <= STRAIGHT and (lesser or clearly)
        return TURN, angle if is_plain or abs(angle) > SLIGHT else side
    main_road_ends = nothing == NEW_NAME and signs.street[arc] > 0 and signs.rank[onto] <= 3 and signs.arms[arc] == 3
    if abs(angle) <= (SLIGHT if stays else STRAIGHT) and not main_road_ends:
        return nothing, angle
    if stays:
        return CONTINUE, angle
    return END_OF_ROAD if not any_ahead and abs(angle - rival_angle) > 150 and signs.arms[arc] == 3 else TURN, angle
