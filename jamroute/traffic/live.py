"""One vehicle's live traffic, which takes in batches of reports and says why it refuses any.

On each target, each source's latest observation stands, and of those the slowest counts. The state depends only on the
reports, their order and the times of their acceptance, so that every worker arrives at the same one.

A report's position is its number in its batch, where a table counts as all its reports.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from jamroute.arrays import BoolArray
from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import ReportError
from jamroute.messages.report_tables import ReportTable, gather
from jamroute.messages.reports import Outcome, Report, parse_report
from jamroute.messages.roll_calls import RollCall
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.across_vehicles import UNBOUND, binds, joint_outcome, precedence
from jamroute.traffic.kept_for_later_map import ReportsForLaterMap
from jamroute.traffic.ledger import FREE, Rows
from jamroute.traffic.placing import Placement, Placer
from jamroute.traffic.roll_calls import take_roll_call
from jamroute.traffic.rows import is_plain, report_row, table_rows
from jamroute.traffic.store import ReportRecord, RowStore
from jamroute.traffic.targets import Part, delay_length_m, match_table

MAX_OBSERVATIONS = 2_000_000
SUPERSEDED = "its source has already reported a later observation there"


class LiveTraffic(RowStore):
    """A store of one vehicle's rows that is filled from reports. `link_vehicles` joins those of one map."""

    def __init__(self, roads: RoadMap, matcher: Matcher | None = None) -> None:
        super().__init__(roads)
        self.for_later_map = ReportsForLaterMap()
        self.all_vehicles = [self]  # the traffic of each vehicle of the map, in order of `precedence`
        self.placer = Placer(matcher or Matcher(roads))
        self._accepted_count = 0
        self._refused: dict[int, str] = {}  # the reasons, by position in the batch

    def apply(self, reports: Sequence[Any], accepted_at: float, placements: Mapping[int, Any] | None = None) -> Outcome:
        """Take in a batch of reports, or of tables of them, for all the vehicles. `placements` are as in `Placed`."""
        position = 0
        for _, item in gather(reports):
            if isinstance(item, ReportTable):
                for traffic in self.all_vehicles:
                    traffic._take_table(position, item, accepted_at)
                position += len(item)
            else:
                given = placements.get(position, ()) if placements else ()
                for traffic, placement in zip_longest(self.all_vehicles, given[: len(self.all_vehicles)]):
                    traffic.take_report(position, item, accepted_at, placement=placement)
                position += 1
        refusals = [traffic.finish_batch() for traffic in self.all_vehicles]
        return joint_outcome(reports, position, refusals)

    def place(self, report: Report) -> list[Placement]:
        """Return where a line lies for each of the vehicles."""
        return [each.placer.placement(report) if binds(report, each.roads) else UNBOUND for each in self.all_vehicles]

    def call_roll(self, roll_call: RollCall, accepted_at: float) -> list[int]:
        """Take a roll call for all the vehicles. Return the positions of the digests whose reports none of them has."""
        is_present = [take_roll_call(traffic, roll_call, accepted_at) for traffic in self.all_vehicles]
        absent: list[int] = np.flatnonzero(~np.any(is_present, axis=0)).tolist()
        return absent

    def take_report(
        self,
        position: int,
        fields: Any,
        accepted_at: float,
        *,
        placement: Placement | None = None,
        trim: Callable[[list[Part]], list[Part]] | None = None,
        expires_at: float | None = None,
    ) -> None:
        """Queue one report of a batch for this vehicle, or refuse it.

        For a snapshot's report, `trim` leaves out the parts where it is over, and `expires_at` is as last renewed.
        """
        report = None
        try:
            report = parse_report(fields)
            self._check(report, accepted_at)
            parts = self.placer.parts(report, placement)
        except Exception as error:  # every worker reads every report: one must never stop them all
            self._refused[position] = _reason(error)
            if report is not None:
                self._offer_to_later_map(report, accepted_at)
            return
        self._accepted_count += 1
        plain = is_plain(report, len(parts))
        json = b"" if plain else report.to_json()
        slot = self.add_record(ReportRecord(report.source, json, accepted_at, parts, self._accepted_count))
        length_m = delay_length_m(self.roads, report, parts) if report.delay_s and report.is_matched else 1.0
        row = report_row(report, accepted_at, slot, plain, length_m)
        if expires_at is not None:
            row = row._replace(expires_at=expires_at)
        self.enqueue(position, row, trim(parts) if trim else parts)

    def finish_batch(self) -> dict[int, str]:
        """End a batch for this vehicle. Returns why it refused each report that it did, by position."""
        refused = self._refused
        self._refused = {}
        for position in self.flush():
            refused[position] = SUPERSEDED
        return refused

    def _check(self, report: Report, accepted_at: float) -> None:
        """Raise a ReportError if this vehicle cannot take a report, wherever it lies."""
        if not binds(report, self.roads):
            raise ReportError(UNBOUND)
        if report.clear:
            return
        if len(self) + self.queued_row_count >= MAX_OBSERVATIONS:
            raise ReportError(f"{MAX_OBSERVATIONS:,} reports are in force, which is the limit")
        if report.expiry(accepted_at) <= accepted_at:
            raise ReportError("it has already ended")

    def _offer_to_later_map(self, report: Report, accepted_at: float) -> None:
        """Offer a refused report to be kept. Only one vehicle keeps it: the first that it binds, or else the first."""
        if not self.for_later_map.wants(report.source, accepted_at):
            return
        bound = (traffic for traffic in self.all_vehicles if binds(report, traffic.roads))
        if next(bound, self.all_vehicles[0]) is self:
            self.for_later_map.keep(report, accepted_at)

    def _take_table(self, first: int, table: ReportTable, accepted_at: float) -> None:
        """Take in a table that begins at the position `first`.

        Runs of plain reports are entered as arrays. Each of the others goes through `take_report`, in its turn.
        """
        if not self.roads.network.vehicle.motor:
            self._refused |= dict.fromkeys(range(first, first + len(table)), UNBOUND)
            return
        segments, unfit = match_table(self.roads, table.from_, table.to)
        if self.for_later_map.wants(table.source, accepted_at):
            unfit = {}  # they too go through `take_report`, which can keep them
        self._refused |= {first + index: reason for index, reason in unfit.items()}

        rows = table_rows(table, segments, accepted_at)
        has_room = len(self) + len(table) <= MAX_OBSERVATIONS
        plain = (segments >= 0) & has_room
        others = [index for index in np.flatnonzero(~plain).tolist() if index not in unfit]
        start = 0
        for index, report in zip(others, table.rows(others), strict=True):
            self._take_plain(first + start, table.source, rows[start:index], plain[start:index])
            self.take_report(first + index, report, accepted_at)
            start = index + 1
        self._take_plain(first + start, table.source, rows[start:], plain[start:])

    def _take_plain(self, first: int, source: str, rows: Rows, plain: BoolArray) -> None:
        """Enter the plain ones among some rows of a table, which begin at the position `first`."""
        chosen = np.flatnonzero(plain)
        if len(chosen):
            run = rows.take(chosen)
            self.put_plain(source, run)
            superseded = first + chosen[run["state"] == FREE]
            self._refused |= dict.fromkeys(superseded.tolist(), SUPERSEDED)


def link_vehicles(traffics: Sequence[LiveTraffic]) -> None:
    """Link the traffic of a map's vehicles, so that a batch given to any of them reaches them all."""
    in_order = sorted(traffics, key=lambda traffic: precedence(traffic.roads))
    for rank, traffic in enumerate(in_order):
        traffic.all_vehicles = in_order
        traffic.placer.preceding = [other.placer.matcher for other in in_order[:rank]]


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, ReportError) else f"internal error: {type(error).__name__}"
