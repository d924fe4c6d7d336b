"""Recorded traces, and reading them from the files that trackers export."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.learning.stale_fixes import are_stale
from jamroute.learning.trace_files import rounding
from jamroute.learning.trace_files.formats import read_fixes
from jamroute.learning.trace_files.plausibility import count_leaps, refuse_if_implausible, without_fillers
from jamroute.learning.trace_files.sorting import SortedTraces, sorted_into_traces
from jamroute.learning.trace_files.source import Source
from jamroute.matching.halts import STANDING_M
from jamroute.matching.model import Records
from jamroute.roads.geometry import great_circle_m

REST_S = 6 * 3_600  # a longer time without a fix ends a shift
LONGEST_GAP_S = 180.0  # between two fixes; after a longer one, the way between them is not known


class Trace(NamedTuple):
    """The fixes of one vehicle, as columns. Times are in Unix seconds, and an accuracy that is not known is NaN."""

    time: FloatArray
    lat: FloatArray
    lon: FloatArray
    accuracy_m: FloatArray | float = math.nan
    courier: str = ""
    stops: Sequence[tuple[float, float]] = ()


@dataclass
class TraceReader:
    """Reads files of traces, and collects warnings about what it has left out or assumed."""

    zone: Callable[[], tzinfo] = lambda: UTC  # gives the zone of a table's times that have none
    encoding: str | None = None
    on_progress: Callable[[float], None] = lambda _: None  # is told the share of the file's work that is done
    warnings: Counter[str] = field(default_factory=Counter)
    shifts_left_out: int = 0
    _moves_by_seconds: Counter[int] = field(default_factory=Counter, init=False)

    def read(self, path: Path) -> Iterator[Trace]:
        """Yield each trace of a file as it is written: the traces and their fixes are in the order of the rows."""
        with self._sorted(path) as (traces, _):
            for courier, fixes in traces.by_first_row():
                yield _as_trace(fixes[fixes["row"].argsort()], courier)

    def read_shifts(self, path: Path) -> Iterator[Trace]:
        """Yield a file's traces as learning takes them, which is the same whatever the order of the rows.

        Each is in order of time, has no repeats, and ends at a long rest. One that no vehicle could drive is left out,
        and one with rounded values is mended.
        """
        with self._sorted(path) as (traces, source):
            fixes_done = 0
            for courier, fixes in traces.by_name():
                for shift in _shifts(without_fillers(fixes)):
                    if fault := _fault_of(shift):
                        source.note_trace(f"traces left out, since {fault}", courier)
                        self.shifts_left_out += 1
                        continue
                    trace = _as_trace(_mended_if_rounded(shift, courier, source), courier)
                    if len(trace.time) == len(shift):  # the intervals of a thinned trace are not its tracker's
                        self._note_intervals(trace, source)
                    yield trace
                fixes_done += len(fixes)
                self.on_progress((1 + fixes_done / source.good_rows) / 2)

    def usual_interval_s(self) -> int:
        """Return the median time between two fixes on the move, in the shifts so far. Without any, it is 0."""
        moves_left = self._moves_by_seconds.total() / 2
        for seconds, moves in sorted(self._moves_by_seconds.items()):
            moves_left -= moves
            if moves_left <= 0:
                return seconds
        return 0

    def _note_intervals(self, trace: Trace, source: Source) -> None:
        """Count the times between a trace's fresh fixes on the move, and warn of a tracker that gives too few."""
        is_fresh = ~are_stale(trace.time, trace.lat, trace.lon)
        if not is_fresh.all():
            source.note_trace("traces whose tracker repeats old positions, so only the new ones count", trace.courier)
        lat = trace.lat[is_fresh]
        lon = trace.lon[is_fresh]
        is_move = great_circle_m(lat[:-1], lon[:-1], lat[1:], lon[1:]) > STANDING_M
        intervals_s = np.diff(trace.time[is_fresh])
        self._moves_by_seconds.update(intervals_s[is_move].round().astype(int).tolist())
        if np.count_nonzero(intervals_s[is_move] > LONGEST_GAP_S) > is_move.sum() / 2:
            source.note_trace(f"traces with most fixes over {LONGEST_GAP_S:.0f} s apart, too far to use", trace.courier)

    @contextmanager
    def _sorted(self, path: Path) -> Iterator[tuple[SortedTraces, Source]]:
        """Read, sort and check a whole file, which is the first half of the work. Afterwards, keep its warnings."""
        source = Source(path, self.zone, self.encoding, lambda share: self.on_progress(share / 2))
        with sorted_into_traces(read_fixes(source)) as traces:
            refuse_if_implausible((fixes for _, fixes in traces.by_first_row()), source)
            yield traces, source
        self.warnings.update(source.warnings())


def _shifts(fixes: Records) -> list[Records]:
    rests = np.flatnonzero(np.diff(fixes["time"]) > REST_S)
    return np.split(fixes, rests + 1) if len(fixes) else []


def _fault_of(shift: Records) -> str:
    """Return why nothing can be learnt from a shift, or an empty text."""
    if rounding.has_decimals_up_to(shift, 2):
        return "their coordinates have only two decimals (export five)"
    if count_leaps(shift).are_too_many:
        return "their positions jump about faster than a vehicle drives"
    return ""


def _mended_if_rounded(shift: Records, courier: str, source: Source) -> Records:
    if rounding.lacks_seconds(shift):
        source.note_trace("traces whose times have no seconds, which are estimated (export them)", courier)
        shift = rounding.with_estimated_seconds(shift)
    if rounding.has_decimals_up_to(shift, 3):
        source.note_trace("traces thinned, since their coordinates have only three decimals (export five)", courier)
        shift = rounding.thinned_for_three_decimals(shift)
    return shift


def _as_trace(fixes: Records, courier: str) -> Trace:
    return Trace(fixes["time"].copy(), fixes["lat"].copy(), fixes["lon"].copy(), fixes["accuracy_m"].copy(), courier)
