"""All that a request for one vehicle is solved with."""

from functools import cached_property
from zoneinfo import ZoneInfo

from jamroute.built_map import BuiltMap
from jamroute.conditions.bounds import Bounds
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.forecast import Forecast
from jamroute.conditions.scheduled_reports import ScheduledReports
from jamroute.matching.matcher import Matcher
from jamroute.messages.fields import iso_time
from jamroute.messages.requests import Departing
from jamroute.places.resolving import FallBacks
from jamroute.search.query import Query
from jamroute.search.weights import Weights
from jamroute.traffic.live import LiveTraffic


class Planner:
    """One vehicle's map, the forecast of its conditions, and the scratch for searching and for matching.

    It serves one caller at a time. No request changes it: what a request asks for goes into its own `Conditions`.
    """

    def __init__(self, built: BuiltMap) -> None:
        self.built = built
        self.roads = built.roads
        self.matcher = Matcher(self.roads)
        self.forecast = Forecast(built, self.new_traffic())
        self.bounds = Bounds(self.forecast)
        self.scheduled_reports = ScheduledReports(self.forecast)

    @cached_property
    def query(self) -> Query:
        return Query(self.built.hierarchy)

    def new_traffic(self) -> LiveTraffic:
        """Return a store of reports for this map that is empty."""
        return LiveTraffic(self.roads, self.matcher)

    def conditions(self, request: Departing, time: float | None = None) -> Conditions:
        """Return the conditions that a request is searched under: at its departure, or for a later leg."""
        departure = self.forecast.now if request.depart_at is None or request.IS_UNDER_WAY else request.depart_at
        time = request.depart_at if time is None else time
        if request.is_searched_frozen:
            return self.forecast.at(time, request.avoid, departure=departure)
        max_wait_s = request.max_wait_s or 0.0
        return self.forecast.on_the_clock(time, request.avoid, max_wait_s=max_wait_s, departure=departure)

    def weights(self, conditions: Conditions) -> Weights:
        """Return the weights for frozen conditions. They are valid until the next call, which may reuse them."""
        return self.forecast.weight_sets.weights(conditions)

    def fall_backs(self, conditions: Conditions) -> FallBacks:
        """Return the fall-backs for places, as things stand when the conditions' clock starts."""
        return FallBacks(self.forecast.frozen(conditions), self.forecast.weight_sets)

    def local_time(self, time: float | None) -> str | None:
        """Return a time as an answer gives it, in the map's time zone."""
        return None if time is None else iso_time(time, ZoneInfo(self.roads.network.zone_name))
