"""Simulated couriers. Each has a twin who sets off with it in the same traffic, and keeps the first route."""

import time
from dataclasses import dataclass, field
from typing import Any

from jamroute.bus import trips
from jamroute.bus.link import Link
from jamroute.client import Client
from jamroute.messages.errors import RouteError
from jamroute.router import Vehicle, World


@dataclass
class _Courier:
    trip_id: str
    vehicle: Vehicle
    twin: Vehicle
    end: dict[str, Any]
    started_at: float = field(default_factory=time.time)
    last_event: int = 0
    reroutes: int = 0
    under_way: bool = True


class Fleet:
    def __init__(self, link: Link, world: World) -> None:
        self._link, self._client, self._world = link, Client(link.url), world
        self.driving: list[_Courier] = []
        self.arrived = self.rerouted = self.reroutes = self.worse = 0
        self.driven_s = self.twins_s = 0.0

    def dispatch(self, count: int) -> None:
        """Start trips until so many couriers, or their twins, are on the road."""
        for _ in range(20 * count):
            if len(self.driving) >= count or not (ends := self._world.random_ends()):
                return
            try:
                trip = self._client.start_trip(ends[0], ends[1], silence_s=60)
            except RouteError as error:
                if error.code != "no_route":
                    raise
                continue
            if segments := self._route_of(trip.id):
                self.driving.append(
                    _Courier(trip.id, self._world.vehicle(segments), self._world.vehicle(segments), ends[1])
                )

    def step(self, seconds: float) -> None:
        for courier in self.driving:
            if courier.under_way:
                self._listen(courier)
            courier.vehicle.drive(seconds)
            courier.twin.drive(seconds)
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
            courier.vehicle.follow(segments)

    def _speak(self, courier: _Courier) -> None:
        try:
            if courier.vehicle.segments:
                self._client.send_position(
                    courier.trip_id,
                    courier.vehicle.position() | {"time": courier.started_at + courier.vehicle.elapsed_s},
                )
                return
            self._client.send_position(
                courier.trip_id, courier.end | {"time": courier.started_at + courier.vehicle.elapsed_s}
            )
        except RouteError as error:
            if error.code != "unknown_trip":
                raise
        courier.under_way = False

    def _route_of(self, trip_id: str) -> list[int]:
        (stored,) = self._link.run(trips.fetch([trip_id.encode()]))
        return self._world.route_of(stored.state) if stored else []

    def _count(self, courier: _Courier) -> None:
        self.arrived += 1
        self.rerouted += courier.reroutes > 0
        self.reroutes += courier.reroutes
        self.worse += courier.vehicle.elapsed_s > courier.twin.elapsed_s + 1
        self.driven_s += courier.vehicle.elapsed_s
        self.twins_s += courier.twin.elapsed_s
