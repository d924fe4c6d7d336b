"""One map with generated jams on it. Its vehicles meet only those jams, not other sources' reports.

They drive more slowly than the map says, as real ones do, and nobody is told by how much.
"""

import random
import time
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from jamroute.arrays import FloatArray
from jamroute.conditions.segment_speeds import refresh, segment_speeds
from jamroute.conditions.speeds import free_flow
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.simulation.jams import Jams
from jamroute.simulation.vehicles import Vehicle as Vehicle
from jamroute.traffic.live import LiveTraffic
from jamroute.trips.stored_paths import restore_course


class World:
    def __init__(self, roads: RoadMap, jams: int | None, seed: int | None) -> None:
        self._roads, self._chance = roads, random.Random(seed)
        self._jams = Jams(roads, jams or min(max(len(roads.arcs.road) // 800, 1), 200), seed)
        self._traffic = LiveTraffic(roads)
        self._usual = free_flow(roads)._replace(usual_kmh=_true_kmh(roads))
        self._live = segment_speeds(roads, self._usual)

    def move_jams(self, ttl_s: float) -> list[dict[str, Any]]:
        """Move every jam on, and return the reports that say how things now stand."""
        reports, now = self._jams.step(ttl_s), time.time()
        self._traffic.apply(reports, now)
        self._traffic.advance(now)
        targets = self._traffic.take_touched()
        if targets is not None:
            refresh(self._roads, self._live, self._usual.with_reports(self._traffic.rows_at(None)), targets)
        return reports

    def clear_jams(self) -> list[dict[str, Any]]:
        return self._jams.clear_all()

    def random_ends(self) -> list[dict[str, Any]]:
        """Two intersections on the public roads of the main network, or none if it has fewer."""
        nodes = self._chance.sample(self._nodes, 2) if len(self._nodes) > 1 else []
        return [{"node": self._roads.network.node_ids[node]} for node in nodes]

    def route_of(self, trip_state: bytes) -> list[int]:
        """The segments of a stored trip's route."""
        saved = orjson.loads(trip_state)["course"]
        course = restore_course(self._roads, saved) if saved else None
        return segments_along(self._roads, course)[0].tolist() if course else []

    def vehicle(self, route: list[int]) -> Vehicle:
        return Vehicle(self._roads, self._usual, self._live, route)

    def trace(self, course: RoadPath, start: float, every_s: float = 15.0) -> FloatArray:
        """Generated fixes of a drive, a few metres out, as rows of (time, lat, lon)."""
        vehicle, rows = self.vehicle(segments_along(self._roads, course)[0].tolist()), list[tuple[float, ...]]()
        vehicle.fraction, end = (
            course.start.fraction,
            self._roads.position(self._roads.segments.head.item(course.end.segment)),
        )
        while vehicle.segments and len(rows) < 10_000:
            at = vehicle.position()
            rows.append(
                (start + vehicle.elapsed_s, *(at[axis] + self._chance.gauss(0, 5e-5) for axis in ("lat", "lon")))
            )
            vehicle.drive(every_s)
        return np.array([*rows, (start + vehicle.elapsed_s, *end)])

    @cached_property
    def _nodes(self) -> list[int]:
        from jamroute.roads.summary import main_arcs  # it loads SciPy

        roads = self._roads
        arcs = main_arcs(roads) & ~roads.network.private[roads.arcs.road]
        nodes: list[int] = np.unique(roads.segments.tail[roads.arcs.first_segment[:-1][arcs]]).tolist()
        return nodes


def _true_kmh(roads: RoadMap) -> FloatArray:
    """Each street has its own pace, which is the same in every run."""
    network = roads.network
    share = np.random.default_rng(0).uniform(0.55, 0.9, len(network.street_names))
    return roads.segments.speed_kmh * share[network.street[roads.arcs.road]][roads.segments.arc]
