"""Recognising a trace whose times or coordinates an export has rounded, and making up for it."""

import numpy as np

from jamroute.arrays import Int64Array
from jamroute.matching.model import Records

_ROUNDED_ERROR_M = 35.0  # of a position with three decimals
MINUTE_S = 60
_LEAST_VALUES = 4  # fewer different ones may all be round by chance
_ROUNDED_INTERVAL_S = 45.0


def lacks_seconds(fixes: Records) -> bool:
    """Return whether all the times are whole minutes, although fixes share several of them."""
    if (fixes["time"] % MINUTE_S).any():
        return False
    _, counts = np.unique(fixes["time"], return_counts=True)
    return bool(np.count_nonzero(counts > 1) >= _LEAST_VALUES)


def with_estimated_seconds(fixes: Records) -> Records:
    """Return the fixes of each minute spread evenly over it, in the order of their places and not of their rows."""
    fixes = fixes[np.lexsort((fixes["lon"], fixes["lat"], fixes["time"]))]
    starts, firsts, counts = np.unique(fixes["time"], return_index=True, return_counts=True)
    points = fixes["lon"] * np.cos(np.radians(fixes["lat"][0])) + 1j * fixes["lat"]
    points_by_minute = np.split(points, firsts[1:])
    follows_on = np.diff(starts, prepend=-np.inf, append=np.inf) == MINUTE_S  # from the minute before
    usual_count = int(np.median(counts))
    order: list[int] = []
    times: list[float] = []
    for minute, own in enumerate(points_by_minute):
        is_led_to = follows_on[minute]
        leads_on = follows_on[minute + 1]
        if leads_on and not is_led_to:
            chain = _chain(own, points_by_minute[minute + 1].mean())[::-1]
        else:
            chain = _chain(own, points[order[-1]] if order else own[0])
        order.extend(firsts[minute] + chain)

        # Beside a gap, the fixes fill only the end or the beginning of their minute.
        slots = len(own) if is_led_to and leads_on else max(len(own), usual_count)
        first_slot = 0 if is_led_to else slots - len(own)
        times.extend(starts[minute] + (first_slot + np.arange(len(own))) * MINUTE_S / slots)
    timed: Records = fixes[order]
    timed["time"] = times
    return timed


def _chain(points: np.ndarray, start: complex) -> Int64Array:
    """Return the order in which some points are visited from `start`, by always going to the nearest that is left."""
    order = np.empty(len(points), np.int64)
    left = points.copy()
    for step in range(len(points)):
        nearest = np.abs(left - start).argmin()
        order[step] = nearest
        start = points[nearest]
        left[nearest] = np.inf
    return order


def has_decimals_up_to(fixes: Records, decimals: int) -> bool:
    """Return whether no coordinate has more decimals, among enough different ones to rule out chance."""
    return all(
        np.abs(degrees - degrees.round(decimals)).max() < 1e-9 and len(np.unique(degrees)) >= _LEAST_VALUES
        for degrees in (fixes["lat"], fixes["lon"])
    )


def thinned_for_three_decimals(fixes: Records) -> Records:
    """Return fixes so far apart that a drive outweighs the rounding, each with an accuracy that admits to it."""
    kept = [0]
    time = fixes["time"].tolist()
    for number in range(1, len(time)):
        if time[number] - time[kept[-1]] >= _ROUNDED_INTERVAL_S:
            kept.append(number)
    thinned: Records = fixes[kept]
    thinned["accuracy_m"] = np.fmax(thinned["accuracy_m"], _ROUNDED_ERROR_M)
    return thinned
