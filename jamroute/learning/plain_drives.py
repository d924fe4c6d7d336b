"""Finding the parts of a trace that can be compared with the best route between their ends."""

from collections.abc import Iterator

from jamroute.learning.matched_traces import DrivenStretch, MatchedTrace
from jamroute.matching.halts import Cause, Halt
from jamroute.roads.geometry import apart_m

SHORTEST_DRIVE_M = 500.0  # between the two ends of a plain drive, in a straight line
MOST_WINDING = 1.8  # a plain drive is at most so many times as long as that line
_MOST_DETOUR = 1.3  # and in straight lines, the way by any of its stops is at most so many times as long
_LEAST_PARTING_S = 30.0  # a winding stretch is parted only at a halt that is so long


def plain_parts(matched: MatchedTrace, halts: list[Halt], whole: DrivenStretch) -> Iterator[DrivenStretch]:
    """Yield the plain drives of a stretch. What is not plain is parted at the halt that lies most out of its way."""
    places = list(zip(matched.fixes["lat"].tolist(), matched.fixes["lon"].tolist(), strict=True))
    partings = [halt for halt in halts if halt.cause == Cause.STOP or halt.duration_s >= _LEAST_PARTING_S]
    pending = [whole]
    while pending:
        first, last = pending.pop()
        driven_m = matched.along_m[last] - matched.along_m[first]
        if driven_m < SHORTEST_DRIVE_M:
            continue
        straight_m = apart_m(*places[first], *places[last])
        by_way_of_m = {
            halt: apart_m(*places[first], *places[halt.first]) + apart_m(*places[halt.first], *places[last])
            for halt in partings
            if first < halt.first and halt.last < last
        }
        longest_by_stop_m = max((m for halt, m in by_way_of_m.items() if halt.cause == Cause.STOP), default=0.0)
        is_direct = driven_m <= MOST_WINDING * straight_m and longest_by_stop_m <= _MOST_DETOUR * straight_m
        if is_direct and straight_m >= SHORTEST_DRIVE_M:
            yield DrivenStretch(first, last)
        elif by_way_of_m:
            parting = max(by_way_of_m, key=by_way_of_m.__getitem__)
            pending += DrivenStretch(parting.last, last), DrivenStretch(first, parting.first)
