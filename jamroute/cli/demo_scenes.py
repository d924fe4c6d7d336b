"""The scenes that `jamroute demo` shows. Every answer in them comes from the workers, through Redis."""

import random
import shlex
import sys
import time
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jamroute.bus.address import without_secrets
from jamroute.bus.link import Link
from jamroute.bus.speeds import publish_speeds
from jamroute.cli.route_table import print_answer
from jamroute.cli.units import format_distance, format_duration
from jamroute.client import Client
from jamroute.learning.accuracy import score, try_drives
from jamroute.learning.observations import Drive
from jamroute.messages.answers import Route
from jamroute.messages.errors import JamrouteError, RouteError
from jamroute.messages.requests import Request, parse
from jamroute.program import terminal
from jamroute.roads.summary import main_arcs
from jamroute.router import Router, Trace

_PlaceFields = dict[str, Any]

_WITHIN_S = 60
_IDEAL_TRIP_S = 900
_TRIPS_TRIED = 60
_LEARNT_DRIVES = 150
_HELD_OUT_DRIVES = 40
_TIMED_REQUESTS = 100
_TIMED_FIELDS: dict[str, dict[str, int]] = {
    "the best route": {},
    "the 5 shortest": {"k": 5},
    f"within {_WITHIN_S} s, up to 100": {"within": _WITHIN_S},
}


class _TripOption(NamedTuple):
    """A trip that the demo's courier could make."""

    origin: _PlaceFields
    destination: _PlaceFields
    duration_s: float
    has_detour: bool  # whether a jam on its middle changes the route


class DemoScenes:
    """The demo's scenes, one to a method. They follow one courier, whose trip is chosen at the start.

    `router` only helps to choose places and to generate traces. The answers that are shown come from `client`.
    """

    def __init__(self, client: Client, router: Router) -> None:
        self._client = client
        self._router = router
        roads = router.roads
        first_segments = roads.arcs.first_segment[:-1][main_arcs(roads)]
        self._nodes = roads.segments.tail[first_segments].tolist()
        self._random = random.Random(7)
        trip = self._choose_trip()
        self._origin = trip.origin
        self._destination = trip.destination

    def show_reroute(self) -> None:
        """Show the courier's routes before and after a jam is reported on the best one."""
        ends = f"from {_place_text(self._origin)} to {_place_text(self._destination)}"
        _print_heading(f"1. A courier goes {ends}. Routes within {_WITHIN_S} s of the best:")
        before = self._client.route(self._origin, self._destination, within=_WITHIN_S, k=5)
        print_answer(before)

        jam = _jam_on(before.routes[0])
        jammed = self._router.route({"node": jam[0]["from"]}, {"node": jam[-1]["to"]}).routes[0]
        streets = " and ".join(jammed.streets[:2]) or "the middle of the route"
        _print_heading(f"2. A jam is reported on {streets}: {format_distance(jammed.distance_m)} at 3 km/h.")
        self._client.report(jam)
        after = self._client.route(self._origin, self._destination, within=_WITHIN_S, k=5)
        print_answer(after)

        delay = format_duration(after.routes[0].duration_s - before.routes[0].duration_s)
        if after.routes[0].nodes == before.routes[0].nodes:
            terminal.say(f"There is no better way round, so the route stays. It takes {delay} longer.", "yellow")
        else:
            terminal.say(f"Rerouted: the very next answer goes another way, and takes {delay} longer.", "green")

    def show_coming_closure(self) -> None:
        """Show a route that goes round a road which is open now, but will be closed when the courier gets there."""
        client = self._client
        before = client.route(self._origin, self._destination).routes[0]
        lead_s = before.duration_s / 5
        blocks = list(pairwise(before.nodes))
        later_blocks = blocks[len(blocks) // 2 :]
        start, end = next((block for block in later_blocks if self._has_way_round(*block)), later_blocks[0])
        works = {"from": start, "to": end, "source": "works"}
        street = "".join(self._router.route({"node": start}, {"node": end}).routes[0].streets[:1]) or "a road ahead"
        _print_heading(f"3. Works will close {street} in {format_duration(lead_s)}, before the courier gets there:")
        client.report(works | {"closed": True, "starts_at": time.time() + lead_s, "ttl_s": 7_200})
        try:
            answer = client.route(self._origin, self._destination)
        except RouteError as error:
            terminal.warn(str(error))
        else:
            print_answer(answer)
            if (start, end) not in pairwise(answer.routes[0].nodes):
                terminal.say("The road is still open, but the route already goes round it.", "green")
        client.report(works | {"clear": True})

    def show_trip(self) -> None:
        """Show the event that is pushed to a trip when the road ahead closes."""
        client = self._client
        trip = client.start_trip(self._origin, self._destination)
        route = trip.answer.routes[0]
        ahead = _jam_on(route)[-1]
        _print_heading("4. The courier sets off on a trip, and an accident closes the road ahead. Nobody asks again:")
        client.send_position(trip.id, {"node": route.nodes[len(route.nodes) // 5]})
        client.report({"from": ahead["from"], "to": ahead["to"], "closed": True, "ttl_s": 60, "source": "demo"})
        reported_at = time.perf_counter()
        events = client.trip_events(trip.id, wait=10)
        if events:
            waited_ms = 1000 * (time.perf_counter() - reported_at)
            event = events[0]
            if event.answer is not None:
                print_answer(event.answer)
            reason = event.reason or "no way is left"
            terminal.say(f"Pushed {waited_ms:.0f} ms after the report: {event.type} ({reason}).", "green")
        client.end_trip(trip.id)

    def show_vehicles(self) -> None:
        """Show the courier's trip by each vehicle after the first."""
        for vehicle in self._router.vehicles[1:]:
            route = self._client.route(self._origin, self._destination, vehicle=vehicle).routes[0]
            duration = format_duration(route.duration_s)
            terminal.say(f"By {vehicle}, the same trip takes {duration} for {format_distance(route.distance_m)}.")

    def show_learning(self, link: Link) -> None:
        """Learn typical speeds from generated traces, publish them, and show how much the arrival times improve.

        A map without coordinates has no traces, so there this shows nothing.
        """
        if "lat" not in self._origin:
            return
        world = self._router.simulate(seed=7)
        learner = self._router.learner()
        held_out = []
        for number in range(_LEARNT_DRIVES + _HELD_OUT_DRIVES):
            request = self._random_request()
            start = time.time() - 3_600
            try:
                paths = self._router.solve(parse(Request, request))[0].paths
            except RouteError:
                continue
            for path in paths:
                trace = Trace(*world.trace(path, start).T)
                if number < _LEARNT_DRIVES:
                    learner.add(trace)
                else:
                    held_out.append(_drive_of(trace, start))
        if not learner.used or not held_out:
            return

        _print_heading(
            f"5. Generated couriers drive at speeds that the service is not told. It learns from {learner.used} traces:"
        )
        before = score(try_drives(self._client.route, held_out, self._router.zone))
        speeds = learner.finish()
        link.run(publish_speeds(speeds.version, speeds.to_bytes()))
        after = score(try_drives(self._client.route, held_out, self._router.zone))
        errors = f"{before['mean_error']:.0%} to {after['mean_error']:.0%}"
        terminal.say(f"On {len(held_out)} other trips, the error of the arrival times falls from {errors}.", "green")

    def show_solve_times(self) -> None:
        _print_heading(f"6. Solve times on the workers, for {_TIMED_REQUESTS} random trips each:")
        rows = []
        for name, fields in _TIMED_FIELDS.items():
            requests = [self._random_request() | fields for _ in range(_TIMED_REQUESTS)]
            replies = self._client.route_many(requests)
            times_ms = [reply.solve_ms for reply in replies if not isinstance(reply, RouteError)]
            if times_ms:
                median_ms, p95_ms = np.percentile(times_ms, (50, 95))
                rows.append((name, f"{median_ms:.2f} ms", f"{p95_ms:.2f} ms"))
        terminal.print_table(["Request", ">Median", ">95th percentile"], rows)

    def show_current_route(self) -> None:
        """Show in one line what the courier's route takes in the present traffic."""
        try:
            answer = self._client.route(self._origin, self._destination)
        except RouteError as error:
            terminal.warn(str(error))
            return
        best = answer.routes[0]
        terminal.say(
            f"{time.strftime('%H:%M:%S')}  The courier's route: {format_duration(best.duration_s)}, "
            f"{format_distance(best.distance_m)}, {format_duration(best.traffic_delay_s)} in jams. "
            f"Solved in {answer.solve_ms:.2f} ms."
        )

    def example_command(self, redis_url: str) -> str:
        """Return a shell command that asks for the courier's routes."""
        program = sys.argv[0] if sys.argv[0].endswith("jamroute") else "jamroute"
        places = [_place_text(self._origin), _place_text(self._destination)]
        return shlex.join([program, "ask", *places, "--k", "3", "--redis", without_secrets(redis_url)])

    def _random_request(self) -> dict[str, Any]:
        return {"origin": self._random_place(), "destination": self._random_place()}

    def _random_place(self) -> _PlaceFields:
        """Return a random intersection: its coordinates if it has any, and otherwise its id."""
        node = self._random.choice(self._nodes)
        network = self._router.roads.network
        if np.isnan(network.lat[node]):
            return {"node": network.node_ids[node]}
        return {"lat": round(network.lat.item(node), 6), "lon": round(network.lon.item(node), 6)}

    def _choose_trip(self) -> _TripOption:
        """Return a trip of about a quarter of an hour, if possible with a way round its middle."""
        options = self._random_trips()
        if not options:
            raise JamrouteError("This map is too small for the demo: it has no round trip between two intersections.")
        with_detour = [option for option in options if option.has_detour]
        return min(with_detour or options, key=lambda option: abs(option.duration_s - _IDEAL_TRIP_S))

    def _random_trips(self) -> list[_TripOption]:
        """Try some random pairs of places, and return those that a route joins."""
        if not self._nodes:
            return []
        options = []
        for _ in range(_TRIPS_TRIED):
            origin = self._random_place()
            destination = self._random_place()
            try:
                best = self._router.route(origin, destination, k=2).routes[0]
            except RouteError:
                continue
            if len(best.nodes) > 1:
                has_detour = self._has_detour(origin, destination, best)
                options.append(_TripOption(origin, destination, best.duration_s, has_detour))
        return options

    def _has_detour(self, origin: _PlaceFields, destination: _PlaceFields, route: Route) -> bool:
        """Return whether a jam on the middle of a route changes the route. The jam is cleared again."""
        jam = _jam_on(route)
        self._router.apply(jam)
        in_jam = self._router.route(origin, destination).routes[0]
        clearing = [{"from": report["from"], "to": report["to"], "source": "demo", "clear": True} for report in jam]
        self._router.apply(clearing)
        return in_jam.nodes != route.nodes

    def _has_way_round(self, start: str, end: str) -> bool:
        """Return whether the courier's destination can be reached without the road between two nodes."""
        where = {"from": start, "to": end, "source": "demo"}
        self._router.apply(where | {"closed": True})
        try:
            return not self._router.route(self._origin, self._destination).warnings
        except RouteError:
            return False
        finally:
            self._router.apply(where | {"clear": True})


def _jam_on(route: Route) -> list[dict[str, Any]]:
    """Return reports that slow the middle fifth of a route to a walk."""
    blocks = list(pairwise(route.nodes))
    first = len(blocks) * 2 // 5
    count = max(1, len(blocks) // 5)
    middle = blocks[first : first + count]
    return [{"from": start, "to": end, "speed_kmh": 3, "ttl_s": 60, "source": "demo"} for start, end in middle]


def _drive_of(trace: Trace, depart_at: float) -> Drive:
    """Return the drive from a trace's first fix to its last."""
    origin = (trace.lat[0], trace.lon[0])
    destination = (trace.lat[-1], trace.lon[-1])
    return Drive(depart_at, origin, destination, trace.time[-1] - depart_at)


def _print_heading(text: str) -> None:
    terminal.say()
    terminal.say(text, "bold")


def _place_text(place: _PlaceFields) -> str:
    """Return a place as it is typed on the command line."""
    return str(place.get("node") or f"{place['lat']},{place['lon']}")
