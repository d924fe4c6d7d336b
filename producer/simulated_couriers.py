"""Simulated couriers, who measure what rerouting saves.

Each courier has a twin who sets off at the same moment, in the same traffic, and keeps the first route.
"""

import time
from dataclasses import dataclass, field
from typing import Any

from jamroute.bus import trips
from jamroute.bus.calls import Calls
from jamroute.bus.link import Link
from jamroute.bus.speeds import SIMULATOR
from jamroute.client import DEFAULT_TIMEOUT_S, Client
from jamroute.messages.errors import RouteError
from jamroute.router import SimulatedVehicle, World

_TRIES_PER_COURIER = 20  # two random places may have no route between them


@dataclass
class _SimulatedCourier:
    """A courier on a trip, together with the twin who is never rerouted."""

    trip_id: str
    vehicle: SimulatedVehicle
    twin: SimulatedVehicle
    destination: dict[str, Any]
    started_at: float = field(default_factory=time.time)
    last_event_id: int = 0
    reroutes: int = 0
    is_trip_active: bool = True

    def is_either_driving(self) -> bool:
        return bool(self.vehicle.segments or self.twin.segments)


@dataclass
class _ArrivalTotals:
    """Sums over the couriers who have arrived, and whose twins have too."""

    arrived: int = 0
    rerouted: int = 0
    reroutes: int = 0
    slower_than_twin: int = 0
    driven_s: float = 0.0
    twins_driven_s: float = 0.0

    def add(self, courier: _SimulatedCourier) -> None:
        self.arrived += 1
        if courier.reroutes:
            self.rerouted += 1
        self.reroutes += courier.reroutes
        if courier.vehicle.elapsed_s > courier.twin.elapsed_s + 1:
            self.slower_than_twin += 1
        self.driven_s += courier.vehicle.elapsed_s
        self.twins_driven_s += courier.twin.elapsed_s

    def summary(self) -> str:
        if not self.arrived:
            return "No courier has arrived yet."
        saved_s = self.twins_driven_s - self.driven_s
        saved_share = saved_s / max(self.twins_driven_s, 1e-9)
        return (
            f"{self.arrived:,} couriers arrived, {self.rerouted:,} of them rerouted ({self.reroutes:,} reroutes). "
            f"They drove {self.driven_s / 60:,.1f} min, "
            f"against {self.twins_driven_s / 60:,.1f} min on their first routes: "
            f"rerouting saved {saved_s / 60:,.1f} min ({saved_share:.1%}). "
            f"{self.slower_than_twin:,} would have done better to stay."
        )


class SimulatedFleet:
    """The simulated couriers on one map. They start real trips, send their positions, and follow their reroutes."""

    def __init__(self, link: Link, world: World) -> None:
        self._link = link
        self._client = Client(link.url)
        self._calls = Calls(None)
        self._world = world
        self.driving: list[_SimulatedCourier] = []
        self.totals = _ArrivalTotals()

    def dispatch(self, count: int) -> None:
        """Start trips until so many couriers, or their twins, are on the road."""
        for _ in range(_TRIES_PER_COURIER * count):
            if len(self.driving) >= count:
                return
            ends = self._world.random_ends()
            if not ends:
                return
            origin, destination = ends
            self._start_trip(origin, destination)

    def drive(self, seconds: float) -> None:
        """Move every courier and every twin on by so many seconds."""
        for courier in self.driving:
            if courier.is_trip_active:
                self._follow_events(courier)
            courier.vehicle.drive(seconds)
            courier.twin.drive(seconds)
            if courier.is_trip_active:
                self._send_position(courier)
            if not courier.is_either_driving():
                self.totals.add(courier)
        self.driving = [courier for courier in self.driving if courier.is_either_driving()]

    def end_trips(self) -> None:
        for courier in self.driving:
            if courier.is_trip_active:
                self._link.run(trips.end(courier.trip_id))
        self.driving = []

    def _start_trip(self, origin: dict[str, Any], destination: dict[str, Any]) -> None:
        """Put one more courier on the road, unless there is no route. The trip's owner marks it as generated."""
        request = {"origin": origin, "destination": destination, "silence_s": 60}
        try:
            trip = self._link.run(self._calls.start_trip(request, DEFAULT_TIMEOUT_S, SIMULATOR), DEFAULT_TIMEOUT_S)
        except RouteError as error:
            if error.code != "no_route":
                raise
            return
        segments = self._segments_of(trip.id)
        if segments:
            vehicle = self._world.vehicle(segments)
            twin = self._world.vehicle(segments)
            self.driving.append(_SimulatedCourier(trip.id, vehicle, twin, destination))

    def _follow_events(self, courier: _SimulatedCourier) -> None:
        """Read the trip's new events, and take its new route if it was rerouted."""
        events = self._client.trip_events(courier.trip_id, after=courier.last_event_id)
        courier.last_event_id += len(events)
        courier.is_trip_active = not any(event.type == "ended" for event in events)
        reroutes = sum(event.type == "reroute" for event in events)
        if not reroutes:
            return
        courier.reroutes += reroutes
        segments = self._segments_of(courier.trip_id)
        if segments:
            courier.vehicle.follow(segments)

    def _send_position(self, courier: _SimulatedCourier) -> None:
        """Send where the courier is. The last position is the destination itself."""
        has_arrived = not courier.vehicle.segments
        place = courier.destination if has_arrived else courier.vehicle.position()
        fix = place | {"time": courier.started_at + courier.vehicle.elapsed_s}
        try:
            self._client.send_position(courier.trip_id, fix)
        except RouteError as error:
            if error.code != "unknown_trip":
                raise
            courier.is_trip_active = False
        if has_arrived:
            courier.is_trip_active = False

    def _segments_of(self, trip_id: str) -> list[int]:
        """Return the segments of a trip's route as it is stored in Redis, or none if the trip is gone."""
        (stored,) = self._link.run(trips.fetch([trip_id.encode()]))
        return self._world.route_of(stored.state) if stored else []
