"""A store of one vehicle's rows: a ledger that grows as needed, and records of what its rows were made from."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Int32Array, Int64Array
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic import ledger
from jamroute.traffic.counting import ReportRows, Viewpoint
from jamroute.traffic.ledger import BLOCK_ROWS, FREE, REPORTS, ROW, TOUCHED, VALUE, Row, Rows
from jamroute.traffic.next_changes import NextChanges
from jamroute.traffic.targets import Part, segments_of_targets

_FEWEST_NEW_SLOTS = 256


class ReportRecord(NamedTuple):
    """The report that some rows were made from. Plain rows say all but their source, so they need no more than that."""

    source: str
    json: bytes = b""  # empty for plain rows
    accepted_at: float = 0.0
    parts: Sequence[Part] = ()  # all that it covered at first
    number: int = 0  # in order of acceptance


class _Queue:
    """Reports that wait to be entered, because one call of the kernel for them all is cheaper than one for each."""

    def __init__(self) -> None:
        self.positions: list[int] = []  # of each report in its batch
        self.shared: list[Row] = []  # what each report's rows have in common
        self.part_counts: list[int] = []
        self.parts: list[Part] = []  # of all the reports, end to end

    def rows(self) -> Rows:
        """Return a row for each part of each report."""
        rows = np.array(self.shared, ROW)
        if len(self.parts) > len(rows):
            rows = rows.repeat(self.part_counts)
        rows["target"], rows["start"], rows["end"] = zip(*self.parts, strict=True)
        return rows

    def entered_nowhere(self, rows: Rows) -> list[int]:
        """Return the positions of the reports of which no row was entered, given the rows after `put`."""
        states = rows["state"]
        if FREE not in states.tolist():
            return []
        first_rows = np.cumsum(self.part_counts) - self.part_counts
        is_nowhere = np.maximum.reduceat(states, first_rows) == FREE
        positions: list[int] = np.array(self.positions)[is_nowhere].tolist()
        return positions


class RowStore:
    """One vehicle's rows and their records. Its length is the number of reports that have rows."""

    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        self.ledger = ledger.new_ledger(len(roads.segments.arc) + len(roads.network.node_ids))
        self.records: dict[int, ReportRecord] = {}  # by slot; some may have no row left
        self.next_change = math.inf  # no row changes its state before then
        self._free_slots: list[int] = []
        self._queue = _Queue()
        self.closures_entered = 0  # how often closures have been entered,
        self.closure_entered_at = np.zeros(len(roads.arcs.road), np.int32)  # and that count as of each arc's last
        self._superseded: list[int] = []  # the positions of queued reports that were entered nowhere
        self.next_changes = NextChanges()  # as of the last `take_touched`

    def __len__(self) -> int:
        count: int = self.ledger.counters.item(REPORTS)
        return count

    # Reading

    def rows_from(self, viewpoint: Viewpoint) -> ReportRows:
        return ReportRows(self.ledger.first, self.ledger.rows, viewpoint)

    # Following the clock

    def advance(self, now: float) -> None:
        """Let reports expire. Call it only once every report accepted before `now` has been applied."""
        if now >= self.next_change:
            self.next_change = ledger.expire(self.ledger, float(now))

    def take_touched(self) -> Int32Array | None:
        """Return the targets whose rows have changed since the last call, if there are any."""
        count = self.ledger.counters.item(TOUCHED)
        if count == 0:
            return None
        targets = self.ledger.touched[:count].copy()
        self.ledger.is_touched[targets] = False
        self.ledger.counters[TOUCHED] = 0
        self.next_changes.update(self.ledger, targets)
        return targets

    # Writing

    def add_record(self, record: ReportRecord) -> int:
        """Store a record, and return its slot. It is kept for as long as it has rows."""
        if not self._free_slots:
            self._find_free_slots()
        slot = self._free_slots.pop()
        self.records[slot] = record
        return slot

    def put_plain(self, source: str, rows: Rows) -> None:
        """Enter plain rows of one source at once, after all that is queued. Those entered nowhere are left FREE."""
        rows["record"] = self.add_record(ReportRecord(source))
        rows["closes"] = (rows["kind"] == VALUE) & (rows["amount"] == 0)
        rows["lasts_until"] = np.where(np.isinf(rows["expires_at"]), math.inf, math.nan)  # they have no known end
        self._enter_queue()
        self._put(rows)

    def set_expiry(self, positions: Int64Array, expires_at: FloatArray) -> None:
        """Give the rows at some positions other times at which they run out."""
        own = self.ledger
        own.rows["expires_at"][positions] = expires_at
        np.minimum.at(own.due, positions // BLOCK_ROWS, expires_at)
        self.next_change = min(self.next_change, expires_at.min(initial=math.inf))

        targets = own.rows["target"][positions]
        untouched = np.unique(targets[~own.is_touched[targets]])
        count = own.counters.item(TOUCHED)
        own.touched[count : count + len(untouched)] = untouched
        own.is_touched[untouched] = True
        own.counters[TOUCHED] += len(untouched)

    @property
    def queued_row_count(self) -> int:
        return len(self._queue.parts)

    def enqueue(self, position: int, shared: Row, parts: Sequence[Part]) -> None:
        """Queue a row for each part of the report at a position in its batch."""
        if parts:
            queue = self._queue
            queue.positions.append(position)
            queue.shared.append(shared)
            queue.part_counts.append(len(parts))
            queue.parts += parts

    def flush(self) -> list[int]:
        """Enter all that is queued. Returns the positions of the reports, since the last call, that came too late."""
        self._enter_queue()
        superseded = self._superseded
        self._superseded = []
        return superseded

    def _find_free_slots(self) -> None:
        """Collect the slots whose records have no row left, and add more slots if half are in use."""
        self._enter_queue()  # or else the slots of queued reports would look free
        row_counts = self.ledger.rows_of_record
        if 2 * np.count_nonzero(row_counts) >= len(row_counts):
            row_counts = np.append(row_counts, np.zeros(len(row_counts) + _FEWEST_NEW_SLOTS, np.int32))
            self.ledger = self.ledger._replace(rows_of_record=row_counts)
        self._free_slots = np.flatnonzero(row_counts == 0).tolist()

    def _enter_queue(self) -> None:
        queue = self._queue
        if queue.parts:
            self._queue = _Queue()
            rows = queue.rows()
            self._put(rows)
            self._superseded += queue.entered_nowhere(rows)

    def _put(self, rows: Rows) -> None:
        starts_at = rows["starts_at"]
        first_start = starts_at.min(initial=math.inf, where=starts_at > rows["accepted_at"])
        first_end = rows["expires_at"].min(initial=math.inf)
        self.next_change = min(self.next_change, first_end, first_start)
        if rows["closes"].any():
            self.closures_entered += 1
            segments = segments_of_targets(self.roads, rows["target"][rows["closes"] > 0])
            self.closure_entered_at[self.roads.segments.arc[segments]] = self.closures_entered
        done = ledger.put(self.ledger, rows)
        while done < len(rows):
            self.ledger = ledger.with_room(self.ledger, len(rows) - done)
            done += ledger.put(self.ledger, rows[done:])
