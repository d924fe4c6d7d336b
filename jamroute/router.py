"""A map, its traffic and the search, in one process: the one door to them all. It knows nothing of Redis."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Self, TypeVar
from zoneinfo import ZoneInfo

from jamroute.arrays import Int32Array
from jamroute.mapfiles import read_map, writer_for
from jamroute.mapfiles.compiled import dump_compiled, load_compiled
from jamroute.mapfiles.graphs import from_networkx
from jamroute.mapfiles.graphs_out import to_networkx
from jamroute.mapfiles.osm.profile import read_profile
from jamroute.messages.answers import Answer, Matrix
from jamroute.messages.edits import Edits
from jamroute.messages.kinds import KINDS, kind_named
from jamroute.messages.reports import Outcome, Rejection, Reports, as_batch
from jamroute.messages.requests import By, MatrixRequest, PlaceLike, Request, parse
from jamroute.roads import tiles, views
from jamroute.roads.editing import edited
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.courses import Plan
from jamroute.routing.journey import Journey as Journey
from jamroute.routing.journey import News
from jamroute.routing.journey import Urgency as Urgency
from jamroute.routing.planner import Planner
from jamroute.routing.positions import Position as Position
from jamroute.simulation.world import Vehicle as Vehicle
from jamroute.simulation.world import World as World
from jamroute.traffic import snapshot
from jamroute.traffic.live import LiveTraffic
from jamroute.traffic.speeds import TIME, count_slowed

FilePath = str | os.PathLike[str]
A = TypeVar("A", Answer, Matrix, dict[str, Any])


class Router:
    """Answers route requests on live traffic. Threads may share one; they take turns."""

    def __init__(self, network: Network, rank: Int32Array | None = None, *, lazy: bool = False) -> None:
        """A `lazy` one builds its search at the first request, which suits a program that may never make one."""
        self.roads = RoadMap(network)
        self.planner = Planner(self.roads, rank)
        self.map_version = network.version
        self.traffic_version = "0-0"
        self.clock: Callable[[], float] = time.time  # what reports are accepted and expire by
        self._batches = 0
        self._lock = threading.RLock()
        if not lazy:
            self.planner.engine.customized(TIME)

    # The map

    @classmethod
    def open(cls, path: FilePath, *, profile: FilePath | None = None, encoding: str | None = None) -> Self:
        """Read a map in any format. `profile` is a TOML file of speeds and delays for OpenStreetMap's tags."""
        return cls(*read_map(Path(path), None if profile is None else read_profile(Path(profile)), encoding))

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Nodes may have `x`, `y`, `delay_s` and `name`; edges `length`, `speed_kph`, `name` and `id`."""
        return cls(from_networkx(graph))

    @classmethod
    def from_bytes(cls, compiled: bytes, *, lazy: bool = False) -> Self:
        return cls(*load_compiled(compiled), lazy=lazy)

    @property
    def rank(self) -> Int32Array:
        return self.planner.rank

    @property
    def zone(self) -> ZoneInfo:
        """The map's time zone."""
        return ZoneInfo(self.roads.network.zone_name)

    def to_bytes(self) -> bytes:
        """The compiled map, without traffic. Saved as a `.jamroute` file, `open` reads it."""
        return dump_compiled(self.roads.network, self.rank)

    def to_networkx(self) -> Any:
        """A MultiDiGraph with the attributes that `from_networkx` reads, and live speeds. A closed edge's is 0."""
        with self._lock:
            self.bring_up_to_date()
            speeds = self.planner.traffic.speeds
            return to_networkx(self.roads, speeds.speed_kmh, speeds.delay_s, fold_delays=True)

    def export(self, path: FilePath) -> None:
        """Write the map, without traffic, in the format that the path's ending names."""
        writer_for(Path(path))(self.roads, lambda: self.rank)

    def edited(self, edits: Edits) -> Self:
        """Another router, with no traffic, on this map after the edits."""
        return type(self)(edited(self.roads.network, edits), lazy=True)

    def summary(self) -> dict[str, Any]:
        """The map in figures."""
        from jamroute.roads.summary import summarize  # it loads SciPy

        return summarize(self.roads)

    def draw_tile(self, zoom: int, column: int, row: int) -> Any:
        """A Web Mercator tile, as an array of how much ink each pixel gets."""
        return tiles.draw_tile(self.roads, zoom, column, row)

    def roads_in(self, bounds: views.Bounds) -> dict[str, Any] | None:
        return views.roads_in(self.roads.network, bounds)

    def road_near(self, lat: float, lon: float, radius_m: float) -> dict[str, Any] | None:
        return views.road_near(self.roads, lat, lon, radius_m)

    def simulate(self, jams: int | None = None, seed: int | None = None) -> World:
        """Generated jams and vehicles on this map. They leave this router's own traffic alone."""
        return World(self.roads, jams, seed)

    # Requests

    def ask(self, kind: str, request: Any) -> Any:
        """Answer a request of any kind, given as its fields. Raises RouteError if it cannot be met."""
        request, solver = parse(kind_named(kind).request, request), _solver(kind)
        with self._lock:
            started = time.perf_counter()
            self.bring_up_to_date()
            return self.stamp(solver(self.planner, request), started)

    def route(self, origin: PlaceLike, destination: PlaceLike, **fields: Any) -> Answer:
        """Answer a route request, whose other fields are given as keywords."""
        answer: Answer = self.ask("route", {"origin": origin, "destination": destination, **fields})
        return answer

    def matrix(
        self, origins: Sequence[PlaceLike], destinations: Sequence[PlaceLike], by: By = "time", **fields: Any
    ) -> Matrix:
        """The duration and the distance of the best route from every origin to every destination."""
        matrix: Matrix = self.ask("matrix", {"origins": origins, "destinations": destinations, "by": by, **fields})
        return matrix

    def solve(self, request: Request) -> tuple[Plan, Answer]:
        """The answer, and the plan on the map that it describes."""
        with self._lock:
            started = time.perf_counter()
            self.bring_up_to_date()
            plan = self.planner.plan(request)
            return plan, self.stamp(self.planner.describe(request, plan), started)

    def solve_matrix(self, request: MatrixRequest) -> Matrix:
        matrix: Matrix = self.ask("matrix", request)
        return matrix

    def stamp(self, answer: A, started: float) -> A:
        versions, solve_ms = (self.map_version, self.traffic_version), round(1000 * (time.perf_counter() - started), 3)
        if isinstance(answer, dict):
            answer.update(status="ok", map_version=versions[0], traffic_version=versions[1], solve_ms=solve_ms)
        else:
            (answer.map_version, answer.traffic_version), answer.solve_ms = versions, solve_ms
        return answer

    # Trips

    def follow_trip(self, state: bytes, positions: Iterable[Position], known: Journey | None = None) -> Journey:
        """What follows a stored trip through its positions. `known` is what followed it so far."""
        with self._lock:
            journey = known if known and known.stored == state else Journey(self.planner, state)
            journey.move(positions, self.clock())
            return journey

    def screen_trip(self, journey: Journey) -> Urgency:
        """Whether there is news for a trip, as far as can be told without a search."""
        with self._lock:
            return journey.urgency()

    def check_trip(self, journey: Journey) -> News | None:
        with self._lock:
            started = time.perf_counter()
            news = journey.check()
            if news and news.answer:
                self.stamp(news.answer, started)
            return news

    # Traffic

    def apply(self, reports: Reports) -> Outcome:
        """Take in traffic reports. One that is malformed or fits nothing is rejected, and the rest apply."""
        batch = list(as_batch(reports))
        with self._lock:
            outcome = self.apply_at(batch, self.clock())
            if outcome.applied:
                self._batches += 1
                self.traffic_version = f"{self._batches}-0"
            self.bring_up_to_date()
        return outcome

    def apply_at(self, reports: Sequence[Any], accepted_at: float) -> Outcome:
        """For replaying a log: take in reports as of an earlier time, and let none expire yet."""
        with self._lock:
            return self.planner.traffic.apply(reports, accepted_at)

    def check(self, reports: Sequence[Any]) -> Outcome:
        """What would become of reports on this map with no other traffic. Nothing is applied."""
        with self._lock:
            return LiveTraffic(self.roads, self.planner.matcher).apply(reports, self.clock())

    def bring_up_to_date(self) -> None:
        with self._lock:
            self.planner.follow_traffic(self.clock())

    def get_ready(self) -> None:
        """Bring the search up to date now, so that the next request need not."""
        with self._lock:
            self.bring_up_to_date()
            self.planner.engine.customized(TIME)

    def save_traffic(self) -> tuple[int, bytes]:
        """A snapshot of the reports in force, after the number of its format."""
        with self._lock:
            return snapshot.FORMAT, snapshot.dump_snapshot(self.planner.traffic, self.clock())

    def restore_traffic(self, saved: tuple[int, bytes] | None, map_since: float = 0.0) -> list[Rejection]:
        """Replace all traffic with a snapshot's, from any map. Returns the reports that do not fit this one.

        Those are kept for a later map, and so are any that `apply_at` is given from before `map_since`.
        """
        with self._lock:
            self.planner.forget_traffic()
            self.planner.traffic.dormant.map_since = map_since
            return snapshot.restore_snapshot(self.planner.traffic, *saved) if saved else []

    @property
    def traffic_changes(self) -> int:
        """Grows whenever a speed may have changed."""
        return self.planner.traffic.changes

    @property
    def report_count(self) -> int:
        return len(self.planner.traffic)

    def count_slowed(self) -> tuple[int, int]:
        """How many segments are jammed, and how many closed. It does not wait for a request to end."""
        return count_slowed(self.planner.traffic.speeds)


@cache
def _solver(kind: str) -> Callable[[Planner, Any], Any]:
    module, _, function = KINDS[kind].solver.partition(":")
    solver: Callable[[Planner, Any], Any] = getattr(import_module(f"jamroute.routing.{module}"), function)
    return solver
