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
from jamroute.built_map import BuiltMap, shared_maps
from jamroute.conditions.costs import TIME
from jamroute.directions.answers import describe
from jamroute.learning.accuracy import score as score
from jamroute.learning.accuracy import try_drives as try_drives
from jamroute.learning.jam_detection import CrawlWatch as CrawlWatch
from jamroute.learning.learner import Learner as Learner
from jamroute.learning.observations import Drive as Drive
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
from jamroute.messages.report_tables import ReportTable
from jamroute.messages.reports import Outcome, Placed, Rejection, Report, Reports, as_batch
from jamroute.messages.requests import LIGHT, By, MatrixRequest, PlaceLike, Queued, Request, SearchRequest, parse
from jamroute.messages.roll_calls import RollCall
from jamroute.roads import tiles, viewport
from jamroute.roads.editing import edited, for_other_vehicle
from jamroute.roads.network import Network
from jamroute.rounds.arrive_by import with_departure
from jamroute.rounds.planning import plan_route
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.sharing import code_digest
from jamroute.simulation.vehicles import SimulatedVehicle as SimulatedVehicle
from jamroute.simulation.world import World as World
from jamroute.traffic import snapshot
from jamroute.traffic.live import LiveTraffic, link_vehicles
from jamroute.traffic.shapes import Line, report_shape
from jamroute.trips.monitor import Review
from jamroute.trips.monitor import TripMonitor as TripMonitor
from jamroute.trips.monitor import Urgency as Urgency
from jamroute.trips.news import News as News
from jamroute.trips.positions import Position as Position
from jamroute.typical.speeds_file import SpeedsFile as SpeedsFile
from jamroute.typical.speeds_file import read_speeds
from jamroute.typical.week import typical_for

FilePath = str | os.PathLike[str]
AnyAnswer = TypeVar("AnyAnswer", bound=Stamped | dict[str, Any])


class Router:
    """Answers route requests on live traffic. Threads may share one; they take turns."""

    def __init__(
        self, network: Network, rank: Int32Array | None = None, *, more: Sequence[Layer] = (), lazy: bool = False
    ) -> None:
        """`more` are other vehicles. A `lazy` router builds a search when it is first asked, if it ever is."""
        self._begin([BuiltMap(layer) for layer in (Layer(network, rank), *more)], lazy)

    def _begin(self, maps: list[BuiltMap], lazy: bool) -> None:
        self._use_maps(maps)
        self.vehicles = [built.roads.network.vehicle.name for built in maps]
        self.map_version = version_of([built.roads.network for built in maps])
        self.traffic_version = "0-0"
        self.speeds = SpeedsFile()
        self.clock: Callable[[], float] = time.time  # what reports are accepted and expire by
        self._batches = 0
        self._lock = threading.RLock()
        if not lazy:
            self.get_ready()

    def _use_maps(self, maps: list[BuiltMap]) -> None:
        self._planners = [Planner(built) for built in maps]
        self.planner = self._planners[0]
        self.roads = self.planner.roads
        link_vehicles([planner.forecast.traffic for planner in self._planners])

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
        typical = read_speeds(Path(speeds)) if speeds else None
        first, *more = read_map(Path(path), vehicles, None if profile is None else Path(profile), encoding)
        router = cls(*first, more=more, lazy=True)
        if typical:
            router.use_speeds(typical, must_fit=True)
        if not lazy:
            router.get_ready()
        return router

    @classmethod
    def from_networkx(cls, graph: Any) -> Self:
        """Read a graph. Nodes may have `x`, `y`, `delay_s` and `name`; edges `length`, `speed_kph`, `name` and `id`."""
        return cls(from_networkx(graph))

    @classmethod
    def from_bytes(cls, compiled: bytes, *, lazy: bool = False, shared: bool = False) -> Self:
        """Open a compiled map. If `shared`, it is built once for the machine, into a file that every process maps."""
        maps = shared_maps(compiled) if shared else [BuiltMap(layer) for layer in load_compiled(compiled)]
        router = cls.__new__(cls)
        router._begin(maps, lazy)
        return router

    @property
    def rank(self) -> Int32Array:
        """The order in which the first vehicle's search is contracted."""
        return self.planner.built.rank

    @property
    def zone(self) -> ZoneInfo:
        """The map's time zone."""
        return ZoneInfo(self.roads.network.zone_name)

    def to_bytes(self) -> bytes:
        """Return the compiled map, without traffic. Saved as a `.jamroute` file, `open` reads it."""
        return dump_compiled([Layer(planner.roads.network, planner.built.rank) for planner in self._planners])

    def to_networkx(self, vehicle: str | None = None) -> Any:
        """Return a MultiDiGraph with the attributes that `from_networkx` reads, and live speeds: 0 where closed."""
        with self._lock:
            self.bring_up_to_date()
            planner = self._planner(vehicle)
            live = planner.forecast.live_segments
            return to_networkx(planner.roads, live.speed_kmh, live.delay_s, fold_delays=True)

    def export(self, path: FilePath, vehicle: str | None = None) -> None:
        """Write the map, without traffic, in the format that the path's ending names. `.jamroute` has all vehicles."""
        writer_for(Path(path))(self._planner(vehicle).roads, self.to_bytes)

    def edited(self, edits: Edits) -> Self:
        """Return another router, with no traffic, on this map after the edits."""
        lead = self._planner(edits.vehicle).roads.network
        layers = []
        for planner in self._planners:
            network = planner.roads.network
            if network is lead:
                layers.append(Layer(edited(network, edits)))
            elif edits.vehicle:
                layers.append(Layer(network, planner.built.rank))
            else:
                layers.append(Layer(edited(network, for_other_vehicle(edits, lead, network))))
        return type(self)(*layers[0], more=layers[1:], lazy=True)

    def summary(self) -> dict[str, Any]:
        """Return the map in figures, which are the first vehicle's."""
        from jamroute.roads.summary import summarize  # it loads SciPy

        return summarize(self.roads) | {"version": self.map_version, "vehicles": self.vehicles}

    def share_memory(self) -> None:
        """Move the map into a file that this machine's other processes map too. `from_bytes` can do that at once."""
        with self._lock:
            traffic = self.save_traffic()
            self._use_maps(shared_maps(self.to_bytes()))
            self.restore_traffic(traffic)
            self.use_speeds(self.speeds)

    def _planner(self, vehicle: str | None) -> Planner:
        if vehicle is None:
            return self.planner
        for planner in self._planners:
            own = planner.roads.network.vehicle
            if vehicle in (own.name, own.also_named):
                return planner
        raise RouteError(
            "bad_request",
            f"vehicle: {quote(vehicle)} is not loaded, only {', '.join(self.vehicles)}. Load the map with "
            "--vehicle for each one, or open it with vehicles=[…].",
        )

    def draw_tile(self, zoom: int, column: int, row: int, vehicle: str | None = None) -> Any:
        """Return a Web Mercator tile, as an array of how much ink each pixel gets."""
        return tiles.draw_tile(self._planner(vehicle).roads, zoom, column, row)

    def roads_in(self, bounds: viewport.Bounds) -> dict[str, Any] | None:
        return viewport.roads_in(self.roads.network, bounds)

    def names_in(self, bounds: viewport.Bounds) -> list[dict[str, Any]]:
        return viewport.names_in(self.roads, bounds)

    def road_near(
        self, lat: float, lon: float, radius_m: float, *, whole_street: bool = False
    ) -> dict[str, Any] | None:
        return viewport.road_near(self.roads, lat, lon, radius_m, whole_street)

    def simulate(self, jams: int | None = None, seed: int | None = None) -> World:
        """Return generated jams and vehicles on this map. They leave this router's own traffic alone."""
        return World(self.roads, jams, seed)

    # Typical speeds

    def use_speeds(self, speeds: SpeedsFile, *, must_fit: bool = False) -> None:
        """Take up typical speeds. A motor vehicle with none of its own borrows the car's."""
        typicals = [typical_for(planner.roads, speeds) for planner in self._planners]
        if must_fit and not any(typical and typical.segments_known for typical in typicals):
            held = ", ".join(speeds.parts) or "no vehicle"
            loaded = ", ".join(self.vehicles)
            raise InputError(f"The typical speeds (for {held}) name no road of this map (for {loaded}).")
        with self._lock:
            self.speeds = speeds
            for planner, typical in zip(self._planners, typicals, strict=True):
                planner.forecast.use_typical(typical)

    def learner(self, vehicle: str | None = None) -> Learner:
        """Return what adds traces to the typical speeds in use. It shares this router's scratch: use one at a time."""
        return Learner(self._planner(vehicle), self.speeds)

    def crawl_watch(self, vehicle: str | None = None) -> CrawlWatch:
        """Return what turns couriers' positions into reports. It too shares this router's scratch."""
        return CrawlWatch(self._planner(vehicle))

    def node_coordinates(self, node_ids: Iterable[str]) -> list[tuple[float, float]]:
        """Return the latitude and longitude of some nodes, leaving out those that are not on the map."""
        network = self.roads.network
        nodes = map(network.node_index.find, node_ids)
        return [(network.lat.item(node), network.lon.item(node)) for node in nodes if node >= 0]

    # Requests

    def ask(self, kind: str, request: Any) -> Any:
        """Answer a request of any kind, given as its fields. Raises RouteError if it cannot be met."""
        request = parse(kind_named(kind).request, request)
        solver = _solver(kind)
        with self._lock:
            started = time.perf_counter()
            planner = self._planner(request.vehicle_among(self.vehicles))
            planner.forecast.follow_clock(self.clock())
            return self.stamp(solver(planner, request), started)

    def route(self, origin: PlaceLike, destination: PlaceLike, **fields: Any) -> Answer:
        """Answer a route request, whose other fields are given as keywords."""
        answer: Answer = self.ask("route", {"origin": origin, "destination": destination, **fields})
        return answer

    def matrix(
        self, origins: Sequence[PlaceLike], destinations: Sequence[PlaceLike], by: By = "time", **fields: Any
    ) -> Matrix:
        """Return the duration and the distance of the best route from every origin to every destination."""
        matrix: Matrix = self.ask("matrix", {"origins": origins, "destinations": destinations, "by": by, **fields})
        return matrix

    def match(self, fixes: Sequence[PlaceLike], **fields: Any) -> Matched:
        """Return the roads that a trace was driven along."""
        matched: Matched = self.ask("match", {"fixes": fixes, **fields})
        return matched

    def reach(self, origin: PlaceLike, within_s: Sequence[float], **fields: Any) -> Reached:
        """Return the areas that can be reached within some times."""
        reached: Reached = self.ask("reach", {"origin": origin, "within_s": within_s, **fields})
        return reached

    def search(self, q: str, **fields: Any) -> Places:
        """Find streets, addresses and named places. It does not wait for other requests."""
        request = parse(SearchRequest, {"q": q, **fields})
        started = time.perf_counter()
        places: Places = self.stamp(_solver("search")(self._planner(request.vehicle), request), started)
        return places

    def is_quick(self, request: Queued) -> bool:
        """Return whether a request is light, and needs no weights for another time."""
        return request.effort <= LIGHT and all(each.forecast.is_now(request.departure) for each in self._planners)

    def solve(self, request: Request) -> tuple[Plan, Answer]:
        """Return the plan on the map for a route request, and the answer that describes it."""
        with self._lock:
            started = time.perf_counter()
            planner = self._planner(request.vehicle)
            self.bring_up_to_date()
            request = with_departure(planner, request)
            plan = plan_route(planner, request)
            return plan, self.stamp(describe(planner, request, plan), started)

    def solve_matrix(self, request: MatrixRequest) -> Matrix:
        matrix: Matrix = self.ask("matrix", request)
        return matrix

    def stamp(self, answer: AnyAnswer, started: float) -> AnyAnswer:
        """Write into an answer the versions that it rests on, and how long it has taken since `started`."""
        solve_ms = round(1000 * (time.perf_counter() - started), 3)
        if not isinstance(answer, dict):
            answer.map_version = self.map_version
            answer.traffic_version = self.traffic_version
            answer.speeds_version = self.speeds.version
            answer.solve_ms = solve_ms
        elif "code" not in answer:  # OSRM's replies have no such fields
            answer["map_version"] = self.map_version
            answer["traffic_version"] = self.traffic_version
            answer["speeds_version"] = self.speeds.version
            answer["status"] = "ok"
            answer["solve_ms"] = solve_ms
        return answer

    # Trips

    def follow_trip(self, state: bytes, positions: Iterable[Position], known: TripMonitor | None = None) -> TripMonitor:
        """Return a monitor that has followed a stored trip's positions. `known` is reused if it has the same plan."""
        with self._lock:
            if known and known.state_json != state and known.take_state(state, positions, self.clock()):
                return known
            monitor = known if known and known.state_json == state else TripMonitor(self._planner, state)
            monitor.move(positions, self.clock())
            return monitor

    def screen_trip(self, monitor: TripMonitor) -> Urgency:
        """Return whether there is news for a trip, as far as can be told without a search."""
        with self._lock:
            return monitor.screen()

    def trip_outlook(self, monitor: TripMonitor) -> dict[str, Any]:
        """Return what remains of a trip, and when it will arrive."""
        with self._lock:
            return monitor.outlook()

    def check_trip(self, monitor: TripMonitor) -> News | None:
        """Return the news for a trip, if there is any, by a search where that is needed and not dear."""
        with self._lock:
            started = time.perf_counter()
            news = monitor.check()
            if news and news.answer:
                self.stamp(news.answer, started)
            return news

    def review_trip(self, monitor: TripMonitor) -> Review:
        """Make a trip's dear search."""
        with self._lock:
            started = time.perf_counter()
            review = monitor.review()
            if review.news and review.news.answer:
                self.stamp(review.news.answer, started)
            return review

    def is_trip_closed(self, state: bytes) -> bool:
        """Return whether a trip's courier would find its route closed."""
        with self._lock:
            return TripMonitor(self._planner, state).is_closed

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

    def apply_at(self, reports: Sequence[Any], accepted_at: float, placed: Placed | None = None) -> Outcome:
        """Take in reports as of an earlier time, as when replaying a log, and let none expire yet."""
        placements = placed.placements if placed and placed.basis == self._placing_basis else None
        with self._lock:
            return self.planner.forecast.traffic.apply(reports, accepted_at, placements)

    def call_roll_at(self, roll_call: RollCall, accepted_at: float) -> list[int]:
        """Take a feed's roll call as `apply_at` takes reports. Return the positions of the digests that are absent."""
        with self._lock:
            return self.planner.forecast.traffic.call_roll(roll_call, accepted_at)

    def place(self, reports: Sequence[Any]) -> Placed:
        """Return where the lines among some parsed reports lie, so that `apply_at` need not match them."""
        placements = {}
        row = 0
        for item in reports:
            if isinstance(item, Report) and item.is_matched:
                with self._lock:
                    placements[row] = self.planner.forecast.traffic.place(item)
            row += len(item) if isinstance(item, ReportTable) else 1
        return Placed(self._placing_basis, placements)

    @property
    def _placing_basis(self) -> str:
        return f"{self.map_version} {code_digest()}"

    def check(self, reports: Sequence[Any]) -> Outcome:
        """Return what would become of reports on this map with no other traffic. Nothing is applied."""
        with self._lock:
            return self._new_traffic()[0].apply(reports, self.clock(), self.place(reports).placements)

    def shape_of(self, report: Report) -> list[Line]:
        """Return the stretches that a report covers, as lines of (lon, lat) in driving order. A node is one point."""
        with self._lock:
            return report_shape(self.planner.forecast.traffic.all_vehicles, report)

    def bring_up_to_date(self) -> None:
        """Let reports begin and end, and the typical speeds move on, up to the clock."""
        with self._lock:
            for planner in self._planners:
                planner.forecast.follow_clock(self.clock())

    def get_ready(self) -> None:
        """Bring the search up to date now, so that the next request need not."""
        with self._lock:
            self.bring_up_to_date()
            for planner in self._planners:
                planner.weights(planner.forecast.live).customized(TIME)

    def save_traffic(self) -> tuple[int, bytes]:
        """Return the number of the snapshot's format, and a snapshot of the reports in force."""
        with self._lock:
            all_vehicles = self.planner.forecast.traffic.all_vehicles
            return snapshot.FORMAT, snapshot.dump_snapshot(all_vehicles, self.clock())

    def restore_traffic(self, saved: tuple[int, bytes] | None, map_since: float = 0.0) -> list[Rejection]:
        """Replace all traffic with a snapshot's, from any map. Returns the reports that do not fit this one.

        Those are kept for a later map, and so are any that `apply_at` is given from before `map_since`.
        """
        with self._lock:
            for planner, traffic in zip(self._planners, self._new_traffic(), strict=True):
                traffic.for_later_map.map_since = map_since
                planner.forecast.use_traffic(traffic)
            if not saved:
                return []
            version, data = saved
            all_vehicles = self.planner.forecast.traffic.all_vehicles
            misfits_by_vehicle = [snapshot.restore_snapshot(traffic, version, data) for traffic in all_vehicles]
            return misfits_by_vehicle[0]

    @property
    def traffic_changes(self) -> int:
        """A number that grows whenever a speed may have changed."""
        return sum(planner.forecast.changes for planner in self._planners)

    @property
    def closures_entered(self) -> int:
        """A number that grows whenever a closure is reported."""
        return sum(planner.forecast.traffic.closures_entered for planner in self._planners)

    @property
    def report_count(self) -> int:
        """How many reports are held, for the vehicle with the most. One that has ended counts until it is forgotten."""
        return max(len(planner.forecast.traffic) for planner in self._planners)

    def count_slowed(self) -> tuple[int, int]:
        """Return how many segments are jammed, and how many closed. It does not wait for a request to end."""
        return self.planner.forecast.count_slowed()

    def _new_traffic(self) -> list[LiveTraffic]:
        """Return an empty store of reports for each vehicle."""
        stores = [planner.new_traffic() for planner in self._planners]
        link_vehicles(stores)
        return stores


@cache
def _solver(kind: str) -> Callable[[Planner, Any], Any]:
    module, _, function = KINDS[kind].solver.partition(":")
    solver: Callable[[Planner, Any], Any] = getattr(import_module(f"jamroute.solvers.{module}"), function)
    return solver
