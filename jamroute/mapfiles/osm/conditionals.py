"""Reading the value of a `:conditional` tag, such as `no @ (22:00-06:00 AND weight>7.5); yes @ delivery`."""

import re
from typing import NamedTuple

from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import size_limit
from jamroute.roads.hours import read_hours
from jamroute.roads.joined_hours import ALWAYS, all_of

LOCAL_PURPOSES = "destination", "delivery"

_AND = re.compile(r"(?<![a-z])AND(?![a-z])|&&?", re.IGNORECASE)
_SIZE_COMPARISON = re.compile(r"(?:max)?([a-z]+) *([<>])(=?) *(.+)")


class Rule(NamedTuple):
    """A value that a tag has at some times."""

    value: str
    when: str = ALWAYS
    is_for_local_traffic: bool = False  # it holds only for a vehicle that is bound for this street


def conditional_rules(text: str, profile: Profile) -> list[Rule]:
    """Return the rules of a `:conditional` tag that can hold for the vehicle."""
    rules = (_rule(value, condition, profile) for value, condition in _values_and_conditions(text))
    return [rule for rule in rules if rule is not None]


def _values_and_conditions(text: str) -> list[tuple[str, str]]:
    """Split a tag at each `@`. A condition runs up to the next rule's value, and may itself hold semicolons."""
    value, *parts = text.split("@")
    pairs = []
    for part in parts[:-1]:
        condition, next_value = _condition_and_next_value(part)
        pairs.append((value, condition))
        value = next_value
    if parts:
        pairs.append((value, parts[-1]))
    return [(value.strip(" ;,"), condition.strip(" ;")) for value, condition in pairs]


def _condition_and_next_value(text: str) -> tuple[str, str]:
    """Split what stands between two `@`. After a closing bracket, the value may be a list such as `delivery;taxi`."""
    bracketed, bracket, rest = text.rpartition(")")
    if bracket and not _AND.search(rest):
        return bracketed + bracket, rest
    condition, _, value = text.rpartition(";")
    return condition, value


def _rule(value: str, condition: str, profile: Profile) -> Rule | None:
    """Return a rule as it binds the vehicle.

    Return None if it is for other sizes of vehicle, or depends on something unknown, such as a wet road or a permit.
    """
    hours = []
    is_for_local_traffic = False
    for term in map(_without_outer_brackets, _AND.split(condition)):
        comparison = _SIZE_COMPARISON.fullmatch(term.lower())
        if comparison:
            if not _size_compares(comparison, profile):
                return None
        elif any(word in LOCAL_PURPOSES for word in re.split(r"[;,\s]+", term.lower())):
            is_for_local_traffic = True
        elif when := read_hours(term):
            hours.append(when)
        else:
            return None
    return Rule(value, all_of(hours), is_for_local_traffic)


def _without_outer_brackets(term: str) -> str:
    """Return a term without the brackets that group it. Those of a time such as `(sunset+01:00)` stay."""
    pieces = re.split(r"(\((?:dawn|sunrise|sunset|dusk) *[+-] *\d\d?:\d\d\)(?=-)|(?<=-)\([^()]*\))", term)
    pieces[::2] = [re.sub("[()]", "", piece) for piece in pieces[::2]]
    return "".join(pieces).strip()


def _size_compares(comparison: re.Match[str], profile: Profile) -> bool:
    """Return whether a term such as `weight>=7.5` is true of the vehicle. A size that it does not give counts as 0."""
    size, sign, or_equal, limit_text = comparison.groups()
    own_size = profile.sizes.get(size)
    if own_size is None:
        return False
    limit = size_limit(limit_text)
    if own_size == limit:
        return bool(or_equal)
    return own_size > limit if sign == ">" else own_size < limit
