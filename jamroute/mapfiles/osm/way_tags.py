"""What the tags of an OpenStreetMap way mean for a vehicle: whether it is a road, which way it runs, and how fast.

Throughout, `highway` is the way's class, such as "primary" or "ferry", and `direction` is "forward" or "backward".
`timed` says whether the way has any `:conditional` tag. Few ways do, and the others are spared the search for one.
"""

import math
from typing import Any, NamedTuple

from jamroute.mapfiles.osm.access import (
    ALLOWED_VALUES,
    Tags,
    access_level,
    first_value,
    fits,
    is_allowed_by_name,
    values_over_time,
)
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import conditional_rules, duration_s, speed_limit_kmh
from jamroute.roads.network import NO_ACCESS, PUBLIC

_Rules = list[tuple[float, str]]  # (value, when), of which the last in force counts

_NOT_ROADS = {"construction", "proposed", "planned", "abandoned", "razed", "steps", "platform", "elevator", "corridor"}
_BUILT_FOR_OTHERS = {"footway", "path", "pedestrian", "cycleway", "bridleway", "busway", "bus_guideway", "ferry"}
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
    timed = any(key.endswith(":conditional") for key in tags)
    if reason := _reason_to_drop(tags, highway, profile, timed):
        return reason
    forward = _direction_use(tags, highway, profile, "forward", timed)
    backward = _direction_use(tags, highway, profile, "backward", timed)
    if not (forward.speed_kmh or backward.speed_kmh):
        if not fits(tags, profile, "forward"):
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
    return WayUse(forward.speed_kmh, backward.speed_kmh, crossing_s, traits, forward.conditions + backward.conditions)


def _reason_to_drop(tags: Tags, highway: str, profile: Profile, timed: bool) -> str | None:
    """Return why the way is no road for the vehicle in either direction, or None if it may be one."""
    is_foot_ferry = highway == "ferry" and profile.motor and _is_for_walkers(tags)
    is_usual_class = highway in profile.speed_kmh and not is_foot_ferry
    if not highway or (highway in _NOT_ROADS and not is_usual_class) or (tags.get("area") == "yes" and profile.motor):
        return "not a road"
    if tags.get("construction", "no") not in ("no", "minor", "widening"):
        return "being built"
    is_barred = highway in profile.never or (tags.get("motorroad") == "yes" and "motorroad" in profile.never)
    if (is_barred or not is_usual_class) and not _is_opened_by_a_tag(tags, highway, profile, timed, is_barred):
        return f"not a road for a {profile.name}"
    if tags.get("service") == "emergency_access" and profile.motor:
        return f"closed to a {profile.name}"
    if tags.get("oneway") == "reversible" and profile.obeys_one_ways and "oneway:conditional" not in tags:
        return "reversible"
    if profile.speed_kmh.get(highway) == 0 or _surface_cap_kmh(tags, profile) == 0:
        return "impassable"
    return None


def _is_for_walkers(tags: Tags) -> bool:
    """Return whether a ferry is tagged as one for people on foot or on bicycles."""
    if tags.get("ferry") in _BUILT_FOR_OTHERS:
        return True
    return tags.get("foot") in ALLOWED_VALUES or tags.get("bicycle") in ALLOWED_VALUES


def _is_opened_by_a_tag(tags: Tags, highway: str, profile: Profile, timed: bool, is_barred: bool) -> bool:
    """Return whether an access tag ever lets the vehicle onto a class of way that it does not usually use."""
    if highway.startswith("motorway"):
        return False
    if is_barred:
        modes = profile.modes[:1]
    elif highway in _BUILT_FOR_OTHERS:
        modes = profile.modes[:-1]  # on such a way, the general key `access` speaks only of those others
    else:
        modes = profile.modes
    values = [first_value(tags, modes)]
    if timed:
        for mode in modes:
            values += [value for value, _ in conditional_rules(tags.get(f"{mode}:conditional", ""), profile)]
    return any(access_level(value, if_unknown=NO_ACCESS) != NO_ACCESS for value in values)


def _direction_use(tags: Tags, highway: str, profile: Profile, direction: str, timed: bool) -> _DirectionUse:
    access_rules = _access_rules(tags, profile, direction, timed)
    oneway_rules = _oneway_rules(tags, highway, profile, direction, timed)
    may_ride = any(is_open for is_open, _ in oneway_rules) and tags.get(profile.modes[0]) != "dismount"
    if may_ride:
        speed_kmh = _riding_kmh(tags, highway, profile, _maxspeed_value(tags, profile, direction))
    else:
        speed_kmh = _pushing_kmh(tags, highway, profile)
    has_access = any(level != NO_ACCESS for level, _ in access_rules)
    if not (speed_kmh and has_access and fits(tags, profile, direction)):
        return _DirectionUse(0.0, is_public=False, conditions=[])

    conditions = []
    if len(access_rules) > 1:
        conditions += _conditions(direction, "access", access_rules)
    if may_ride and len(oneway_rules) > 1:
        conditions += _conditions(direction, "way", oneway_rules)
    if may_ride and timed:
        conditions += _conditions(direction, "speed", _speed_rules(tags, highway, profile, direction))
    is_public = any(level == PUBLIC for level, _ in access_rules)
    return _DirectionUse(speed_kmh, is_public, conditions)


def _conditions(direction: str, what: str, rules: _Rules) -> list[WayCondition]:
    return [WayCondition(direction == "backward", what, value, when) for value, when in rules]


def _access_rules(tags: Tags, profile: Profile, direction: str, timed: bool) -> _Rules:
    """Return the level of access over time: PUBLIC, PRIVATE or NO_ACCESS."""
    keys = [key for mode in profile.modes for key in (f"{mode}:{direction}", mode)]
    only_at_times = timed and profile.motor and tags.get("highway", "ferry") not in profile.speed_kmh
    default = "no" if only_at_times else "yes"
    return [(access_level(value), when) for value, when in values_over_time(tags, profile, keys, default, timed=timed)]


def _oneway_rules(tags: Tags, highway: str, profile: Profile, direction: str, timed: bool) -> _Rules:
    """Return whether the one-way tags leave this direction open, over time."""
    keys = [f"oneway:{mode}" for mode in profile.modes[:-1]]
    default = "no"
    if profile.obeys_one_ways and (profile.motor or not _has_contraflow_lane(tags)):
        keys.append("oneway")
        if highway == "motorway" or tags.get("junction") in ("roundabout", "circular"):
            default = "yes"
    rules = values_over_time(tags, profile, keys, default, timed=timed)
    return [(value not in _FORBIDDING_ONEWAY[direction], when) for value, when in rules]


def _has_contraflow_lane(tags: Tags) -> bool:
    """Return whether a cycle lane runs against the way's one-way traffic."""
    lanes = "".join(tags.get(f"cycleway{side}", "") for side in ("", ":left", ":right", ":both"))
    if not lanes:
        return False
    return "opposite" in lanes or any(tags.get(f"cycleway:{side}:oneway") in ("-1", "no") for side in ("left", "right"))


def _speed_rules(tags: Tags, highway: str, profile: Profile, direction: str) -> _Rules:
    """Return the speeds in km/h that conditional limits lead to."""
    limits = conditional_rules(_maxspeed_value(tags, profile, direction, ":conditional"), profile)
    return [(_riding_kmh(tags, highway, profile, limit), when) for limit, when in limits]


def _maxspeed_value(tags: Tags, profile: Profile, direction: str, ending: str = "") -> str:
    """Return the most specific `maxspeed` tag's value: the vehicle's, the direction's, or the general one."""
    keys = f"maxspeed:{profile.modes[0]}{ending}", f"maxspeed:{direction}{ending}", f"maxspeed{ending}"
    return first_value(tags, keys)


def _riding_kmh(tags: Tags, highway: str, profile: Profile, maxspeed: str) -> float:
    """Return the speed under a limit. The limit replaces the speed of the class, but without a motor only lowers it."""
    if highway in profile.pushed_on and is_allowed_by_name(tags, profile):
        class_kmh = profile.speed_kmh["other"]
    else:
        class_kmh = profile.speed_kmh.get(highway, profile.speed_kmh["other"])
    limit_kmh = speed_limit_kmh(maxspeed, highway == "motorway") or speed_limit_kmh(tags.get("maxspeed", ""))
    speed_kmh = profile.maxspeed_factor * limit_kmh or class_kmh
    if not profile.motor:
        speed_kmh = min(speed_kmh, class_kmh)
    return min(speed_kmh, _surface_cap_kmh(tags, profile), profile.max_speed_kmh or math.inf)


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
