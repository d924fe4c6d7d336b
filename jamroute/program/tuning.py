"""Sparing a process work that it has no use for."""

import gc
import sys


def lighten_numba() -> None:
    """Numba loads SciPy's linear algebra if it can. No kernel uses it, and it costs memory and time at the start.

    Call this before any kernel runs, and only in a process that needs no part of SciPy that depends on it.
    """
    sys.modules.setdefault("scipy.linalg", None)  # type: ignore[arg-type]


def collect_rarely() -> None:
    """A feed's rows are millions of objects with no cycles, and looking for some takes as long as reading them."""
    gc.set_threshold(200_000, 20, 20)
