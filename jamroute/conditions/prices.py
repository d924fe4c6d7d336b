"""The clock's costs, in the form in which the search asks for them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, wide
from jamroute.conditions.driving import drive, turn_closure
from jamroute.conditions.speeds import Speeds
from jamroute.roads.snapping import Spot
from jamroute.search import timing
from jamroute.search.timing import UNSCALED, Timing

_SEGMENT, _FRACTION = range(2)


class Prices(NamedTuple):
    """Some speeds, and where on its last arc a route ends."""

    speeds: Speeds
    goals: FloatArray  # a row of (segment, fraction) for each arc that it may end on


def timing_of(speeds: Speeds, goals: Iterable[Spot], scales: FloatArray = UNSCALED) -> Timing:
    """Return the timing of a search for some goals. It follows the clock if that of `speeds` runs."""
    prices = Prices(speeds, np.array(list(goals), np.float64).reshape(-1, 2))
    return Timing(speeds.clock.runs, True, scales, speeds.closures.states, prices)


@timing.implement(timing.arc_ms)
def _arc_ms(prices: Prices, arc: int, is_finish: bool, elapsed_ms: int) -> int:
    speeds = prices.speeds
    last = speeds.first_segment[arc + 1] - 1
    end = 1.0
    if is_finish:
        for row in range(len(prices.goals)):
            segment = wide(prices.goals[row, _SEGMENT])
            if speeds.arc[segment] == arc:
                last = segment
                end = prices.goals[row, _FRACTION]
    return drive(speeds, wide(speeds.first_segment[arc]), 0.0, last, end, not is_finish, False, elapsed_ms)[0]


@timing.implement(timing.turn_wait_ms)
def _turn_wait_ms(prices: Prices, turn: int, elapsed_ms: int) -> int:
    return turn_closure(prices.speeds, turn, elapsed_ms)[1]
