"""A map, its traffic and the search, in one process. It knows nothing of Redis."""

import os
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self, TypeVar

from jamroute.arrays import Int32Array
from jamroute.mapfiles import read_map
from jamroute.mapfiles.compiled import dump_compiled, load_compiled
from jamroute.mapfiles.graphs import from_networkx
from jamroute.mapfiles.graphs_out import to_networkx
from jamroute.mapfiles.osm.profile import read_profile
from jamroute.messages.answers import Answer, Matrix
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Outcome, Rejection, Reports, as_batch, parse_report
from jamroute.messages.requests import By, MatrixRequest, PlaceLike, Request, parse
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.courses import Plan
from jamroute.routing.matrix import solve_matrix
from jamroute.routing.planner import Planner
from jamroute.search.hierarchy import rank_nodes

FilePath = str | os.PathLike[str]
A = TypeVar("A", Answer, Matrix)


class Router:
    """Answers route requests on live traffic. Threads may share one; they take turns."""

    def __init__(self, network: Network, rank: Int32Array | None = None) -> None:
        self.roads = roads = RoadMap(network)
        if rank is None or len(rank) != roads.vertex_count:
            rank = rank_nodes(roads.vertex_count, roads.arcs.tail, roads.arcs.head)
        self.rank = rank
        self.planner = Planner(roads, rank)
        self.map_version = network.version
        self.traffic_version = "0-0"
        self.clock: Callable[[], float] = time.time  # what reports are accepted and expire by
        self._batches = 0
        self._lock = threading.Lock()

    @classmethod
    def open(cls, path: FilePath, *, profile: FilePath | None = None) -> Self:
        """Read a map in any format. `profile` is a TOML file of speeds and delays for OpenStreetMap's tags."""
        return cls(*read_map(Path(path), None if profile is None else read_profile(Path(profile))))

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Nodes may have `x`, `y`, `delay_s` and `name`; edges `length`, `speed_kph`, `name` and `id`."""
        return cls(from_networkx(graph))

    @classmethod
    def from_bytes(cls, compiled: bytes) -> Self:
        return cls(*load_compiled(compiled))

    def to_bytes(self) -> bytes:
        """The compiled map, without traffic. Saved as a `.jamroute` file, `open` reads it."""
        return dump_compiled(self.roads.network, self.rank)

    def to_networkx(self) -> Any:
        """A MultiDiGraph with the attributes that `from_networkx` reads, and live speeds. A closed edge's is 0."""
        with self._lock:
            self.bring_up_to_date()
            speeds = self.planner.traffic.speeds
            return to_networkx(self.roads, speeds.speed_kmh, speeds.delay_s, fold_delays=True)

    def apply(self, reports: Reports) -> Outcome:
        """Take in traffic reports. One that is malformed or fits nothing is rejected, and the rest apply."""
        outcome, batch = Outcome(), list(as_batch(reports))
        with self._lock:
            now = self.clock()
            for report in batch:
                try:
                    self.planner.traffic.apply(parse_report(report), now)
                    outcome.applied += 1
                except ReportError as error:
                    outcome.rejected.append(Rejection(report, str(error)))
            if outcome.applied:
                self._batches += 1
                self.traffic_version = f"{self._batches}-0"
            self.bring_up_to_date()
        return outcome

    def route(self, origin: PlaceLike, destination: PlaceLike, **fields: Any) -> Answer:
        """Answer a request, whose other fields are given as keywords. Raises RouteError if it cannot be met."""
        return self.solve(parse(Request, {"origin": origin, "destination": destination, **fields}))[1]

    def matrix(self, origins: Sequence[PlaceLike], destinations: Sequence[PlaceLike], by: By = "time") -> Matrix:
        """The duration and the distance of the best route from every origin to every destination."""
        return self.solve_matrix(parse(MatrixRequest, {"origins": origins, "destinations": destinations, "by": by}))

    def solve(self, request: Request) -> tuple[Plan, Answer]:
        """The answer, and the plan on the map that it describes."""
        with self._lock:
            started = time.perf_counter()
            self.bring_up_to_date()
            plan = self.planner.plan(request)
            return plan, self.stamp(self.planner.describe(request, plan), started)

    def solve_matrix(self, request: MatrixRequest) -> Matrix:
        with self._lock:
            started = time.perf_counter()
            self.bring_up_to_date()
            return self.stamp(solve_matrix(self.planner, request), started)

    def stamp(self, answer: A, started: float) -> A:
        answer.map_version, answer.traffic_version = self.map_version, self.traffic_version
        answer.solve_ms = round(1000 * (time.perf_counter() - started), 3)
        return answer

    def bring_up_to_date(self) -> None:
        self.planner.traffic.advance(self.clock())
        self.planner.follow_traffic()
