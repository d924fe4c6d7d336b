"""Keeping Python's collector of reference cycles from pausing a worker.

Hundreds of rounds are millions of objects, and one look at them all takes half a second. They hold no cycles, so
counting references frees them. So whatever has outlived one look is frozen, and is not looked at again.
"""

import gc
import time

_EVERY_S = 0.1


class Collector:
    """Collects a worker's young objects often, and the old ones only when it has dropped a map."""

    def __init__(self) -> None:
        self._due_at = 0.0

    def tend(self) -> None:
        """Collect what is new, if that is due. Call it between jobs, when no cycle of theirs is still in use."""
        if time.monotonic() >= self._due_at:
            gc.collect()
            gc.freeze()
            self._due_at = time.monotonic() + _EVERY_S

    def collect_all(self) -> None:
        gc.unfreeze()
        self._due_at = 0.0
        self.tend()
