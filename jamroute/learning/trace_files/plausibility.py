"""Telling whether one vehicle could have been at all the positions of a trace, and if not, the likely reason."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jamroute.learning.trace_files.columns import NAMED_COLUMNS
from jamroute.learning.trace_files.rounding import MINUTE_S, lacks_seconds
from jamroute.learning.trace_files.source import Source
from jamroute.matching.model import Records
from jamroute.matching.traces import WORST_ACCURACY_M
from jamroute.messages.errors import InputError
from jamroute.roads.geometry import METRES_PER_DEGREE

_ERROR_M = 150.0  # two fixes may be so far apart through their errors alone
_TOP_SPEED_M_PER_S = 70.0
_TOP_SPEED_THERE_AND_BACK_M_PER_S = 15.0  # for a step that the next one undoes
_LEAST_LEAPS = 6  # fewer, or a smaller share of the steps, are wild fixes, which the matcher passes over
_LEAST_SHARE_OF_LEAPS = 0.3
_LEAST_SINGLE_FIXES = 20


class Leaps(NamedTuple):
    """How many of the steps from one fix to the next no vehicle could have made."""

    steps: int
    leaps: int
    reversals: int  # the leaps after which the trace turns back

    @property
    def are_too_many(self) -> bool:
        return self.leaps >= max(_LEAST_LEAPS, _LEAST_SHARE_OF_LEAPS * self.steps)


def without_fillers(fixes: Records) -> Records:
    """Return the fixes without repeats, and without those at 0, 0, which a tracker sends when it has no position."""
    fixes = fixes[(fixes["lat"] != 0) | (fixes["lon"] != 0)]
    is_new = np.ones(len(fixes), np.bool_)
    is_new[1:] = (np.diff(fixes["time"]) != 0) | (np.diff(fixes["lat"]) != 0) | (np.diff(fixes["lon"]) != 0)
    new_fixes: Records = fixes[is_new]
    return new_fixes


def count_leaps(fixes: Records) -> Leaps:
    """Count the leaps among fixes that are in order of time. Those that admit to being far out do not count."""
    fixes = fixes[~(fixes["accuracy_m"] > WORST_ACCURACY_M)]
    east = np.diff(fixes["lon"]) * np.cos(np.radians(fixes["lat"][1:]))
    steps_m = (east + 1j * np.diff(fixes["lat"])) * METRES_PER_DEGREE
    lengths_m = np.abs(steps_m)
    with_next_m = np.abs(steps_m + np.append(steps_m[1:], 0)[: len(steps_m)])
    is_undone = with_next_m < lengths_m / 2
    top_speeds = np.where(is_undone, _TOP_SPEED_THERE_AND_BACK_M_PER_S, _TOP_SPEED_M_PER_S)
    longest_s = np.diff(fixes["time"]) + (MINUTE_S if lacks_seconds(fixes) else 0)
    is_leap = lengths_m > _ERROR_M + top_speeds * longest_s
    turns_back = with_next_m < lengths_m
    return Leaps(len(steps_m), int(is_leap.sum()), int((is_leap & turns_back).sum()))


def refuse_if_implausible(traces: Iterable[Records], source: Source) -> None:
    """Raise an InputError if most of a file is in traces that no one vehicle could have, or if it has no step."""
    steps = 0
    trace_count = 0
    impossible = np.zeros(len(Leaps._fields), np.int64)
    for fixes in traces:
        leaps = count_leaps(without_fillers(fixes))
        trace_count += 1
        steps += leaps.steps
        if leaps.are_too_many:
            impossible += leaps
    if trace_count == source.good_rows >= _LEAST_SINGLE_FIXES:
        raise InputError(
            f"{source.name}: each of its {trace_count:,} traces has one position. If the column that names the trace"
            " or the courier only numbers the rows, remove it."
        )
    total = Leaps(*impossible.tolist())
    if total.steps > steps / 2:
        raise InputError(
            f"{source.name}: no one vehicle could have these positions: {total.leaps:,} of them lie too far from the"
            f" one before. {_likely_cause(total, source.ignored_columns)}"
        )


def _likely_cause(leaps: Leaps, ignored_columns: list[str]) -> str:
    if leaps.reversals < leaps.leaps / 5:
        return "The times are likely wrong. Check that they have their seconds, and say when each position was taken."
    cause = "Several vehicles are likely mixed."
    if not ignored_columns:
        return f"{cause} Add a column `courier` that tells them apart."
    names = ", ".join(ignored_columns[:NAMED_COLUMNS])
    return f"{cause} If one of the ignored columns ({names}) tells them apart, rename it to `courier`."
