"""What the rest of a trip costs in the live conditions, and how much a search could gain.

Apart from the search for a new route, this is the only part of a trip that reads the speeds.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jamroute.conditions.costs import CLOSED, TIME, path_cost
from jamroute.messages.requests import Stop
from jamroute.roads.paths import Mark, RoadPath
from jamroute.rounds.visits import visit
from jamroute.routing.planner import Planner
from jamroute.routing.plans import Plan
from jamroute.trips.mapped_trip import MappedTrip


class Outlook(NamedTuple):
    """What remains of a trip, and when it will arrive."""

    remaining_s: float  # of driving
    remaining_m: float
    arrives: float
    late_s: float  # behind the stops' windows, in all


def outlook_along(
    planner: Planner, path: RoadPath, start: Mark, stops: Sequence[tuple[Stop, Mark]], leaves: float
) -> Outlook:
    """Return the outlook of leaving a point of a path at a time, and making some stops on the way to its end.

    A path that is closed is timed at the usual speeds, since its courier has yet to hear of the closure.
    """
    conditions = planner.forecast.live
    rest = path.beyond(start)
    speeds = conditions.speeds
    time_ms, distance_cm = path_cost(speeds, rest)
    if time_ms >= CLOSED:
        speeds = conditions.usual
        time_ms, distance_cm = path_cost(speeds, rest)

    left_ms = time_ms
    late_s = 0.0
    for stop, mark in stops:
        after_stop_ms = min(path_cost(speeds, path.beyond(mark))[TIME], left_ms)
        made = visit(stop, leaves + (left_ms - after_stop_ms) / 1000)
        left_ms = after_stop_ms
        leaves = made.leaves
        late_s += made.late_s
    return Outlook(time_ms / 1000, distance_cm / 100, leaves + left_ms / 1000, late_s)


class RemainingCost:
    """The cost of the rest of one trip's path, in the trip's metric, and a bound on how much less any route costs.

    The bound spares most trips a search after a change of traffic. A search makes it exact. After that it grows by
    what the trip's own path loses, and by all that any road of the map gains.
    """

    def __init__(self, trip: MappedTrip) -> None:
        self._trip = trip
        self._forecast = trip.planner.forecast
        self.cost = CLOSED
        self.most_to_gain = math.inf
        self._gained_s = 0.0  # these two are the forecast's, as of the last `follow_traffic`
        self._openings = 0

    @property
    def is_closed(self) -> bool:
        return self.cost >= CLOSED

    def follow_traffic(self, courier_at: Mark | None) -> bool:
        """Take in the changes of traffic since the last call. Return whether a closure may have ended."""
        cost = self._cost_from(courier_at)  # first, since it has the forecast take in the latest reports
        forecast = self._forecast
        may_have_opened = forecast.openings != self._openings
        if self.is_closed or may_have_opened:
            self.most_to_gain = math.inf
        gained_ms = 1000 * (forecast.gained_s - self._gained_s) if self._trip.metric == TIME else 0
        self.most_to_gain += cost - self.cost + gained_ms
        self.cost = cost
        self._gained_s = forecast.gained_s
        self._openings = forecast.openings
        return may_have_opened

    def follow_courier(self, courier_at: Mark | None) -> None:
        """Price the path from another point. Driving on along the path cannot add to the bound, so that is kept."""
        self.cost = self._cost_from(courier_at)

    def compare_with(self, best: Plan) -> None:
        """Make the bound exact, given the best plan from where the courier is."""
        best_cost = self._cost_of(best.paths[0]) if best.paths else 0
        self.most_to_gain = self.cost - best_cost

    def _cost_from(self, mark: Mark | None) -> int:
        path = self._trip.path
        if path is None or mark is None:
            return 0 if self._trip.has_nowhere_to_go else CLOSED
        return self._cost_of(path.beyond(mark))

    def _cost_of(self, path: RoadPath) -> int:
        return path_cost(self._forecast.live.speeds, path)[self._trip.metric]
