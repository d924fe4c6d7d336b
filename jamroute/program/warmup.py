"""Compiling the kernels, or loading them from disk, before a request has to wait for that.

Numba compiles a kernel when it is first called, so this module makes one small request of each kind on a tiny map.
"""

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
from jamroute.places.locations import at_node
from jamroute.roads.builder import NetworkBuilder
from jamroute.rounds import ordering
from jamroute.router import Position, Router, Trace
from jamroute.routing.isochrones import driven_within
from jamroute.typical.speeds_file import Given, SpeedsFile, VehicleSpeeds

_COMPILE_EVENT = "numba:compile"
_TRIP = {"origin": {"node": 0}, "destination": {"node": 2}}


def warm_up() -> None:
    """Run every kernel. If they have to be compiled, a second process compiles the later ones to disk meanwhile."""
    children: list[subprocess.Popen[bytes]] = []  # at most one

    def start_child() -> None:
        if (os.cpu_count() or 1) > 1:
            command = [sys.executable, "-P", "-m", __name__]
            children.append(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    listener = on_first_compilation(start_child)
    try:
        router = _tiny_map()
        _run_first_kernels(router)
        for child in children:
            child.wait()
    finally:
        event.unregister(_COMPILE_EVENT, listener)  # type: ignore[no-untyped-call]
        for child in children:
            child.kill()
            child.wait()
    _run_later_kernels(router)


def on_first_compilation(callback: Callable[[], None]) -> event.Listener:
    """Have `callback` called once, if and when a kernel turns out not to be on disk yet. Return Numba's listener."""
    listener = _FirstCompilationListener(callback)
    event.register(_COMPILE_EVENT, listener)  # type: ignore[no-untyped-call]
    return listener


class _FirstCompilationListener(event.Listener):
    """A listener to Numba's compilations, which calls a function when the first of them begins."""

    def __init__(self, callback: Callable[[], None]) -> None:
        self._callback = callback
        self._has_called = False

    def on_start(self, event: Any) -> None:
        if not self._has_called:
            self._has_called = True
            self._callback()

    def on_end(self, event: Any) -> None:
        pass


def _tiny_map() -> Router:
    """Return a router for a block (nodes 0, 1 and 6), a dead end beyond it (2 and 3), and an island (4 and 5)."""
    builder = NetworkBuilder()
    for node, (lat, lon) in enumerate([(0, 0), (0, 1), (0, 2), (0, 3), (0, 4), (0, 5), (0.5, 0.5)]):
        builder.add_node(str(node), lat / 1000, lon / 1000)
    for road, ends in enumerate([(0, 1), (1, 2), (2, 3), (4, 5), (0, 6), (6, 1)]):
        builder.add_road(str(road), ends, 30, 30)
    # With both of these given, the world's borders are not loaded.
    network = dataclasses.replace(builder.build(), timezone="UTC", driving_side="right")
    return Router(network, np.arange(12, dtype=np.int32), lazy=True)


def _run_first_kernels(router: Router) -> None:
    """Run the kernels of the search. They share much, so they are best compiled by one process."""
    router.route((0.0, 0.0005), (0.0, 0.0045))
    router.route(**_TRIP, k=2, avoid=[{"road": 4}])
    planner = router.planner
    next(driven_within(planner, planner.forecast.live, at_node(router.roads, 0), [1.0]))


def _run_later_kernels(router: Router) -> None:
    """Run all the other kernels. Those that need a route come last, when the first process has compiled its kernels."""
    ordering.warm_up()
    router.draw_tile(0, 0, 0)
    router.apply_at([{"road": 0, "closed": True}], 0.0)  # long expired
    router.apply({"line": [[0.002, 0.0], [0.003, 0.0]], "closed": True})
    router.learner().add(Trace(time=np.arange(1.0, 60, 20), lat=np.zeros(3), lon=np.arange(3) / 1000))
    given = Given(ends=np.array([[0, 1]], np.int32), speed_kmh=np.full((1, 1), 20, np.uint8))
    router.use_speeds(SpeedsFile({"car": VehicleSpeeds(["0", "1"], given=[given])}))
    router.matrix([_TRIP["origin"]], [_TRIP["destination"]])
    router.route(**_TRIP, freeze=True, avoid=[{"polygon": [[1, 1], [1, 1.1], [1.1, 1.1]]}])
    router.ask("osrm_route", {"profile": "car", "request": _TRIP, "form": {"steps": True}})
    router.route(**_TRIP, max_overlap=0.9, within_percent=100)
    router.follow_trip(orjson.dumps(router.ask("plan_trip", _TRIP)["state"]), [Position(1, 0.0, Fix(lat=0.0, lon=0.0))])


if __name__ == "__main__":  # the second process of `warm_up`
    _run_later_kernels(_tiny_map())
