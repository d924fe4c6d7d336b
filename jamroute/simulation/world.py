"""A simulated world: one map, with generated jams on it and vehicles that drive through them."""

import random
import time
from functools import cached_property
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.segment_speeds import refresh, segment_speeds
from jamroute.conditions.speeds import free_flow
from jamroute.messages.trip_state import TripState
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.roads.roadmap import RoadMap
from jamroute.simulation.jams import Jams
from jamroute.simulation.vehicles import SimulatedVehicle
from jamroute.traffic.counting import NOW
from jamroute.traffic.live import LiveTraffic
from jamroute.trips.stored_paths import restore_path

_ARCS_PER_JAM = 800  # unless the number of jams is given,
_MOST_JAMS = 200  # and up to so many
_FIX_ERROR_DEGREES = 5e-5  # the standard deviation, which is about 5 m
_MOST_FIXES = 10_000  # of a generated trace, whose vehicle may wait at a closure for ever


class World:
    """One map with generated jams on it. Its vehicles meet only those jams, not other sources' reports.

    The vehicles drive more slowly than the map says, as real ones do, and the service is not told by how much.
    """

    def __init__(self, roads: RoadMap, jams: int | None, seed: int | None) -> None:
        self._roads = roads
        self._chance = random.Random(seed)
        self._jams = Jams(roads, jams or _usual_jam_count(roads), seed)
        self._traffic = LiveTraffic(roads)
        self._usual = free_flow(roads)._replace(usual_kmh=_true_speeds_kmh(roads))
        self._live = segment_speeds(roads, self._usual)

    def move_jams(self, ttl_s: float) -> list[dict[str, Any]]:
        """Move every jam on, and return the reports that say how things then stand."""
        reports = self._jams.step(ttl_s)
        now = time.time()
        self._traffic.apply(reports, now)
        self._traffic.advance(now)
        targets = self._traffic.take_touched()
        if targets is not None:
            refresh(self._roads, self._live, self._usual.with_reports(self._traffic.rows_from(NOW)), targets)
        return reports

    def clear_jams(self) -> list[dict[str, Any]]:
        """End every jam, and return the reports that clear their roads."""
        return self._jams.clear_all()

    def random_ends(self) -> list[dict[str, Any]]:
        """Return two intersections on the public roads of the main network, or none if it has fewer."""
        if len(self._public_intersections) < 2:
            return []
        nodes = self._chance.sample(self._public_intersections, 2)
        return [{"node": self._roads.network.node_ids[node]} for node in nodes]

    def route_of(self, trip_state: bytes) -> list[int]:
        """Return the segments of a stored trip's route."""
        saved = TripState.from_json(trip_state).path
        path = restore_path(self._roads, saved) if saved else None
        return segments_along(self._roads, path)[0].tolist() if path else []

    def vehicle(self, segments: list[int]) -> SimulatedVehicle:
        """Return a vehicle that stands at the beginning of a route."""
        return SimulatedVehicle(self._roads, self._usual, self._live, segments)

    def trace(self, path: RoadPath, start: float, every_s: float = 15.0) -> FloatArray:
        """Drive a path from the time `start` on, and return fixes that are a few metres out, as rows (time, lat, lon).

        The last fix is exact, and lies at the end of the path's last segment.
        """
        vehicle = self.vehicle(segments_along(self._roads, path)[0].tolist())
        vehicle.fraction = path.start.fraction
        fixes: list[tuple[float, float, float]] = []
        while vehicle.segments and len(fixes) < _MOST_FIXES:
            position = vehicle.position()
            lat = position["lat"] + self._chance.gauss(0, _FIX_ERROR_DEGREES)
            lon = position["lon"] + self._chance.gauss(0, _FIX_ERROR_DEGREES)
            fixes.append((start + vehicle.elapsed_s, lat, lon))
            vehicle.drive(every_s)
        last_node = self._roads.segments.head.item(path.end.segment)
        fixes.append((start + vehicle.elapsed_s, *self._roads.position(last_node)))
        return np.array(fixes)

    @cached_property
    def _public_intersections(self) -> list[int]:
        """The nodes at which a public arc of the main network begins."""
        from jamroute.roads.summary import main_arcs  # it loads SciPy

        roads = self._roads
        is_usable = main_arcs(roads) & ~roads.network.private[roads.arcs.road]
        first_segments = roads.arcs.first_segment[:-1][is_usable]
        nodes: list[int] = np.unique(roads.segments.tail[first_segments]).tolist()
        return nodes


def _usual_jam_count(roads: RoadMap) -> int:
    return min(max(len(roads.arcs.road) // _ARCS_PER_JAM, 1), _MOST_JAMS)


def _true_speeds_kmh(roads: RoadMap) -> FloatArray:
    """Return the speed at which each segment is really driven.

    Each street is driven at its own share of the map's speed, which is the same in every run.
    """
    network = roads.network
    share_by_street = np.random.default_rng(0).uniform(0.55, 0.9, len(network.street_names))
    share_by_arc = share_by_street[network.street[roads.arcs.road]]
    return roads.segments.speed_kmh * share_by_arc[roads.segments.arc]
