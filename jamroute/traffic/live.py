"""Which reports are in force, and the speeds that follow from them.

On each target, each source's latest observation stands, and of those the slowest counts. The state depends only on the
reports, their order and the times of their acceptance, so that every worker arrives at the same one.
"""

import heapq
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Report
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.speeds import free_flow, writable
from jamroute.traffic.targets import match, target_name

MEMORY_S = 600.0  # for so long after it has ended or cleared, an observation still turns away older ones
MAX_AHEAD_S = 86_400.0
MAX_OBSERVATIONS = 2_000_000
CRAWL_KMH = 1.0
_LARGEST_GAIN_S = 1e6  # more counts as an opening, so that the sum keeps its precision


@dataclass(slots=True, eq=False)
class _Observation:
    report: bytes
    source: str
    accepted_at: float
    observed_at: float
    expires_at: float
    amount: float
    kind: Literal["value", "limit", "congestion"]  # a value is a speed or a delay
    targets: tuple[int, ...]
    standing: int = 0  # on how many of them it is its source's latest
    in_force: bool = True


class Saved(NamedTuple):
    """An observation in terms that do not depend on the map's numbering."""

    report: bytes
    accepted_at: float
    superseded_on: Sequence[Sequence[str]]


class LiveTraffic:
    def __init__(self, roads: RoadMap) -> None:
        self._roads = roads
        self.usual = free_flow(roads)
        self.speeds = writable(self.usual)
        self._now = -math.inf
        self._on: dict[int, tuple[_Observation, ...]] = {}
        self._standing: dict[_Observation, None] = {}  # in order of acceptance
        self._due: list[tuple[float, int, _Observation]] = []  # a heap of expiries, then of times to forget
        self._sequence = 0
        self._touched: set[int] = set()
        self.changes = 0  # how often speeds have been updated
        self.gained_s = 0.0  # the sum of all speed-ups: no route has become faster by more than this has grown
        self.openings = 0  # how many closures have ended, which `gained_s` leaves out

    def __len__(self) -> int:
        return len(self._standing)

    def apply(self, report: Report, accepted_at: float, superseded_on: Sequence[Sequence[str]] = ()) -> None:
        """Take in one report, or raise ReportError. `changed_arcs` then brings the speeds up to date."""
        observed_at = accepted_at if report.observed_at is None else report.observed_at
        if observed_at > accepted_at + MAX_AHEAD_S:
            raise ReportError("observed_at is more than a day ahead. Is it in milliseconds? Give seconds")
        if len(self._standing) >= MAX_OBSERVATIONS and not report.clear:
            raise ReportError(f"{MAX_OBSERVATIONS:,} reports are in force, which is the limit")
        targets = match(self._roads, report)
        if superseded_on:
            lost = set(map(tuple, superseded_on))
            kept = [target for target in targets if target_name(self._roads, target) not in lost]
        else:
            kept = targets

        lifetime_s = 0.0 if report.clear else report.ttl_s or math.inf
        new = _Observation(
            report.to_json(),
            sys.intern(report.source),
            accepted_at,
            observed_at,
            accepted_at + lifetime_s,
            _amount(report),
            "congestion" if report.congestion is not None else "limit" if report.limit_kmh else "value",
            tuple(targets),
            in_force=not report.clear,
        )
        for target in kept:
            self._put(new, target)
        if new.standing:
            self._standing[new] = None
            self._schedule(new)

    def advance(self, now: float) -> None:
        """Let reports expire. Call it only once every report accepted before `now` has been applied."""
        self._now = max(self._now, now)
        while self._due and self._due[0][0] <= self._now:
            observation = heapq.heappop(self._due)[2]
            if observation.standing and observation.in_force:
                observation.in_force = False
                self._touched.update(observation.targets)
                self._schedule(observation)
            elif observation.standing:
                self._forget(observation)

    def changed_arcs(self) -> Int32Array | None:
        """Update the speeds, and return the arcs that may have changed since the last call."""
        if not self._touched:
            return None
        segments = []
        speeds, usual = self.speeds, self.usual
        for target in self._touched:
            in_force = [observation for observation in self._on.get(target, ()) if observation.in_force]
            if target >= 0:
                usual_kmh = usual.speed_kmh.item(target)
                old_kmh = speeds.speed_kmh.item(target)
                speeds.speed_kmh[target] = new_kmh = min(
                    [_speed(seen, usual_kmh) for seen in in_force], default=usual_kmh
                )
                if new_kmh > old_kmh:
                    self._gain(
                        3.6 * speeds.length_m.item(target) * (1 / old_kmh - 1 / new_kmh) if old_kmh else math.inf
                    )
                segments.append(target)
            else:
                arriving = self._roads.arriving.of(~target)
                for segment in arriving:
                    old_s = speeds.delay_s.item(segment)
                    speeds.delay_s[segment] = new_s = max(
                        [seen.amount for seen in in_force], default=usual.delay_s.item(segment)
                    )
                    if new_s < old_s:
                        self._gain(old_s - new_s)
                segments += arriving
        self._touched.clear()
        self.changes += 1
        return speeds.arc[np.array(segments, np.int32)]

    def save(self) -> Iterator[Saved]:
        """Applying these in order, to this map or to another version of it, restores the state."""
        for observation in self._standing:
            lost = []
            if observation.standing < len(observation.targets):
                lost = [target for target in observation.targets if observation not in self._on.get(target, ())]
            yield Saved(observation.report, observation.accepted_at, [target_name(self._roads, t) for t in lost])

    def _gain(self, seconds: float) -> None:
        if seconds < _LARGEST_GAIN_S:
            self.gained_s += seconds
        else:
            self.openings += 1

    def _put(self, new: _Observation, target: int) -> None:
        others = self._on.get(target, ())
        for position, old in enumerate(others):
            if old.source == new.source:
                if old.observed_at > new.observed_at and old.expires_at + MEMORY_S > new.accepted_at:
                    return
                others = others[:position] + others[position + 1 :]
                old.standing -= 1
                if not old.standing:
                    del self._standing[old]
                break
        self._on[target] = (*others, new)
        new.standing += 1
        self._touched.add(target)

    def _schedule(self, observation: _Observation) -> None:
        if len(self._due) > 1.25 * len(self._standing) + 1000:  # superseded observations would pile up
            self._due = [entry for entry in self._due if entry[2].standing]
            heapq.heapify(self._due)
        if observation.expires_at < math.inf:
            self._sequence += 1
            due = observation.expires_at + (0 if observation.in_force else MEMORY_S)
            heapq.heappush(self._due, (due, self._sequence, observation))

    def _forget(self, observation: _Observation) -> None:
        for target in observation.targets:
            if others := tuple(other for other in self._on.get(target, ()) if other is not observation):
                self._on[target] = others
            else:
                self._on.pop(target, None)
        observation.standing = 0
        del self._standing[observation]


def _amount(report: Report) -> float:
    if report.closed:
        return 0.0 if report.node is None else math.inf
    return report.speed_kmh or report.limit_kmh or report.congestion or report.delay_s or 0.0


def _speed(observation: _Observation, usual_kmh: float) -> float:
    if observation.kind == "congestion":
        return max(usual_kmh * (1 - observation.amount), min(CRAWL_KMH, usual_kmh))
    return min(observation.amount, usual_kmh) if observation.kind == "limit" else observation.amount
