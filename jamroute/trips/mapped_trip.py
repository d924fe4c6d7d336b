"""A trip's state laid onto the map in use: its path, and where along the path its stops lie."""

import copy
from functools import cached_property
from typing import NamedTuple, Self

from jamroute.messages.requests import Place, RequestUnderWay
from jamroute.messages.trip_state import LandedStop, TripState
from jamroute.places.locations import Location, either_way, standing_for
from jamroute.roads.geometry import apart_m
from jamroute.roads.paths import Mark, RoadPath
from jamroute.roads.snapping import Spot
from jamroute.routing.planner import Planner
from jamroute.routing.plans import METRICS
from jamroute.trips.measured_path import MeasuredPath
from jamroute.trips.stored_paths import restore_path, restore_stops

MOST_STOPS_OF_A_SHORT_ROUND = 8


class PathGoal(NamedTuple):
    """A stop or the destination, as it lies on a trip's path."""

    along_m: float
    landed: tuple[float, float]  # the latitude and the longitude on the path
    asked: tuple[float, float]  # those in the request

    @property
    def snap_m(self) -> float:
        return apart_m(*self.landed, *self.asked)


class MappedTrip:
    """One state of a trip, on its vehicle's map. It never changes.

    `path` is None if the trip has nowhere to go, or if the map has changed so that its path cannot be driven.
    """

    def __init__(self, planner: Planner, state: TripState) -> None:
        self.planner = planner
        self.roads = planner.roads
        self.state = state
        self.request = state.parse_request()
        self.via = self.request.via or []
        self.metric = METRICS[self.request.by]
        self.path = restore_path(self.roads, state.path) if state.path else None

    @property
    def has_nowhere_to_go(self) -> bool:
        """Whether the origin is the destination."""
        return self.state.path is None

    def with_state(self, state: TripState) -> Self:
        """Return this trip in another state, which must follow the same plan. What is known of its path is shared."""
        other = copy.copy(self)
        other.state = state
        return other

    def is_long(self, stops_made: int) -> bool:
        """Return whether so many stops are left that planning all of them again would hold up other work."""
        return len(self.via) - stops_made > MOST_STOPS_OF_A_SHORT_ROUND

    def landed_at(self, spot: Spot, asked: Place) -> Location:
        """Return the location of a point on the path that stands for one of the request's places."""
        return standing_for(either_way(self.roads, spot), asked)

    @cached_property
    def request_under_way(self) -> RequestUnderWay:
        return RequestUnderWay.model_construct(**dict(self.request))

    @cached_property
    def measured_path(self) -> MeasuredPath:
        """The path with its distances. Only a trip that has a path may be asked for it, or for its stops."""
        assert self.path is not None
        assert self.state.path is not None
        # The releases that stored no stops with a path measured a courier's progress in whole segments.
        return MeasuredPath(self.roads, self.path, counts_whole_segments=not self.state.path.stops)

    @cached_property
    def stop_marks(self) -> list[Mark]:
        """Where each stop is made: as it was planned, or if that is not known, where the path next passes it."""
        assert self.state.path is not None
        marks = restore_stops(self.roads, self.state.path)
        if not marks:
            along_m = self.measured_path.start_m
            for landed in self.state.stops:
                along_m = self._next_at_stop_m(landed, along_m)
                marks.append(self.measured_path.mark_at(along_m))
        return marks

    @cached_property
    def legs(self) -> list[RoadPath | None]:
        """The parts of the path between its stops, with None for one that goes nowhere."""
        assert self.path is not None
        return self.path.legs(self.stop_marks)

    @cached_property
    def goals(self) -> list[PathGoal]:
        """The stops in order, and then the destination."""
        path = self.measured_path
        stops = zip(self.stop_marks, self.via, strict=True)
        goals = [self._goal_at(path.along_to_m(mark), asked) for mark, asked in stops]
        return [*goals, self._goal_at(path.end_m, self.request.destination)]

    def _next_at_stop_m(self, stop: LandedStop, from_m: float) -> float:
        path = self.measured_path
        if stop.node_id is not None:
            return path.next_at_node_m(self.roads.network.node_index.find(stop.node_id), from_m)
        return path.nearest(stop.lat, stop.lon, from_m, path.end_m).along_m

    def _goal_at(self, along_m: float, asked: Place) -> PathGoal:
        location = either_way(self.roads, self.measured_path.mark_at(along_m).spot)
        landed = location.lat, location.lon
        if asked.lat is None or asked.lon is None:
            return PathGoal(along_m, landed, landed)
        return PathGoal(along_m, landed, (asked.lat, asked.lon))
