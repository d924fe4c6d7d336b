"""Whether and when a vehicle may use an OpenStreetMap way, going by the way's class, access tags and limits.

`highway`, `direction` and `timed` are as in `way_tags`.
"""

from jamroute.mapfiles.osm.access import (
    ALLOWED_VALUES,
    Access,
    Tags,
    access_level,
    rules_of,
    tagged_access,
)
from jamroute.mapfiles.osm.conditionals import LOCAL_PURPOSES
from jamroute.mapfiles.osm.limits import access_within_limits
from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.network import NO_ACCESS

_BUILT_FOR_OTHERS = {"footway", "path", "pedestrian", "cycleway", "bridleway", "busway", "bus_guideway", "ferry"}
SIDES = "", ":left", ":right", ":both"
# For a vehicle's own access key, the key and the values that give it a strip of its own along a road.
_OWN_STRIPS = {
    "foot": ("sidewalk", {"yes", "both", "left", "right"}),
    "bicycle": ("cycleway", {"lane", "track", "opposite_lane", "opposite_track", "shared_lane", "share_busway"}),
}


def is_usual_class(tags: Tags, highway: str, profile: Profile) -> bool:
    """Return whether the vehicle uses such a way without an access tag that lets it in."""
    if tags.get("motorroad") == "yes" and "motorroad" in profile.never:
        return False
    if highway in profile.never:
        return highway in ("trunk", "trunk_link") and _has_own_strip(tags, profile)
    if highway == "ferry" and profile.motor and _is_for_walkers(tags):
        return False
    return highway in profile.speed_kmh


def is_opened_by_a_tag(tags: Tags, highway: str, profile: Profile, timed: bool) -> bool:
    """Return whether an access tag ever lets the vehicle onto a class of way that it does not usually use."""
    if highway.startswith("motorway"):
        return False
    rules = rules_of(tags, profile, _opening_modes(tags, highway, profile), "no", timed=timed)
    return any(access_level(rule.value, if_unknown=NO_ACCESS) != NO_ACCESS for rule in rules)


def way_access(tags: Tags, highway: str, profile: Profile, direction: str, timed: bool) -> Access:
    """Return when the vehicle may use a way in one direction, one-ways aside."""
    if is_usual_class(tags, highway, profile):
        modes = profile.modes
        default = "yes"
    else:
        modes = _opening_modes(tags, highway, profile)
        default = "no"
    keys = [key for mode in modes for key in (f"{mode}:{direction}", mode)]
    return tagged_access(tags, profile, keys, default, timed=timed) & access_within_limits(tags, profile, direction)


def with_deliveries_for_motor_vehicles(tags: Tags) -> Tags:
    """Return a pedestrian street's tags, with what `access` says of deliveries moved to `motor_vehicle`.

    `access:conditional=delivery @ (06:00-11:00)` lets vans in. It does not keep walkers out.
    """
    moved = dict(tags)
    if tags.get("access") == "delivery":
        del moved["access"]
        if "vehicle" not in tags:
            moved.setdefault("motor_vehicle", "delivery")
    conditional = tags.get("access:conditional", "")
    if any(purpose in conditional for purpose in LOCAL_PURPOSES):
        del moved["access:conditional"]
        if "motor_vehicle" not in tags and "vehicle" not in tags:
            moved.setdefault("motor_vehicle:conditional", conditional)
    return moved


def _opening_modes(tags: Tags, highway: str, profile: Profile) -> list[str]:
    """Return the access keys that can open a class of way which the vehicle does not usually use."""
    if highway in profile.never or (tags.get("motorroad") == "yes" and "motorroad" in profile.never):
        return profile.own_modes
    if highway in _BUILT_FOR_OTHERS:
        return profile.modes[:-1]  # on such a way, the general key `access` speaks only of those others
    return profile.modes


def _has_own_strip(tags: Tags, profile: Profile) -> bool:
    """Return whether a road has a pavement for a walker, or a cycle lane for a cyclist."""
    key, values = _OWN_STRIPS.get(profile.access_keys[0], ("", set()))
    return any(tags.get(key + side) in values for side in SIDES)


def _is_for_walkers(tags: Tags) -> bool:
    """Return whether a ferry is tagged as one for people on foot or on bicycles."""
    if tags.get("ferry") in _BUILT_FOR_OTHERS:
        return True
    return tags.get("foot") in ALLOWED_VALUES or tags.get("bicycle") in ALLOWED_VALUES
