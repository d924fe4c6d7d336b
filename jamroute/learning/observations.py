"""What a matched trace shows: how long the way between each two fixes took, and the plain drives in it."""

import zlib
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from jamroute.arrays import FloatArray, Int64Array
from jamroute.conditions.costs import turn_delays_ms
from jamroute.conditions.speeds import Speeds
from jamroute.learning.hidden_stops import SHORTEST_WAY_S
from jamroute.learning.matched_traces import (
    DrivenStretch,
    MatchedTrace,
    driven_stretches,
    match_onto_roads,
    may_pass_a_stop,
)
from jamroute.learning.plain_drives import plain_parts
from jamroute.learning.traces import Trace
from jamroute.matching.halts import Cause, Halt, Places, find_halts
from jamroute.matching.matcher import Matcher
from jamroute.matching.model import Records
from jamroute.roads.roadmap import RoadMap
from jamroute.typical.speeds_file import WEEK_HOURS
from jamroute.typical.week import second_of_week

PIECE_M = 2_000.0
NO_DRIVE = -1
DAY_S = 86_400

# A halt, and where on the map it was.
HALT = np.dtype([("arc", np.int32), ("before_end_m", np.float32), ("duration_s", np.float32), ("cause", np.int8)])

# A *way* is what was driven between two consecutive fixes. An observation is the part of a way on one segment.
OBSERVATION = np.dtype(
    [
        ("arc", np.int32),
        ("hour", np.int16),  # of the week, by the local clock
        ("day", np.int32),  # in UTC, from 1970
        ("metres", np.float32),
        ("delay_s", np.float32),  # what the map allows for the node and the turn at its end
        ("seconds", np.float32),  # of the whole way in the way's first row, and 0 in its further rows
        ("halt", HALT),  # which the way is in, or else leads to or from. A way with none has the cause TRAFFIC.
        ("is_standing", np.bool_),  # whether the way is in that halt
        ("courier", np.uint32),  # a hash of their name, or of the trace if it has none
        ("piece", np.int64),  # a trace is believed or not piece by piece
        ("drive", np.int64),  # the number of the plain drive that the way is part of, or NO_DRIVE
    ]
)
_UNTIMED = np.dtype([(field, OBSERVATION[field]) for field in ("arc", "metres", "delay_s")])


class Drive(NamedTuple):
    """A plain drive: one that went more or less straight from its origin to its destination."""

    depart_at: float
    origin: tuple[float, float]
    destination: tuple[float, float]
    duration_s: float
    is_whole: bool = True  # or else it is a part of a stretch that winds

    def hour_of_week(self, zone: ZoneInfo) -> int:
        """Return the hour of the departure, counted from Monday's midnight by the local clock."""
        return int(second_of_week(self.depart_at, zone) // 3_600)


class CutTrace(NamedTuple):
    """All that a learner needs of one trace."""

    rows: Records  # OBSERVATION rows, in driving order
    halts: Records  # a HALT for each time that the vehicle stood on its way
    drives: list[Drive]  # which the rows number from 0. Their durations still include the stops.


def cut_trace(matcher: Matcher, free_flow: Speeds, zone: ZoneInfo, trace: Trace) -> CutTrace:
    """Match a trace, and cut it into observations. It changes nothing but the matcher's scratch."""
    matched = match_onto_roads(matcher, trace)
    fixes = matched.fixes
    halts = find_halts(fixes["time"], fixes["lat"], fixes["lon"], trace.stops)
    stretches = driven_stretches(matched, halts)
    if not stretches:
        return CutTrace(np.empty(0, OBSERVATION), np.empty(0, HALT), [])

    records = _halt_records(matcher.roads, matched, halts)
    ways = _ways_around(halts, records, len(fixes))
    _mark_unseen_own_stops(ways, matched, trace.stops)
    ways["courier"] = zlib.crc32(trace.courier.encode(errors="replace") or fixes.tobytes())
    ways["piece"] = _pieces(matched.along_m)
    drives: list[Drive] = []
    for stretch in stretches:
        for first, last in plain_parts(matched, halts, stretch):
            ways["drive"][first:last] = len(drives)
            drives.append(_drive_between(fixes[first], fixes[last], is_whole=(first, last) == stretch))
    rows = np.concatenate([_observations_of_stretch(free_flow, zone, matched, stretch, ways) for stretch in stretches])
    is_on_the_way = [stretches[0].first < halt.first and halt.last < stretches[-1].last for halt in halts]
    return CutTrace(rows, records[np.array(is_on_the_way, np.bool_)], drives)


def way_numbers(rows: Records) -> Int64Array:
    """Return for each row the number of its way, counted from 0."""
    return np.cumsum(rows["seconds"] > 0) - 1


def _drive_between(first: np.void, last: np.void, is_whole: bool) -> Drive:
    origin = float(first["lat"]), float(first["lon"])
    destination = float(last["lat"]), float(last["lon"])
    return Drive(float(first["time"]), origin, destination, float(last["time"] - first["time"]), is_whole)


def _pieces(along_m: FloatArray) -> FloatArray:
    """Return for each fix the number of its piece, when the trace is divided evenly into pieces of about `PIECE_M`."""
    count = max(round(along_m[-1] / PIECE_M), 1)
    pieces: FloatArray = along_m * count // (along_m[-1] + 1)
    return pieces


def _halt_records(roads: RoadMap, matched: MatchedTrace, halts: list[Halt]) -> Records:
    """Return a HALT for each halt, at the point where its middle fix landed."""
    segments = roads.segments
    records = np.zeros(len(halts), HALT)
    for number, halt in enumerate(halts):
        landed = matched.match.landed[matched.position_in_match[(halt.first + halt.last) // 2]]
        segment = landed["segment"]
        arc = segments.arc[segment]
        lengths_m = segments.length_m[segment : roads.arcs.first_segment[arc + 1]]
        before_end_m = lengths_m.sum() - landed["fraction"] * lengths_m[0]
        records[number] = arc, before_end_m, halt.duration_s, halt.cause
    return records


def _ways_around(halts: list[Halt], records: Records, fix_count: int) -> Records:
    """Return a row for the way from each fix, with the halt that the way is in or beside. The longer halt prevails."""
    ways = np.zeros(fix_count, OBSERVATION)
    ways["drive"] = NO_DRIVE
    ways["halt"]["cause"] = Cause.TRAFFIC
    for number in np.argsort(records["duration_s"]):
        halt = halts[number]
        if halt.cause != Cause.TRAFFIC:
            ways["halt"][max(halt.first - 1, 0) : halt.last + 1] = records[number]
    for halt, record in zip(halts, records, strict=True):
        ways["halt"][halt.first : halt.last] = record
        ways["is_standing"][halt.first : halt.last] = True
    return ways


def _mark_unseen_own_stops(ways: Records, matched: MatchedTrace, stops: Places) -> None:
    """Give a stop of no duration to each way that has none, is long enough to hide one, and passes a trip's own."""
    may_hide = np.diff(matched.fixes["time"]) >= SHORTEST_WAY_S
    if len(stops) and may_hide.any():
        has_no_halt = ways["halt"]["duration_s"][:-1] == 0
        ways["halt"]["cause"][:-1][may_hide & has_no_halt & may_pass_a_stop(matched, stops)[1:]] = Cause.STOP


def _observations_of_stretch(
    speeds: Speeds, zone: ZoneInfo, matched: MatchedTrace, stretch: DrivenStretch, ways: Records
) -> Records:
    """Return the rows of one stretch. `ways` holds what the rows of a way share, by the fix that it begins at."""
    own_fixes = slice(stretch.first, stretch.last + 1)
    time = matched.fixes["time"][own_fixes]
    in_match = matched.position_in_match[own_fixes]
    parts = matched.match.parts
    begin, end = parts["fix"].searchsorted((in_match[0], in_match[-1]), "right")
    driven_parts = parts[begin:end]
    way_of_part = in_match.searchsorted(driven_parts["fix"]) - 1

    # A way on which nothing was driven is a wait. It gets a row of no length, on the arc where the vehicle stood.
    waits = np.flatnonzero(np.bincount(way_of_part, minlength=len(in_match) - 1) == 0)
    waiting_rows = np.zeros(len(waits), _UNTIMED)
    waiting_rows["arc"] = speeds.arc[matched.match.landed["segment"][in_match[waits]]]

    way = np.append(way_of_part, waits)
    driving_order = np.argsort(way, kind="stable")
    way = way[driving_order]
    untimed_rows = np.concatenate((_untimed_rows(speeds, driven_parts), waiting_rows))[driving_order]
    rows = ways[stretch.first + way]
    for field in _UNTIMED.names or ():
        rows[field] = untimed_rows[field]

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
    rows = np.zeros(len(parts), _UNTIMED)
    rows["arc"] = speeds.arc[segment]
    rows["metres"] = speeds.length_m[segment] * (parts["end"] - parts["start"])
    rows["delay_s"] = delay_s
    return rows
