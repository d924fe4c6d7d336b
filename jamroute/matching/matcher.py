"""The matcher of one map, which Python calls to run the kernels of matching."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, direct
from jamroute.matching.graphs import legal_graph, two_way_graph
from jamroute.matching.model import (
    CANDIDATE,
    FIX,
    GUESS,
    MAX_CANDIDATES,
    MAX_GUESSES,
    MAX_STEPS,
    NOWHERE,
    PART,
    PARTS_USED,
    STEP,
    Records,
    SegmentGraph,
    Style,
    Workspace,
)
from jamroute.matching.parts import part_lengths_m
from jamroute.matching.viterbi import NEEDS_ROOM, decode, trace_back
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.snapping import Spot

_decode = direct(decode)
_trace_back = direct(trace_back)
_ANYWHERE = Spot(NOWHERE, 0.0)


class TracePoint(NamedTuple):
    """A fix, or a point of a line. What is unknown is NaN."""

    lat: float
    lon: float
    sigma_m: float  # the standard deviation of its error
    heading: float = math.nan
    other_heading: float = math.nan  # a line's corner has two
    time: float = math.nan
    skip: float = math.inf  # the price of passing it over as wrong
    node: int = -1  # where it is known to be, if anywhere


class Match(NamedTuple):
    """The likeliest path through some points."""

    landed: Records  # a GUESS for each point: the segment, the fraction, and the kind of move that led there
    parts: Records  # each PART of the path in driving order, with the point that it leads up to


class Matcher:
    """Puts points onto one map's roads. It reuses its arrays, so it serves one caller at a time."""

    def __init__(self, roads: RoadMap, graph: SegmentGraph | None = None) -> None:
        self.roads = roads
        self._graph = graph or legal_graph(roads)
        segment_count = len(self._graph.arc)
        self._work = Workspace(  # memory is taken only as far as it is used
            guesses=np.empty(0, GUESS),
            parts=np.empty(4 * MAX_STEPS, PART),
            candidates=np.empty(MAX_CANDIDATES, CANDIDATE),
            steps=np.empty(MAX_STEPS, STEP),
            heap=np.empty((MAX_STEPS, 2), np.int64),
            entered_in=np.zeros(segment_count, np.int64),
            candidate_on=np.zeros(segment_count, np.int32),
            favoured=np.zeros(segment_count, np.bool_),
            counts=np.zeros(2, np.int64),
        )

    @cached_property
    def against_one_ways(self) -> "Matcher":
        """A matcher that may also go against one-way streets, on segments that are numbered after the map's own.

        It favours the map's own, so a style's `leaving` is the price of turning the wrong way.
        """
        matcher = Matcher(self.roads, two_way_graph(self._graph))
        matcher._work.favoured[: len(self._graph.arc)] = True
        return matcher

    def lengths_m(self, parts: Records) -> FloatArray:
        """Return how far was driven on each part of a match."""
        return part_lengths_m(self._graph.length_m, parts)

    def match(
        self,
        points: Sequence[TracePoint] | Records,
        style: Style,
        start: Spot = _ANYWHERE,
        start_time: float = math.nan,
        favoured: Int32Array | None = None,
    ) -> Match:
        """Return the likeliest path through the points.

        The path may be known to set off from `start`, and to be likely to keep to the `favoured` segments.
        """
        fixes = points if isinstance(points, np.ndarray) else np.array([tuple(point) for point in points], FIX)
        self._prepare_guesses(len(fixes), start, start_time)
        if favoured is not None:
            self._work.favoured[favoured] = True
        try:
            best = self._best_guess(style, fixes)
        finally:
            if favoured is not None:
                self._work.favoured[favoured] = False
        landed = np.empty(len(fixes), GUESS)
        parts = np.empty(self._work.counts[PARTS_USED], PART)
        first_part = _trace_back(self._work, best, landed, parts)
        return Match(landed, parts[first_part:])

    def _prepare_guesses(self, fix_count: int, start: Spot, start_time: float) -> None:
        """Make room for the guesses of so many fixes, and write guess 0, from which all the others descend."""
        needed = fix_count * MAX_GUESSES + 1
        if len(self._work.guesses) < needed:
            self._work = self._work._replace(guesses=np.empty(2 * needed, GUESS))
        guess = self._work.guesses[0]
        guess["segment"] = start.segment
        guess["fraction"] = start.fraction
        guess["time"] = start_time
        guess["cost"] = 0.0

    def _best_guess(self, style: Style, fixes: Records) -> int:
        """Run the decoder, with twice the room for parts each time that it has too little."""
        while True:
            best = _decode(self._graph, style, fixes, self._work)
            if best != NEEDS_ROOM:
                return best
            self._work = self._work._replace(parts=np.empty(2 * len(self._work.parts), PART))
