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
from jamroute.learning.trace_files.formats import read_fixes
from jamroute.learning.trace_files.plausibility import count_leaps, refuse_if_implausible, without_fillers
from jamroute.learning.trace_files.sorting import SortedTraces, sorted_into_traces
from jamroute.learning.trace_files.source import Source
from jamroute.matching.model import Records

REST_S = 6 * 3_600  # a longer time without a fix ends a shift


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

    def read(self, path: Path) -> Iterator[Trace]:
        """Yield each trace of a file as it is written: the traces and their fixes are in the order of the rows."""
        with self._sorted(path) as (traces, _):
            for courier, fixes in traces.by_first_row():
                yield _as_trace(fixes[fixes["row"].argsort()], courier)

    def read_shifts(self, path: Path) -> Iterator[Trace]:
        """Yield a file's traces as learning takes them, which is the same whatever the order of the rows.

        Each is in order of time, has no repeats, and ends at a long rest. One that no vehicle could drive is left out.
        """
        with self._sorted(path) as (traces, source):
            fixes_done = 0
            for courier, fixes in traces.by_name():
                for shift in _shifts(without_fillers(fixes)):
                    if count_leaps(shift).are_too_many:
                        source.left_out["traces that no one vehicle could have"] += 1
                    else:
                        yield _as_trace(shift, courier)
                fixes_done += len(fixes)
                self.on_progress((1 + fixes_done / source.good_rows) / 2)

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


def _as_trace(fixes: Records, courier: str) -> Trace:
    return Trace(fixes["time"].copy(), fixes["lat"].copy(), fixes["lon"].copy(), fixes["accuracy_m"].copy(), courier)
