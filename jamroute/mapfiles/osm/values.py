"""Speeds, durations, sizes and conditions, as mappers write them."""

import math
import re
from functools import lru_cache

from jamroute.mapfiles.osm.profile import Profile
from jamroute.roads.hours import read_hours

SIZES = {"height": "height_m", "width": "width_m", "length": "length_m", "weight": "weight_t"}

_NO_LIMIT_KMH = 140
_PER_UNIT = {
    "": 1,
    "m": 1,
    "t": 1,
    "cm": 0.01,
    "kg": 0.001,
    "ft": 0.3048,
    "st": 0.907185,
    "lt": 1.016047,
    "lbs": 0.00045359,
}
_KMH_PER_UNIT = {"": 1, "km/h": 1, "kmh": 1, "kph": 1, "mph": 1.609344, "knots": 1.852}
_ZONES_KMH = {
    **{"urban": 50, "rural": 90, "trunk": 110, "motorway": 130, "living_street": 20, "walk": 7},
    **{"ru:urban": 60, "ru:motorway": 110, "by:urban": 60, "de:rural": 100, "at:rural": 100, "de:living_street": 7},
    **{"fr:rural": 80, "ch:rural": 80, "nl:rural": 80, "gb:nsl_single": 96.56, "gb:nsl_dual": 112.65},
}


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


def duration_s(value: str) -> float | None:
    """Minutes, H:MM, H:MM:SS, or ISO 8601."""
    if clock := re.fullmatch(
        r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?|PT(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,6})S)?", value
    ):
        parts = zip(clock.groups(), (3600, 60, 1) * 2, strict=True)
        return sum(int(part or 0) * seconds for part, seconds in parts) or None
    return None


@lru_cache(maxsize=1024)
def size_limit(value: str) -> float:
    """In metres or tonnes; infinite if it names none."""
    limits = [math.inf]
    for part in re.split("[;|]", value.lower().replace(",", ".")):
        if feet := re.fullmatch(r"\s*(\d+(?:\.\d+)?) *(?:'|′|ft) *(?:(\d+(?:\.\d+)?) *(?:\"|″|''|in)?)?\s*", part):
            limits.append(0.3048 * float(feet[1]) + 0.0254 * float(feet[2] or 0))
        elif (number := re.match(r"\s*(\d+(?:\.\d+)?) *(cm|kg|st|lt|lbs|)", part)) and float(number[1]):
            limits.append(float(number[1]) * _PER_UNIT[number[2]])
    return min(limits)


def conditional(value: str, profile: Profile) -> list[tuple[str, str]]:
    """Each (value, when) that can hold for this vehicle; `when` is empty if it always does."""
    rules = []
    for what, enclosed, bare in re.findall(r"([^;@()]+)@\s*(?:\(([^()]*)\)|([^;]*))", value):
        hours = []
        for term in re.split(r"\s+AND\s+", (enclosed or bare).strip(), flags=re.IGNORECASE):
            if size := re.fullmatch(r"(height|width|length|weight) *([<>])(=?) *(.+)", term):
                own, limit = getattr(profile, SIZES[size[1]]) or 0.0, size_limit(size[4])
                if not ((own > limit if size[2] == ">" else own < limit) or (size[3] and own == limit)):
                    break
            elif (when := read_hours(term)) is None:  # such as wet, or a kind of user
                break
            else:
                hours.append(when)
        else:
            rules += [(what.strip(), "".join(hours))] if len(hours) < 2 else []
    return rules
