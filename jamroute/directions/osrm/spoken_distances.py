"""Distances as they are spoken: rounded to what a driver can judge, in metric or imperial units."""

import math
from typing import NamedTuple

from jamroute.messages.requests import VoiceUnits

_MILE_M = 1_609.344
_FEET_OR_YARDS = {"imperial": ("feet", 0.3048), "british_imperial": ("yards", 0.9144)}
_MOST_FEET_OR_YARDS_M = 320.0
_STEP_BELOW = {100: 10, 300: 50, math.inf: 100}  # metres, feet and yards are rounded to a multiple of the step
_QUARTERS_OF_A_MILE = "a quarter of a mile", "half a mile", "three quarters of a mile"


class SpokenDistance(NamedTuple):
    """A round distance, and the words for it."""

    metres: float
    words: str


def spoken_distance(metres: float, units: VoiceUnits) -> SpokenDistance:
    """Return the round distance that is nearest to one in metres."""
    if units == "metric":
        return _in_small_units(metres, "metres", 1.0) if metres < 950 else _in_large_units(metres, "kilometre", 1_000.0)
    if metres < _MOST_FEET_OR_YARDS_M:
        return _in_small_units(metres, *_FEET_OR_YARDS[units])
    quarters = round(4 * metres / _MILE_M)
    if quarters <= len(_QUARTERS_OF_A_MILE):
        return SpokenDistance(quarters * _MILE_M / 4, _QUARTERS_OF_A_MILE[quarters - 1])
    return _in_large_units(metres, "mile", _MILE_M)


def _in_small_units(metres: float, plural: str, unit_m: float) -> SpokenDistance:
    exact = metres / unit_m
    step = next(step for limit, step in _STEP_BELOW.items() if exact < limit)
    count = max(round(exact / step), 1) * step
    return SpokenDistance(count * unit_m, f"{count} {plural}")


def _in_large_units(metres: float, singular: str, unit_m: float) -> SpokenDistance:
    exact = metres / unit_m
    count = round(2 * exact) / 2 if exact < 3 else round(exact)
    return SpokenDistance(count * unit_m, f"1 {singular}" if count == 1 else f"{count:g} {singular}s")
