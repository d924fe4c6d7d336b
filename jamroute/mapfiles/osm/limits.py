"""The limits on size and weight that the tags of a way or a node set, with their times and their exceptions."""

from jamroute.mapfiles.osm.access import Access, Tags, access_by, rules_of
from jamroute.mapfiles.osm.conditionals import LOCAL_PURPOSES, Rule
from jamroute.mapfiles.osm.profile import Profile
from jamroute.mapfiles.osm.values import size_limit


def access_within_limits(tags: Tags, profile: Profile, direction: str) -> Access:
    """Return the access that the limits leave to the vehicle, going "forward" or "backward"."""
    access = Access()
    limit_keys = [key for key in tags if key.startswith("max") and not key.startswith("maxspeed")]
    if not limit_keys:
        return access
    signs = {key.partition(":")[0] for key in limit_keys}
    for size, own_size in profile.sizes.items():
        sign = f"max{size}"
        if own_size and sign in signs:
            access &= _access_under(_legal_limits(tags, profile, sign, direction), own_size)
            access &= _access_under([Rule(tags.get(f"{sign}:physical", ""))], own_size)
    return access


def _legal_limits(tags: Tags, profile: Profile, sign: str, direction: str) -> list[Rule]:
    """Return the limits of one kind, such as `maxweight`. One for the vehicle or the direction replaces the general."""
    modes = profile.modes[:-1]
    if "hgv" in modes:
        modes.insert(1, "goods")  # a limit for goods vehicles is one for heavy ones too
    stems = [*(f"{sign}:{mode}" for mode in modes), sign]
    keys = [key for stem in stems for key in (f"{stem}:{direction}", stem)]
    rules = rules_of(tags, profile, keys, "", timed=True)
    for purpose in LOCAL_PURPOSES:  # the older way of making an exception
        if limit := tags.get(f"{sign}:{purpose}"):
            rules.append(Rule(limit, is_for_local_traffic=True))
    return rules


def _access_under(limits: list[Rule], own_size: float) -> Access:
    return access_by([rule._replace(value=_access_value(rule.value, own_size)) for rule in limits])


def _access_value(limit: str, own_size: float) -> str:
    return "yes" if own_size <= size_limit(limit) + 1e-9 else "no"
