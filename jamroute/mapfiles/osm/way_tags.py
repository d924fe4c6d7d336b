"""What the tags of an OpenStreetMap way mean for a vehicle: whether it is a road, which way it runs, and how fast.

Throughout, `highway` is the way's class, such as "primary" or "ferry", and `direction` is "forward" or "backward".
`timed` says whether the way has any `:conditional` tag. Few ways do, and the others are spared the search for one.
"""

import math
from typing import Any, NamedTuple

from jamroute.mapfiles.osm.access import (
    Tags,
    first_value,
    has_conditions,
    is_allowed_by_name,
    rules_of,
    values_over_time,
)
from jamroute.mapfiles.osm.conditionals import conditional_rules
from jamroute.mapfiles.osm.limits import access_within_limits
from jamroute.mapfiles.osm.profile import CLASS_SPEEDS_KMH, Profile
from jamroute.mapfiles.osm.values import duration_s, speed_limit_kmh
from jamroute.mapfiles.osm.way_access import (
    SIDES,
    is_opened_by_a_tag,
    is_usual_class,
    way_access,
    with_deliveries_for_motor_vehicles,
)
from jamroute.roads.joined_hours import ALWAYS
from jamroute.roads.network import NO_ACCESS, PRIVATE, PUBLIC

_Rules = list[tuple[float, str]]  # (value, when), of which the last in force counts

_NOT_ROADS = {"construction", "proposed", "planned", "abandoned", "razed", "steps", "platform", "elevator", "corridor"}
_STREETS = {*CLASS_SPEEDS_KMH, "pedestrian"} - {"motorway", "motorway_link", "ferry"}  # which may have addresses
_UNPAVED_SURFACES = {
    *("unpaved", "compacted", "fine_gravel", "gravel", "pebblestone", "ground", "dirt", "earth", "grass", "mud"),
    *("sand", "clay", "rock", "rocky", "woodchips"),
}
# For each direction, the values of `oneway` that forbid it.
_FORBIDDING_ONEWAY = {"forward": ("-1", "reverse", "reversible"), "backward": ("yes", "1", "true", "reversible")}


class WayCondition(NamedTuple):
    """What holds on a way at certain times: a `Condition` without its road's id."""

    backward: bool
    what: str
    value: float
    when: str


class WayUse(NamedTuple):
    """How a vehicle may use a way. A speed is 0 in a direction that is never open."""

    forward_kmh: float
    backward_kmh: float
    crossing_s: float | None  # how long a ferry takes, which overrides the speeds
    traits: dict[str, Any]  # as `NetworkBuilder.add_road` takes them
    conditions: list[WayCondition]


class _DirectionUse(NamedTuple):
    """How a vehicle may use a way in one direction."""

    speed_kmh: float
    is_public: bool  # at least at some times
    conditions: list[WayCondition]


def way_use(tags: Tags, profile: Profile) -> WayUse | str:
    """Return how the vehicle may use a way, or the reason why it may not."""
    highway = "ferry" if tags.get("route") in ("ferry", "shuttle_train") else tags.get("highway", "")
    if highway == "pedestrian":
        tags = with_deliveries_for_motor_vehicles(tags)
    timed = has_conditions(tags)
    if reason := _reason_to_drop(tags, highway, profile, timed):
        return reason
    forward = _direction_use(tags, highway, profile, "forward", timed)
    backward = _direction_use(tags, highway, profile, "backward", timed)
    if not (forward.speed_kmh or backward.speed_kmh):
        if access_within_limits(tags, profile, "forward").best_level == NO_ACCESS:
            return "too low, narrow, short or weak"
        return f"closed to a {profile.name}"
    traits = {
        "private": not (forward.is_public or backward.is_public),
        "highway": highway,
        "ref": tags.get("ref", ""),
        "tunnel": tags.get("tunnel") == "yes",
        "toll": _has_toll(tags, profile),
        "unpaved": _is_unpaved(tags, highway),
        "roundabout": tags.get("junction") == "roundabout",
    }
    crossing_s = duration_s(tags.get("duration", "")) if highway == "ferry" else None
    conditions = forward.conditions + backward.conditions
    if not traits["private"]:
        for is_backward, use in ((False, forward), (True, backward)):
            if use.speed_kmh and not use.is_public:
                conditions.insert(0, WayCondition(is_backward, "access", PRIVATE, ALWAYS))
    return WayUse(forward.speed_kmh, backward.speed_kmh, crossing_s, traits, conditions)


def is_a_street(tags: Tags) -> bool:
    """Return whether a way is one that a vehicle could be sent to, unlike a footpath, a motorway or a tunnel."""
    return tags.get("highway") in _STREETS and tags.get("tunnel") != "yes"


def _reason_to_drop(tags: Tags, highway: str, profile: Profile, timed: bool) -> str | None:
    """Return why the way is no road for the vehicle in either direction, or None if it may be one."""
    is_usual = is_usual_class(tags, highway, profile)
    is_no_road = highway in _NOT_ROADS and highway not in profile.speed_kmh
    if not highway or is_no_road or (tags.get("area") == "yes" and profile.motor):
        return "not a road"
    if tags.get("construction", "no") not in ("no", "minor", "widening"):
        return "being built"
    if not (is_usual or is_opened_by_a_tag(tags, highway, profile, timed)):
        return f"not a road for a {profile.name}"
    if tags.get("service") == "emergency_access" and profile.motor:
        return f"closed to a {profile.name}"
    if tags.get("oneway") == "reversible" and profile.obeys_one_ways and "oneway:conditional" not in tags:
        return "reversible"
    if profile.speed_kmh.get(highway) == 0 or _surface_cap_kmh(tags, profile) == 0:
        return "impassable"
    return None


def _direction_use(tags: Tags, highway: str, profile: Profile, direction: str, timed: bool) -> _DirectionUse:
    access = way_access(tags, highway, profile, direction, timed)
    oneway_rules = _oneway_rules(tags, highway, profile, direction, timed)
    may_ride = any(is_open for is_open, _ in oneway_rules) and first_value(tags, profile.own_modes) != "dismount"
    if may_ride:
        speed_kmh = _riding_kmh(tags, highway, profile, _maxspeed_value(tags, profile, direction))
    else:
        speed_kmh = _pushing_kmh(tags, highway, profile)
    if not speed_kmh or access.best_level == NO_ACCESS:
        return _DirectionUse(0.0, is_public=False, conditions=[])

    access_rules: _Rules = [(PRIVATE, when) for when in access.private_times]
    access_rules += [(NO_ACCESS, when) for when in access.shut]
    conditions = _conditions(direction, "access", access_rules)
    if may_ride and len(oneway_rules) > 1:
        conditions += _conditions(direction, "way", oneway_rules)
    if may_ride and timed:
        conditions += _conditions(direction, "speed", _speed_rules(tags, highway, profile, direction))
    return _DirectionUse(speed_kmh, access.best_level == PUBLIC, conditions)


def _conditions(direction: str, what: str, rules: _Rules) -> list[WayCondition]:
    return [WayCondition(direction == "backward", what, value, when) for value, when in rules]


def _oneway_rules(tags: Tags, highway: str, profile: Profile, direction: str, timed: bool) -> _Rules:
    """Return whether the one-way tags leave this direction open, over time."""
    keys = [f"oneway:{mode}" for mode in profile.modes[:-1]]
    default = "no"
    if profile.obeys_one_ways and (profile.motor or not _has_contraflow_lane(tags)):
        keys.append("oneway")
        if highway == "motorway" or tags.get("junction") in ("roundabout", "circular"):
            default = "yes"
    rules = values_over_time(rules_of(tags, profile, keys, default, timed=timed))
    return [(value not in _FORBIDDING_ONEWAY[direction], when) for value, when in rules]


def _has_contraflow_lane(tags: Tags) -> bool:
    """Return whether a cycle lane runs against the way's one-way traffic."""
    lanes = "".join(tags.get(f"cycleway{side}", "") for side in SIDES)
    if not lanes:
        return False
    return "opposite" in lanes or any(tags.get(f"cycleway:{side}:oneway") in ("-1", "no") for side in ("left", "right"))


def _speed_rules(tags: Tags, highway: str, profile: Profile, direction: str) -> _Rules:
    """Return the speeds in km/h that conditional limits lead to."""
    limits = conditional_rules(_maxspeed_value(tags, profile, direction, ":conditional"), profile)
    return [(_riding_kmh(tags, highway, profile, limit), when) for limit, when, is_local in limits if not is_local]


def _maxspeed_value(tags: Tags, profile: Profile, direction: str, ending: str = "") -> str:
    """Return the most specific `maxspeed` tag's value: the vehicle's, the direction's, or the general one."""
    keys = [f"maxspeed:{scope}{ending}" for scope in (*profile.own_modes, direction)]
    return first_value(tags, [*keys, f"maxspeed{ending}"])


def _riding_kmh(tags: Tags, highway: str, profile: Profile, maxspeed: str) -> float:
    """Return the speed under a limit. The limit replaces the speed of the class, but without a motor only lowers it."""
    class_kmh = _class_kmh(tags, highway, profile)
    limit_kmh = speed_limit_kmh(maxspeed, highway == "motorway") or speed_limit_kmh(tags.get("maxspeed", ""))
    speed_kmh = profile.maxspeed_factor * limit_kmh or class_kmh
    if not profile.motor:
        speed_kmh = min(speed_kmh, class_kmh)
    return min(speed_kmh, _surface_cap_kmh(tags, profile), profile.max_speed_kmh or math.inf)


def _class_kmh(tags: Tags, highway: str, profile: Profile) -> float:
    """Return the speed of a way's class. A path that is meant for the vehicle is as quick as a residential street."""
    speeds_kmh = profile.speed_kmh
    if highway in profile.pushed_on and is_allowed_by_name(tags, profile):
        return speeds_kmh["other"]
    class_kmh = speeds_kmh.get(highway, speeds_kmh["other"])
    is_meant_for_it = first_value(tags, profile.own_modes) in ("designated", "official")
    if is_meant_for_it and (highway == "path" or highway not in speeds_kmh):
        return max(class_kmh, speeds_kmh.get("residential", 0.0))
    return class_kmh


def _pushing_kmh(tags: Tags, highway: str, profile: Profile) -> float:
    """Return the speed where the vehicle may not be ridden, which is 0 unless it can be pushed there."""
    if tags.get("foot") == "no" or tags.get("junction") == "roundabout":
        return 0.0
    return min(profile.push_kmh, profile.speed_kmh.get(highway, math.inf))


def _surface_cap_kmh(tags: Tags, profile: Profile) -> float:
    return min(profile.surface_kmh.get(tags.get(key, ""), math.inf) for key in ("surface", "tracktype", "smoothness"))


def _has_toll(tags: Tags, profile: Profile) -> bool:
    for mode in profile.modes:
        if f"toll:{mode}" in tags:
            return tags[f"toll:{mode}"] == "yes"
    return profile.motor and tags.get("toll") == "yes"


def _is_unpaved(tags: Tags, highway: str) -> bool:
    if "surface" in tags:
        return tags["surface"] in _UNPAVED_SURFACES
    return highway == "track" and tags.get("tracktype") != "grade1"
