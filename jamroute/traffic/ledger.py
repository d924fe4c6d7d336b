"""What each source says of each part of the map: rows in one array, chained by their target.

A target is a segment, or a node, numbered after the segments. A row covers part of its target, from `start` to `end`,
and the rows of one source never overlap. Row 0 is not used, so that 0 can end a chain.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array, inline_kernel, kernel, wide

MEMORY_S = 600.0  # for so long after it has ended or cleared, an observation still turns away older ones
CRAWL_KMH = 1.0
VALUE, LIMIT, CONGESTION, CLEAR = range(4)  # a value is a speed, or at a node a delay
FREE, IN_FORCE, REMEMBERED, WAITING = range(4)
NEXT_FREE, FREE_ROWS, TOUCHED, REPORTS = range(4)  # the counters
BLOCK = 256  # rows that share a time of next change

ROW = np.dtype(
    [
        *((name, np.float64) for name in ("start", "end", "amount", "accepted_at", "observed_at", "expires_at")),
        ("starts_at", np.float64),
        ("source", np.int64),  # each time for which a source schedules something counts as a source of its own,
        ("owner", np.int64),  # which the real one can clear
        *((name, np.int32) for name in ("target", "record", "next")),
        *((name, np.int8) for name in ("kind", "plain", "state")),  # a plain row is a whole report by itself
    ],
    align=True,
)
Rows: TypeAlias = NDArray[Any]


class Ledger(NamedTuple):
    rows: Rows
    first: Int32Array  # of each target
    due: FloatArray  # for each block, no later than when a row of it next changes
    standing: Int32Array  # how many rows each record has
    touched: Int32Array  # the targets whose rows have changed
    is_touched: BoolArray
    counters: Int64Array


class ReportRows(NamedTuple):
    """A ledger's rows as they count at one moment. It is only read."""

    first: Int32Array  # of each target
    rows: Rows
    moment: float  # NaN for now, when each row's own state says whether it counts

    @property
    def are_live(self) -> bool:
        return math.isnan(self.moment)


def no_reports(targets: int) -> ReportRows:
    return ReportRows(np.zeros(targets, np.int32), np.zeros(1, ROW), math.nan)


def new_ledger(targets: int) -> Ledger:
    """Memory is taken only as far as it is used."""
    by_target = np.zeros(targets, np.int32), np.empty(targets, np.int32), np.zeros(targets, np.bool_)
    empty = Ledger(np.zeros(1, ROW), by_target[0], np.empty(0), np.zeros(0, np.int32), *by_target[1:], np.zeros(4, int))
    return with_room(empty, 0)


def with_room(ledger: Ledger, wanted: int) -> Ledger:
    """With at least so many more free rows, and half as many again as there are."""
    known, counters = len(ledger.rows), ledger.counters
    blocks = (known + max(wanted, known // 2)) // BLOCK + 1
    rows = np.zeros(blocks * BLOCK, ROW)
    rows.view(np.uint8)[: ledger.rows.nbytes] = ledger.rows.view(np.uint8)
    rows["next"][known:] = np.append(np.arange(known + 1, len(rows)), counters[NEXT_FREE])
    counters[NEXT_FREE], counters[FREE_ROWS] = known, counters[FREE_ROWS] + len(rows) - known
    return ledger._replace(rows=rows, due=np.append(ledger.due, np.full(blocks - len(ledger.due), math.inf)))


@kernel
def put(ledger: Ledger, new: Rows) -> int:
    """Enter rows in order, each wherever its source has no later observation, and note in its `state` if anywhere.

    Returns how many were done before the free rows ran short.
    """
    rows = ledger.rows
    for position in range(len(new)):
        row, needed = new[position], 2
        at = ledger.first[row.target]
        while at:
            at, needed = rows[at].next, needed + 1
        if ledger.counters[FREE_ROWS] < needed:
            return position
        _make_way(ledger, new, position)
        cursor, row.state = row.start, FREE
        while cursor < row.end:  # fill the gaps between the rows that stayed
            gap_end, resume, at = row.end, row.end, ledger.first[row.target]
            while at:
                if rows[at].source == row.source and rows[at].end > cursor and rows[at].start < gap_end:
                    gap_end, resume = rows[at].start, rows[at].end
                at = rows[at].next
            if gap_end > cursor:
                row.state = (
                    REMEMBERED if row.kind == CLEAR else WAITING if row.starts_at > row.accepted_at else IN_FORCE
                )
                _link(ledger, new, position, cursor, gap_end)
            cursor = resume
    return len(new)


@inline_kernel
def _make_way(ledger: Ledger, new: Rows, position: int) -> None:
    """Cut a new row's stretch out of its source's earlier observations."""
    row, at = new[position], wide(ledger.first[new[position].target])
    while at:
        old, following = ledger.rows[at], wide(ledger.rows[at].next)
        stays = old.observed_at > row.observed_at and old.expires_at + MEMORY_S > row.accepted_at
        its_own = old.source == row.source or (row.kind == CLEAR and old.owner == row.source)
        if its_own and old.start < row.end and row.start < old.end and not stays:
            if old.end > row.end:
                _link(ledger, ledger.rows, at, row.end, old.end)
            if old.start < row.start:
                old.end = row.start
            else:
                _unlink(ledger, at)
        at = following


@kernel
def _link(ledger: Ledger, origin: Rows, position: int, start: float, end: float) -> None:
    at, counters = ledger.counters[NEXT_FREE], ledger.counters
    counters[NEXT_FREE], counters[FREE_ROWS] = ledger.rows[at].next, counters[FREE_ROWS] - 1
    ledger.rows[at] = origin[position]
    row = ledger.rows[at]
    row.start, row.end, row.next, ledger.first[row.target] = start, end, ledger.first[row.target], at
    counters[REPORTS] += row.plain == 1 or ledger.standing[row.record] == 0
    ledger.standing[row.record] += 1
    ledger.due[at // BLOCK] = min(ledger.due[at // BLOCK], _next_change(row))
    _touch(ledger, row.target)


@kernel
def _unlink(ledger: Ledger, at: int) -> None:
    rows, counters = ledger.rows, ledger.counters
    row, before = rows[at], ledger.first[rows[at].target]
    if before == at:
        ledger.first[row.target] = row.next
    else:
        while rows[before].next != at:
            before = rows[before].next
        rows[before].next = row.next
    ledger.standing[row.record] -= 1
    counters[REPORTS] -= row.plain == 1 or ledger.standing[row.record] == 0
    row.state, row.next, counters[NEXT_FREE], counters[FREE_ROWS] = (
        FREE,
        counters[NEXT_FREE],
        at,
        counters[FREE_ROWS] + 1,
    )


@inline_kernel
def _touch(ledger: Ledger, target: int) -> None:
    if not ledger.is_touched[target]:
        ledger.is_touched[target], ledger.touched[ledger.counters[TOUCHED]] = True, target
        ledger.counters[TOUCHED] += 1


@inline_kernel
def _next_change(row: Any) -> float:
    time: float = row.starts_at if row.state == WAITING else row.expires_at + MEMORY_S * (row.state == REMEMBERED)
    return time


@kernel
def expire(ledger: Ledger, now: float) -> float:
    """Begin and end the rows whose time has come, and forget old ones. Returns when there will be more to do."""
    soonest = math.inf
    for block in range(len(ledger.due)):
        if ledger.due[block] <= now:
            ledger.due[block] = math.inf
            for at in range(block * BLOCK, (block + 1) * BLOCK):
                row = ledger.rows[at]
                if row.state == WAITING and row.starts_at <= now:
                    row.state = IN_FORCE
                    _touch(ledger, row.target)
                if row.state == IN_FORCE and row.expires_at <= now:
                    row.state = REMEMBERED
                    _touch(ledger, row.target)
                if row.state == REMEMBERED and row.expires_at + MEMORY_S <= now:
                    _unlink(ledger, at)
                if row.state != FREE:
                    ledger.due[block] = min(ledger.due[block], _next_change(row))
        soonest = min(soonest, ledger.due[block])
    return soonest


@inline_kernel
def is_in_force(row: Any, moment: float) -> bool:
    is_live: bool = row.state == IN_FORCE
    return is_live if math.isnan(moment) else row.kind != CLEAR and row.starts_at <= moment < row.expires_at


@inline_kernel
def speed_from(
    reports: ReportRows, segment: int, usual_kmh: float, top_kmh: float, fraction: float
) -> tuple[float, float]:
    """Return the slowest speed in force just beyond a point of a segment, and up to where that holds."""
    speed_kmh = math.inf
    until = 1.0
    at = reports.first[segment]
    while at:
        row = reports.rows[at]
        at = row.next
        if not is_in_force(row, reports.moment):
            continue
        if row.start > fraction:
            until = min(until, row.start)
        elif row.end > fraction:
            speed_kmh = min(speed_kmh, _speed_said(row, usual_kmh, top_kmh))
            until = min(until, row.end)
    return speed_kmh if speed_kmh < math.inf else usual_kmh, until


@inline_kernel
def _speed_said(row: Any, usual_kmh: float, top_kmh: float) -> float:
    amount: float = row.amount
    if row.kind == CONGESTION:
        return max(usual_kmh * (1 - amount), min(CRAWL_KMH, usual_kmh))
    return min(amount, usual_kmh if row.kind == LIMIT else max(usual_kmh, top_kmh))


@inline_kernel
def delay_at(reports: ReportRows, target: int, usual_s: float) -> float:
    """Return the longest delay in force at a node."""
    delay_s = -1.0
    at = reports.first[target]
    while at:
        row = reports.rows[at]
        if is_in_force(row, reports.moment):
            delay_s = max(delay_s, row.amount)
        at = row.next
    return delay_s if delay_s >= 0 else usual_s
