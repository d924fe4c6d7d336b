"""Which reports are in force, and the speeds that follow from them.

On each target, each source's latest observation stands, and of those the slowest counts. The state depends only on the
reports, their order and the times of their acceptance, so that every worker arrives at the same one.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import FloatArray, Groups, Int32Array, kernel
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Outcome, Rejection, Report, parse_report
from jamroute.messages.tables import ReportTable, gather
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic import ledger
from jamroute.traffic.ledger import CLEAR, CONGESTION, LIMIT, ROW, TOUCHED, VALUE, Ledger, Rows, delay_at, speed_from
from jamroute.traffic.speeds import Speeds, free_flow, writable
from jamroute.traffic.targets import Part, match, match_table

MAX_AHEAD_S = 86_400.0
MAX_OBSERVATIONS = 2_000_000
KINDS = {"speed_kmh": VALUE, "limit_kmh": LIMIT, "congestion": CONGESTION}
_LARGEST_GAIN_S = 1e6  # more counts as an opening, so that the sum keeps its precision


class Record(NamedTuple):
    """What rows were made from. Plain rows, which name one segment by its two nodes, need only their source."""

    source: str
    report: bytes = b""
    accepted_at: float = 0.0
    parts: Sequence[Part] = ()
    number: int = 0  # in order of acceptance


class LiveTraffic:
    def __init__(self, roads: RoadMap) -> None:
        self.roads = roads
        self.usual = free_flow(roads)
        self.speeds = writable(self.usual)
        self.ledger = ledger.new_ledger(len(roads.segments.arc) + len(roads.network.node_ids))
        self.records: dict[int, Record] = {}  # by slot; some may have no row left
        self._free_slots: list[int] = []
        self._accepted = 0
        self._pending: list[tuple[Any, ...]] = []
        self._due = math.inf
        self.changes = 0  # how often speeds have been updated
        self.gained_s = 0.0  # the sum of all speed-ups: no route has become faster by more than this has grown
        self.openings = 0  # how many closures have ended, which `gained_s` leaves out

    def __len__(self) -> int:
        return int(self.ledger.counters[ledger.REPORTS])

    def apply(self, reports: Sequence[Any], accepted_at: float) -> Outcome:
        """Take in reports, or tables of them. `changed_arcs` then brings the speeds up to date."""
        outcome = Outcome()
        for position, item in gather(reports):
            if isinstance(item, ReportTable):
                refused = self._take_table(item, accepted_at)
                sent = item.row if item is reports[position] else reports[position : position + len(item)].__getitem__
                outcome.rejected += [Rejection(sent(row), reason) for row, reason in refused]
                outcome.applied += len(item) - len(refused)
            elif reason := self.take(item, accepted_at):
                outcome.rejected.append(Rejection(item, reason))
            else:
                outcome.applied += 1
        self.flush()
        return outcome

    def take(self, fields: Any, accepted_at: float, lost: Any = None) -> str:
        """Queue one report for `flush`, or return why not. `lost` takes out the parts where it is already over."""
        try:
            report = parse_report(fields)
            observed_at = accepted_at if report.observed_at is None else report.observed_at
            if observed_at > accepted_at + MAX_AHEAD_S:
                raise ReportError("observed_at is more than a day ahead. Is it in milliseconds? Give seconds")
            if len(self) + len(self._pending) >= MAX_OBSERVATIONS and not report.clear:
                raise ReportError(f"{MAX_OBSERVATIONS:,} reports are in force, which is the limit")
            parts = match(self.roads, report)
        except ReportError as error:
            return str(error)
        except Exception as error:  # every worker reads every report: one must never stop them all
            return f"internal error: {type(error).__name__}"
        plain = report.from_ is not None and len(parts) == 1
        self._accepted += 1
        record = Record(report.source, b"" if plain else report.to_json(), accepted_at, parts, self._accepted)
        expires_at = accepted_at + (0.0 if report.clear else report.ttl_s or math.inf)
        figures = _amount(report), accepted_at, observed_at, expires_at, hash(report.source)
        rest = self.file(record), 0, _kind(report), plain, 0
        self._pending += [
            (start, end, *figures, target, *rest) for target, start, end in (lost(parts) if lost else parts)
        ]
        return ""

    def file(self, record: Record) -> int:
        """A slot for a record, which is kept for as long as it has rows."""
        if not self._free_slots:
            self.flush()
            standing = self.ledger.standing
            if 2 * np.count_nonzero(standing) >= len(standing):
                standing = np.append(standing, np.zeros(len(standing) + 256, np.int32))
                self.ledger = self.ledger._replace(standing=standing)
            self._free_slots = np.flatnonzero(standing == 0).tolist()
        self.records[slot := self._free_slots.pop()] = record
        return slot

    def flush(self) -> None:
        if self._pending:
            rows, self._pending = np.array(self._pending, ROW), []
            self.put(rows)

    def put(self, rows: Rows) -> None:
        self.flush()
        self._due = min(self._due, rows["expires_at"].min(initial=math.inf))
        while len(rows := rows[ledger.put(self.ledger, rows) :]):
            self.ledger = ledger.with_room(self.ledger, len(rows))

    def advance(self, now: float) -> None:
        """Let reports expire. Call it only once every report accepted before `now` has been applied."""
        if now >= self._due:
            self._due = ledger.expire(self.ledger, float(now))

    def changed_arcs(self) -> Int32Array | None:
        """Update the speeds, and return the arcs that may have changed since the last call."""
        if not self.ledger.counters.item(TOUCHED):
            return None
        changed = np.zeros(len(self.roads.arcs.road), np.bool_)
        gained_s, openings = _settle(self.ledger, self.speeds, self.usual.delay_s, self.roads.arriving, changed)
        self.changes, self.gained_s, self.openings = (
            self.changes + 1,
            self.gained_s + gained_s,
            self.openings + openings,
        )
        return np.flatnonzero(changed).astype(np.int32)

    def _take_table(self, table: ReportTable, accepted_at: float) -> list[tuple[int, str]]:
        """Returns the rows that were refused, and why. Those that are not plain go the way of any report, in turn."""
        segments, refused = match_table(self.roads, table.from_, table.to)
        rows = np.zeros(len(table), ROW)
        rows["target"], rows["end"], rows["plain"], rows["source"] = segments, 1.0, True, hash(table.source)
        rows["kind"], rows["amount"] = KINDS[table.what], getattr(table, table.what)
        rows["accepted_at"], rows["expires_at"] = accepted_at, accepted_at + (table.ttl_s or math.inf)
        rows["observed_at"] = table.observed_at or accepted_at
        plain = (segments >= 0) & (rows["observed_at"] <= accepted_at + MAX_AHEAD_S)
        plain &= len(self) + len(table) <= MAX_OBSERVATIONS
        done = 0
        for row in [*(row for row in np.flatnonzero(~plain).tolist() if row not in refused), len(table)]:
            if len(run := rows[done:row][plain[done:row]]):
                run["record"] = self.file(Record(table.source))
                self.put(run)
            if row < len(table) and (reason := self.take(table.row(row), accepted_at)):
                refused[row] = reason
            done = row + 1
        return sorted(refused.items())


def _kind(report: Report) -> int:
    if report.clear:
        return CLEAR
    return CONGESTION if report.congestion is not None else LIMIT if report.limit_kmh else VALUE


def _amount(report: Report) -> float:
    if report.closed:
        return 0.0 if report.node is None else math.inf
    return report.speed_kmh or report.limit_kmh or report.congestion or report.delay_s or 0.0


@kernel
def _settle(
    book: Ledger, speeds: Speeds, usual_delay_s: FloatArray, arriving: Groups, changed: Any
) -> tuple[float, int]:
    """Work out the touched targets anew, and mark their arcs. Returns the seconds gained, and the closures ended."""
    gained_s, openings = 0.0, 0
    for target in book.touched[: book.counters[TOUCHED]]:
        book.is_touched[target], node = False, target - len(speeds.arc)
        for position in range(arriving.first[node], arriving.first[node + 1]) if node >= 0 else range(np.int32(1)):
            segment = arriving.items[position] if node >= 0 else target
            if node >= 0:
                old_s = speeds.delay_s[segment]
                speeds.delay_s[segment] = new_s = delay_at(book.rows, book.first[target], usual_delay_s[segment])
            else:
                old_s = _seconds(speeds, segment)
                speeds.speed_kmh[segment] = speed_from(book.rows, book.first[target], speeds.usual_kmh[segment], 0.0)[0]
                new_s = _seconds(speeds, segment)
            if new_s < old_s:
                gained_s += old_s - new_s if old_s - new_s < _LARGEST_GAIN_S else 0.0
                openings += old_s - new_s >= _LARGEST_GAIN_S
            changed[speeds.arc[segment]] = True
    book.counters[TOUCHED] = 0
    return gained_s, openings


@kernel
def _seconds(speeds: Speeds, segment: int) -> float:
    speed_kmh = speeds.speed_kmh[segment]
    seconds: float = 3.6 * speeds.length_m[segment] / speed_kmh if speed_kmh else math.inf
    return seconds
