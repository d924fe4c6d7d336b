"""The rules that the tags of ways, nodes and relations share: who may pass, what fits, and what holds when."""

from collections.abc import Mapping, Sequence

from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import SIZE_FIELDS, conditional_rules, size_limit
from jamroute.roads.network import NO_ACCESS, PRIVATE, PUBLIC

Tags = Mapping[str, str]

ALLOWED_VALUES = {"yes", "permissive", "designated", "official", "motorcar", "motor_vehicle", "vehicle"}
_PRIVATE_VALUES = {"private", "destination", "delivery", "customers", "permit", "residents"}
_FORBIDDEN_VALUES = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "military", "use_sidepath"}


def first_value(tags: Tags, keys: Sequence[str]) -> str:
    """Return the value of the first of the keys that has one, or an empty string."""
    return next(filter(None, map(tags.get, keys)), "")


def access_level(value: str, *, if_unknown: int = PUBLIC) -> int:
    """Return PUBLIC, PRIVATE or NO_ACCESS for an access tag's value. Of several values, the freest counts."""
    values = {part.strip() for part in value.split(";")}
    if values & ALLOWED_VALUES:
        return PUBLIC
    if values & _PRIVATE_VALUES:
        return PRIVATE
    if values & _FORBIDDEN_VALUES:
        return NO_ACCESS
    return if_unknown


def is_allowed_by_name(tags: Tags, profile: Profile) -> bool:
    """Return whether the vehicle's most specific access tag lets it in, as `bicycle=yes` does."""
    return tags.get(profile.modes[0]) in ALLOWED_VALUES


def fits(tags: Tags, profile: Profile, direction: str) -> bool:
    """Return whether the vehicle is within every limit on size and weight, going "forward" or "backward"."""
    for size, field in SIZE_FIELDS.items():
        own_size = getattr(profile, field)
        if not own_size:
            continue
        for ending in ("", ":physical", f":{direction}", f":{profile.modes[0]}"):
            if own_size > size_limit(tags.get(f"max{size}{ending}", "")) + 1e-9:
                return False
    return True


def values_over_time(
    tags: Tags, profile: Profile, keys: Sequence[str], default: str, *, timed: bool
) -> list[tuple[str, str]]:
    """Return the (value, when) rules that the keys give. The first always holds, and the last in force counts.

    The first key that is present says what usually holds, and without any, `default` does. The `:conditional` tags of
    that key and of earlier keys override that at their times. They are looked for only if `timed` is set.
    """
    usual = default
    rules: list[tuple[str, str]] = []
    for key in keys:
        if timed and f"{key}:conditional" in tags:
            rules = conditional_rules(tags[f"{key}:conditional"], profile) + rules
        if key in tags:
            usual = tags[key]
            break
    rules = [(usual, ""), *rules]
    # A rule without times, such as one on the vehicle's weight, overrides all the rules before it.
    last_without_times = max(position for position, (_, when) in enumerate(rules) if not when)
    return rules[last_without_times:]
