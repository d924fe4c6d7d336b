"""What the A* asks of costs that depend on the time. The layer that knows those costs implements it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from jamroute.arrays import INLINE, FloatArray, Int32Array, inline_kernel

UNSCALED: FloatArray = np.empty((0, 2))
_UNTIL_MS, _SCALE = range(2)


class Timing(NamedTuple):
    """How a search prices roads and turns: by its weights, or by the clock with the weights as a lower bound."""

    follows_the_clock: bool
    is_guided: bool  # if not, there is no destination, and the search spreads evenly
    scales: FloatArray  # rows of (elapsed ms, scale): until then, the weights times that are the bound. Or no row.
    closed_states: Int32Array  # ascending
    prices: Any


@inline_kernel
def earliest_end_ms(scales: FloatArray, elapsed_ms: int, weight_ms: int) -> int:
    """Return how soon a way of some weight can end, if it begins after so long. The last scale holds for ever."""
    time_ms = float(elapsed_ms)
    left_ms = float(weight_ms)
    last = len(scales) - 1
    for row in range(last):
        within_row_ms = max(scales[row, _UNTIL_MS] - time_ms, 0.0)
        if left_ms * scales[row, _SCALE] <= within_row_ms:
            last = row
            break
        left_ms -= within_row_ms / scales[row, _SCALE]
        time_ms += within_row_ms
    return int(time_ms + left_ms * scales[last, _SCALE])


def arc_ms(prices: Any, arc: int, is_finish: bool, elapsed_ms: int) -> int:
    """Return the time to drive an arc that is entered after so long: all of it, or up to the destination on it."""
    raise NotImplementedError


def turn_wait_ms(prices: Any, turn: int, elapsed_ms: int) -> int:
    """Return how long one must wait for a closable turn that is reached after so long. It may be UNREACHABLE."""
    raise NotImplementedError


def implement(question: Callable[..., int]) -> Callable[[Any], None]:
    """Return a decorator that makes a function the kernel behind `arc_ms` or `turn_wait_ms`."""

    def register(answer: Any) -> None:
        register_overload: Any = overload
        register_overload(question, jit_options=INLINE, strict=False)(lambda *_: answer)

    return register
