"""Compiling the kernels, or loading them from disk, before a request has to wait for that."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from jamroute.roads.builder import NetworkBuilder
from jamroute.router import Router


def warm_up() -> None:
    """Run every kernel on a tiny map: a street with a closure, beside an island."""
    builder = NetworkBuilder()
    for node in range(6):
        builder.add_node(str(node), 0.0, 0.001 * node)
    for node in (0, 1, 2, 4):
        builder.add_road(str(node), (node, node + 1), 30, 30)
    router = Router(builder.build(), np.arange(6, dtype=np.int32))
    router.apply({"line": [[0.002, 0.0], [0.003, 0.0]], "closed": True})
    router.route((0.0, 0.0005), (0.0, 0.0045), k=2)


def on_first_compilation(announce: Callable[[], None]) -> None:
    """Call `announce` once, if and when a kernel turns out not to be on disk yet."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Listener())  # type: ignore[no-untyped-call]
