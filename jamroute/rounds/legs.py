"""Searching the legs of a round, each for its own departure. The vehicle may leave a stop either way."""

from collections.abc import Iterator
from typing import NamedTuple

from jamroute.conditions.costs import path_cost
from jamroute.messages.errors import RouteError
from jamroute.messages.requests import Place, Request
from jamroute.places.candidates import Use
from jamroute.places.locations import Location
from jamroute.places.resolving import locate, place_to_leave
from jamroute.rounds.timing import time_leg
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.routing.routes import find_routes


class FoundLeg(NamedTuple):
    """A leg's plan, what driving it takes, and where the next leg begins."""

    plan: Plan
    time_ms: int
    length_cm: int
    onward: Place


class Round:
    """A request's places, and the legs between them. The stops are numbered first, then its origin and destination."""

    def __init__(self, planner: Planner, request: Request, vehicle: Location | None) -> None:
        """`vehicle`, if given, is exactly where the origin lies and how it faces."""
        roads = planner.roads
        self.planner = planner
        self.request = request
        self._vehicle = vehicle
        self.stops = request.via or []
        self.departure = planner.forecast.now if request.depart_at is None else request.depart_at
        self.arrivals = [locate(roads, stop, f"via.{index}", Use.ARRIVE) for index, stop in enumerate(self.stops)]
        onward = [place_to_leave(roads, *pair) for pair in zip(self.stops, self.arrivals, strict=True)]
        self.starts = [*onward, request.origin, request.destination]  # each place as the origin of a leg
        self.leavings = [locate(roads, start, "via", Use.LEAVE) for start in onward]
        self.leavings.append(vehicle or locate(roads, request.origin, "origin", Use.LEAVE))
        self.arrivals.append(locate(roads, request.destination, "destination", Use.ARRIVE))
        self._found: dict[tuple[object, ...], FoundLeg | None] = {}

    @property
    def search_count(self) -> int:
        return len(self._found)

    @property
    def legs_depend_on_time(self) -> bool:
        """Whether a leg is searched for its own departure, and not for the request's."""
        return not self.request.is_searched_frozen or self.request.is_scheduled

    def leg(self, place: int, start: Place, goal: int, time: float) -> FoundLeg | None:
        """Return the leg from a place, which is left at `start`, to a goal, if there is a way at that time."""
        key = place, start.lat, start.lon, goal, round(1000 * (time - self.departure))
        if key not in self._found:
            self._found[key] = self._search(place, start, goal, time)
        return self._found[key]

    def plans(self, order: list[int]) -> Iterator[Plan]:
        """Yield a plan for each leg of an order, or raise RouteError."""
        count = len(self.stops)
        place = count
        start = self.request.origin
        time = self.departure
        for goal in (*order, count + 1):
            leg = self.leg(place, start, goal, time)
            if leg is None:
                names = [*(f"via.{index}" for index in range(count)), "origin", "destination"]
                raise RouteError("no_route", f"No open road leads from {names[place]} to {names[goal]}.")
            yield leg.plan
            place = goal
            start = leg.onward
            if goal < count:
                time = self.stops[goal].leaves(time + leg.time_ms / 1000)

    def _search(self, place: int, start: Place, goal: int, time: float) -> FoundLeg | None:
        request = self.request
        is_first = place == len(self.stops)
        end = self.stops[goal] if goal < len(self.stops) else request.destination
        single = request.model_copy(update={"origin": start, "destination": end, "via": None})
        conditions = self.planner.conditions(request, time if self.legs_depend_on_time and not is_first else None)
        try:
            plan = find_routes(self.planner, conditions, single, self._vehicle if is_first else None)
        except RouteError as error:
            if error.code != "no_route":
                raise
            return None
        if conditions.follow_the_clock and plan.paths:
            time_ms, length_cm = path_cost(conditions.speeds, plan.paths[0])
        else:
            timed = time_leg(self.planner.forecast, request, plan, time)
            time_ms = timed.time_ms
            length_cm = timed.distance_cm
        arrival = self.arrivals[min(goal, len(self.stops))]
        ends_elsewhere = end.node is None and (plan.destination.lat, plan.destination.lon) != (arrival.lat, arrival.lon)
        onward = Place(lat=plan.destination.lat, lon=plan.destination.lon) if ends_elsewhere else self.starts[goal]
        return FoundLeg(plan, time_ms, length_cm, onward)
