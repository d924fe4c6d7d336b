"""What a trace shows: how long each stretch of it took, and the plain drives in it."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.costs import turn_delays_ms
from jamroute.conditions.speeds import Speeds
from jamroute.learning.traces import Trace
from jamroute.matching.matcher import Match, Matcher
from jamroute.matching.steps import JUMPED, SKIPPED, Records
from jamroute.matching.traces import as_fixes, match_trace
from jamroute.roads.geometry import apart_m
from jamroute.typical.week import second_of_week

STANDING_M = 25.0
LONGEST_WAIT_S = 150.0  # standing for longer is a stop, not traffic
LONGEST_GAP_S = 180.0
SHORTEST_DRIVE_M = 500.0
MOST_WINDING = 1.8

# A row is one arc's part of the way between two fixes. `seconds` is the whole way's, and is 0 after its first row.
OBSERVATION = np.dtype(
    [("arc", np.int32), ("hour", np.int16), ("metres", np.float32), ("delay_s", np.float32), ("seconds", np.float32)]
)


class Drive(NamedTuple):
    """One that went more or less straight to where it was going."""

    depart_at: float
    origin: tuple[float, float]
    destination: tuple[float, float]
    duration_s: float


class Followed(NamedTuple):
    """A trace's matched fixes."""

    fixes: Records
    match: Match
    along_m: FloatArray  # driven up to each
    joined: np.ndarray  # whether a known way leads to each from the one before
    placed: np.ndarray  # their positions in the match


def follow(matcher: Matcher, trace: Trace) -> Followed:
    fixes = as_fixes(trace.lat, trace.lon, trace.time, trace.accuracy_m)
    fixes = fixes[(fixes["time"] > 0) & (fixes["time"] < 1e11)]
    used, match = match_trace(matcher, fixes)
    parts, kind = match.parts, match.landed["kind"]
    metres = (parts["end"] - parts["start"]) * matcher.roads.segments.length_m[parts["segment"]]
    placed = np.flatnonzero(kind != SKIPPED)
    fixes, along_m = fixes[used[placed]], np.cumsum(np.bincount(parts["fix"], metres, len(used)))[placed]
    joined = (kind[placed] != JUMPED) & (np.diff(fixes["time"], prepend=0) <= LONGEST_GAP_S)
    return Followed(fixes, match, along_m.astype(np.float64), joined, placed)


def drives_in(followed: Followed) -> list[tuple[int, int]]:
    """The first and the last fix of each stretch between stops, without the waiting at its ends."""
    time, along_m, found = followed.fixes["time"], followed.along_m, []
    moved_on = along_m.searchsorted(along_m + STANDING_M, "right") - 1
    stopped = np.zeros(len(time) + 1, np.int64)
    long_waits = np.flatnonzero(time[moved_on] - time > LONGEST_WAIT_S)
    np.add.at(stopped, long_waits + 1, 1)
    np.add.at(stopped, moved_on[long_waits] + 1, -1)
    cuts = np.flatnonzero(~followed.joined | (np.cumsum(stopped)[:-1] > 0)).tolist()
    for first, end in zip(cuts, [*cuts[1:], len(time)], strict=False):
        if end - first > 1:
            start = moved_on.item(first)
            last = max(int(along_m.searchsorted(along_m[end - 1] - STANDING_M)), first)
            found += [(start, last)] if start < last and time[start] < time[last] else []
    return found


def observe(speeds: Speeds, zone: ZoneInfo, followed: Followed) -> tuple[Records, list[Drive]]:
    fixes, (landed, parts), along_m, _, placed = followed
    observations, drives = [np.empty(0, OBSERVATION)], []
    for first, last in drives_in(followed):
        time, own = fixes["time"][first : last + 1], placed[first : last + 1]
        ends = [(fixes["lat"].item(at), fixes["lon"].item(at)) for at in (first, last)]
        apart = apart_m(*ends[0], *ends[1])
        if apart >= SHORTEST_DRIVE_M and along_m[last] - along_m[first] <= MOST_WINDING * apart:
            drives.append(Drive(time.item(0), ends[0], ends[1], float(time[-1] - time[0])))
        driven = parts[slice(*parts["fix"].searchsorted((own[0], own[-1]), "right"))]
        segment, way = driven["segment"], own.searchsorted(driven["fix"]) - 1
        passing = driven["end"] == 1
        delay_s = speeds.usual_delay_s[segment] * passing
        delay_s[:-1] += turn_delays_ms(speeds, speeds.arc[segment]) / 1000
        # A wait belongs to where it was made.
        waits = np.flatnonzero(np.bincount(way, minlength=len(own) - 1) == 0)
        order = np.argsort(way := np.append(way, waits), kind="stable")
        rows, way = np.zeros(len(way), OBSERVATION), way[order]
        rows["arc"] = speeds.arc[np.append(segment, landed["segment"][own[waits]])][order]
        rows["metres"] = np.append(speeds.length_m[segment] * (driven["end"] - driven["start"]), 0 * waits)[order]
        rows["delay_s"] = np.append(delay_s, 0 * waits)[order]
        rows["seconds"] = np.diff(time)[way] * np.append(True, way[1:] != way[:-1])  # so ways with no time run together
        rows["hour"] = (second_of_week(time.item(0), zone) + time[way] - time[0]) // 3_600 % 168
        observations.append(rows[np.argmax(rows["seconds"] > 0) :])
    return np.concatenate(observations), drives
