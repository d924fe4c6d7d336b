"""The rules that the tags of ways, nodes and relations share: who may pass, and what holds when."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jamroute.mapfiles.osm.conditionals import Rule, conditional_rules
from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.joined_hours import ALWAYS, excepting
from jamroute.roads.network import NO_ACCESS, PRIVATE, PUBLIC

Tags = Mapping[str, str]

ALLOWED_VALUES = {"yes", "permissive", "designated", "official", "motorcar", "motor_vehicle", "vehicle"}
_PRIVATE_VALUES = {"private", "destination", "delivery", "customers", "permit", "residents"}
_FORBIDDEN_VALUES = {"no", "agricultural", "forestry", "emergency", "psv", "bus", "taxi", "military", "use_sidepath"}


class Access(NamedTuple):
    """When a vehicle is kept from a way or a node. Each field lists `when`s, of which any one is enough."""

    no_through: tuple[str, ...] = ()  # it may pass at most to leave its origin or to reach its destination
    shut: tuple[str, ...] = ()  # it may not pass at all

    @property
    def best_level(self) -> int:
        """The freest that it ever is: PUBLIC, PRIVATE or NO_ACCESS."""
        if ALWAYS in self.shut:
            return NO_ACCESS
        return PRIVATE if ALWAYS in self.no_through else PUBLIC

    @property
    def private_times(self) -> tuple[str, ...]:
        """The times at which it is private, if it is public at others."""
        if self.best_level != PUBLIC:
            return ()
        return tuple(when for when in self.no_through if when not in self.shut)

    def __and__(self, other: "Access") -> "Access":
        """Return the access of a vehicle that must obey both."""
        no_through = dict.fromkeys(self.no_through + other.no_through)
        shut = dict.fromkeys(self.shut + other.shut)
        return Access(tuple(no_through), tuple(shut))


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
    """Return whether an access tag names the vehicle and lets it in, as `bicycle=yes` does."""
    return first_value(tags, profile.own_modes) in ALLOWED_VALUES


def rules_of(tags: Tags, profile: Profile, keys: Sequence[str], default: str, *, timed: bool) -> list[Rule]:
    """Return the rules that the keys give. The first always holds, and the last in force counts.

    The first key that is present says what usually holds, and without any, `default` does. The `:conditional` tags of
    that key and of earlier keys override that at their times. They are looked for only if `timed` is set.
    """
    usual = default
    rules: list[Rule] = []
    for key in keys:
        if timed and f"{key}:conditional" in tags:
            rules = conditional_rules(tags[f"{key}:conditional"], profile) + rules
        if key in tags:
            usual = tags[key]
            break
    return [Rule(usual), *rules]


def values_over_time(rules: list[Rule]) -> list[tuple[str, str]]:
    """Return the (value, when) of the rules that bind through traffic. Only the first always holds."""
    for_all = [(rule.value, rule.when) for rule in rules if not rule.is_for_local_traffic]
    # A rule without times, such as one on the vehicle's weight, overrides all the rules before it.
    last_without_times = max(position for position, (_, when) in enumerate(for_all) if when == ALWAYS)
    return for_all[last_without_times:]


def access_by(rules: list[Rule]) -> Access:
    """Return the access that some rules give, whose values are those of an access tag.

    A rule for local traffic can only let it in.
    """
    for_local_traffic = [
        Rule(rule.value, rule.when)
        for rule in rules
        if not rule.is_for_local_traffic or access_level(rule.value) != NO_ACCESS
    ]
    return Access(no_through=_times_below(PUBLIC, rules), shut=_times_below(PRIVATE, for_local_traffic))


def _times_below(level: int, rules: list[Rule]) -> tuple[str, ...]:
    """Return the times at which the rule that counts gives less than a level of access."""
    times = []
    exceptions: list[str] = []
    for value, when in reversed(values_over_time(rules)):
        if access_level(value) < level:
            times.append(excepting(when, exceptions))
        else:
            exceptions.append(when)
    return tuple(times)


def tagged_access(tags: Tags, profile: Profile, keys: Sequence[str], default: str, *, timed: bool) -> Access:
    """Return the access that the keys give. A ban on vans binds a lorry too, unless a tag speaks of lorries."""
    access = access_by(rules_of(tags, profile, keys, default, timed=timed))
    if "hgv" in profile.own_modes and "hgv" not in tags and "hgv:conditional" not in tags:
        access &= access_by(rules_of(tags, profile, ["goods"], "yes", timed=timed))
    return access


def has_conditions(tags: Tags) -> bool:
    return any(key.endswith(":conditional") for key in tags)
