"""The model of matching, and the records that its kernels share: a hidden Markov model after Newson and Krumm.

A *candidate* is a point of a directed segment that a fix may lie on. A *guess* is where the vehicle may be after a fix,
and how it got there. Costs are negative log-likelihoods. A fix pays for its distance from the road, and a way between
two fixes for its detour. Besides moving, a guess may stay where it is, which explains a wait, noise that points
backwards, and at a fixed price a fix that is simply wrong.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Groups, Int32Array, Int64Array
from jamroute.roads.grid import Grid

Records: TypeAlias = NDArray[Any]  # an array of one of the record types below

# How a guess follows from the one before it.
MOVED = 0  # along the roads
STAYED = 1  # the fix is near where the vehicle was already
SKIPPED = 2  # the fix is passed over as wrong
JUMPED = 3  # to where no way was found

NOWHERE = -1  # the segment of a vehicle that is not on the map
REACH_SIGMAS = 4.0  # how far a fix may be from its road, in standard deviations of its error
MAX_GUESSES = 24  # after each fix
MAX_CANDIDATES = 48  # for each fix
MAX_STEPS = 30_000  # of the search between two fixes

# A fix, or a point of a line. It has the fields of `matcher.Point`, which explains them.
FIX = np.dtype(
    [
        ("lat", np.float64),
        ("lon", np.float64),
        ("sigma_m", np.float64),
        ("heading", np.float64),
        ("other_heading", np.float64),
        ("time", np.float64),
        ("skip", np.float64),
        ("node", np.int64),
    ]
)

GUESS = np.dtype(
    [
        ("fraction", np.float64),  # of the way along its segment
        ("cost", np.float64),  # of all the fixes so far
        ("time", np.float64),  # of the fix that brought the vehicle here
        ("gap_m", np.float64),  # from here straight to the fix that is being matched
        ("segment", np.int64),
        ("parent", np.int64),  # the guess before it
        ("kind", np.int64),  # MOVED, STAYED, SKIPPED or JUMPED
        ("fix", np.int64),
        ("first_part", np.int64),  # where the way from its parent begins in `Workspace.parts`
        ("part_count", np.int64),
    ]
)

CANDIDATE = np.dtype(
    [
        ("fraction", np.float64),  # of the way along its segment
        ("own_cost", np.float64),  # for the fix's distance and heading
        ("cost", np.float64),  # of the cheapest known way to it through all the fixes, its own cost included
        ("away_m", np.float64),  # from the fix
        ("segment", np.int64),
        ("step", np.int64),  # the last step of that way, or -1 for a jump
    ]
)

# One segment of a way that the search between two fixes has tried.
STEP = np.dtype(
    [
        ("start", np.float64),  # the fraction of the segment at which the way enters it
        ("cost", np.float64),  # up to there
        ("driven_m", np.float64),  # from the guess up to there
        ("segment", np.int64),
        ("parent", np.int64),  # the step before it, or -1
        ("guess", np.int64),  # which the way sets off from
    ]
)

# A driven part of a segment.
PART = np.dtype(
    [
        ("start", np.float64),  # a fraction of the way along the segment
        ("end", np.float64),
        ("segment", np.int64),
        ("fix", np.int64),  # which the part leads up to
    ]
)


class Style(NamedTuple):
    """The prices and limits of one kind of matching: what a path pays for, beyond its fixes' distances from it."""

    detour_m: float  # the length of a detour that costs 1
    detour_share: float  # that length grows by this share of the distance between the fixes
    turning_round: float  # half of this at a dead end
    jump: float  # to where no way leads
    wrong_heading: float  # in full from 120 degrees off, and nothing up to 60
    max_deviation: float = 180.0  # in degrees, between a fix's heading and its segment
    top_speed_m_per_s: float = 55.0
    max_stretch: float = math.inf  # a way's length, over the distance between its fixes
    straying: float = 0.0  # for each metre driven, times each metre that it lies beside the straight line
    service_road: float = 0.0  # for each metre of one
    leaving: float = 0.0  # for turning off the favoured segments
    beam: float = 16.0  # a guess that costs this much more than the best is dropped


class SegmentGraph(NamedTuple):
    """What the kernels need of a map."""

    grid: Grid
    twin: Int32Array  # by segment, as are the next three
    arc: Int32Array
    length_m: FloatArray
    speed_kmh: FloatArray
    leaving: Groups  # segments by node
    arriving: Groups


class Workspace(NamedTuple):
    """The arrays that the kernels work in, which are reused from one match to the next."""

    guesses: Records  # the start, and then the guesses after each fix, cheapest first
    parts: Records  # each guess's way from its parent, last part first
    candidates: Records  # of the fix that is being matched
    steps: Records
    heap: Int64Array
    entered_in: Int64Array  # by segment, the number of the last search that entered it
    candidate_on: Int32Array  # by segment, 1 + the number of its candidate, or 0
    favoured: BoolArray  # by segment
    counts: Int64Array  # at PARTS_USED and SEARCHES


PARTS_USED, SEARCHES = range(2)
