"""Recorded traces, and reading them from CSV and GPX files a little at a time."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.files.streaming import table_rows
from jamroute.files.table import Table
from jamroute.files.text import decode, read_bytes, without_xml_declaration
from jamroute.files.times import Times
from jamroute.files.units import other_names
from jamroute.messages.errors import InputError

if TYPE_CHECKING:
    from gpxpy.gpx import GPXTrackPoint

MAX_GPX_BYTES = 256 << 20
MAX_FIXES = 20_000  # a longer trace is learnt from in pieces
MAX_OPEN_FIXES = 2_000_000  # when unfinished traces hold more, all of them are given out as they are
_CLOSED_AFTER_ROWS = 200_000  # a trace is finished when a whole run of so many rows has none of its fixes
_ALIASES = other_names(
    trace="trace_id trip trip_id track track_id id courier courier_id vehicle_id device_id",
    time="timestamp datetime date_time recorded_at",
    lat="latitude y",
    lon="lng long longitude x",
    accuracy_m="accuracy",
)

_FixValues = tuple[float, float, float, float]  # one fix, in the order of the fields of `Trace`
_VALUES_PER_FIX = 4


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

    zone: Callable[[], tzinfo] = lambda: UTC  # gives the zone of a CSV file's times that have none
    encoding: str | None = None
    on_progress: Callable[[float], None] = lambda _: None  # is told the share of the file that has been read
    warnings: Counter[str] = field(default_factory=Counter)

    def read(self, path: Path) -> Iterator[Trace]:
        """Yield the traces of a file, which is GPX if its name says so, and otherwise CSV."""
        is_gpx = path.name.lower().endswith((".gpx", ".gpx.gz"))
        return self._read_gpx(path) if is_gpx else self._read_csv(path)

    def _read_csv(self, path: Path) -> Iterator[Trace]:
        """Yield the traces of a table. Rows that cannot be read are left out, unless there are too many."""
        unfinished = _UnfinishedTraces()
        problems: list[str] = []
        times = None
        for table, line, cells in table_rows(path, _ALIASES, {"time", "lat", "lon"}, self.encoding, self.on_progress):
            if times is None:
                times = Times(table.text, self.zone)
                self._warn_of_ignored_columns(path, table)
            try:
                row = table.named(cells)
                fix = _fix_in_row(row, table, times)
            except (InputError, KeyError) as error:
                reason = f"{error.args[0]} is empty" if isinstance(error, KeyError) else str(error)
                problem = f"{path.name}, line {line}: {reason}"
                problems.append(problem)
                if "ambiguous" in problem or len(problems) > 100 + unfinished.fixes_added // 10:
                    raise InputError(f"{problem}.") from None
                continue
            yield from unfinished.add(row.get("trace", ""), fix)
        if problems and not unfinished.fixes_added:
            raise InputError(f"{problems[0]}.")
        yield from unfinished.finish_all()
        if problems:
            self.warnings[f"Rows that cannot be read are left out: {len(problems):,}. The first: {problems[0]}"] += 1
        if times and times.assumed_zone:
            self.warnings[f"{path.name}: times without a zone are read as {times.assumed_zone}"] += 1

    def _warn_of_ignored_columns(self, path: Path, table: Table) -> None:
        ignored = set(table.columns) - {*_ALIASES.values(), ""}
        if ignored:
            self.warnings[f"{path.name}: columns ignored: {', '.join(sorted(ignored))}"] += 1

    def _read_gpx(self, path: Path) -> Iterator[Trace]:
        """Yield a trace for each segment of each track."""
        import gpxpy

        text = decode(read_bytes(path, MAX_GPX_BYTES), path.name, self.encoding)
        text = without_xml_declaration(text)
        if "<!ENTITY" in text:
            raise InputError(f"{path.name} declares XML entities, which GPX has no use for.")
        try:
            tracks = gpxpy.parse(text).tracks
        except (gpxpy.gpx.GPXException, ValueError) as error:
            raise InputError(f"{path.name} is truncated, or not GPX: {error}.") from None
        for track in tracks:
            for segment in track.segments:
                trace = _trace_of_gpx_points(segment.points)
                if len(trace.time) < len(segment.points):
                    self.warnings[f"{path.name}: points without a time are left out"] += 1
                yield trace
        self.on_progress(1.0)


class _UnfinishedTraces:
    """The traces of a CSV file that may still get more fixes, since the rows of several may be interleaved."""

    def __init__(self) -> None:
        self._values: dict[str, array[float]] = {}  # by the trace's name: the values of one fix after another
        self._seen_lately: set[str] = set()
        self.fixes_added = 0

    def add(self, name: str, fix: _FixValues) -> Iterator[Trace]:
        """Add a fix to a trace, and yield the traces that are full, or that the file has long gone on without."""
        values = self._values.get(name)
        if values is None:
            values = self._values[name] = array("d")
        values.extend(fix)
        self._seen_lately.add(name)
        self.fixes_added += 1
        if len(values) >= _VALUES_PER_FIX * MAX_FIXES:
            yield self._finish(name)
        if self.fixes_added % _CLOSED_AFTER_ROWS == 0:
            yield from self._finish_idle()

    def finish_all(self) -> Iterator[Trace]:
        for name in list(self._values):
            yield self._finish(name)

    def _finish_idle(self) -> Iterator[Trace]:
        """Yield the traces that have had no fix since the last call, or all of them if they take too much memory."""
        holds_too_much = sum(map(len, self._values.values())) > _VALUES_PER_FIX * MAX_OPEN_FIXES
        for name in list(self._values):
            if holds_too_much or name not in self._seen_lately:
                yield self._finish(name)
        self._seen_lately.clear()

    def _finish(self, name: str) -> Trace:
        return _trace_of_values(self._values.pop(name))


def _fix_in_row(row: dict[str, str], table: Table, times: Times) -> _FixValues:
    """Return the fix in a row of a table. Raises KeyError if a cell that it needs is empty."""
    lat = table.numbers.read(row["lat"], "lat", small=True)
    lon = table.numbers.read(row["lon"], "lon", small=True)
    if abs(lat) > 90 or abs(lon) > 180:
        raise InputError("lat and lon must be in degrees")
    time = times.read(row["time"], "time")
    accuracy_m = table.numbers.read(row["accuracy_m"], "accuracy_m") if "accuracy_m" in row else math.nan
    return time, lat, lon, accuracy_m


def _trace_of_gpx_points(points: "list[GPXTrackPoint]") -> Trace:
    """Return a trace of the points that have a time. A time without a zone is in UTC."""
    values = array("d")
    for point in points:
        if point.time:
            time = point.time.replace(tzinfo=point.time.tzinfo or UTC).timestamp()
            values.extend((time, point.latitude, point.longitude, math.nan))
    return _trace_of_values(values)


def _trace_of_values(values: "array[float]") -> Trace:
    return Trace(*np.array(values).reshape(-1, _VALUES_PER_FIX).T)
