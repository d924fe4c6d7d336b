"""Maneuvers: where along a path a driver has to be told something, and what, in OSRM's words.

At each junction the path goes from `arc` into `onto`. Its *rival* there is the straightest other way on that a driver
could take for the route. Angles are in degrees from straight ahead, and positive to the right.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import Int32Array, direct, inline_kernel, kernel
from jamroute.directions.arc_traits import DRIVEWAY, MOTORWAY, PRIMARY, SECONDARY, ArcTraits, arc_traits
from jamroute.roads.roadmap import RoadMap

# The order matters: kinds are compared.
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
FIRST_NOTICE = EXIT_ROUNDABOUT  # the kinds from here on ask for no decision
_NOTHING = -1

MANEUVER = np.dtype(
    [
        ("position", np.int64),  # in the path, of the arc that is entered
        ("kind", np.int64),
        ("angle", np.int64),
        ("exit", np.int64),  # of a roundabout, counted from 1; otherwise 0
        ("named", np.int64),  # the position of the arc whose name the driver is told
    ]
)

# The widest angle of each modifier. Beyond the last lies a U-turn.
_STRAIGHT = 20
_SLIGHT = 40
_PLAIN = 120
_SHARP = 170

_AHEAD = 50  # how far off a road may be to seem the way on
_TO_ONE_SIDE = 30.0  # stands in for the true angle where only the side is to be told
_SHALLOW_EXIT = 60  # an exit up to this angle is told by its side of the road that goes on
_CLEARLY_STRAIGHTER = 25  # by so much than its rival
_OWN_STREET_ALLOWANCE = 10  # a street that goes on may bend by so much more than its rival, and still seem straighter
_OPPOSITE = 150  # two roads that are further apart are the two arms of a T
_ONE_JUNCTION_M = 25.0
_BEND = 60  # up to this angle, a turn may be one half of a larger turn
_CUT_CORNER_M = 60.0  # the longest road between two such halves,
_SLIP_LANE_M = 120.0  # or if the map calls it a link


def find_maneuvers(roads: RoadMap, arcs: Int32Array) -> NDArray[Any]:
    """Return a MANEUVER for each place along some arcs where there is something to tell."""
    found = np.empty(len(arcs) + 1, MANEUVER)
    count = _find(arc_traits(roads), arcs, found)
    return found[:count]


@lru_cache(maxsize=1_024)
def modifier(angle: int) -> str:
    """Return OSRM's word for an angle, such as "slight left"."""
    side = "right" if angle > 0 else "left"
    if abs(angle) <= _STRAIGHT:
        return "straight"
    if abs(angle) <= _SLIGHT:
        return f"slight {side}"
    if abs(angle) <= _PLAIN:
        return side
    if abs(angle) <= _SHARP:
        return f"sharp {side}"
    return "uturn"


@direct
@kernel
def _find(traits: ArcTraits, arcs: Int32Array, found: NDArray[Any]) -> int:
    """Write the maneuvers along some arcs into `found`, and return their number."""
    count = 0
    since_previous_m = 1e9
    for position in range(1, len(arcs)):
        arc = arcs[position - 1]
        onto = arcs[position]
        since_previous_m += traits.length_m[arc]
        kind = _NOTHING
        angle = _angle(traits, arc, onto)
        exit_number = 0
        named = position
        if traits.is_roundabout[onto] and (not traits.is_roundabout[arc] or position == 1):
            kind = ROUNDABOUT
            exit_number, named = _roundabout_exit(traits, arcs, position)
        elif traits.is_roundabout[arc] and not traits.is_roundabout[onto]:
            kind = EXIT_ROUNDABOUT if count else TURN
            exit_number = found[count - 1]["exit"] if count else 0
        elif not traits.is_roundabout[arc] and arc != onto:
            kind, angle = _judge_junction(traits, arc, onto, angle)
            if kind <= END_OF_ROAD:
                angle = _without_kink(traits, arcs, position, angle)
        if count and _completes_turn(traits, arcs, position, kind, found[count - 1], since_previous_m):
            previous = found[count - 1]
            previous["kind"] = TURN
            previous["angle"] = int(_angle(traits, arcs[previous["position"] - 1], onto))
            previous["named"] = named
            continue
        if kind == _NOTHING:
            continue

        if count and since_previous_m < _ONE_JUNCTION_M and _are_one_turn(found[count - 1], kind, angle):
            previous = found[count - 1]
            whole_angle = _angle(traits, arcs[previous["position"] - 1], onto)
            _combine(previous, kind, angle, whole_angle)
            previous["named"] = named
            continue
        maneuver = found[count]
        maneuver["position"] = position
        maneuver["kind"] = kind
        maneuver["angle"] = int(angle)
        maneuver["exit"] = exit_number
        maneuver["named"] = named
        count += 1
        since_previous_m = 0.0
    return count


@inline_kernel
def _angle(traits: ArcTraits, arc: int, onto: int) -> float:
    angle: float = (traits.start_bearing[onto] - traits.end_bearing[arc] + 540) % 360 - 180
    return angle


@inline_kernel
def _without_kink(traits: ArcTraits, arcs: Int32Array, position: int, angle: float) -> float:
    """Return a turn's angle. If it is a slight kink into a short arc that then leads straight on, look beyond that."""
    if abs(angle) == _TO_ONE_SIDE or not traits.length_m[arcs[position]] < _ONE_JUNCTION_M:
        return angle
    next_arc = arcs[min(position + 1, len(arcs) - 1)]
    angle_beyond = _angle(traits, arcs[position - 1], next_arc)
    is_kink = abs(angle) <= _SLIGHT and abs(angle_beyond) <= _STRAIGHT
    return angle_beyond if is_kink else angle


# Two maneuvers within one wide junction


@inline_kernel
def _are_one_turn(previous: Any, kind: int, angle: float) -> bool:
    """Return whether a maneuver and the one just before it are told as one.

    Two turns are, unless they go opposite ways along a real road.
    """
    if previous["kind"] > FORK:
        return False
    if kind > FORK:
        return kind == NEW_NAME
    go_the_same_way: bool = angle * previous["angle"] > 0
    one_leads_ahead: bool = min(abs(angle), abs(previous["angle"])) <= _AHEAD
    return go_the_same_way or one_leads_ahead


@inline_kernel
def _combine(previous: Any, kind: int, angle: float, whole_angle: float) -> None:
    """Make the previous maneuver stand for the next too. If together they lead straight on, a side to keep to stays."""
    is_straight = abs(whole_angle) <= _STRAIGHT
    if is_straight and abs(angle) == _TO_ONE_SIDE:
        previous["kind"] = kind
        previous["angle"] = int(angle)
    elif kind != NEW_NAME and not (is_straight and abs(previous["angle"]) == _TO_ONE_SIDE):
        previous["kind"] = TURN
        previous["angle"] = int(whole_angle)


# A turn made of two bends


@inline_kernel
def _completes_turn(
    traits: ArcTraits, arcs: Int32Array, position: int, kind: int, previous: Any, since_previous_m: float
) -> bool:
    """Return whether a junction ends a slip lane that the previous maneuver entered, and the two make one plain turn.

    They do not if the driver has a choice to make here.
    """
    arc = arcs[position - 1]
    onto = arcs[position]
    if previous["kind"] > FORK or abs(previous["angle"]) > _BEND or traits.is_roundabout[onto]:
        return False
    leaves_link = traits.is_link[arc] and traits.is_link[arcs[previous["position"]]] and not traits.is_link[onto]
    if since_previous_m > (_SLIP_LANE_M if leaves_link else _CUT_CORNER_M):
        return False
    leaves_unnamed_road = kind == NEW_NAME and traits.street[arc] == 0
    if not (leaves_link or leaves_unnamed_road or TURN <= kind <= END_OF_ROAD):
        return False

    whole_angle = _angle(traits, arcs[previous["position"] - 1], onto)
    side = 1 if whole_angle > 0 else -1
    is_plain_turn = _SLIGHT < abs(whole_angle) <= _PLAIN
    both_bend_that_way = side * previous["angle"] > 0 and -_STRAIGHT <= side * _angle(traits, arc, onto) <= _BEND
    _, rival_angle, _ = _rival(traits, arc, onto)
    completes: bool = is_plain_turn and both_bend_that_way and abs(rival_angle) > _AHEAD
    return completes


# Roundabouts


@inline_kernel
def _roundabout_exit(traits: ArcTraits, arcs: Int32Array, entered: int) -> tuple[int, int]:
    """Return which exit is taken from the roundabout at position `entered`, and the position of the arc beyond it.

    If the path ends in the roundabout, that is exit 0 and its last arc.
    """
    exit_number = 0
    position = entered - 1
    while position < len(arcs) - 1 and (position < entered or traits.is_roundabout[arcs[position]]):
        is_entering_or_leaving = position < entered or not traits.is_roundabout[arcs[position + 1]]
        if _has_exit(traits, arcs[position], is_entering_or_leaving):
            exit_number += 1
        position += 1
    if traits.is_roundabout[arcs[position]]:
        return 0, position
    return exit_number, position


@inline_kernel
def _has_exit(traits: ArcTraits, arc: int, driveways_count: bool) -> bool:
    """Return whether a road leaves the roundabout at an arc's end. Driveways on the way round are not to be counted."""
    for turn in range(traits.first_turn[arc], traits.first_turn[arc + 1]):
        other = traits.turn_arc[turn]
        leaves = other != traits.twin[arc] and not traits.is_roundabout[other]
        if leaves and (driveways_count or traits.rank[other] < DRIVEWAY):
            return True
    return False


# Other junctions


@inline_kernel
def _judge_junction(traits: ArcTraits, arc: int, onto: int, angle: float) -> tuple[int, float]:
    """Return the kind of maneuver at a junction, and the angle that names its side."""
    if onto == traits.twin[arc]:
        return CONTINUE, 180.0
    if traits.arms[arc] <= 2:
        return _going_on(traits, arc, onto), angle

    rival, rival_angle, any_leads_ahead = _rival(traits, arc, onto)
    if _is_motorway_ramp(traits, onto) and not _is_motorway_ramp(traits, arc):
        if traits.rank[arc] != MOTORWAY:
            rival_is_straighter = abs(rival_angle) < abs(angle) <= _STRAIGHT
            return ON_RAMP, _side_of_rival(angle, rival_angle) if rival_is_straighter else angle
        if rival >= 0:
            return OFF_RAMP, _side_of_rival(angle, rival_angle) if abs(angle) <= _SHALLOW_EXIT else angle
    if rival < 0:
        return _judge_only_way(traits, arc, onto, angle)
    if abs(angle) <= _AHEAD and abs(rival_angle) <= _AHEAD:
        return _judge_two_ways_ahead(traits, arc, onto, angle, rival, rival_angle)
    return _judge_turn(traits, arc, onto, angle, rival_angle, any_leads_ahead), angle


@inline_kernel
def _rival(traits: ArcTraits, arc: int, onto: int) -> tuple[int, float, bool]:
    """Return the rival or -1, its angle, and whether any road but the path's leads ahead.

    A driveway is a rival only if the path is on one too.
    """
    rival = -1
    rival_angle = 999.0
    any_leads_ahead = False
    driveways_count = max(traits.rank[arc], traits.rank[onto]) >= DRIVEWAY
    for turn in range(traits.first_turn[arc], traits.first_turn[arc + 1]):
        other = traits.turn_arc[turn]
        if other == onto or other == traits.twin[arc]:
            continue
        angle = _angle(traits, arc, other)
        any_leads_ahead |= abs(angle) < _AHEAD
        if (driveways_count or traits.rank[other] < DRIVEWAY) and abs(angle) < abs(rival_angle):
            rival = other
            rival_angle = angle
    return rival, rival_angle, any_leads_ahead


@inline_kernel
def _judge_only_way(traits: ArcTraits, arc: int, onto: int, angle: float) -> tuple[int, float]:
    """Return the kind and the angle where the path has no rival: a merge, a bend worth telling, or nothing."""
    if traits.is_link[arc] and not traits.is_link[onto] and abs(angle) <= _AHEAD:
        if traits.rank[onto] == MOTORWAY:
            return MERGE, -_TO_ONE_SIDE if angle > 0 else _TO_ONE_SIDE
        if _is_motorway_ramp(traits, arc) or traits.rank[onto] <= PRIMARY:
            return MERGE, angle
    stays = _stays_on_street(traits, arc, onto)
    if abs(angle) <= (_PLAIN if stays else _SLIGHT):
        return _going_on(traits, arc, onto), angle
    return CONTINUE if stays else TURN, angle


@inline_kernel
def _judge_two_ways_ahead(
    traits: ArcTraits, arc: int, onto: int, angle: float, rival: int, rival_angle: float
) -> tuple[int, float]:
    """Return the kind and the angle where both the path and its rival lead ahead: a fork, unless the way is obvious."""
    stays = _stays_on_street(traits, arc, onto)
    only_path_stays = stays and traits.street[rival] != traits.street[arc]
    is_straighter = abs(angle) < abs(rival_angle) + (_OWN_STREET_ALLOWANCE if only_path_stays else 0)
    is_clearly_straighter = abs(angle) + _CLEARLY_STRAIGHTER <= abs(rival_angle) and not traits.is_link[arc]
    rival_is_lesser = _is_lesser_road(traits, rival, arc, onto)

    stays_on_motorway = rival_is_lesser and traits.rank[arc] == MOTORWAY
    is_obvious = is_straighter and stays and (only_path_stays or rival_is_lesser or is_clearly_straighter)
    if stays_on_motorway or is_obvious:
        return _going_on(traits, arc, onto), angle

    are_alike = traits.rank[rival] == traits.rank[onto] and traits.is_link[rival] == traits.is_link[onto]
    if are_alike and is_clearly_straighter:
        return _going_on(traits, arc, onto), angle
    if are_alike:
        return FORK, _side_of_rival(angle, rival_angle)

    is_straight_on = is_straighter and abs(angle) <= _STRAIGHT and (rival_is_lesser or is_clearly_straighter)
    if is_straight_on or abs(angle) > _SLIGHT:
        return TURN, angle
    return TURN, _side_of_rival(angle, rival_angle)


@inline_kernel
def _judge_turn(traits: ArcTraits, arc: int, onto: int, angle: float, rival_angle: float, any_leads_ahead: bool) -> int:
    """Return the kind where the path or its rival, or both, turn off."""
    stays = _stays_on_street(traits, arc, onto)
    going_on = _going_on(traits, arc, onto)
    has_three_arms = traits.arms[arc] == 3
    changes_street = going_on == NEW_NAME and traits.street[arc] > 0
    ends_at_main_road = changes_street and traits.rank[onto] <= SECONDARY and has_three_arms
    if abs(angle) <= (_SLIGHT if stays else _STRAIGHT) and not ends_at_main_road:
        return going_on
    if stays:
        return CONTINUE
    is_t_junction = has_three_arms and not any_leads_ahead and abs(angle - rival_angle) > _OPPOSITE
    return END_OF_ROAD if is_t_junction else TURN


@inline_kernel
def _going_on(traits: ArcTraits, arc: int, onto: int) -> int:
    """Return the kind where a driver has nothing to decide: a new name if there is one, or else nothing."""
    has_new_name = traits.street[onto] != 0 and not _stays_on_street(traits, arc, onto)
    return NEW_NAME if has_new_name else _NOTHING


@inline_kernel
def _stays_on_street(traits: ArcTraits, arc: int, onto: int) -> bool:
    """Return whether both arcs have a name, and the same."""
    stays: bool = traits.street[arc] == traits.street[onto] and traits.street[onto] > 0
    return stays


@inline_kernel
def _is_motorway_ramp(traits: ArcTraits, arc: int) -> bool:
    is_ramp: bool = traits.is_link[arc] and traits.rank[arc] == MOTORWAY
    return is_ramp


@inline_kernel
def _is_lesser_road(traits: ArcTraits, rival: int, arc: int, onto: int) -> bool:
    """Return whether the rival is less important than both of the path's roads, or the only link of the three."""
    is_less_important: bool = traits.rank[rival] > max(traits.rank[arc], traits.rank[onto])
    is_only_link: bool = traits.is_link[rival] and not traits.is_link[onto] and not traits.is_link[arc]
    return is_less_important or is_only_link


@inline_kernel
def _side_of_rival(angle: float, rival_angle: float) -> float:
    """Return the angle that only tells on which side of its rival the path goes."""
    return _TO_ONE_SIDE if angle > rival_angle else -_TO_ONE_SIDE
