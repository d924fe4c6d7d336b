"""What the A* asks of costs that depend on the time. The layer that knows those costs implements it."""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba.extending import overload

from jamroute.arrays import INLINE, Int32Array


class Timing(NamedTuple):
    """How a search prices roads and turns: by its weights, or by the clock with the weights as a lower bound."""

    follows_the_clock: bool
    scale: float  # the weights times this are that lower bound; with 0, they do not guide the search
    closed_states: Int32Array  # ascending
    prices: Any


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
