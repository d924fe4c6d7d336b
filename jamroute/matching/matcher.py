"""One map's matcher. It serves one caller at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import Int32Array, direct
from jamroute.matching import steps
from jamroute.matching.steps import NOWHERE, Records, Scratch, Streets, Style
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot

_decode, _trace_back = direct(steps.decode), direct(steps.trace_back)
_ANYWHERE = Spot(NOWHERE, 0.0)


class Point(NamedTuple):
    """A fix, or a point of a line. What is unknown is NaN."""

    lat: float
    lon: float
    sigma_m: float
    heading: float = math.nan
    other_heading: float = math.nan
    time: float = math.nan
    skip: float = math.inf  # the price of passing it over as wrong
    node: int = -1


class Match(NamedTuple):
    landed: Records  # for each point, its guess: the segment, the fraction, and the kind of step that led there
    parts: Records  # of segments, in driving order, each with the point that it leads up to


class Matcher:
    def __init__(self, roads: RoadMap) -> None:
        self.roads, segments = roads, roads.segments
        self._streets = Streets(
            roads.grid,
            roads.twin_segments,
            segments.arc,
            segments.length_m,
            segments.speed_kmh,
            roads.leaving,
            roads.arriving,
        )
        self._scratch = Scratch(  # memory is taken only as far as it is used
            np.empty(0, steps.GUESS),
            np.empty(4 * steps.MAX_STEPS, steps.PART),
            np.empty(steps.MAX_CANDIDATES, steps.CANDIDATE),
            np.empty(steps.MAX_STEPS, steps.STEP),
            np.empty((steps.MAX_STEPS, 2), np.int64),
            np.zeros(len(segments.arc), np.int32),
            np.zeros(len(segments.arc), np.int32),
            np.zeros(len(segments.arc), np.bool_),
            np.zeros(3, np.int64),
        )

    def match(
        self,
        points: Sequence[Point] | Records,
        style: Style,
        start: Spot = _ANYWHERE,
        start_time: float = math.nan,
        favoured: Int32Array | None = None,
    ) -> Match:
        """The likeliest path. It may be known to set off from `start`, and to be likely to keep to some segments."""
        fixes = points if isinstance(points, np.ndarray) else np.array(list(map(tuple, points)), steps.FIX)
        if len(self._scratch.guesses) < (needed := len(fixes) * steps.MAX_GUESSES + 1):
            self._scratch = self._scratch._replace(guesses=np.empty(2 * needed, steps.GUESS))
        self._scratch.guesses[0] = start.fraction, 0.0, start_time, 0.0, start.segment, -1, steps.MOVED, -1, 0, 0
        marked = favoured if favoured is not None else slice(0)
        self._scratch.favoured[marked] = True
        try:
            while (best := _decode(self._streets, style, fixes, self._scratch)) < 0:
                self._scratch = self._scratch._replace(trails=np.empty(2 * len(self._scratch.trails), steps.PART))
        finally:
            self._scratch.favoured[marked] = False
        landed, parts = np.empty(len(fixes), steps.GUESS), np.empty(self._scratch.counts[steps.TRAILS], steps.PART)
        return Match(landed, parts[_trace_back(self._scratch, best, landed, parts) :])
