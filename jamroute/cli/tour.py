"""What the demo shows. Every answer in it comes from the workers, through Redis."""

import random
import shlex
import sys
import time
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.bus.address import without_secrets
from jamroute.bus.link import Link
from jamroute.bus.speeds import publish_speeds
from jamroute.cli.route_table import distance, duration, print_answer
from jamroute.client import Client
from jamroute.learning.checking import score, try_drives
from jamroute.learning.observing import Drive
from jamroute.messages.answers import Route
from jamroute.messages.errors import JamrouteError, RouteError
from jamroute.messages.requests import Request, parse
from jamroute.program import terminal
from jamroute.roads.summary import main_arcs
from jamroute.router import Router, Trace

Place = dict[str, Any]

_WITHIN_S = 60
_TRIP_S = 900
_TRACES, _HELD_OUT = 150, 40
_TIMED_REQUESTS = 100
_KINDS: dict[str, dict[str, int]] = {
    "the best route": {},
    "the 5 shortest": {"k": 5},
    f"within {_WITHIN_S} s, up to 100": {"within": _WITHIN_S},
}


class Tour:
    def __init__(self, client: Client, router: Router) -> None:
        """`router` only helps to choose places."""
        self._client, self._router = client, router
        roads = router.roads
        self._nodes = roads.segments.tail[roads.arcs.first_segment[:-1][main_arcs(roads)]].tolist()
        self._chance = random.Random(7)
        self._origin, self._destination = self._choose_trip()

    def show_reroute(self) -> None:
        trip = self._origin, self._destination
        _heading(
            f"1. A courier goes from {_text(trip[0])} to {_text(trip[1])}. Routes within {_WITHIN_S} s of the best:"
        )
        before = self._client.route(*trip, within=_WITHIN_S, k=5)
        print_answer(before)

        jam = _jam_on(before.routes[0])
        middle = self._router.route({"node": jam[0]["from"]}, {"node": jam[-1]["to"]}).routes[0]
        street = " and ".join(middle.streets[:2]) or "the middle of the route"
        _heading(f"2. A jam is reported on {street}: {distance(middle.distance_m)} at 3 km/h.")
        self._client.report(jam)
        after = self._client.route(*trip, within=_WITHIN_S, k=5)
        print_answer(after)
        cost = duration(after.routes[0].duration_s - before.routes[0].duration_s)
        if after.routes[0].nodes == before.routes[0].nodes:
            terminal.say(f"There is no better way round, so the route stays. It takes {cost} longer.", "yellow")
        else:
            terminal.say(f"Rerouted: the very next answer goes another way, and takes {cost} longer.", "green")

    def show_trip(self) -> None:
        client = self._client
        trip = client.start_trip(self._origin, self._destination)
        route = trip.answer.routes[0]
        ahead = _jam_on(route)[-1]
        _heading("3. The courier sets off on a trip, and an accident closes the road ahead. Nobody asks again:")
        client.send_position(trip.id, {"node": route.nodes[len(route.nodes) // 5]})
        client.report({"from": ahead["from"], "to": ahead["to"], "closed": True, "ttl_s": 60, "source": "demo"})
        reported = time.perf_counter()
        for event in client.trip_events(trip.id, wait=10)[:1]:
            after = f"{1000 * (time.perf_counter() - reported):.0f} ms after the report"
            if event.answer is not None:
                print_answer(event.answer)
            terminal.say(f"Pushed {after}: {event.type} ({event.reason or 'no way is left'}).", "green")
        client.end_trip(trip.id)

    def show_vehicles(self) -> None:
        for vehicle in self._router.vehicles[1:]:
            route = self._client.route(self._origin, self._destination, vehicle=vehicle).routes[0]
            terminal.say(
                f"By {vehicle}, the same trip takes {duration(route.duration_s)} for {distance(route.distance_m)}."
            )

    def show_learning(self, link: Link) -> None:
        """On a map without coordinates there are no traces."""
        world, learner, drives = self._router.simulate(seed=7), self._router.learner(), []
        for number in range(_TRACES + _HELD_OUT if "lat" in self._origin else 0):
            ends, start = (self._place(), self._place()), time.time() - 3_600
            try:
                courses = self._router.solve(parse(Request, {"origin": ends[0], "destination": ends[1]}))[0].courses
            except RouteError:
                continue
            for trace in (world.trace(course, start) for course in courses):
                if number < _TRACES:
                    learner.add(Trace(*trace.T))
                else:
                    drives.append(Drive(start, tuple(trace[0, 1:]), tuple(trace[-1, 1:]), trace[-1, 0] - start))
        if not learner.used or not drives:
            return
        _heading(
            f"4. Generated couriers drive at speeds that the service is not told. It learns from {learner.used} traces:"
        )
        before = score(try_drives(self._client.route, drives, self._router.zone))
        link.run(publish_speeds((speeds := learner.finish()).version, speeds.to_bytes()))
        after = score(try_drives(self._client.route, drives, self._router.zone))
        errors = f"{before['mean_error']:.0%} to {after['mean_error']:.0%}"
        terminal.say(f"On {len(drives)} other trips, the error of the arrival times falls from {errors}.", "green")

    def show_solve_times(self) -> None:
        _heading(f"5. Solve times on the workers, for {_TIMED_REQUESTS} random trips each:")
        rows = []
        for name, fields in _KINDS.items():
            requests = [
                {"origin": self._place(), "destination": self._place(), **fields} for _ in range(_TIMED_REQUESTS)
            ]
            times = [reply.solve_ms for reply in self._client.route_many(requests) if not isinstance(reply, RouteError)]
            if times:
                rows.append((name, *(f"{ms:.2f} ms" for ms in np.percentile(times, (50, 95)))))
        terminal.print_table(["Request", ">Median", ">95th percentile"], rows)

    def show_update(self) -> None:
        try:
            answer = self._client.route(self._origin, self._destination)
        except RouteError as error:
            terminal.warn(str(error))
            return
        best = answer.routes[0]
        terminal.say(
            f"{time.strftime('%H:%M:%S')}  The courier's route: {duration(best.duration_s)}, "
            f"{distance(best.distance_m)}, {duration(best.traffic_delay_s)} in jams. "
            f"Solved in {answer.solve_ms:.2f} ms."
        )

    def example_command(self, url: str) -> str:
        program = sys.argv[0] if sys.argv[0].endswith("jamroute") else "jamroute"
        places = _text(self._origin), _text(self._destination)
        return shlex.join([program, "ask", *places, "--k", "3", "--redis", without_secrets(url)])

    def _place(self) -> Place:
        node, network = self._chance.choice(self._nodes), self._router.roads.network
        if np.isnan(network.lat[node]):
            return {"node": network.node_ids[node]}
        return {"lat": round(network.lat.item(node), 6), "lon": round(network.lon.item(node), 6)}

    def _choose_trip(self) -> tuple[Place, Place]:
        """About a quarter of an hour long, and if possible with a way round its middle."""
        options = []
        for _ in range(60 if self._nodes else 0):
            trip = self._place(), self._place()
            try:
                routes = self._router.route(*trip, k=2).routes
            except RouteError:
                continue
            if len(routes[0].nodes) > 1:
                options.append((not self._has_detour(trip, routes[0]), abs(routes[0].duration_s - _TRIP_S), trip))
        if not options:
            raise JamrouteError("This map is too small for the demo: it has no round trip between two intersections.")
        return min(options, key=lambda option: option[:2])[2]

    def _has_detour(self, trip: tuple[Place, Place], route: Route) -> bool:
        jam = _jam_on(route)
        self._router.apply(jam)
        moved = self._router.route(*trip).routes[0].nodes != route.nodes
        self._router.apply(
            [{"from": report["from"], "to": report["to"], "source": "demo", "clear": True} for report in jam]
        )
        return moved


def _jam_on(route: Route) -> list[dict[str, Any]]:
    """The middle fifth of a route slows to a walk."""
    steps = list(pairwise(route.nodes))
    first = len(steps) * 2 // 5
    middle = steps[first : first + max(1, len(steps) // 5)]
    return [{"from": start, "to": end, "speed_kmh": 3, "ttl_s": 60, "source": "demo"} for start, end in middle]


def _heading(text: str) -> None:
    terminal.say()
    terminal.say(text, "bold")


def _text(place: Place) -> str:
    return str(place.get("node") or f"{place['lat']},{place['lon']}")
