"""Typical speeds from a vendor's table: ours, Uber Movement's or Mapbox's."""

import re
from array import array
from collections.abc import Callable, Iterator
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np

from jamroute.files.streaming import further_rows, table_rows, text_blocks
from jamroute.files.table import SEPARATORS, Table, read_id, rows_of
from jamroute.files.units import other_names
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote
from jamroute.typical.speeds_file import WEEK_HOURS, Given, Part

MAPBOX_SLOTS = 2_016
MAX_SPEED_KMH = 255
_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_ALIASES = other_names(
    from_="u from_node from_id osm_start_node_id",
    to="v to_node to_id osm_end_node_id",
    speed_kmh="speed speedkmh speed_kph_mean",
    speed_mph_mean="speed_mph_mean",
    hour="hour_of_day",
    day="weekday day_of_week",
)
_UBERS_OWN = r"year|month|quarter|utc_timestamp|segment_id|osm_way_id|\w+_junction_id|speed_\w+_(stddev|p\d+)"


class Importer:
    """Each file overrides those before it. Rows for roads that are not `known` are left out."""

    def __init__(self, part: Part, known: Callable[[str], bool], encoding: str | None) -> None:
        self._part, self._known, self._encoding = part, known, encoding
        self._nodes = {node_id: number for number, node_id in enumerate(part.nodes)}
        self._given = list(part.given)
        self.rows = self.elsewhere = 0
        self.warnings: list[str] = []

    def add(self, path: Path, on_progress: Callable[[float], None] = lambda _: None) -> None:
        blocks = text_blocks(path, self._encoding, on_progress)
        first = next(blocks, "")
        separator = max(SEPARATORS, key=first[:20_000].count)
        if any(len(cells) > MAPBOX_SLOTS // 2 for _, cells in rows_of(first[:20_000], separator)):
            self._mapbox(path.name, chain(rows_of(first, separator), further_rows(first, blocks, separator)))
        else:
            self._table(path, on_progress)

    def finish(self) -> Part:
        return Part(list(self._nodes), self._part.learnt, self._given, self._part.traces)

    def _ends(self, start: str, end: str) -> tuple[int, int] | None:
        ids, self.rows = (read_id(start, "from"), read_id(end, "to")), self.rows + 1
        if not all(node_id in self._nodes or self._known(node_id) for node_id in ids):
            self.elsewhere += 1
            return None
        return self._nodes.setdefault(ids[0], len(self._nodes)), self._nodes.setdefault(ids[1], len(self._nodes))

    def _mapbox(self, name: str, rows: Iterator[tuple[int, list[str]]]) -> None:
        ends, weeks = [], []
        for line, cells in rows:
            if len(cells) != MAPBOX_SLOTS + 2:
                raise InputError(
                    f"{name}, line {line}: expected two node ids and 2,016 speeds, not {len(cells):,} cells."
                )
            if pair := self._ends(*cells[:2]):
                try:
                    week = np.array([cell or "0" for cell in cells[2:]], np.float32)
                except ValueError:
                    week = np.array([np.nan])
                if not ((week >= 0) & (week <= MAX_SPEED_KMH)).all():
                    raise InputError(f"{name}, line {line}: every speed must be a number from 0 to {MAX_SPEED_KMH}.")
                ends.append(pair)
                whole = week.astype(np.uint8)
                weeks.append(
                    np.roll(whole if (whole == week).all() else week, -MAPBOX_SLOTS // 7)
                )  # it begins on Sunday
        if ends:
            self._given.append(Given(np.array(ends, np.int32), np.column_stack(weeks)))

    def _table(self, path: Path, on_progress: Callable[[float], None]) -> None:
        entries, pairs, table = array("d"), dict[tuple[int, int], int](), None
        for table, line, cells in table_rows(path, _ALIASES, {"from", "to"}, self._encoding, on_progress):
            try:
                row = table.named(cells)
                when, speed_kmh = (_day(row), _hour(row, table)), _speed_kmh(row, table)
                if pair := self._ends(row["from"], row["to"]):
                    entries.extend((pairs.setdefault(pair, len(pairs)), *when, speed_kmh))
            except (InputError, KeyError) as error:
                problem = f"{error.args[0]} is missing" if isinstance(error, KeyError) else error
                raise InputError(f"{path.name}, line {line}: {problem}.") from None
        if table is None or not pairs:
            return
        if ignored := [
            name
            for name in table.columns
            if name not in ("", *_ALIASES.values()) and not re.fullmatch(_UBERS_OWN, name)
        ]:
            self.warnings.append(f"{path.name}: columns ignored: {', '.join(ignored)}")
        by_hour = _by_hour(np.array(entries).reshape(-1, 4), len(pairs), dated="month" in table.columns)
        self._given.append(
            Given(np.array(list(pairs), np.int32), by_hour[:1] if (by_hour == by_hour[0]).all() else by_hour)
        )


def _speed_kmh(row: dict[str, str], table: Table) -> float:
    cell = f"{row['speed_mph_mean']} mph" if "speed_mph_mean" in row else row["speed_kmh"]
    if not 0 < (speed_kmh := table.numbers.read(cell, "speed_kmh", small=True)) <= MAX_SPEED_KMH:
        raise InputError(f"the speed is {quote(cell)}; expected more than 0, and at most {MAX_SPEED_KMH} km/h")
    return speed_kmh


def _day(row: dict[str, str]) -> int:
    """Monday is 0, and every day -1."""
    if "day" not in row:
        return -1
    if "month" in row:
        try:
            return date(int(row["year"]), int(row["month"]), int(row["day"])).weekday()
        except ValueError:
            raise InputError("year, month and day are no date") from None
    day = row["day"].lower().rstrip(".")
    for number, name in enumerate(_DAYS):
        if len(day) > 1 and name.startswith(day):
            return number
    raise InputError(f"day is {quote(row['day'])}; expected Mo to Su")


def _hour(row: dict[str, str], table: Table) -> int:
    if "hour" not in row:
        return -1
    if (hour := table.numbers.read(re.sub("(:00)+$", "", row["hour"]), "hour")) not in range(24):
        raise InputError(f"hour is {quote(row['hour'])}; expected 0 to 23")
    return int(hour)


def _by_hour(entries: np.ndarray, count: int, *, dated: bool) -> np.ndarray:
    """A row that says more exactly when overrides one that says less. Rows for the same time are averaged."""
    (pair, day, hour), pace = entries[:, :3].T.astype(np.int64), 1 / entries[:, 3]
    week = np.zeros((7, 24, count), np.float32)
    for by_day, by_hour in ((False, False), (True, False), (False, True), (True, True)):
        # Measurements on some dates also stand for that hour of the other weekdays.
        chosen = (((day >= 0) == by_day) | (dated and not by_day)) & ((hour >= 0) == by_hour)
        shape = 7 if by_day else 1, 24 if by_hour else 1, count
        key = np.ravel_multi_index((day[chosen] * by_day, hour[chosen] * by_hour, pair[chosen]), shape)
        keys, row = np.unique(key, return_inverse=True)
        mean = np.zeros(shape, np.float32)
        mean.ravel()[keys] = np.bincount(row) / np.bincount(row, pace[chosen])
        np.copyto(week, mean, where=mean > 0)
    return week.reshape(WEEK_HOURS, count)
