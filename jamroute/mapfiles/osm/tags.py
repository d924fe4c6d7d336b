"""What OpenStreetMap's tags mean for a car."""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from jamroute.mapfiles.osm.profile import Profile

Tags = Mapping[str, str]

_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_FORBIDDEN = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "military"}
_PRIVATE = {"private", "destination", "delivery", "customers", "permit", "residents"}
_ALLOWED = {"yes", "permissive", "designated", "motorcar", "motor_vehicle", "vehicle"}
_NO_ROADS = {"construction", "proposed", "planned", "abandoned", "razed", "steps", "platform", "elevator", "corridor"}
_FOR_OTHERS = {"footway", "path", "pedestrian", "cycleway", "bridleway", "busway", "bus_guideway", "ferry"}
_NO_LIMIT_KMH = 140
_OPEN_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "cattle_grid", "border_control"),
    *("entrance", "sally_port", "height_restrictor", "arch"),
}
_KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_ZONES_KMH = {
    **{"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "living_street": 20, "walk": 7},
    **{"ru:urban": 60, "ru:motorway": 110, "by:urban": 60, "de:rural": 100, "at:rural": 100, "de:living_street": 7},
    **{"fr:rural": 80, "ch:rural": 80, "nl:rural": 80, "gb:nsl_single": 96.56, "gb:nsl_dual": 112.65},
}


class Driving(NamedTuple):
    forward_kmh: float
    backward_kmh: float
    private: bool
    duration_s: float | None  # a ferry's crossing, which overrides the speeds
    highway: str


def driving(tags: Tags, profile: Profile) -> Driving | str:
    """How a way may be driven, or why it may not."""
    kind = "ferry" if tags.get("route") in ("ferry", "shuttle_train") else tags.get("highway")
    access = access_of(tags)
    if kind is None or kind in _NO_ROADS or tags.get("area") == "yes":
        return "not a road"
    if tags.get("construction", "no") not in ("no", "minor", "widening"):
        return "being built"
    if (kind not in profile.speed_kmh or (kind == "ferry" and _is_for_walkers(tags))) and not _admits_cars(tags, kind):
        return "not a road for cars"
    if access == "forbidden" or tags.get("service") == "emergency_access":
        return "closed to cars"
    oneway = next((tags[key] for key in ("oneway:motorcar", "oneway:motor_vehicle", "oneway") if key in tags), None)
    if oneway == "reversible":
        return "reversible"
    if oneway is None and (kind == "motorway" or tags.get("junction") in ("roundabout", "circular")):
        oneway = "yes"

    class_kmh = profile.speed_kmh.get(kind, profile.speed_kmh["other"])
    cap = min(profile.surface_kmh.get(tags.get(key, ""), 1e9) for key in ("surface", "tracktype", "smoothness"))
    if class_kmh == 0 or cap == 0:
        return "impassable"
    speeds = []
    for side, against in (("forward", ("-1", "reverse")), ("backward", ("yes", "1", "true"))):
        limits = (speed_limit_kmh(tags.get(key, ""), kind == "motorway") for key in (f"maxspeed:{side}", "maxspeed"))
        limit = next(filter(None, limits), 0.0)
        usable = oneway not in against and access_of(tags, f":{side}") != "forbidden"
        speeds.append(min(limit * profile.maxspeed_factor or class_kmh, cap) if usable else 0.0)
    if not any(speeds):
        return "closed to cars"
    duration_s = _duration_s(tags.get("duration", "")) if kind == "ferry" else None
    return Driving(speeds[0], speeds[1], access == "private", duration_s, kind)


def _admits_cars(tags: Tags, kind: str) -> bool:
    """On a way that is built for others, `access` speaks only of those others."""
    own = {key: tags[key] for key in _ACCESS_KEYS[: 3 if kind in _FOR_OTHERS else 4] if key in tags}
    return access_of(own) in ("allowed", "private")


def _is_for_walkers(tags: Tags) -> bool:
    return tags.get("ferry") in _FOR_OTHERS or any(tags.get(key) in _ALLOWED for key in ("foot", "bicycle"))


def access_of(tags: Tags, suffix: str = "") -> str | None:
    """The most specific access tag, as allowed, private, forbidden or unclear. Of several values the freest counts."""
    for key in _ACCESS_KEYS:
        if value := tags.get(key + suffix):
            values = {part.strip() for part in value.split(";")}
            for verdict, known in (("allowed", _ALLOWED), ("private", _PRIVATE), ("forbidden", _FORBIDDEN)):
                if values & known:
                    return verdict
            return "unclear"
    return None


@lru_cache(maxsize=1024)
def speed_limit_kmh(value: str, on_motorway: bool = False) -> float:
    """The lowest limit in a `maxspeed` value, or 0 if it names none."""
    limits = []
    for part in re.split("[;|]", value.lower()):
        part = part.strip()
        if number := re.fullmatch(r"(?:[a-z]{2}:(?:zone:?)?)?(\d{1,3}(?:\.\d+)?) *(km/h|kmh|kph|mph|knots|)", part):
            limits.append(float(number[1]) * _KMH_PER_UNIT[number[2]])
        elif part == "none":
            limits.append(_NO_LIMIT_KMH * on_motorway)
        else:
            limits.append(_ZONES_KMH.get(part) or _ZONES_KMH.get(part.partition(":")[2], 0))
    return min(filter(None, limits), default=0.0)


def _duration_s(value: str) -> float | None:
    """Minutes, H:MM, H:MM:SS, or ISO 8601."""
    if clock := re.fullmatch(
        r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?|PT(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,6})S)?", value
    ):
        parts = zip(clock.groups(), (3600, 60, 1) * 2, strict=True)
        return sum(int(part or 0) * seconds for part, seconds in parts) or None
    return None


def blocks(tags: Tags) -> bool:
    """Whether a node stops a car."""
    if "barrier" not in tags:
        return False
    if access := access_of(tags):
        return access == "forbidden"
    if tags["barrier"] == "kerb":
        return tags.get("kerb") not in ("lowered", "flush", "no") and tags.get("highway") != "crossing"
    return tags["barrier"] not in _OPEN_BARRIERS and tags.get("bollard") != "rising"


def is_private_gate(tags: Tags) -> bool:
    """Whether a node lets a car pass only to reach what lies behind it."""
    return "barrier" in tags and not blocks(tags) and (access_of(tags) == "private" or tags.get("locked") == "yes")


def signal_direction(tags: Tags) -> str | None:
    """Which way along its road a node's traffic signal faces: forward, backward or both. None without a signal."""
    if tags.get("highway") != "traffic_signals":
        return None
    direction = tags.get("traffic_signals:direction") or tags.get("direction")
    return direction if direction in ("forward", "backward") else "both"


def restriction_kind(tags: Tags) -> str | None:
    """A relation's `no_*` or `only_*` value, if it binds a car."""
    if {part.strip() for part in tags.get("except", "").split(";")} & set(_ACCESS_KEYS):
        return None
    values = (tags.get(key) for key in (*(f"restriction:{mode}" for mode in _ACCESS_KEYS[:3]), "restriction"))
    value = next(filter(None, values), "")
    return value if value.startswith(("no_", "only_")) and not value.endswith("_on_red") else None
