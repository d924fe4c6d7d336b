"""Settings of a whole process: the signal that it gets when its parent ends, and how often it collects garbage."""

import ctypes
import gc
import sys

_PR_SET_PDEATHSIG = 1
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


def end_with_parent(signal_number: int) -> None:
    """Have this signal sent when the parent ends, on Linux."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, signal_number)


def collect_rarely() -> None:
    """Run the garbage collector less often.

    A feed's rows are millions of objects with no cycles, and looking for cycles takes as long as reading the rows.
    """
    gc.set_threshold(200_000, 20, 20)
