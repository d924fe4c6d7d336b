"""Taking in reports, and keeping track of which are in force.

On each target, each source's latest observation stands, and of those the slowest counts. The state depends only on the
reports, their order and the times of their acceptance, so that every worker arrives at the same one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Outcome, Report, parse_report
from jamroute.messages.tables import ReportTable, gather, row_of
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic import ledger
from jamroute.traffic.dormant import Dormant
from jamroute.traffic.ledger import CLEAR, CONGESTION, FREE, LIMIT, ROW, TOUCHED, VALUE, ReportRows, Rows
from jamroute.traffic.targets import Part, carried_over, match, match_table

MAX_OBSERVATIONS = 2_000_000
KINDS = {"speed_kmh": VALUE, "limit_kmh": LIMIT, "congestion": CONGESTION}
SUPERSEDED = "its source has already reported a later observation there"
UNBOUND = "it binds none of the vehicles that are loaded"


class Record(NamedTuple):
    """What rows were made from. Plain rows, which name one segment by its two nodes, need only their source."""

    source: str
    report: bytes = b""
    accepted_at: float = 0.0
    parts: Sequence[Part] = ()
    number: int = 0  # in order of acceptance


class LiveTraffic:
    def __init__(self, roads: RoadMap, matcher: Matcher | None = None) -> None:
        self.roads, self._matcher = roads, matcher or Matcher(roads)
        self.ledger = ledger.new_ledger(len(roads.segments.arc) + len(roads.network.node_ids))
        self.records: dict[int, Record] = {}  # by slot; some may have no row left
        self.dormant = Dormant()
        self.fleet = [self]  # every vehicle's traffic, those with the most motor roads first
        self._has_scheduled = False
        self._closures: Rows | None = None  # the rows that close something, while no row has changed
        self._free_slots: list[int] = []
        self._accepted = 0
        self._queued: list[tuple[Any, ...]] = []
        self._queued_reports: list[tuple[int, int]] = []  # each one's row in its batch, and its first queued row
        self._refused: dict[int, str] = {}  # by row in the batch
        self.next_change = math.inf  # no report begins or ends before then

    def __len__(self) -> int:
        return int(self.ledger.counters[ledger.REPORTS])

    def apply(self, reports: Sequence[Any], accepted_at: float) -> Outcome:
        """Take in reports, or tables of them, for the whole fleet."""
        rows = 0
        for _, item in gather(reports):
            for traffic in self.fleet:
                if isinstance(item, ReportTable):
                    traffic._take_table(rows, item, accepted_at)
                else:
                    traffic.take(rows, item, accepted_at)
            rows += len(item) if isinstance(item, ReportTable) else 1
        refusals, sent = [traffic.finish() for traffic in self.fleet], row_of(reports)
        refused = sorted(set(refusals[0]).intersection(*refusals[1:]))
        outcome = Outcome(rows - len(refused))
        for row in refused:
            outcome.reject(row, sent(row), next((each[row] for each in refusals if each[row] != UNBOUND), UNBOUND))
        return outcome

    def binds(self, report: Report) -> bool:
        vehicle = self.roads.network.vehicle
        return (
            vehicle.motor
            if report.vehicles is None
            else not {vehicle.name, vehicle.also_named}.isdisjoint(report.vehicles)
        )

    def take(
        self, row: int, fields: Any, accepted_at: float, held: Callable[[list[Part]], list[Part]] | None = None
    ) -> None:
        """Queue one report of a batch. `held` leaves out the parts where it is already over."""
        report = None
        try:
            report = parse_report(fields)
            if not self.binds(report):
                raise ReportError(UNBOUND)
            if len(self) + len(self._queued) >= MAX_OBSERVATIONS and not report.clear:
                raise ReportError(f"{MAX_OBSERVATIONS:,} reports are in force, which is the limit")
            if report.expiry(accepted_at) <= accepted_at and not report.clear:
                raise ReportError("it has already ended")
            parts = self._parts(report)
        except Exception as error:  # every worker reads every report: one must never stop them all
            known = isinstance(error, ReportError)
            self._refused[row] = str(error) if known else f"internal error: {type(error).__name__}"
            if report and self.dormant.wants(report.source, accepted_at) and self._answers_for(report):
                self.dormant.keep(report, accepted_at)
            return
        plain = (
            report.from_ is not None and len(parts) == 1 and not (report.starts_at or report.vehicles or report.note)
        )
        self._accepted += 1
        self._has_scheduled |= report.starts_at is not None
        slot = self.file(Record(report.source, b"" if plain else report.to_json(), accepted_at, parts, self._accepted))
        observed_at = accepted_at if report.observed_at is None else min(report.observed_at, accepted_at)
        times = accepted_at, observed_at, report.expiry(accepted_at), report.starts_at or observed_at
        own = (report.source, round(report.starts_at, 3)) if report.starts_at else report.source  # as it is listed
        sources = hash(own), hash(report.source)
        figures, rest = (_amount(report), *times, *sources), (slot, 0, _kind(report), plain, 0)
        rows = [(start, end, *figures, target, *rest) for target, start, end in (held(parts) if held else parts)]
        if rows:
            self._queued_reports.append((row, len(self._queued)))
            self._queued += rows

    def _parts(self, report: Report) -> list[Part]:
        """A line or a point is matched where most roads are known, so that it cannot slip onto a neighbour."""
        for lead in self.fleet[: self.fleet.index(self)] if report.line or report.at else ():
            if lead.binds(report) or (lead.roads.network.vehicle.motor and self.roads.network.vehicle.motor):
                try:
                    parts = match(lead._matcher, report)
                except ReportError:
                    continue
                return carried_over(parts, lead.roads, self.roads)
        return match(self._matcher, report)

    def _answers_for(self, report: Report) -> bool:
        return self is next((traffic for traffic in self.fleet if traffic.binds(report)), self.fleet[0])

    def rows_at(self, time: float | None) -> ReportRows:
        """Return the reports as they count at a time, as far as that is known, or with None as they count now."""
        return ReportRows(self.ledger.first, self.ledger.rows, math.nan if time is None else float(time))

    def closing(self, after: float, until: float) -> Rows:
        """Return the scheduled closures that begin between two times."""
        if not self._has_scheduled:
            return self.ledger.rows[:0]
        if self._closures is None:
            rows = self.ledger.rows
            closes = rows["amount"] == np.where(rows["target"] < len(self.roads.segments.arc), 0, math.inf)
            self._closures = rows[closes & (rows["kind"] == VALUE) & (rows["state"] != FREE)]
        rows = self._closures
        return rows[(rows["starts_at"] > after) & (rows["starts_at"] <= until)]

    def finish(self) -> dict[int, str]:
        """End a batch. Returns why each of its refused rows was."""
        self._flush()
        refused, self._refused = self._refused, {}
        return refused

    def file(self, record: Record) -> int:
        """A slot for a record, which is kept for as long as it has rows."""
        if not self._free_slots:
            self._flush()
            standing = self.ledger.standing
            if 2 * np.count_nonzero(standing) >= len(standing):
                standing = np.append(standing, np.zeros(len(standing) + 256, np.int32))
                self.ledger = self.ledger._replace(standing=standing)
            self._free_slots = np.flatnonzero(standing == 0).tolist()
        self.records[slot := self._free_slots.pop()] = record
        return slot

    def put(self, rows: Rows) -> None:
        self._flush()
        self.next_change = min(
            self.next_change,
            rows["expires_at"].min(initial=math.inf),
            rows["starts_at"].min(initial=math.inf, where=rows["starts_at"] > rows["accepted_at"]),
        )
        while len(rows := rows[ledger.put(self.ledger, rows) :]):
            self.ledger = ledger.with_room(self.ledger, len(rows))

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
        self._closures = None
        return targets

    def _flush(self) -> None:
        if self._queued:
            rows, (batch_rows, first) = np.array(self._queued, ROW), np.array(self._queued_reports).T
            self._queued, self._queued_reports = [], []
            self.put(rows)
            self._refused |= dict.fromkeys(
                batch_rows[np.maximum.reduceat(rows["state"], first) == FREE].tolist(), SUPERSEDED
            )

    def _take_table(self, first: int, table: ReportTable, accepted_at: float) -> None:
        """Rows that are not plain go the way of any report, in their turn."""
        if not self.roads.network.vehicle.motor:
            self._refused |= dict.fromkeys(range(first, first + len(table)), UNBOUND)
            return
        segments, unknown = match_table(self.roads, table.from_, table.to)
        unknown = {} if self.dormant.wants(table.source, accepted_at) else unknown
        self._refused |= {first + row: reason for row, reason in unknown.items()}
        rows = np.zeros(len(table), ROW)
        rows["target"], rows["end"], rows["plain"], rows["source"] = segments, 1.0, True, hash(table.source)
        rows["kind"], rows["amount"] = KINDS[table.what], getattr(table, table.what)
        rows["accepted_at"], rows["expires_at"] = accepted_at, accepted_at + (table.ttl_s or math.inf)
        rows["observed_at"] = rows["starts_at"] = np.minimum(table.observed_at or accepted_at, accepted_at)
        plain, done = (segments >= 0) & (len(self) + len(table) <= MAX_OBSERVATIONS), 0
        for row in [*(row for row in np.flatnonzero(~plain).tolist() if row not in unknown), len(table)]:
            if len(chosen := done + np.flatnonzero(plain[done:row])):
                run = rows.take(chosen)
                run["record"] = self.file(Record(table.source))
                self.put(run)
                self._refused |= dict.fromkeys((first + chosen[run["state"] == FREE]).tolist(), SUPERSEDED)
            if row < len(table):
                self.take(first + row, table.row(row), accepted_at)
            done = row + 1


def _kind(report: Report) -> int:
    if report.clear:
        return CLEAR
    return CONGESTION if report.congestion is not None else LIMIT if report.limit_kmh else VALUE


def _amount(report: Report) -> float:
    if report.closed:
        return 0.0 if report.node is None else math.inf
    return report.speed_kmh or report.limit_kmh or report.congestion or report.delay_s or 0.0


def join_fleet(traffics: Sequence[LiveTraffic]) -> None:
    def precedence(traffic: LiveTraffic) -> tuple[bool, bool, float]:
        network = traffic.roads.network
        return not network.vehicle.motor, network.vehicle.name != "car", -network.length_m.sum()

    fleet = sorted(traffics, key=precedence)
    for traffic in fleet:
        traffic.fleet = fleet
