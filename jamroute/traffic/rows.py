"""The ledger's rows for a report, or for a table of reports."""

import math

import numpy as np

from jamroute.arrays import Int32Array
from jamroute.messages.report_tables import ReportTable
from jamroute.messages.reports import Report
from jamroute.traffic.ledger import CLEAR, CONGESTION, DELAY, LIMIT, ROW, VALUE, Row, Rows

KIND_OF_FIELD = {"speed_kmh": VALUE, "limit_kmh": LIMIT, "congestion": CONGESTION}
FIELD_OF_KIND = {kind: field for field, kind in KIND_OF_FIELD.items()}


def is_plain(report: Report, part_count: int) -> bool:
    """Return whether one row holds all that a report says, so that the report itself need not be kept."""
    says_more = report.starts_at or report.ends_at or report.until_further_notice or report.vehicles or report.note
    return report.from_ is not None and part_count == 1 and not (says_more or report.digest)


def identity_of(source: str, name: str | float) -> int:
    """Return the hash that sets a report apart from others of its source, given its digest or its start."""
    return hash((source, name))


def report_row(report: Report, accepted_at: float, slot: int, plain: bool, length_m: float) -> Row:
    """Return what all the rows of a report share. Each still needs its target and its stretch.

    A delay along a line is spread over `length_m`.
    """
    observed_at = accepted_at if report.observed_at is None else min(report.observed_at, accepted_at)
    owner = hash(report.source)
    starts_at = report.starts_at
    # The time is rounded as a listing shows it, so that a listed report can be sent back to change it.
    name = report.digest or (starts_at and round(starts_at, 3))
    kind = _kind(report)
    return Row(
        amount=_amount(report) / length_m if kind == DELAY else _amount(report),
        closes=report.closed or report.speed_kmh == 0,
        lasts_until=report.reckoned_end(accepted_at),
        accepted_at=accepted_at,
        observed_at=observed_at,
        expires_at=report.expiry(accepted_at),
        starts_at=starts_at or observed_at,
        source=identity_of(report.source, name) if name else owner,
        owner=owner,
        record=slot,
        kind=kind,
        plain=plain,
        has_digest=report.digest is not None,
    )


def table_rows(table: ReportTable, segments: Int32Array, accepted_at: float) -> Rows:
    """Return a plain row for each report of a table, on the whole of its segment. They still need their record."""
    observed_at = np.minimum(table.observed_at or accepted_at, accepted_at)
    rows = np.zeros(len(table), ROW)
    rows["amount"] = getattr(table, table.what)
    rows["accepted_at"] = accepted_at
    rows["observed_at"] = observed_at
    rows["expires_at"] = accepted_at + (table.ttl_s or math.inf)
    rows["starts_at"] = observed_at
    rows["source"] = hash(table.source)
    rows["owner"] = hash(table.source)
    rows["kind"] = KIND_OF_FIELD[table.what]
    rows["plain"] = True
    rows["target"] = segments
    rows["end"] = 1.0
    return rows


def _kind(report: Report) -> int:
    if report.clear:
        return CLEAR
    if report.congestion is not None:
        return CONGESTION
    if report.delay_s is not None and report.node is None:
        return DELAY
    return LIMIT if report.limit_kmh else VALUE


def _amount(report: Report) -> float:
    """Return a report's one figure. A closed road has a speed of 0, and a closed node an endless delay."""
    if report.closed:
        return 0.0 if report.node is None else math.inf
    return report.speed_kmh or report.limit_kmh or report.congestion or report.delay_s or 0.0
