"""What voice and banner instructions share: a leg as its driver meets it, with the speeds and what comes next.

A *decision* is any maneuver but a new name, at which there is nothing to do.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, zip_longest
from typing import NamedTuple

import numpy as np

from jamroute.directions.breakdown import Breakdown
from jamroute.directions.stages import Stage
from jamroute.roads.roadmap import RoadMap

# A jam may have cleared when the driver gets there, so nothing is timed for less than these speeds.
_LEAST_SPEED_M_S = {"driving": 8.0, "cycling": 4.0, "walking": 1.5}
_APPROACH_M = 200.0  # the speed at a maneuver is the highest on so much road before it
_CLOSE_S = 10.0  # two decisions within this time are told together
_SPACES_AND_CONTROLS = re.compile(r"[\s\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]+")


def one_line(text: str) -> str:
    """Return a name from a user or a map without line breaks, and without the characters that XML forbids."""
    return _SPACES_AND_CONTROLS.sub(" ", text).strip()


class LegEnds(NamedTuple):
    """What only the whole route knows of a leg: how it is begun, and what its end is called."""

    turns_round: bool  # it leaves a stop the way that the vehicle came
    spoken_goal: str  # within a sentence
    shown_goal: str  # on a banner


def ends_of_legs(roads: RoadMap, legs: Sequence[Breakdown], stop_names: Sequence[str | None]) -> list[LegEnds]:
    """Return the ends of a route's legs. A stop without a name gets no number, since a reroute would count afresh."""
    ends = []
    came_along = None
    for number, (leg, stop_name) in enumerate(zip_longest(legs, stop_names), 1):
        turns_round = False
        if leg.costs.any():
            turns_round = came_along == _nodes(roads, leg.segments.item(0))[::-1]
            came_along = _nodes(roads, leg.segments.item(-1))
        name = one_line(stop_name or "")
        unnamed = "your destination" if number == len(legs) else "your stop"
        ends.append(LegEnds(turns_round, name or unnamed, name or unnamed.capitalize()))
    return ends


def _nodes(roads: RoadMap, segment: int) -> tuple[int, int]:
    return roads.segments.tail.item(segment), roads.segments.head.item(segment)


class GuidedLeg:
    """A leg's stages, and how they lie to each other. An *index* is a position in `stages`, and means its maneuver."""

    def __init__(self, roads: RoadMap, breakdown: Breakdown, stages: list[Stage], ends: LegEnds, mode: str) -> None:
        self.roads = roads
        self.breakdown = breakdown
        self.stages = stages
        self.ends = ends
        self.arrival = len(stages) - 1
        seconds, metres = breakdown.costs
        self._speeds_m_s: list[float] = np.maximum(metres / np.maximum(seconds, 0.01), _LEAST_SPEED_M_S[mode]).tolist()
        self._points_m = list(accumulate(metres.tolist(), initial=0.0))  # how far along the leg each point is

    def between_m(self, first: int, last: int) -> float:
        return self._points_m[self.stages[last].first_point] - self._points_m[self.stages[first].first_point]

    def point_near(self, index: int, offset_m: float) -> int:
        """Return the nearest point that is at least so far beyond a maneuver, or before it, or else the leg's end."""
        along_m = self._points_m[self.stages[index].first_point] + offset_m
        following = bisect_right(self._points_m, along_m)
        return max(following - 1, 0) if offset_m < 0 else min(following, len(self._points_m) - 1)

    def speed_m_s(self, index: int) -> float:
        """Return how fast the driver comes up to a maneuver."""
        return max(self._speeds_m_s[self.point_near(index, -_APPROACH_M) : self.stages[index].first_point])

    def next_decision(self, index: int) -> int:
        """Return the first decision after a maneuver. There is one after every maneuver but the arrival."""
        index += 1
        while self.stages[index].kind == "new name":
            index += 1
        return index

    def close_behind(self, index: int) -> int | None:
        """Return the decision that follows a maneuver too soon to be told by itself, if there is one.

        The exit of a roundabout is none, since it is told with the entry.
        """
        if index == self.arrival:
            return None
        following = self.next_decision(index)
        if self.stages[following].kind == "exit roundabout":
            return None
        is_close = self.between_m(index, following) <= _CLOSE_S * self.speed_m_s(following)
        return following if is_close else None
