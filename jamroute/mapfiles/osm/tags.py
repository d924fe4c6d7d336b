"""What OpenStreetMap's tags mean for a vehicle."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import SIZES, conditional, duration_s, size_limit, speed_limit_kmh
from jamroute.roads.network import NO_ACCESS, PRIVATE, PUBLIC

Tags = Mapping[str, str]
Rules = list[tuple[float, str]]  # (value, when), of which the last in force counts

_FORBIDDEN = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "military", "use_sidepath"}
_PRIVATE = {"private", "destination", "delivery", "customers", "permit", "residents"}
_ALLOWED = {"yes", "permissive", "designated", "official", "motorcar", "motor_vehicle", "vehicle"}
_NO_ROADS = {"construction", "proposed", "planned", "abandoned", "razed", "steps", "platform", "elevator", "corridor"}
_FOR_OTHERS = {"footway", "path", "pedestrian", "cycleway", "bridleway", "busway", "bus_guideway", "ferry"}
_OPEN_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "toll_booth", "cattle_grid", "border_control"),
    *("entrance", "sally_port", "height_restrictor", "arch"),
}
_UNPAVED = {
    *("unpaved", "compacted", "fine_gravel", "gravel", "pebblestone", "ground", "dirt", "earth", "grass", "mud"),
    *("sand", "clay", "rock", "rocky", "woodchips"),
}
_AGAINST = {"forward": ("-1", "reverse"), "backward": ("yes", "1", "true")}


class Driving(NamedTuple):
    forward_kmh: float
    backward_kmh: float
    duration_s: float | None  # a ferry's crossing, which overrides the speeds
    traits: dict[str, Any]
    conditions: list[tuple[bool, str, float, str]]  # backward, what, value, when


def driving(tags: Tags, profile: Profile) -> Driving | str:
    """How a way may be driven, or why it may not."""
    kind = "ferry" if tags.get("route") in ("ferry", "shuttle_train") else tags.get("highway", "")
    timed = any(key.endswith(":conditional") for key in tags)
    if reason := _why_not(tags, kind, profile, timed):
        return reason
    speeds, conditions, is_public = [], [], False
    for side in _AGAINST:
        access, way = _access(tags, profile, side, timed), _way(tags, kind, profile, side, timed)
        may_ride = any(value for value, _ in way) and tags.get(profile.modes[0]) != "dismount"
        speed_kmh = _speed_kmh(tags, kind, profile, _tag(tags, profile, "maxspeed", side)) if may_ride else 0.0
        if not may_ride and tags.get("foot") != "no" and tags.get("junction") != "roundabout":
            speed_kmh = min(profile.push_kmh, profile.speed_kmh.get(kind, math.inf))
        speeds.append(speed_kmh * (any(value for value, _ in access) and _fits(tags, profile, side)))
        is_public |= bool(speeds[-1]) and any(value == PUBLIC for value, _ in access)
        if timed and speeds[-1]:
            limits = conditional(_tag(tags, profile, "maxspeed", side, ":conditional"), profile)
            slowed = [(_speed_kmh(tags, kind, profile, limit), when) for limit, when in limits if may_ride]
            for what, rules in (("access", access), ("way", way if may_ride else []), ("speed", slowed)):
                if what == "speed" or len(rules) > 1:
                    conditions += [(side == "backward", what, value, when) for value, when in rules]
    if not any(speeds):
        return (
            "too low, narrow, short or weak" if not _fits(tags, profile, "forward") else f"closed to a {profile.name}"
        )
    traits = {
        "private": not is_public,
        "highway": kind,
        "ref": tags.get("ref", ""),
        "tunnel": tags.get("tunnel") == "yes",
        "toll": next(
            (tags[key] for mode in profile.modes if (key := f"toll:{mode}") in tags), profile.motor and tags.get("toll")
        )
        == "yes",
        "unpaved": tags.get("surface") in _UNPAVED
        or ("surface" not in tags and kind == "track" and tags.get("tracktype") != "grade1"),
        "roundabout": tags.get("junction") == "roundabout",
    }
    return Driving(
        speeds[0], speeds[1], duration_s(tags.get("duration", "")) if kind == "ferry" else None, traits, conditions
    )


def _why_not(tags: Tags, kind: str, profile: Profile, timed: bool) -> str | None:
    known = kind in profile.speed_kmh and not (kind == "ferry" and profile.motor and _is_for_walkers(tags))
    if not kind or (kind in _NO_ROADS and not known) or (tags.get("area") == "yes" and profile.motor):
        return "not a road"
    if tags.get("construction", "no") not in ("no", "minor", "widening"):
        return "being built"
    barred = kind in profile.never or (tags.get("motorroad") == "yes" and "motorroad" in profile.never)
    if barred or not known:
        # On a way that is built for others, `access` speaks only of those others.
        modes = profile.modes[:1] if barred else profile.modes[:-1] if kind in _FOR_OTHERS else profile.modes
        later = [
            value for mode in modes if timed for value, _ in conditional(tags.get(f"{mode}:conditional", ""), profile)
        ]
        if kind.startswith("motorway") or not any(_verdict(value, None) for value in (_first(tags, modes), *later)):
            return f"not a road for a {profile.name}"
    if tags.get("service") == "emergency_access" and profile.motor:
        return f"closed to a {profile.name}"
    if tags.get("oneway") == "reversible" and profile.obeys_one_ways and "oneway:conditional" not in tags:
        return "reversible"
    return "impassable" if profile.speed_kmh.get(kind) == 0 or _surface_cap_kmh(tags, profile) == 0 else None


def _is_for_walkers(tags: Tags) -> bool:
    return tags.get("ferry") in _FOR_OTHERS or any(tags.get(key) in _ALLOWED for key in ("foot", "bicycle"))


def _first(tags: Tags, keys: Sequence[str]) -> str:
    return next(filter(None, map(tags.get, keys)), "")


def _tag(tags: Tags, profile: Profile, key: str, side: str, ending: str = "") -> str:
    return _first(tags, (f"{key}:{profile.modes[0]}{ending}", f"{key}:{side}{ending}", key + ending))


def _verdict(value: str, unclear: int | None = PUBLIC) -> int | None:
    """Of several values the freest counts."""
    values = {part.strip() for part in value.split(";")}
    return (
        PUBLIC if values & _ALLOWED else PRIVATE if values & _PRIVATE else NO_ACCESS if values & _FORBIDDEN else unclear
    )


def _with_times(tags: Tags, profile: Profile, keys: Sequence[str], usual: str, timed: bool) -> list[tuple[str, str]]:
    """The first key that is present says what usually holds. Its conditions override that, as do earlier keys'."""
    rules: list[tuple[str, str]] = []
    for key in keys:
        if timed and f"{key}:conditional" in tags:
            rules = conditional(tags[f"{key}:conditional"], profile) + rules
        if key in tags:
            usual = tags[key]
            break
    always = max((at for at, (_, when) in enumerate(rules) if not when), default=-1)
    return rules[always:] if always >= 0 else [(usual, ""), *rules]


def _access(tags: Tags, profile: Profile, side: str, timed: bool) -> Rules:
    keys = [key for mode in profile.modes for key in (f"{mode}:{side}", mode)]
    only_at_times = timed and profile.motor and tags.get("highway", "ferry") not in profile.speed_kmh
    rules = _with_times(tags, profile, keys, "no" if only_at_times else "yes", timed)
    return [(_verdict(value) or NO_ACCESS, when) for value, when in rules]


def _way(tags: Tags, kind: str, profile: Profile, side: str, timed: bool) -> Rules:
    keys = [f"oneway:{mode}" for mode in profile.modes[:-1]]
    lanes = (
        "".join(tags.get(f"cycleway{key}", "") for key in ("", ":left", ":right", ":both")) if not profile.motor else ""
    )
    contraflow = "opposite" in lanes or (
        lanes and {"-1", "no"} & {tags.get(f"cycleway:{key}:oneway") for key in ("left", "right")}
    )
    obeys = profile.obeys_one_ways and not contraflow
    implied = obeys and (kind == "motorway" or tags.get("junction") in ("roundabout", "circular"))
    rules = _with_times(tags, profile, [*keys, "oneway"] if obeys else keys, "yes" if implied else "no", timed)
    return [(value not in (*_AGAINST[side], "reversible"), when) for value, when in rules]


def _surface_cap_kmh(tags: Tags, profile: Profile) -> float:
    return min(profile.surface_kmh.get(tags.get(key, ""), math.inf) for key in ("surface", "tracktype", "smoothness"))


def _speed_kmh(tags: Tags, kind: str, profile: Profile, limit: str) -> float:
    ridden = kind in profile.pushed_on and tags.get(profile.modes[0]) in _ALLOWED
    class_kmh = profile.speed_kmh.get("other" if ridden else kind, profile.speed_kmh["other"])
    limit_kmh = profile.maxspeed_factor * (
        speed_limit_kmh(limit, kind == "motorway") or speed_limit_kmh(tags.get("maxspeed", ""))
    )
    speed_kmh = limit_kmh or class_kmh if profile.motor else min(limit_kmh or class_kmh, class_kmh)
    return min(speed_kmh, _surface_cap_kmh(tags, profile), profile.max_speed_kmh or math.inf)


def _fits(tags: Tags, profile: Profile, side: str) -> bool:
    return all(
        own <= size_limit(tags.get(f"max{size}{ending}", "")) + 1e-9
        for size, field in SIZES.items()
        if (own := getattr(profile, field))
        for ending in ("", ":physical", f":{side}", f":{profile.modes[0]}")
    )


def passing(tags: Tags, profile: Profile) -> int:
    """Whether a node may be passed: by anyone, only to reach what lies behind it, or not at all."""
    if not (_fits(tags, profile, "forward") and _fits(tags, profile, "backward")):
        return NO_ACCESS
    if (barrier := tags.get("barrier")) is None:
        return PUBLIC
    if access := _first(tags, profile.modes):
        verdict = _verdict(access) or NO_ACCESS
    elif profile.blocking_barriers is not None:
        verdict = PUBLIC * (barrier not in profile.blocking_barriers)
    elif barrier == "kerb":
        verdict = PUBLIC * (tags.get("kerb") in ("lowered", "flush", "no") or tags.get("highway") == "crossing")
    else:
        verdict = PUBLIC * (barrier in _OPEN_BARRIERS or tags.get("bollard") == "rising")
    walks_round = not profile.motor and tags.get(profile.modes[0]) in _ALLOWED
    return min(verdict, PRIVATE) if tags.get("locked") == "yes" and not walks_round else verdict


def signal_direction(tags: Tags) -> str | None:
    """Which way along its road a node's traffic signal faces: forward, backward or both. None without a signal."""
    if tags.get("highway") != "traffic_signals":
        return None
    direction = tags.get("traffic_signals:direction") or tags.get("direction")
    return direction if direction in ("forward", "backward") else "both"


def restriction_kinds(tags: Tags, profile: Profile) -> list[tuple[str, str]]:
    """A relation's `no_*` or `only_*` values that bind the vehicle, each with when it does."""
    if not profile.obeys_restrictions or {part.strip() for part in tags.get("except", "").split(";")} & set(
        profile.modes
    ):
        return []
    keys = [f"restriction:{mode}" for mode in profile.modes[:-1]]
    if tags["type"] in ("restriction", *keys):
        keys.append("restriction")
    (usual, _), *timed = _with_times(tags, profile, keys, "", True)
    if "hour_on" in tags and "hour_off" in tags:  # the older way of saying when
        days = "-".join(tags[key][:2].title() for key in ("day_on", "day_off") if key in tags)
        timed = conditional(f"{usual} @ ({days} {tags['hour_on']}-{tags['hour_off']})", profile)
        usual = "" if timed else usual
    # A rule that is lifted at some times holds at all the others.
    lifted = "".join(f"; {when} off" for value, when in timed if value == "none" and ";" not in when)
    rules = [(usual, lifted and f"24/7{lifted}"), *timed]
    return [
        (value, when) for value, when in rules if value.startswith(("no_", "only_")) and not value.endswith("_on_red")
    ]
