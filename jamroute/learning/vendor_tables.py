"""Importing typical speeds from a table: in our own format, Uber Movement's or Mapbox's.

Ours and Uber's have a header, and one speed in each row. Mapbox's has no header, and a whole week in each row.
"""

import re
from array import array
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from itertools import chain
from pathlib import Path

import numpy as np

from jamroute.arrays import FloatArray
from jamroute.files.streaming import further_rows, table_rows, text_blocks
from jamroute.files.table import SEPARATORS, Table, read_id, rows_of
from jamroute.files.units import other_names
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote
from jamroute.typical.speeds_file import WEEK_HOURS, Given, VehicleSpeeds

MAPBOX_SLOTS = 2_016  # of five minutes each, from Sunday's midnight
MAX_SPEED_KMH = 255
_SAMPLE_CHARS = 20_000  # so much of a file's beginning decides its separator and its format
_EVERY = -1  # the day or the hour of a row that names none
_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_ALIASES = other_names(
    from_="u from_node from_id osm_start_node_id",
    to="v to_node to_id osm_end_node_id",
    speed_kmh="speed speedkmh speed_kph_mean",
    speed_mph_mean="speed_mph_mean",
    hour="hour_of_day",
    day="weekday day_of_week",
)
# The other columns of Uber's tables, which earn no warning.
_UBERS_COLUMNS = r"year|month|quarter|utc_timestamp|segment_id|osm_way_id|\w+_junction_id|speed_\w+_(stddev|p\d+)"


class VendorTableImporter:
    """Adds tables of speeds to one vehicle's part of a speeds file. Each table overrides those before it.

    A row is left out if it names a node that is neither on the map nor in that part already.
    """

    def __init__(self, before: VehicleSpeeds, is_on_map: Callable[[str], bool], encoding: str | None) -> None:
        self._before = before
        self._is_on_map = is_on_map
        self._encoding = encoding
        self._node_numbers = {node_id: number for number, node_id in enumerate(before.nodes)}
        self._given = list(before.given)
        self.rows = 0  # how many have been read
        self.rows_off_map = 0  # how many of those were left out
        self.warnings: list[str] = []

    def add(self, path: Path, on_progress: Callable[[float], None] = lambda _: None) -> None:
        """Read one table, in any of the formats. `on_progress` is told the share of the file that has been read."""
        blocks = text_blocks(path, self._encoding, on_progress)
        first_block = next(blocks, "")
        sample = first_block[:_SAMPLE_CHARS]
        separator = max(SEPARATORS, key=sample.count)
        is_mapbox = any(len(cells) > MAPBOX_SLOTS // 2 for _, cells in rows_of(sample, separator))
        if is_mapbox:
            rows = chain(rows_of(first_block, separator), further_rows(first_block, blocks, separator))
            self._add_mapbox_rows(path.name, rows)
        else:
            self._add_table_with_header(path, on_progress)

    def finish(self) -> VehicleSpeeds:
        """Return the part that there was, with the tables added."""
        return replace(self._before, nodes=list(self._node_numbers), given=self._given)

    def _take_ends(self, from_cell: str, to_cell: str) -> tuple[int, int] | None:
        """Count a row, and return the numbers of its two nodes in the part, or None if the row is left out."""
        from_id = read_id(from_cell, "from")
        to_id = read_id(to_cell, "to")
        self.rows += 1
        numbers = self._node_numbers
        if not all(node_id in numbers or self._is_on_map(node_id) for node_id in (from_id, to_id)):
            self.rows_off_map += 1
            return None
        return numbers.setdefault(from_id, len(numbers)), numbers.setdefault(to_id, len(numbers))

    def _add_mapbox_rows(self, file_name: str, rows: Iterator[tuple[int, list[str]]]) -> None:
        all_ends = []
        weeks = []
        for line, cells in rows:
            where = f"{file_name}, line {line}"
            if len(cells) != MAPBOX_SLOTS + 2:
                raise InputError(f"{where}: expected two node ids and 2,016 speeds, not {len(cells):,} cells.")
            ends = self._take_ends(cells[0], cells[1])
            if ends:
                all_ends.append(ends)
                weeks.append(_mapbox_week_kmh(cells[2:], where))
        if all_ends:
            self._given.append(Given(np.array(all_ends, np.int32), np.column_stack(weeks)))

    def _add_table_with_header(self, path: Path, on_progress: Callable[[float], None]) -> None:
        pair_numbers: dict[tuple[int, int], int] = {}  # for each pair of nodes that the table names
        entries = array("d")  # four values for each row: the number of its pair, its day, its hour and its speed
        table = None
        for table, line, cells in table_rows(path, _ALIASES, {"from", "to"}, self._encoding, on_progress):
            try:
                row = table.named(cells)
                day = _day(row)
                hour = _hour(row, table)
                speed_kmh = _speed_kmh(row, table)
                ends = self._take_ends(row["from"], row["to"])
            except KeyError as error:
                raise InputError(f"{path.name}, line {line}: {error.args[0]} is missing.") from None
            except InputError as error:
                raise InputError(f"{path.name}, line {line}: {error}.") from None
            if ends:
                pair = pair_numbers.setdefault(ends, len(pair_numbers))
                entries.extend((pair, day, hour, speed_kmh))
        if table is None or not pair_numbers:
            return

        ignored = [column for column in table.columns if not _is_known_column(column)]
        if ignored:
            self.warnings.append(f"{path.name}: columns ignored: {', '.join(ignored)}")
        is_dated = "month" in table.columns
        week_kmh = _hourly_speeds_kmh(np.array(entries).reshape(-1, 4), len(pair_numbers), is_dated=is_dated)
        is_same_all_week = (week_kmh == week_kmh[0]).all()
        self._given.append(
            Given(np.array(list(pair_numbers), np.int32), week_kmh[:1] if is_same_all_week else week_kmh)
        )


def _mapbox_week_kmh(cells: list[str], where: str) -> np.ndarray:
    """Return the speeds of a Mapbox row from Monday on, in one byte each if all are whole. An empty cell gives 0."""
    problem = f"{where}: every speed must be a number from 0 to {MAX_SPEED_KMH}."
    try:
        week_kmh = np.array([cell or "0" for cell in cells], np.float32)
    except ValueError:
        raise InputError(problem) from None
    if not ((week_kmh >= 0) & (week_kmh <= MAX_SPEED_KMH)).all():
        raise InputError(problem)
    whole_kmh = week_kmh.astype(np.uint8)
    from_sunday = whole_kmh if (whole_kmh == week_kmh).all() else week_kmh
    return np.roll(from_sunday, -MAPBOX_SLOTS // 7)


def _is_known_column(column: str) -> bool:
    return not column or column in _ALIASES.values() or re.fullmatch(_UBERS_COLUMNS, column) is not None


def _speed_kmh(row: dict[str, str], table: Table) -> float:
    cell = f"{row['speed_mph_mean']} mph" if "speed_mph_mean" in row else row["speed_kmh"]
    speed_kmh = table.numbers.read(cell, "speed_kmh", small=True)
    if not 0 < speed_kmh <= MAX_SPEED_KMH:
        raise InputError(f"the speed is {quote(cell)}; expected more than 0, and at most {MAX_SPEED_KMH} km/h")
    return speed_kmh


def _day(row: dict[str, str]) -> int:
    """Return a row's day of the week, from its date or the day's name, or `_EVERY`. Monday is 0."""
    if "day" not in row:
        return _EVERY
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
    """Return a row's hour of the day, which may be written as 8 or 08:00, or `_EVERY`."""
    if "hour" not in row:
        return _EVERY
    hour = table.numbers.read(re.sub("(:00){1,2}$", "", row["hour"]), "hour")
    if hour not in range(24):
        raise InputError(f"hour is {quote(row['hour'])}; expected 0 to 23")
    return int(hour)


def _hourly_speeds_kmh(entries: FloatArray, pair_count: int, *, is_dated: bool) -> np.ndarray:
    """Return a row for each hour of the week with a speed for each pair of nodes, or 0 where none is given.

    An entry that says more exactly when overrides one that says less. The paces of entries for one time are averaged.
    """
    pair, day, hour = entries[:, :3].T.astype(np.int64)
    hours_per_km = 1 / entries[:, 3]
    week_kmh = np.zeros((7, 24, pair_count), np.float32)
    for by_day, by_hour in ((False, False), (True, False), (False, True), (True, True)):
        chosen = (hour != _EVERY) == by_hour
        # Measurements on some dates also stand for that hour of the other weekdays.
        if by_day or not is_dated:
            chosen &= (day != _EVERY) == by_day
        # An axis that this level does not tell apart has one place, which is spread over all its days or hours.
        shape = 7 if by_day else 1, 24 if by_hour else 1, pair_count
        day_index = day[chosen] if by_day else 0
        hour_index = hour[chosen] if by_hour else 0
        cell = np.ravel_multi_index((day_index, hour_index, pair[chosen]), shape)
        cells, cell_number = np.unique(cell, return_inverse=True)
        mean_kmh = np.zeros(shape, np.float32)
        mean_kmh.ravel()[cells] = np.bincount(cell_number) / np.bincount(cell_number, hours_per_km[chosen])
        np.copyto(week_kmh, mean_kmh, where=mean_kmh > 0)
    return week_kmh.reshape(WEEK_HOURS, pair_count)
