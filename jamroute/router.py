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
from jamroute.learning.crawls import CrawlWatch as CrawlWatch
from jamroute.learning.learner import Learner as Learner
from jamroute.learning.traces import Trace as Trace
from jamroute.mapfiles import read_map, writer_for
from jamroute.mapfiles.compiled import Layer, dump_compiled, load_compiled, version_of
from jamroute.mapfiles.graphs import from_networkx
from jamroute.mapfiles.graphs_out import to_networkx
from jamroute.messages.answers import Answer, Matched, Matrix, Places, Reached, Stamped
from jamroute.messages.edits import Edits
from jamroute.messages.errors import InputError, RouteError
from jamroute.messages.fields import quote
from jamroute.messages.kinds import KINDS, kind_named
from jamroute.messages.reports import Outcome, Rejection, Reports, as_batch
from jamroute.messages.requests import LIGHT, By, MatrixRequest, PlaceLike, Queued, Request, SearchRequest, parse
from jamroute.roads import tiles, views
from jamroute.roads.editing import edited, for_other_vehicle
from jamroute.roads.network import Network
from jamroute.roads.roadmap import RoadMap
from jamroute.routing.courses import Plan
from jamroute.routing.journey import Journey as Journey
from jamroute.routing.journey import News
from jamroute.routing.journey import Urgency as Urgency
from jamroute.routing.planner import Planner
from jamroute.routing.positions import Position as Position
from jamroute.routing.routes import describe, plan_route
from jamroute.sharing import share
from jamroute.simulation.world import Vehicle as Vehicle
from jamroute.simulation.world import World as World
from jamroute.traffic import snapshot
from jamroute.traffic.live import LiveTraffic, join_fleet
from jamroute.traffic.speeds import TIME, count_slowed
from jamroute.traffic.speeds_file import SpeedsFile as SpeedsFile
from jamroute.traffic.speeds_file import read_speeds
from jamroute.traffic.typical import typical_for

FilePath = str | os.PathLike[str]
A = TypeVar("A", bound=Stamped | dict[str, Any])


class Router:
    """Answers route requests on live traffic. Threads may share one; they take turns."""

    def __init__(
        self, network: Network, rank: Int32Array | None = None, *, more: Sequence[Layer] = (), lazy: bool = False
    ) -> None:
        """`more` are other vehicles. A `lazy` router builds a search when it is first asked, if it ever is."""
        layers = Layer(network, rank), *more
        self._planners = [Planner(RoadMap(layer.network), layer.rank) for layer in layers]
        self.planner, self.roads = self._planners[0], self._planners[0].roads
        self.vehicles = [layer.network.vehicle.name for layer in layers]
        self.map_version, self.traffic_version = version_of([layer.network for layer in layers]), "0-0"
        self.speeds = SpeedsFile()
        self.clock: Callable[[], float] = time.time  # what reports are accepted and expire by
        self._batches = 0
        self._lock = threading.RLock()
        join_fleet([planner.traffic for planner in self._planners])
        if not lazy:
            self.get_ready()

    # The map

    @classmethod
    def open(
        cls,
        path: FilePath,
        *,
        profile: FilePath | None = None,
        vehicles: Sequence[FilePath] | None = None,
        speeds: FilePath | None = None,
        encoding: str | None = None,
        lazy: bool = False,
    ) -> Self:
        """Read a map in any format.

        `vehicles` are built-in ones by name, or TOML files; `profile` is such a file for the car. `speeds` is a file of
        typical speeds. `encoding` is for tables that are not in Unicode.
        """
        typical = speeds and read_speeds(Path(speeds))
        first, *more = read_map(Path(path), vehicles, None if profile is None else Path(profile), encoding)
        router = cls(*first, more=more, lazy=True)
        if typical:
            router.use_speeds(typical, must_fit=True)
        if not lazy:
            router.get_ready()
        return router

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Nodes may have `x`, `y`, `delay_s` and `name`; edges `length`, `speed_kph`, `name` and `id`."""
        return cls(from_networkx(graph))

    @classmethod
    def from_bytes(cls, compiled: bytes, *, lazy: bool = False) -> Self:
        first, *more = load_compiled(compiled)
        return cls(*first, more=more, lazy=lazy)

    @property
    def rank(self) -> Int32Array:
        return self.planner.rank

    @property
    def zone(self) -> ZoneInfo:
        """The map's time zone."""
        return ZoneInfo(self.roads.network.zone_name)

    def to_bytes(self) -> bytes:
        """The compiled map, without traffic. Saved as a `.jamroute` file, `open` reads it."""
        return dump_compiled([Layer(planner.roads.network, planner.rank) for planner in self._planners])

    def to_networkx(self, vehicle: str | None = None) -> Any:
        """A MultiDiGraph with the attributes that `from_networkx` reads, and live speeds. A closed edge's is 0."""
        with self._lock:
            self.bring_up_to_date()
            planner = self._planner(vehicle)
            return to_networkx(
                planner.roads, planner.traffic.speeds.speed_kmh, planner.traffic.speeds.delay_s, fold_delays=True
            )

    def export(self, path: FilePath, vehicle: str | None = None) -> None:
        """Write the map, without traffic, in the format that the path's ending names. `.jamroute` has all vehicles."""
        writer_for(Path(path))(self._planner(vehicle).roads, self.to_bytes)

    def edited(self, edits: Edits) -> Self:
        """Another router, with no traffic, on this map after the edits."""
        lead = self._planner(edits.vehicle).roads.network
        layers = [
            Layer(network, planner.rank)
            if edits.vehicle and network is not lead
            else Layer(edited(network, edits if network is lead else for_other_vehicle(edits, lead, network)))
            for planner in self._planners
            for network in [planner.roads.network]
        ]
        return type(self)(*layers[0], more=layers[1:], lazy=True)

    def summary(self) -> dict[str, Any]:
        """The map in figures, which are the first vehicle's."""
        from jamroute.roads.summary import summarize  # it loads SciPy

        return summarize(self.roads) | {"version": self.map_version, "vehicles": self.vehicles}

    def _planner(self, vehicle: str | None) -> Planner:
        if vehicle is None:
            return self.planner
        for planner in self._planners:
            if vehicle in planner.roads.network.vehicle[:2]:
                return planner
        raise RouteError(
            "bad_request",
            f"vehicle: {quote(vehicle)} is not loaded, only {', '.join(self.vehicles)}. Load the map with "
            "--vehicle for each one, or open it with vehicles=[…].",
        )

    def draw_tile(self, zoom: int, column: int, row: int, vehicle: str | None = None) -> Any:
        """A Web Mercator tile, as an array of how much ink each pixel gets."""
        return tiles.draw_tile(self._planner(vehicle).roads, zoom, column, row)

    def roads_in(self, bounds: views.Bounds) -> dict[str, Any] | None:
        return views.roads_in(self.roads.network, bounds)

    def names_in(self, bounds: views.Bounds) -> list[dict[str, Any]]:
        return views.names_in(self.roads, bounds)

    def road_near(
        self, lat: float, lon: float, radius_m: float, *, whole_street: bool = False
    ) -> dict[str, Any] | None:
        return views.road_near(self.roads, lat, lon, radius_m, whole_street)

    def simulate(self, jams: int | None = None, seed: int | None = None) -> World:
        """Generated jams and vehicles on this map. They leave this router's own traffic alone."""
        return World(self.roads, jams, seed)

    # Typical speeds

    def use_speeds(self, speeds: SpeedsFile, *, must_fit: bool = False) -> None:
        """A motor vehicle with none of its own borrows the car's."""
        typicals = [typical_for(planner.roads, speeds) for planner in self._planners]
        if must_fit and not any(typical and typical.segments_known for typical in typicals):
            held = ", ".join(speeds.parts) or "no vehicle"
            raise InputError(
                f"The typical speeds (for {held}) name no road of this map (for {', '.join(self.vehicles)})."
            )
        with self._lock:
            self.speeds = speeds
            for planner, typical in zip(self._planners, typicals, strict=True):
                planner.departures.reset(typical)

    def learner(self, vehicle: str | None = None) -> Learner:
        """What adds traces to the typical speeds in use. It shares this router's scratch, so use one at a time."""
        return Learner(self._planner(vehicle), self.speeds)

    def crawl_watch(self, vehicle: str | None = None) -> CrawlWatch:
        """What turns couriers' positions into reports. It too shares this router's scratch."""
        return CrawlWatch(self._planner(vehicle))

    # Requests

    def ask(self, kind: str, request: Any) -> Any:
        """Answer a request of any kind, given as its fields. Raises RouteError if it cannot be met."""
        request, solver = parse(kind_named(kind).request, request), _solver(kind)
        with self._lock:
            started, planner = time.perf_counter(), self._planner(request.vehicle_among(self.vehicles))
            planner.follow_traffic(self.clock())
            return self.stamp(solver(planner, request), started)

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

    def match(self, fixes: Sequence[PlaceLike], **fields: Any) -> Matched:
        """The roads that a trace was driven along."""
        matched: Matched = self.ask("match", {"fixes": fixes, **fields})
        return matched

    def reach(self, origin: PlaceLike, within_s: Sequence[float], **fields: Any) -> Reached:
        """The areas that can be reached within some times."""
        reached: Reached = self.ask("reach", {"origin": origin, "within_s": within_s, **fields})
        return reached

    def search(self, q: str, **fields: Any) -> Places:
        """Streets, addresses and named places. It does not wait for other requests."""
        request = parse(SearchRequest, {"q": q, **fields})
        places: Places = self.stamp(_solver("search")(self._planner(request.vehicle), request), time.perf_counter())
        return places

    def is_quick(self, request: Queued) -> bool:
        """Whether it is light, and needs no weights for another time."""
        return request.effort <= LIGHT and all(each.departures.is_now(request.departure) for each in self._planners)

    def solve(self, request: Request) -> tuple[Plan, Answer]:
        """The answer, and the plan on the map that it describes."""
        with self._lock:
            started, planner = time.perf_counter(), self._planner(request.vehicle)
            self.bring_up_to_date()
            plan = plan_route(planner, request)
            return plan, self.stamp(describe(planner, request, plan), started)

    def solve_matrix(self, request: MatrixRequest) -> Matrix:
        matrix: Matrix = self.ask("matrix", request)
        return matrix

    def stamp(self, answer: A, started: float) -> A:
        stamp = {"map_version": self.map_version, "traffic_version": self.traffic_version}
        stamp["speeds_version"], solve_ms = self.speeds.version, round(1000 * (time.perf_counter() - started), 3)
        if isinstance(answer, dict):
            answer.update({} if "code" in answer else {**stamp, "status": "ok", "solve_ms": solve_ms})  # not OSRM's
        else:
            answer.map_version, answer.traffic_version, answer.speeds_version = stamp.values()
            answer.solve_ms = solve_ms
        return answer

    # Trips

    def follow_trip(self, state: bytes, positions: Iterable[Position], known: Journey | None = None) -> Journey:
        """What follows a stored trip through its positions. `known` is what followed it so far."""
        with self._lock:
            journey = known if known and known.stored == state else Journey(self._planner, state)
            journey.move(positions, self.clock())
            return journey

    def screen_trip(self, journey: Journey) -> Urgency:
        """Whether there is news for a trip, as far as can be told without a search."""
        with self._lock:
            return journey.urgency()

    def trip_outlook(self, journey: Journey) -> dict[str, Any]:
        with self._lock:
            return journey.outlook()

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
            join_fleet(fleet := [LiveTraffic(planner.roads, planner.matcher) for planner in self._planners])
            return fleet[0].apply(reports, self.clock())

    def bring_up_to_date(self) -> None:
        with self._lock:
            for planner in self._planners:
                planner.follow_traffic(self.clock())

    def get_ready(self) -> None:
        """Bring the search up to date now, so that the next request need not."""
        with self._lock:
            self.bring_up_to_date()
            for planner in self._planners:
                planner.engine.customized(TIME)

    def share_memory(self) -> None:
        """With the other processes on this machine that hold the same map."""
        with self._lock:
            share(self.map_version, [array for planner in self._planners for array in planner.lasting_arrays()])

    def save_traffic(self) -> tuple[int, bytes]:
        """A snapshot of the reports in force, after the number of its format."""
        with self._lock:
            return snapshot.FORMAT, snapshot.dump_snapshot(self.planner.traffic.fleet, self.clock())

    def restore_traffic(self, saved: tuple[int, bytes] | None, map_since: float = 0.0) -> list[Rejection]:
        """Replace all traffic with a snapshot's, from any map. Returns the reports that do not fit this one.

        Those are kept for a later map, and so are any that `apply_at` is given from before `map_since`.
        """
        with self._lock:
            for planner in self._planners:
                planner.forget_traffic()
                planner.traffic.dormant.map_since = map_since
            join_fleet([planner.traffic for planner in self._planners])
            misfits = [snapshot.restore_snapshot(each, *saved) if saved else [] for each in self.planner.traffic.fleet]
            return misfits[0]

    @property
    def traffic_changes(self) -> int:
        """Grows whenever a speed may have changed."""
        return sum(planner.traffic.changes for planner in self._planners)

    @property
    def report_count(self) -> int:
        return max(len(planner.traffic) for planner in self._planners)

    def count_slowed(self) -> tuple[int, int]:
        """How many segments are jammed, and how many closed. It does not wait for a request to end."""
        return count_slowed(self.planner.traffic.speeds)


@cache
def _solver(kind: str) -> Callable[[Planner, Any], Any]:
    module, _, function = KINDS[kind].solver.partition(":")
    solver: Callable[[Planner, Any], Any] = getattr(import_module(f"jamroute.routing.{module}"), function)
    return solver
