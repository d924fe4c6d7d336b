"""Compiling the kernels, or loading them from disk, before a request has to wait for that."""

import dataclasses
import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import orjson
from numba.core import event

from jamroute.messages.fixes import Fix
from jamroute.roads.builder import NetworkBuilder
from jamroute.rounds import ordering
from jamroute.router import Position, Router, Trace
from jamroute.search.query import Ends
from jamroute.search.weights import TIME

_TRIP = {"origin": {"node": 0}, "destination": {"node": 2}}


def warm_up() -> None:
    """Run every kernel. If they have to be compiled, a second process does the later ones meanwhile."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start_helper() -> None:
        if (os.cpu_count() or 1) > 1:
            command = [sys.executable, "-P", "-m", __name__]
            helpers.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    listener = on_first_compilation(start_helper)
    try:
        router = _tiny_map()
        _use_the_map(router)
        router.route(**_TRIP, k=2)
        for helper in helpers:
            helper.wait()
    finally:
        event.unregister("numba:compile", listener)  # type: ignore[no-untyped-call]
        for helper in helpers:
            helper.kill()
            helper.wait()
    _use_the_larger_searches(router)


def _tiny_map() -> Router:
    """A block, a dead end beyond it, and an island."""
    builder = NetworkBuilder()
    for node, (lat, lon) in enumerate([(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (0.5, 0.5)]):
        builder.add_node(str(node), lat / 1000, lon / 1000)
    for road, ends in enumerate([(0, 1), (1, 2), (2, 3), (4, 5), (0, 6), (6, 1)]):
        builder.add_road(str(road), ends, 30, 30)
    network = dataclasses.replace(builder.build(), timezone="UTC")  # so that the world's borders are not loaded
    return Router(network, np.arange(12, dtype=np.int32), lazy=True)


def _use_the_map(router: Router) -> None:
    router.apply_at([{"road": 0, "closed": True}], 0.0)  # long expired
    router.apply({"line": [[0.002, 0.0], [0.003, 0.0]], "closed": True})
    router.route((0.0, 0.0005), (0.0, 0.0045), avoid=[{"polygon": [[1, 1], [1, 1.1], [1.1, 1.1]]}])
    router.ask("osrm_route", {"profile": "car", "request": _TRIP, "form": {"steps": True}})
    router.follow_trip(orjson.dumps(router.ask("plan_trip", _TRIP)["state"]), [Position(1, 0.0, Fix(lat=0.0, lon=0.0))])


def _use_the_larger_searches(router: Router) -> None:
    router.draw_tile(0, 0, 0)
    router.matrix([_TRIP["origin"]], [_TRIP["destination"]])
    router.route(**_TRIP, max_overlap=0.9, within_percent=100)
    router.learner().add(Trace(np.arange(1.0, 60, 20), np.zeros(3), np.arange(3) / 1000))
    planner = router.planner
    planner.query.costs_from(planner.weights(planner.forecast.live), TIME, Ends([(0, 0, False)], []))
    ordering.warm_up()


def on_first_compilation(announce: Callable[[], None]) -> Any:
    """Call `announce` once, if and when a kernel turns out not to be on disk yet."""

    class Listener(event.Listener):
        announced = False

        def on_start(self, event: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", listener := Listener())  # type: ignore[no-untyped-call]
    return listener


if __name__ == "__main__":
    _use_the_larger_searches(_tiny_map())
