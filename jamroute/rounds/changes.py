"""When the conditions of a round change, and at which of those times its legs are tabulated anew."""

from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array
from jamroute.conditions.calendar import Calendar
from jamroute.conditions.forecast import STILL_NOW_S
from jamroute.rounds.legs import Round
from jamroute.traffic.counting import JAM_LASTS_S
from jamroute.traffic.ledger import CLEAR, FREE, REMEMBERED

# How much a change matters.
_SLOW_DOWN = 1.0
_CLOSURE = 2.0  # or one of the map's rules
_TYPICAL_SPEEDS = 6.0  # which change on the whole map
_AT_A_STOP = 1_000.0  # a closure of a stop's own street

_ALWAYS_CHOSEN = 8  # changes
_LEAST_WORTH_S = 1_800.0  # of any further one: its weight, times its distance from those that are chosen


class Changes(NamedTuple):
    """Some times at which the conditions change."""

    times: FloatArray  # ascending; one may repeat
    weights: FloatArray  # how much each matters

    def chosen(self, departure: float, most: int) -> list[float]:
        """Return up to `most` of the times, ascending: those that matter most, and lie far from each other."""
        gaps_s = self.times - departure
        chosen: list[float] = []
        while len(chosen) < most and gaps_s.any():
            worths_s = gaps_s * self.weights
            if len(chosen) >= _ALWAYS_CHOSEN and worths_s.max() < _LEAST_WORTH_S:
                break
            chosen.append(self.times.item(worths_s.argmax()))
            gaps_s = np.minimum(gaps_s, abs(self.times - chosen[-1]))
        return sorted(chosen)


def changes_until(round_: Round, until: float) -> Changes:
    """Return the changes after a round's departure and before a time."""
    own_arcs = round_.planner.roads.segments.arc[[spot.segment for at in round_.arrivals for spot in at.arriving]]
    by_calendar = _of_calendar(round_.planner.forecast.calendar, round_.departure, until, own_arcs)
    times, weights = np.concatenate((by_calendar, _of_reports(round_, own_arcs)), axis=1)
    within = np.flatnonzero((round_.departure < times) & (times < until))
    ascending = within[times[within].argsort()]
    return Changes(times[ascending], weights[ascending])


def _of_calendar(calendar: Calendar, since: float, until: float, own_arcs: Int32Array) -> Changes:
    own_columns = calendar.timetable.ruled[own_arcs]
    times = []
    weights = []
    epoch = calendar.epoch_at(since)
    while epoch.end < until:
        following = calendar.epoch_at(epoch.end)
        if following.basis != epoch.basis:
            times.append(epoch.end)
            before, after = (calendar.timetable.regime(each.basis.in_force).shut for each in (epoch, following))
            if (before != after)[own_columns].any():
                weights.append(_AT_A_STOP)
            else:
                weights.append(_CLOSURE if following.basis.slot == epoch.basis.slot else _TYPICAL_SPEEDS)
        epoch = following
    return Changes(np.array(times, np.float64), np.array(weights, np.float64))


def _of_reports(round_: Round, own_arcs: Int32Array) -> Changes:
    """Return when reports begin and end, as `span_of` has it, in no order. NaN stands for never."""
    forecast = round_.planner.forecast
    departure = round_.departure
    rows = forecast.traffic.ledger.rows
    is_remembered = rows["state"] == REMEMBERED
    is_over = is_remembered & (departure >= forecast.now - STILL_NOW_S)
    has_lapsed = np.isnan(rows["lasts_until"]) & (departure >= rows["expires_at"])
    rows = rows[(rows["state"] != FREE) & (rows["kind"] != CLEAR) & ~is_over & ~has_lapsed]

    closes = rows["closes"] == 1
    known_ends = np.where(rows["state"] == REMEMBERED, rows["expires_at"], rows["lasts_until"])
    assumed_ends = np.where(closes, np.nan, np.maximum(rows["expires_at"], departure + JAM_LASTS_S))
    ends = np.where(np.isnan(rows["lasts_until"]), assumed_ends, known_ends)

    arcs = round_.planner.roads.segments.arc
    is_at_a_stop = np.isin(rows["target"], np.flatnonzero(np.isin(arcs, own_arcs)))
    weights = np.where(closes, np.where(is_at_a_stop, _AT_A_STOP, _CLOSURE), _SLOW_DOWN)
    return Changes(np.concatenate((rows["starts_at"], ends)), np.tile(weights, 2))
