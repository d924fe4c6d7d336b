"""The fading of old evidence: a trace counts half as much for every `HALF_LIFE_DAYS` that it is older than the newest.

Days are counted in UTC from 1970. The *newest day* is the latest one that enough traces bear witness to, so that a
phone with a wrong clock does not make everything else look old. Traces of later days count in full.
"""

import dataclasses
import random
import time
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from statistics import median_high
from typing import Any

import numpy as np

from jamroute.learning.observations import DAY_S, Drive
from jamroute.typical.speeds_file import VehicleSpeeds

HALF_LIFE_DAYS = 30
WITNESSES = 10  # so many traces must be of a day or later, for it to be the newest day,
_WITNESS_SHARE = 0.05  # and this share of the traces that they would make fade


class Fading:
    """The weights of one vehicle's stored sums, and of the traces that are added to them.

    Every trace must be counted before a weight is asked for.
    """

    def __init__(self, stored: VehicleSpeeds) -> None:
        self._stored = stored
        self._new_traces: Counter[int] = Counter()  # by day
        self._today = int(time.time() // DAY_S)

    def count(self, days: np.ndarray) -> None:
        """Count one trace, given the days of its observations."""
        self._new_traces.update(np.unique(days).tolist())

    def weights(self, days: Any) -> Any:
        """Return what the evidence of some days counts for, from 0 to 1."""
        return _weight(np.maximum(self._newest_day - days, 0))

    def thinned(self, drives: list[Drive]) -> list[Drive]:
        """Return a sample of some drives, in which each has its weight as its chance."""
        chance = random.Random(0)
        return [drive for drive in drives if chance.random() < self.weights(drive.depart_at // DAY_S)]

    def faded(self) -> VehicleSpeeds:
        """Return the stored speeds with their sums faded, and with the new traces counted in their `traces_by_day`."""
        learnt = self._stored.learnt
        if learnt and self._stored_traces:
            # The sums do not say which day each second is of, so they all fade by the mean weight of their traces.
            traces = self._stored_traces
            weight = float(sum(self.weights(day) * count for day, count in traces.items()) / sum(traces.values()))
            learnt = learnt._replace(
                seconds=learnt.seconds * weight,
                metres=learnt.metres * weight,
                hours=learnt.hours * weight,
                ratios=learnt.ratios * weight,
                moving=learnt.moving * weight,
            )
        traces_by_day = {self._newest_day: 0.0} if self._new_traces else {}
        for day, count in self._all_traces.items():
            counted_on = max(day, self._newest_day)
            traces_by_day[counted_on] = traces_by_day.get(counted_on, 0.0) + float(count * self.weights(day))
        if learnt and not self._stored_traces and self._new_traces:
            # Sums with no date count as new. The median stands in where the traces are too few to tell the newest day.
            day = max(self._newest_day, min(median_high(self._new_traces.elements()), max(self._all_traces)))
            traces_by_day[day] = traces_by_day.get(day, 0.0) + self._stored.traces
        return dataclasses.replace(self._stored, learnt=learnt, traces_by_day=traces_by_day)

    @cached_property
    def _newest_day(self) -> int:
        days = sorted(self._all_traces)
        newest_day = min(days, default=0)
        earlier_traces = 0.0  # faded to `newest_day`
        later_traces = sum(self._all_traces.values())
        for day in days:
            if later_traces < max(WITNESSES, _WITNESS_SHARE * earlier_traces):
                break
            earlier_traces = earlier_traces * _weight(day - newest_day) + self._all_traces[day]
            later_traces -= self._all_traces[day]
            newest_day = day
        return newest_day

    @cached_property
    def _stored_traces(self) -> dict[int, float]:
        return self._with_possible_days(self._stored.traces_by_day)

    @cached_property
    def _all_traces(self) -> dict[int, float]:
        traces = self._with_possible_days(self._new_traces)
        for day, count in self._stored_traces.items():
            traces[day] = traces.get(day, 0.0) + count
        return traces

    def _with_possible_days(self, traces_by_day: Mapping[int, float]) -> dict[int, float]:
        """Return counts of traces, with those that are dated in the future moved to today.

        If most of the new traces and all of the stored ones are dated in the future, their dates are taken as they are.
        """
        future_traces = sum(count for day, count in self._new_traces.items() if day > self._today)
        is_stored_in_future = all(day > self._today for day in self._stored.traces_by_day)
        if is_stored_in_future and 2 * future_traces > self._new_traces.total():
            return dict(traces_by_day)
        moved: dict[int, float] = {}
        for day, count in traces_by_day.items():
            possible_day = min(day, self._today)
            moved[possible_day] = moved.get(possible_day, 0.0) + count
        return moved


def _weight(age_days: Any) -> Any:
    return 0.5 ** (age_days / HALF_LIFE_DAYS)
