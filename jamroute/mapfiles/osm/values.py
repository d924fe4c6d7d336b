"""Reading the values of OpenStreetMap tags as mappers write them: speeds, durations and sizes."""

import math
import re
from functools import lru_cache

_NO_LIMIT_KMH = 140  # what `maxspeed=none` counts as, on a motorway
_METRES_OR_TONNES_PER_UNIT = {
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

_SPEED = re.compile(r"(?:[a-z]{2}:(?:zone:?)?)?(\d{1,3}(?:\.\d+)?) *(km/h|kmh|kph|mph|knots|)")  # 30 mph, de:zone30
_CLOCK_DURATION = re.compile(r"(?:(\d{1,3}):)?(\d{1,4})(?::(\d\d))?")
_ISO_DURATION = re.compile(r"PT(?:(\d{1,3})H)?(?:(\d{1,4})M)?(?:(\d{1,6})S)?")
_FEET_AND_INCHES = re.compile(r"\s*(\d+(?:\.\d+)?) *(?:'|′|ft) *(?:(\d+(?:\.\d+)?) *(?:\"|″|''|in)?)?\s*")
_SIZE = re.compile(r"\s*(\d+(?:\.\d+)?) *(cm|kg|st|lt|lbs|)")


@lru_cache(maxsize=1024)
def speed_limit_kmh(value: str, on_motorway: bool = False) -> float:
    """Return the lowest limit in a `maxspeed` value, or 0 if it names none."""
    limits_kmh = [_one_speed_limit_kmh(part.strip(), on_motorway) for part in re.split("[;|]", value.lower())]
    return min(filter(None, limits_kmh), default=0.0)


def _one_speed_limit_kmh(text: str, on_motorway: bool) -> float:
    if speed := _SPEED.fullmatch(text):
        number, unit = speed.groups()
        return float(number) * _KMH_PER_UNIT[unit]
    if text == "none":
        return _NO_LIMIT_KMH if on_motorway else 0
    without_country = text.partition(":")[2]
    return _ZONES_KMH.get(text) or _ZONES_KMH.get(without_country, 0)


def duration_s(value: str) -> float | None:
    """Return a duration that is given as minutes, H:MM, H:MM:SS or ISO 8601; None if it is 0 or unreadable."""
    duration = _CLOCK_DURATION.fullmatch(value) or _ISO_DURATION.fullmatch(value)
    if duration is None:
        return None
    hours, minutes, seconds = (int(part or 0) for part in duration.groups())
    return (3600 * hours + 60 * minutes + seconds) or None


@lru_cache(maxsize=1024)
def size_limit(value: str) -> float:
    """Return the lowest limit in a value such as `maxheight`'s, in metres or tonnes; infinity if it names none."""
    parts = re.split("[;|]", value.lower().replace(",", "."))
    return min(_one_size_limit(part) for part in parts)


def _one_size_limit(text: str) -> float:
    if imperial := _FEET_AND_INCHES.fullmatch(text):
        feet, inches = imperial.groups()
        return 0.3048 * float(feet) + 0.0254 * float(inches or 0)
    if size := _SIZE.match(text):
        number, unit = size.groups()
        if float(number):
            return float(number) * _METRES_OR_TONNES_PER_UNIT[unit]
    return math.inf
