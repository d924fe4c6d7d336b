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
            named -= signs.is_circle[arc]
            while named < len(arcs) - 1 and signs.is_circle[arcs[named]]:
                exit_number += _has_exit(signs, arcs[named])
                named += 1
            kind, exit_number = ROUNDABOUT, 0 if signs.is_circle[arcs[named]] else exit_number
        elif signs.is_circle[arc] and not signs.is_circle[onto]:
            kind, exit_number = (EXIT_ROUNDABOUT, found[count - 1, 3]) if count else (TURN, 0)
        elif not signs.is_circle[arc] and arc != onto:
            kind, angle = _judge(signs, arc, onto, angle)
        if kind == _NOTHING:
            continue
        if count and since_m < _ONE_JUNCTION_M and found[count - 1, 1] <= FORK and (kind <= FORK or kind == NEW_NAME):
            # Two turns within one wide junction are one, unless they go opposite ways along a real road.
            whole = _angle(signs, arcs[found[count - 1, 0] - 1], onto)
            if (
                kind == NEW_NAME
                or angle * found[count - 1, 2] > 0
                or min(abs(angle), abs(found[count - 1, 2])) <= SLIGHT + 10
            ):
                found[count - 1, 4] = named
                if kind != NEW_NAME and abs(whole) > STRAIGHT:
                    found[count - 1, 1], found[count - 1, 2] = TURN, int(whole)
                continue
        found[count, 0], found[count, 1], found[count, 2] = position, kind, int(angle)
        found[count, 3], found[count, 4], count, since_m = exit_number, named, count + 1, 0.0
    return count


@inline_kernel
def _has_exit(signs: _Signs, arc: int) -> bool:
    found = False
    for turn in range(signs.first_turn[arc], signs.first_turn[arc + 1]):
        found |= not signs.is_circle[signs.turn_arc[turn]]
    return found


@inline_kernel
def _judge(signs: _Signs, arc: int, onto: int, angle: float) -> tuple[int, float]:
    """The kind, and the angle that names its side."""
    if onto == signs.twin[arc]:
        return CONTINUE, 180.0
    same_street = signs.street[arc] == signs.street[onto]
    nothing = _NOTHING if same_street or not signs.street[onto] else NEW_NAME
    # The rival is the straightest other way on that a driver could take for the route.
    rival, rival_angle, any_ahead, own_rank = -1, 999.0, False, max(signs.rank[arc], signs.rank[onto])
    for turn in range(signs.first_turn[arc], signs.first_turn[arc + 1]):
        other, other_angle = signs.turn_arc[turn], _angle(signs, arc, signs.turn_arc[turn])
        if other != onto and other != signs.twin[arc]:
            any_ahead |= abs(other_angle) < SLIGHT + 10
            if (signs.rank[other] < _MINOR or own_rank >= _MINOR) and abs(other_angle) < abs(rival_angle):
                rival, rival_angle = other, other_angle
    side = SLIGHT - 10.0 if angle > rival_angle else 10.0 - SLIGHT
    was_ramp, is_ramp = signs.is_link[arc] and signs.rank[arc] == 0, signs.is_link[onto] and signs.rank[onto] == 0
    if signs.arms[arc] <= 2:
        return nothing, angle
    if is_ramp and not was_ramp and (rival >= 0 or signs.rank[arc] > 0):
        off = signs.rank[arc] == 0 and abs(angle) <= SLIGHT + 20
        return OFF_RAMP if signs.rank[arc] == 0 else ON_RAMP, side if off or (
            abs(angle) <= STRAIGHT and abs(rival_angle) < SLIGHT
        ) else angle
    if (
        rival < 0
        and signs.is_link[arc]
        and not signs.is_link[onto]
        and signs.rank[onto] <= 2
        and abs(angle) <= SLIGHT + 10
    ):
        return MERGE, 10.0 - SLIGHT if angle > 0 else SLIGHT - 10.0
    if rival >= 0:
        keeps_to_its_road = same_street and signs.street[arc] > 0 and signs.street[rival] != signs.street[arc]
        lesser = signs.rank[rival] > own_rank or (
            signs.is_link[rival] and not signs.is_link[onto] and not signs.is_link[arc]
        )
        if abs(angle) <= SLIGHT + 10 and abs(rival_angle) <= SLIGHT + 10:
            straighter = abs(angle) + 25 <= abs(rival_angle) and not signs.is_link[arc]
            alike = signs.rank[rival] == signs.rank[onto] and signs.is_link[rival] == signs.is_link[onto]
            if lesser or ((keeps_to_its_road or straighter) and abs(angle) < abs(rival_angle) + 10):
                return nothing, angle
            return FORK if alike or abs(angle) <= STRAIGHT else TURN, side if alike or abs(angle) <= SLIGHT else angle
        if keeps_to_its_road and lesser and abs(angle) < abs(rival_angle):
            return nothing, angle
    if abs(angle) <= SLIGHT or (rival < 0 and same_street and signs.street[arc] > 0 and abs(angle) < SHARP):
        return nothing, angle
    if same_street and signs.street[arc]:
        return CONTINUE, angle
    return END_OF_ROAD if not any_ahead and rival >= 0 and abs(angle - rival_angle) > 150 and signs.arms[
        arc
    ] == 3 else TURN, angle
