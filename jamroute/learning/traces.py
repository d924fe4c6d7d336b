"""Reading traces from CSV and GPX, a little at a time."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from pathlib import Path
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.files.streaming import table_rows
from jamroute.files.text import decode, read_bytes, without_xml_declaration
from jamroute.files.times import Times
from jamroute.files.units import other_names
from jamroute.messages.errors import InputError

MAX_GPX_BYTES = 256 << 20
MAX_FIXES = 20_000  # a longer trace is learnt from in pieces
MAX_OPEN_FIXES = 2_000_000
_CLOSED_AFTER_ROWS = 200_000
_ALIASES = other_names(
    trace="trace_id trip trip_id track track_id id courier courier_id vehicle_id device_id",
    time="timestamp datetime date_time recorded_at",
    lat="latitude y",
    lon="lng long longitude x",
    accuracy_m="accuracy",
)


class Trace(NamedTuple):
    time: FloatArray
    lat: FloatArray
    lon: FloatArray
    accuracy_m: FloatArray | float = math.nan


@dataclass
class TraceReader:
    zone: Callable[[], tzinfo] = lambda: UTC
    encoding: str | None = None
    on_progress: Callable[[float], None] = lambda _: None  # with the share of the file that has been read
    warnings: Counter[str] = field(default_factory=Counter)

    def read(self, path: Path) -> Iterator[Trace]:
        return self._gpx(path) if path.name.lower().endswith((".gpx", ".gpx.gz")) else self._csv(path)

    def _csv(self, path: Path) -> Iterator[Trace]:
        """Traces may be interleaved. One is given out once the file has gone on for long without it."""
        unfinished: dict[str, array[float]] = {}
        times, bad, count, seen = None, list[str](), 0, set[str]()
        for table, line, cells in table_rows(path, _ALIASES, {"time", "lat", "lon"}, self.encoding, self.on_progress):
            if times is None:
                times = Times(table.text, self.zone)
                if ignored := set(table.columns) - {*_ALIASES.values(), ""}:
                    self.warnings[f"{path.name}: columns ignored: {', '.join(sorted(ignored))}"] += 1
            try:
                row, read = table.named(cells), table.numbers.read
                lat, lon = read(row["lat"], "lat", small=True), read(row["lon"], "lon", small=True)
                if abs(lat) > 90 or abs(lon) > 180:
                    raise InputError("lat and lon must be in degrees")
                fix = (
                    times.read(row["time"], "time"),
                    lat,
                    lon,
                    read(row["accuracy_m"], "accuracy_m") if "accuracy_m" in row else math.nan,
                )
            except (InputError, KeyError) as error:
                bad.append(
                    f"{path.name}, line {line}: {f'{error.args[0]} is empty' if isinstance(error, KeyError) else error}"
                )
                if "ambiguous" in bad[-1] or len(bad) > 100 + count // 10:
                    raise InputError(f"{bad[-1]}.") from None
                continue
            name, count = row.get("trace", ""), count + 1
            if (fixes := unfinished.get(name)) is None:
                fixes = unfinished[name] = array("d")
            fixes.extend(fix)
            seen.add(name)
            if len(fixes) >= 4 * MAX_FIXES:
                yield _trace(unfinished.pop(name))
            if count % _CLOSED_AFTER_ROWS == 0:
                too_many = sum(map(len, unfinished.values())) > 4 * MAX_OPEN_FIXES
                yield from (_trace(unfinished.pop(name)) for name in list(unfinished) if too_many or name not in seen)
                seen.clear()
        if bad and not count:
            raise InputError(f"{bad[0]}.")
        yield from map(_trace, unfinished.values())
        if bad:
            self.warnings[f"Rows that cannot be read are left out: {len(bad):,}. The first: {bad[0]}"] += 1
        if times and times.assumed_zone:
            self.warnings[f"{path.name}: times without a zone are read as {times.assumed_zone}"] += 1

    def _gpx(self, path: Path) -> Iterator[Trace]:
        import gpxpy

        text = without_xml_declaration(decode(read_bytes(path, MAX_GPX_BYTES), path.name, self.encoding))
        if "<!ENTITY" in text:
            raise InputError(f"{path.name} declares XML entities, which GPX has no use for.")
        try:
            tracks = gpxpy.parse(text).tracks
        except (gpxpy.gpx.GPXException, ValueError) as error:
            raise InputError(f"{path.name} is truncated, or not GPX: {error}.") from None
        for points in (segment.points for track in tracks for segment in track.segments):
            timed = [
                (at.time.replace(tzinfo=at.time.tzinfo or UTC).timestamp(), at.latitude, at.longitude, math.nan)
                for at in points
                if at.time
            ]
            if len(timed) < len(points):
                self.warnings[f"{path.name}: points without a time are left out"] += 1
            yield _trace(array("d", (value for fix in timed for value in fix)))
        self.on_progress(1.0)


def _trace(fixes: "array[float]") -> Trace:
    return Trace(*np.array(fixes).reshape(-1, 4).T)
