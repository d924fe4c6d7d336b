"""Finding jams in couriers' positions.

A crawl is a minute or more of slow but steady progress, which a stop at a door or at a light is not. It takes two
couriers to make a jam, so one who lies or pushes a trolley makes none.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from statistics import median_high
from typing import Any, NamedTuple

import numpy as np

from jamroute.learning.observing import Followed, follow
from jamroute.learning.traces import Trace
from jamroute.routing.planner import Planner

SOURCE = "couriers"
WINDOW_S = 300.0  # of a courier's latest fixes
EVIDENCE_S = 600.0
WITNESSES = 2
SLOW_SHARE = 0.5  # of the usual speed
SLOWEST_KMH = 2.0
_STEP_S = 15.0
_SHORTEST_CRAWL_S, _SHORTEST_CRAWL_M = 60.0, 50.0
_LEAST_OF_ARC_M = 15.0


class _Passage(NamedTuple):
    heard_at: float
    speed_kmh: float
    crawling: bool


class CrawlWatch:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._roads = planner, planner.roads
        self._passages: defaultdict[int, dict[str, _Passage]] = defaultdict(dict)  # by arc and courier
        self._reported: dict[int, tuple[float, float]] = {}  # by arc: the speed, and the time of the latest evidence

    def hear(self, courier: str, trace: Trace, now: float) -> None:
        """`trace` is the courier's latest fixes, the last of which was taken about `now`."""
        followed = follow(self._planner.matcher, trace)
        for arc, age_s, speed_kmh, crawling in self._passed(followed, now) if len(followed.placed) > 1 else ():
            known = self._passages[arc].get(courier)
            if not known or crawling or not known.crawling:  # a crawl stays one when it slips out of the window
                self._passages[arc][courier] = _Passage(now - age_s, speed_kmh, crawling)

    def reports(self, now: float) -> list[dict[str, Any]]:
        """What has changed since the last call."""
        jams = {}
        for arc, by_courier in list(self._passages.items()):
            self._passages[arc] = current = {
                who: each for who, each in by_courier.items() if each.heard_at > now - EVIDENCE_S
            }
            latest = sorted(current.values())[-3:]
            crawls = [each for each in latest if each.crawling]
            if len(crawls) >= WITNESSES:
                jams[arc] = (
                    round(max(median_high(each.speed_kmh for each in crawls), SLOWEST_KMH), 1),
                    crawls[-1].heard_at,
                )
            elif not current:
                del self._passages[arc]
        changes: dict[int, dict[str, Any]] = {arc: {"clear": True} for arc in self._reported.keys() - jams.keys()}
        for arc, (speed_kmh, heard_at) in jams.items():
            if self._reported.get(arc) != jams[arc]:
                changes[arc] = {"speed_kmh": speed_kmh, "ttl_s": round(heard_at + EVIDENCE_S - now) + 1}
        self._reported, network, segments = jams, self._roads.network, self._roads.segments
        # A van's or a scooter's speed says little of a car's, but a crawl does.
        shared = {"source": SOURCE} | ({} if network.vehicle.motor else {"vehicles": [network.vehicle.name]})
        return [
            {"from": network.node_ids[segments.tail[at]], "to": network.node_ids[segments.head[at]], **what, **shared}
            for arc, what in sorted(changes.items())
            for at in self._roads.segments_of(arc)
        ]

    def _passed(self, followed: Followed, now: float) -> Iterator[tuple[int, float, float, bool]]:
        """For each arc that was crawled along or driven freely: how long ago, how fast, and which."""
        segments, forecast, parts = self._roads.segments, self._planner.forecast, followed.match.parts
        metres = (parts["end"] - parts["start"]) * segments.length_m[parts["segment"]]
        usual_s = 3.6 * metres / forecast.usual_at(now).usual_kmh[parts["segment"]] + segments.delay_s[
            parts["segment"]
        ] * (parts["end"] == 1)
        until_m, time, along_m = np.cumsum(np.append(0, metres)), followed.fixes["time"], followed.along_m
        chosen = np.append(np.unique((time - time[-1] + 1) // _STEP_S, return_index=True)[1], len(time) - 1)
        chosen = np.unique(chosen)
        broken = np.diff(np.cumsum(~followed.joined)[chosen]) > 0
        slow = np.diff(np.interp(along_m[chosen], until_m, np.cumsum(np.append(0, usual_s)))) < SLOW_SHARE * np.diff(
            time[chosen]
        )
        for (is_slow, is_broken), run in groupby(range(len(slow)), lambda step: (slow[step], broken[step])):
            first, last = chosen[(steps := list(run))[0]], chosen[steps[-1] + 1]
            thirds_m = np.diff(np.interp(np.linspace(time[first], time[last], 4), time, along_m))
            seconds = time[last] - time[first]
            steady = (
                seconds >= _SHORTEST_CRAWL_S
                and thirds_m.sum() >= _SHORTEST_CRAWL_M
                and thirds_m.min() >= 0.15 * thirds_m.sum()
            )
            if is_broken or seconds <= 0 or (is_slow and not steady):
                continue
            covered_m = np.diff(np.clip(until_m, along_m[first], along_m[last]))
            arcs, which = np.unique(segments.arc[parts["segment"]], return_inverse=True)
            on_arc_m, whole_m = np.bincount(which, covered_m), np.bincount(which, metres)
            left_at = np.interp(np.bincount(which, covered_m * until_m[1:]) / np.maximum(on_arc_m, 1e-9), along_m, time)
            for at in np.flatnonzero(
                (on_arc_m >= 0.5 * whole_m) & (on_arc_m >= np.minimum(whole_m, _LEAST_OF_ARC_M)) & (on_arc_m > 1)
            ).tolist():
                yield arcs.item(at), float(time[-1] - left_at[at]), float(3.6 * thirds_m.sum() / seconds), bool(is_slow)
