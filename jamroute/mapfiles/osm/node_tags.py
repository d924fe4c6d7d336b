"""What the tags of an OpenStreetMap node mean for a vehicle: barriers, limits on size, and traffic signals."""

from jamroute.mapfiles.osm.access import Tags, access_level, first_value, fits, is_allowed_by_name
from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.network import NO_ACCESS, PRIVATE, PUBLIC

_OPEN_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "cattle_grid", "border_control"),
    *("entrance", "sally_port", "height_restrictor", "arch"),
}


def node_access(tags: Tags, profile: Profile) -> int:
    """Return whether a node may be passed: PUBLIC, PRIVATE (only to reach what lies behind it), or NO_ACCESS."""
    if not (fits(tags, profile, "forward") and fits(tags, profile, "backward")):
        return NO_ACCESS
    if "barrier" not in tags:
        return PUBLIC
    if tagged_access := first_value(tags, profile.modes):
        level = access_level(tagged_access)
    else:
        level = PUBLIC if _is_open_barrier(tags, profile) else NO_ACCESS
    can_go_round = not profile.motor and is_allowed_by_name(tags, profile)
    if tags.get("locked") == "yes" and not can_go_round:
        return min(level, PRIVATE)
    return level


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
