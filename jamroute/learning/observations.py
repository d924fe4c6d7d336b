"""What a matched trace shows: how long the way between each two fixes took, and the plain drives in it."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.conditions.costs import turn_delays_ms
from jamroute.conditions.speeds import Speeds
from jamroute.learning.matched_traces import DrivenStretch, MatchedTrace
from jamroute.matching.model import Records
from jamroute.roads.geometry import apart_m
from jamroute.typical.speeds_file import WEEK_HOURS
from jamroute.typical.week import second_of_week

SHORTEST_DRIVE_M = 500.0  # between the two ends of a plain drive, in a straight line
MOST_WINDING = 1.8  # a plain drive is at most so many times as long as that line
DAY_S = 86_400

# A *way* is what was driven between two consecutive fixes. An observation is the part of a way on one segment.
OBSERVATION = np.dtype(
    [
        ("arc", np.int32),
        ("hour", np.int16),  # of the week, by the local clock
        ("day", np.int32),  # in UTC, from 1970
        ("metres", np.float32),
        ("delay_s", np.float32),  # what the map allows for the node and the turn at its end
        ("seconds", np.float32),  # of the whole way in the way's first row, and 0 in its further rows
    ]
)


class Drive(NamedTuple):
    """A plain drive: one that went more or less straight from its origin to its destination, with no stop."""

    depart_at: float
    origin: tuple[float, float]
    destination: tuple[float, float]
    duration_s: float

    def hour_of_week(self, zone: ZoneInfo) -> int:
        """Return the hour of the departure, counted from Monday's midnight by the local clock."""
        return int(second_of_week(self.depart_at, zone) // 3_600)


def plain_drives(matched: MatchedTrace, stretches: list[DrivenStretch]) -> list[Drive]:
    """Return the stretches that are long and direct enough to be compared with a route between their ends."""
    time = matched.fixes["time"]
    lat = matched.fixes["lat"]
    lon = matched.fixes["lon"]
    drives = []
    for first, last in stretches:
        origin = lat.item(first), lon.item(first)
        destination = lat.item(last), lon.item(last)
        straight_m = apart_m(*origin, *destination)
        driven_m = matched.along_m[last] - matched.along_m[first]
        if straight_m >= SHORTEST_DRIVE_M and driven_m <= MOST_WINDING * straight_m:
            drives.append(Drive(time.item(first), origin, destination, float(time[last] - time[first])))
    return drives


def observations(speeds: Speeds, zone: ZoneInfo, matched: MatchedTrace, stretches: list[DrivenStretch]) -> Records:
    """Return the OBSERVATION rows of some stretches, in driving order. `speeds` gives the map's lengths and delays."""
    by_stretch = [_observations_of_stretch(speeds, zone, matched, stretch) for stretch in stretches]
    return np.concatenate(by_stretch) if by_stretch else np.empty(0, OBSERVATION)


def _observations_of_stretch(speeds: Speeds, zone: ZoneInfo, matched: MatchedTrace, stretch: DrivenStretch) -> Records:
    """Return the rows of one stretch. Its ways are numbered by the fix that they begin at."""
    own_fixes = slice(stretch.first, stretch.last + 1)
    time = matched.fixes["time"][own_fixes]
    in_match = matched.position_in_match[own_fixes]
    parts = matched.match.parts
    begin, end = parts["fix"].searchsorted((in_match[0], in_match[-1]), "right")
    driven_parts = parts[begin:end]
    way_of_part = in_match.searchsorted(driven_parts["fix"]) - 1

    # A way on which nothing was driven is a wait. It gets a row of no length, on the arc where the vehicle stood.
    waits = np.flatnonzero(np.bincount(way_of_part, minlength=len(in_match) - 1) == 0)
    waiting_rows = np.zeros(len(waits), OBSERVATION)
    waiting_rows["arc"] = speeds.arc[matched.match.landed["segment"][in_match[waits]]]

    way = np.append(way_of_part, waits)
    driving_order = np.argsort(way, kind="stable")
    way = way[driving_order]
    rows = np.concatenate((_untimed_rows(speeds, driven_parts), waiting_rows))[driving_order]

    # A way that took no time has no row with seconds, and so counts as part of the way before it.
    begins_a_way = np.append(True, way[1:] != way[:-1])
    rows["seconds"] = np.where(begins_a_way, np.diff(time)[way], 0.0)
    rows["hour"] = (second_of_week(time.item(0), zone) + time[way] - time[0]) // 3_600 % WEEK_HOURS
    rows["day"] = time[way] // DAY_S
    first_with_time = np.argmax(rows["seconds"] > 0)
    return rows[first_with_time:]


def _untimed_rows(speeds: Speeds, parts: Records) -> Records:
    """Return a row for each driven part of a segment, with its arc, its metres and the map's delay at its end."""
    segment = parts["segment"]
    delay_s = speeds.usual_delay_s[segment] * (parts["end"] == 1)
    delay_s[:-1] += turn_delays_ms(speeds, speeds.arc[segment]) / 1000
    rows = np.zeros(len(parts), OBSERVATION)
    rows["arc"] = speeds.arc[segment]
    rows["metres"] = speeds.length_m[segment] * (parts["end"] - parts["start"])
    rows["delay_s"] = delay_s
    return rows
