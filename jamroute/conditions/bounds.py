"""Choosing the weights that guide a search on the clock: a lower bound on its costs for as long as it drives.

From the tightest to the widest, the usual speeds of a bound are those of now, or the best of some periods of the week.
Its reports are those in force, those that are sure to last for most of an hour, or those that never end. The choice
depends only on the request, the traffic and the time, so all replicas make the same one and break ties alike.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.conditions.calendar import Calendar
from jamroute.conditions.conditions import Conditions
from jamroute.conditions.forecast import STILL_NOW_S, Forecast
from jamroute.conditions.speeds import Speeds
from jamroute.messages.requests import Avoid
from jamroute.search.timing import UNSCALED
from jamroute.traffic.counting import JAM_LASTS_S, Viewpoint
from jamroute.typical.speeds_file import PERIODS

_USUAL_DRIVE_S = 1_800.0  # a bound is chosen for a drive of at least this long, so that few searches need a second one
_QUARTER_S = 900
_NEAR_S = 3_600  # one set of weights serves all legs that set off later, so a week of departures takes little memory
_ALL_PERIODS = frozenset(range(PERIODS))
_KEPT_PERIODS = 6
_SLACK_MS = 2
_ENDLESS_NOW = Viewpoint(-math.inf, True, math.inf)
_ENDLESS_LATER = Viewpoint(math.inf, True, math.inf)
_ENDLESS_EARLIER = Viewpoint(math.inf, False, math.inf)


class Bound(NamedTuple):
    """Conditions whose clock stands still, and which cost no more than those of a request do."""

    conditions: Conditions
    valid_until: float  # it holds for a drive that has ended by then
    exact_until: float = -math.inf  # and for one that has ended by then, the two are the same
    scales: FloatArray = UNSCALED  # what its costs must be multiplied by as time passes, as in `Timing`

    @property
    def lowest_scale(self) -> float:
        return min((scale for _, scale in self.scales.tolist()), default=1.0)


class Bounds:
    """The lower bounds of one vehicle's costs."""

    def __init__(self, forecast: Forecast) -> None:
        self._forecast = forecast
        self._best_of = lru_cache(_KEPT_PERIODS)(self._best_speeds)

    def covering(self, conditions: Conditions, until: float) -> Bound:
        """Return the tightest bound for some conditions that holds from their clock's start until a time."""
        forecast = self._forecast
        since = conditions.speeds.clock.start
        viewpoint = conditions.speeds.closures.reports.viewpoint
        classes = [item for item in conditions.avoid if item.class_]
        is_now = viewpoint.is_current and viewpoint.departure <= forecast.now
        if is_now and since >= forecast.epoch.start:
            live = self._live(conditions, classes)
            if until <= live.valid_until:
                return live
        if not viewpoint.is_current:
            return self._by_periods(since, until, _ENDLESS_EARLIER, classes)
        if not is_now or len(forecast.traffic) == 0:
            return self._by_periods(since, until, _ENDLESS_LATER, classes)

        earliest_departure = forecast.now // _QUARTER_S * _QUARTER_S - STILL_NOW_S
        soon = Viewpoint(earliest_departure, True, earliest_departure + JAM_LASTS_S)
        if until > soon.lasting_until:
            return self._by_periods(since, until, _ENDLESS_NOW, classes)
        if since < forecast.epoch.start or until > forecast.epoch.end:
            return self._by_periods(since, until, soon, classes)
        lowest = forecast.lower_bound(forecast.live.by_the_map, soon, classes, "this epoch")
        return Bound(lowest, min(soon.lasting_until, forecast.epoch.end))

    def _live(self, conditions: Conditions, classes: list[Avoid]) -> Bound:
        """Return the live conditions as a bound."""
        forecast = self._forecast
        live = forecast.at(None, classes)
        valid_until = forecast.no_gain_until(conditions.speeds.closures.reports.viewpoint.departure)
        if len(classes) == len(conditions.avoid):
            return Bound(live, valid_until, min(valid_until, forecast.traffic.next_changes.any))
        # With the main road avoided, a way round it that seemed a false short cut is a true one.
        closes_no_more = np.isin(live.speeds.closures.states, conditions.speeds.closures.states).all()
        return Bound(live, valid_until if closes_no_more else -math.inf)

    def _by_periods(self, since: float, until: float, viewpoint: Viewpoint, classes: list[Avoid]) -> Bound:
        """Return a bound on the best usual speeds of the periods of the week that a stretch of time meets."""
        forecast = self._forecast
        calendar = forecast.calendar
        typical = calendar.typical
        if typical is None:
            lowest = forecast.lower_bound(self._best_of(calendar, frozenset()), viewpoint, classes, frozenset())
            return Bound(lowest, viewpoint.lasting_until)
        slots = calendar.slots_between(since, max(until, since + _USUAL_DRIVE_S))
        periods = _ALL_PERIODS
        if since < forecast.now // _QUARTER_S * _QUARTER_S + _NEAR_S:
            periods = frozenset(period for slot, _ in slots for period in typical.periods_of(slot))
        lowest = forecast.lower_bound(self._best_of(calendar, periods), viewpoint, classes, periods, _SLACK_MS)
        scales = np.array([(1000 * (end - since), typical.scale_of(slot)) for slot, end in slots])
        _, last_end = slots[-1]
        return Bound(lowest, min(last_end, viewpoint.lasting_until), scales=scales)

    @staticmethod
    def _best_speeds(calendar: Calendar, periods: frozenset[int]) -> Speeds:
        """Return the speeds to scale for some periods, with nothing shut and the highest limits that the map has."""
        speeds = calendar.free_flow
        limit_kmh = calendar.timetable.highest_limits_kmh()[speeds.arc]
        best_kmh = calendar.typical.speeds_to_scale_kmh(periods) if calendar.typical else speeds.usual_kmh
        is_raised = limit_kmh > speeds.usual_kmh
        if is_raised.any():
            best_kmh = np.where(is_raised, np.maximum(best_kmh, limit_kmh), best_kmh)
        return speeds._replace(usual_kmh=best_kmh)
