"""Simulated couriers. Each has a twin who sets off with it in the same traffic, and keeps the first route."""

import math
import random
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from jamroute.bus import trips
from jamroute.bus.link import Link
from jamroute.client import Client
from jamroute.messages.errors import RouteError
from jamroute.roads.roadmap import RoadMap
from jamroute.roads.summary import main_arcs
from jamroute.routing.progress import restore_course, segments_along
from jamroute.traffic.speeds import TURN_ROUND_S, Speeds


class Vehicle:
    """It drives its segments at their live speeds, and waits at a closure."""

    def __init__(self, segments: list[int]) -> None:
        self.segments, self.fraction = segments, 0.0
        self.elapsed_s = self._waiting_s = 0.0

    def drive(self, speeds: Speeds, seconds: float) -> None:
        while self.segments and seconds > 0:
            segment = self.segments[0]
            speed_kmh = speeds.speed_kmh[segment] or (speeds.usual_kmh[segment] if self.fraction > 0 else 0.0)
            if self._waiting_s > 0:
                spent_s = min(seconds, self._waiting_s)
                self._waiting_s -= spent_s
            elif self.fraction == 1:
                spent_s = self._pass_node(speeds, seconds)
            else:
                whole_s = max(3.6 * speeds.length_m[segment] / speed_kmh, 1e-9) if speed_kmh else math.inf
                spent_s = min(seconds, (1 - self.fraction) * whole_s)
                self.fraction = 1.0 if spent_s < seconds else min(self.fraction + spent_s / whole_s, 1.0)
            seconds, self.elapsed_s = seconds - spent_s, self.elapsed_s + spent_s

    def _pass_node(self, speeds: Speeds, seconds: float) -> float:
        """Returns the time lost because the way on is closed."""
        segment, *onward = self.segments[:2]
        if onward and (speeds.speed_kmh[onward[0]] == 0 or math.isinf(speeds.delay_s[segment])):
            return seconds
        turning = onward and speeds.arc[onward[0]] != speeds.arc[segment] and speeds.turns_round[speeds.arc[segment]]
        self._waiting_s = speeds.delay_s[segment] + (TURN_ROUND_S if turning else 0)
        self.segments, self.fraction = self.segments[1:], 0.0
        return 0.0

    def follow(self, roads: RoadMap, segments: list[int]) -> None:
        """Take up a new route from where it stands. If it has already left that route, it will be told again."""
        here = self.segments[0]
        if here in segments:
            self.segments = segments[segments.index(here) :]
        elif roads.twin_segment(here) == segments[0]:
            self.segments, self.fraction, self._waiting_s = segments, 1 - self.fraction, TURN_ROUND_S
        elif self.fraction in (0, 1) and roads.segments.tail[segments[0]] == self._nearer_node(roads):
            self.segments, self.fraction = segments, 0.0

    def position(self, roads: RoadMap) -> dict[str, Any]:
        network, tail, head = (
            roads.network,
            roads.segments.tail[self.segments[0]],
            roads.segments.head[self.segments[0]],
        )
        north, east = network.lat[head] - network.lat[tail], network.lon[head] - network.lon[tail]
        if math.isnan(north):
            return {"node": network.node_ids[head]}
        lat, lon = network.lat[tail] + self.fraction * north, network.lon[tail] + self.fraction * east
        return {
            "lat": lat,
            "lon": lon,
            "heading": math.degrees(math.atan2(east * math.cos(math.radians(lat)), north)) % 360,
        }

    def _nearer_node(self, roads: RoadMap) -> int:
        return (roads.segments.head if self.fraction > 0.5 else roads.segments.tail).item(self.segments[0])


@dataclass
class _Courier:
    trip_id: str
    vehicle: Vehicle
    twin: Vehicle
    last_event: int = 0
    reroutes: int = 0
    under_way: bool = True


class Fleet:
    def __init__(self, link: Link, roads: RoadMap, seed: int | None) -> None:
        self._link, self._client, self._roads, self._chance = link, Client(link.url), roads, random.Random(seed)
        arcs = main_arcs(roads) & ~roads.network.private[roads.arcs.road]
        self._nodes = np.unique(roads.segments.tail[roads.arcs.first_segment[:-1][arcs]]).tolist()
        self.driving: list[_Courier] = []
        self.arrived = self.rerouted = self.reroutes = self.worse = 0
        self.driven_s = self.twins_s = 0.0

    def dispatch(self, count: int) -> None:
        """Start trips until so many couriers, or their twins, are on the road."""
        for _ in range(20 * count):
            if len(self.driving) >= count or len(self._nodes) < 2:
                return
            ends = [{"node": self._roads.network.node_ids[node]} for node in self._chance.sample(self._nodes, 2)]
            try:
                trip = self._client.start_trip(*ends)
            except RouteError as error:
                if error.code != "no_route":
                    raise
                continue
            if segments := self._route_of(trip.id):
                self.driving.append(_Courier(trip.id, Vehicle(segments), Vehicle(segments)))

    def step(self, speeds: Speeds, seconds: float) -> None:
        for courier in self.driving:
            if courier.under_way:
                self._listen(courier)
            courier.vehicle.drive(speeds, seconds)
            courier.twin.drive(speeds, seconds)
            if courier.under_way:
                self._speak(courier)
            if not courier.vehicle.segments and not courier.twin.segments:
                self._count(courier)
        self.driving = [courier for courier in self.driving if courier.vehicle.segments or courier.twin.segments]

    def recall(self) -> None:
        for courier in self.driving:
            if courier.under_way:
                self._link.run(trips.end(courier.trip_id))
        self.driving = []

    def report(self) -> str:
        if not self.arrived:
            return "No courier has arrived yet."
        saved_s = self.twins_s - self.driven_s
        return (
            f"{self.arrived:,} couriers arrived, {self.rerouted:,} of them rerouted ({self.reroutes:,} reroutes). "
            f"They drove {self.driven_s / 60:,.1f} min, against {self.twins_s / 60:,.1f} min on their first routes: "
            f"rerouting saved {saved_s / 60:,.1f} min ({saved_s / max(self.twins_s, 1e-9):.1%}). "
            f"{self.worse:,} would have done better to stay."
        )

    def _listen(self, courier: _Courier) -> None:
        events = self._client.trip_events(courier.trip_id, after=courier.last_event)
        courier.last_event += len(events)
        courier.under_way = not any(event.type == "ended" for event in events)
        reroutes = sum(event.type == "reroute" for event in events)
        courier.reroutes += reroutes
        if reroutes and (segments := self._route_of(courier.trip_id)):
            courier.vehicle.follow(self._roads, segments)

    def _speak(self, courier: _Courier) -> None:
        try:
            if courier.vehicle.segments:
                self._client.send_position(courier.trip_id, courier.vehicle.position(self._roads))
                return
            self._client.end_trip(courier.trip_id)
        except RouteError as error:
            if error.code != "unknown_trip":
                raise
        courier.under_way = False

    def _route_of(self, trip_id: str) -> list[int]:
        (stored,) = self._link.run(trips.fetch([trip_id.encode()]))
        saved = stored and orjson.loads(stored.state)["course"]
        course = restore_course(self._roads, saved) if saved else None
        return segments_along(self._roads, course)[0].tolist() if course else []

    def _count(self, courier: _Courier) -> None:
        self.arrived += 1
        self.rerouted += courier.reroutes > 0
        self.reroutes += courier.reroutes
        self.worse += courier.vehicle.elapsed_s > courier.twin.elapsed_s + 1
        self.driven_s += courier.vehicle.elapsed_s
        self.twins_s += courier.twin.elapsed_s
