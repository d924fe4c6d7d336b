"""Which reports count for a request at a time, and what they say then.

A report with a known end counts until that. One that has only a time to live counts if the request departs before
that has run out: a closure for all of the request, and a slow-down for at least an hour after the departure.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import Int32Array, Int64Array, inline_kernel
from jamroute.traffic.ledger import CLEAR, CONGESTION, DELAY, IN_FORCE, LIMIT, REMEMBERED, ROW, VALUE, Row, Rows

CRAWL_KMH = 1.0  # congestion makes no road slower than this
JAM_LASTS_S = 3_600.0


class Viewpoint(NamedTuple):
    """From where in time the reports are judged."""

    departure: float = -math.inf
    is_current: bool = True  # what has begun by now counts as having begun at any time, and what has ended as over
    # For a lower bound on costs: only reports that last until this time count, but any report may speed a road up.
    lasting_until: float = -math.inf


NOW = Viewpoint()


class ReportRows(NamedTuple):
    """A ledger's rows as one request sees them. It is only read."""

    first: Int32Array  # of each target
    rows: Rows
    viewpoint: Viewpoint

    def on(self, targets: NDArray[Any]) -> tuple[Rows, Int64Array]:
        """Return all the rows of some targets, and for each the position of its target among those."""
        at = self.first.take(targets)
        positions = np.flatnonzero(at)
        found = [at[positions]]
        found_positions = [positions]
        while len(found[-1]):
            at = self.rows["next"].take(found[-1])
            found.append(at[at > 0])
            found_positions.append(found_positions[-1][at > 0])
        return self.rows.take(np.concatenate(found)), np.concatenate(found_positions)


def no_reports(target_count: int) -> ReportRows:
    return ReportRows(np.zeros(target_count, np.int32), np.zeros(1, ROW), NOW)


@inline_kernel
def is_closure(row: Row) -> bool:
    """Return whether a row closes its target: by a speed of 0 on a segment, or by an endless delay at a node."""
    return row.closes == 1


@inline_kernel
def span_of(row: Row, viewpoint: Viewpoint) -> tuple[float, float]:
    """Return from when and until when a row counts. Both are infinite if it never does."""
    has_only_a_ttl = math.isnan(row.lasts_until)
    if row.kind == CLEAR or (row.state == REMEMBERED and viewpoint.is_current):
        return math.inf, math.inf
    if has_only_a_ttl and viewpoint.departure >= row.expires_at:
        return math.inf, math.inf
    if has_only_a_ttl:
        end = math.inf if is_closure(row) else max(row.expires_at, viewpoint.departure + JAM_LASTS_S)
    else:
        end = row.expires_at if row.state == REMEMBERED else row.lasts_until
    if end < viewpoint.lasting_until:
        return math.inf, math.inf
    return -math.inf if row.state == IN_FORCE and viewpoint.is_current else row.starts_at, end


@inline_kernel
def next_edge(start: float, end: float, point: float, limit: float) -> float:
    """Return the first end of a stretch of road or of time that lies beyond a point, or `limit` if that is sooner."""
    if start > point:
        return min(limit, start)
    return min(limit, end) if end > point else limit


@inline_kernel
def speed_from(
    reports: ReportRows, segment: int, usual_kmh: float, top_kmh: float, fraction: float, time: float, looks_ahead: bool
) -> tuple[float, float, float]:
    """Return the slowest speed that counts just beyond a point of a segment, and up to where and until when it holds.

    Closures are left out. Unless it `looks_ahead`, so are the reports that begin later.
    """
    slowest_kmh = math.inf
    unreported_kmh = usual_kmh
    until = 1.0
    changes_at = math.inf
    at = reports.first[segment]
    while at:
        row = reports.rows[at]
        at = row.next
        if is_closure(row):
            continue
        begin, end = span_of(row, reports.viewpoint)
        counts = begin <= time < end
        may_speed_up = _may_speed_up(row, reports.viewpoint)
        if not (counts or may_speed_up or (looks_ahead and time < begin < math.inf)):
            continue
        until = next_edge(row.start, row.end, fraction, until)
        if row.start <= fraction < row.end:
            changes_at = next_edge(begin, end, time, changes_at)
            if counts:
                slowest_kmh = min(slowest_kmh, _reported_kmh(row, usual_kmh, top_kmh))
            elif may_speed_up:
                unreported_kmh = max(unreported_kmh, _reported_kmh(row, usual_kmh, top_kmh))
    return slowest_kmh if slowest_kmh < math.inf else unreported_kmh, until, changes_at


@inline_kernel
def delay_at(reports: ReportRows, target: int, usual_s: float, time: float) -> float:
    """Return the longest delay that counts at a node, or the usual one if none does. Closures are left out."""
    longest_s = -1.0
    unreported_s = usual_s
    at = reports.first[target]
    while at:
        row = reports.rows[at]
        at = row.next
        if is_closure(row):
            continue
        begin, end = span_of(row, reports.viewpoint)
        if begin <= time < end:
            longest_s = max(longest_s, row.amount)
        elif _may_speed_up(row, reports.viewpoint):
            unreported_s = min(unreported_s, row.amount)
    return longest_s if longest_s >= 0 else unreported_s


@inline_kernel
def next_change_at(reports: ReportRows, target: int, time: float) -> float:
    """Return the first moment after a time at which one of a target's rows begins or ceases to count."""
    soonest = math.inf
    at = reports.first[target]
    while at:
        row = reports.rows[at]
        at = row.next
        begin, end = span_of(row, reports.viewpoint)
        soonest = next_edge(begin, end, time, soonest)
    return soonest


@inline_kernel
def _may_speed_up(row: Row, viewpoint: Viewpoint) -> bool:
    """Return whether a lower bound must allow for a row, which can say that a road is quicker than usual."""
    is_over = row.state == REMEMBERED and viewpoint.is_current
    return viewpoint.lasting_until > -math.inf and row.kind == VALUE and not is_over


@inline_kernel
def _reported_kmh(row: Row, usual_kmh: float, top_kmh: float) -> float:
    """Return the speed that one row gives a segment."""
    if row.kind == CONGESTION:
        return max(usual_kmh * (1 - row.amount), min(CRAWL_KMH, usual_kmh))
    if row.kind == DELAY:
        return usual_kmh / (1 + row.amount * usual_kmh / 3.6)
    if row.kind == LIMIT:
        return min(row.amount, usual_kmh)
    return min(row.amount, max(usual_kmh, top_kmh))
