"""Compiling the kernels, or loading them from disk, before a request has to wait for that."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from jamroute.messages.requests import Place, Request, parse
from jamroute.roads.builder import NetworkBuilder
from jamroute.roads.tiles import draw_tile
from jamroute.router import Router
from jamroute.routing.courses import Mark
from jamroute.routing.progress import locate_on


def warm_up() -> None:
    """Run every kernel on a tiny map: a block with a closure, a dead end beyond it, and an island."""
    builder = NetworkBuilder()
    for node, (lat, lon) in enumerate([(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (0.5, 0.5)]):
        builder.add_node(str(node), lat / 1000, lon / 1000)
    for road, ends in enumerate([(0, 1), (1, 2), (2, 3), (4, 5), (0, 6), (6, 1)]):
        builder.add_road(str(road), ends, 30, 30)
    network = builder.build()
    router = Router(network, np.arange(2 * len(network.road_ids), dtype=np.int32))
    router.apply({"line": [[0.002, 0.0], [0.003, 0.0]], "closed": True})
    router.route((0.0, 0.0005), (0.0, 0.0045), k=2, avoid=[{"polygon": [[1, 1], [1, 2], [2, 2]]}])
    router.route({"node": 0}, {"node": 2}, max_overlap=0.9, within_percent=100)
    router.ask("directions", {"request": {"origin": {"node": 0}, "destination": {"node": 2}}, "detailed": True})
    draw_tile(router.roads, 0, 0, 0)
    router.matrix([{"node": 0}], [{"node": 2}])
    (course,) = router.planner.plan(parse(Request, {"origin": {"node": 0}, "destination": {"node": 2}})).courses
    locate_on(router.roads, course, Mark(0, course.start), Place(lat=0.0, lon=0.0))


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
