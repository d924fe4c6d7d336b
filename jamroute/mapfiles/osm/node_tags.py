"""What the tags of an OpenStreetMap node mean for a vehicle: barriers, limits on size, and traffic signals."""

from jamroute.mapfiles.osm.access import (
    Access,
    Tags,
    access_by,
    has_conditions,
    is_allowed_by_name,
    rules_of,
    tagged_access,
)
from jamroute.mapfiles.osm.conditionals import Rule
from jamroute.mapfiles.osm.limits import access_within_limits
from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.hours import read_hours

_OPEN_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "cattle_grid", "border_control"),
    *("entrance", "sally_port", "height_restrictor", "arch"),
}


def node_access(tags: Tags, profile: Profile) -> Access:
    """Return when a node may be passed. A private one is passed only to reach what lies behind it."""
    access = access_within_limits(tags, profile, "forward") & access_within_limits(tags, profile, "backward")
    if "barrier" not in tags:
        return access
    timed = has_conditions(tags)
    default = "yes" if _is_open_barrier(tags, profile) else "no"
    access &= tagged_access(tags, profile, profile.modes, default, timed=timed)
    if hours := _opening_hours(tags, profile):
        access &= access_by([Rule("no"), Rule("yes", hours)])
    can_go_round = not profile.motor and is_allowed_by_name(tags, profile)
    if not can_go_round:
        locks = rules_of(tags, profile, ["locked"], "no", timed=timed)
        access &= access_by([lock._replace(value="private" if lock.value == "yes" else "yes") for lock in locks])
    return access


def _opening_hours(tags: Tags, profile: Profile) -> str | None:
    """Return the hours outside which a barrier is shut, unless other tags give the vehicle times of its own."""
    if "opening_hours" not in tags or any(f"{mode}:conditional" in tags for mode in profile.modes):
        return None
    if tags["barrier"] == "toll_booth" or tags["opening_hours"] == "24/7":  # a booth's hours are those of its staff
        return None
    return read_hours(tags["opening_hours"])


def _is_open_barrier(tags: Tags, profile: Profile) -> bool:
    """Return whether a barrier with no access tag lets the vehicle through."""
    barrier = tags["barrier"]
    if profile.blocking_barriers is not None:
        return barrier not in profile.blocking_barriers
    if barrier == "kerb":
        return tags.get("kerb") in ("lowered", "flush", "no") or tags.get("highway") == "crossing"
    return barrier in _OPEN_BARRIERS or tags.get("bollard") == "rising"


def signal_direction(tags: Tags) -> str | None:
    """Return which traffic on its road a node's signal stops: "forward", "backward" or "both"; None with no signal."""
    if tags.get("highway") != "traffic_signals":
        return None
    direction = tags.get("traffic_signals:direction") or tags.get("direction")
    return direction if direction in ("forward", "backward") else "both"
