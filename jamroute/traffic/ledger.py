"""The ledger: what each source says of each part of the map, as rows in one array, and the kernels that work on it.

A target is a segment, or a node, numbered after the segments. A row covers part of its target, from `start` to `end`,
and the rows of one source never overlap. The rows of a target form a chain, and so do the free rows. Row 0 is not used,
so that 0 can end a chain.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jamroute.arrays import BoolArray, FloatArray, Int32Array, Int64Array, inline_kernel, inner_kernel, kernel, wide

MEMORY_S = 600.0  # for so long after it has ended or cleared, an observation still turns away older ones
BLOCK_ROWS = 256  # so many rows share one time of next change

# A row's kind, which says what its amount is. Snapshots store these numbers.
VALUE = 0  # a speed in km/h, or at a node a delay in seconds
LIMIT = 1  # a speed in km/h, which counts only where the usual speed is higher
CONGESTION = 2  # the share of the usual speed that is lost
CLEAR = 3  # no amount: the source takes back what it said
DELAY = 4  # the seconds that each metre takes longer than usual

# A row's state.
FREE = 0  # not in use
IN_FORCE = 1
REMEMBERED = 2  # ended, or a clear: see MEMORY_S
WAITING = 3  # scheduled for later

# The positions in `Ledger.counters`.
NEXT_FREE = 0  # the first row in the chain of free ones
FREE_ROWS = 1
TOUCHED = 2  # how much of `Ledger.touched` is in use
REPORTS = 3  # how many reports have rows


class Row(NamedTuple):
    """What one source says of one stretch of a target. An array of rows has the dtype `ROW`, with the same fields."""

    amount: float
    accepted_at: float
    observed_at: float
    expires_at: float
    starts_at: float
    lasts_until: float  # the end that requests reckon with; NaN if it has only a time to live
    source: int  # a hash; each time for which a source schedules something, and each digest, is a source too
    owner: int  # the hash of the real source, which can clear what it has scheduled
    record: int  # the slot of the record that says what the row was made from
    kind: int
    closes: bool
    plain: bool  # a plain row is a whole report by itself, which names one segment by its two nodes
    has_digest: bool = False  # its report answers roll calls
    state: int = FREE
    target: int = -1
    next: int = 0  # the row that follows it in its chain
    start: float = 0.0  # the fraction of the way along the target at which the stretch begins
    end: float = 1.0


_NARROW_FIELDS = {
    "record": np.int32,
    "kind": np.int8,
    "closes": np.int8,
    "plain": np.int8,
    "has_digest": np.int8,
    "state": np.int8,
    "target": np.int32,
    "next": np.int32,
}
ROW = np.dtype([(name, _NARROW_FIELDS.get(name, hint)) for name, hint in Row.__annotations__.items()], align=True)
Rows: TypeAlias = NDArray[Any]


class Ledger(NamedTuple):
    """One vehicle's rows, with the arrays that find them and keep count of them."""

    rows: Rows
    first: Int32Array  # for each target, the first row of its chain
    due: FloatArray  # for each block, a time no later than that at which one of its rows next changes
    rows_of_record: Int32Array  # for each record's slot, how many rows it has
    touched: Int32Array  # the targets whose rows have changed
    is_touched: BoolArray  # by target
    counters: Int64Array


def new_ledger(target_count: int) -> Ledger:
    """Return an empty ledger. Its arrays take memory only as far as they are used."""
    empty = Ledger(
        rows=np.zeros(1, ROW),
        first=np.zeros(target_count, np.int32),
        due=np.empty(0),
        rows_of_record=np.zeros(0, np.int32),
        touched=np.empty(target_count, np.int32),
        is_touched=np.zeros(target_count, np.bool_),
        counters=np.zeros(4, np.int64),
    )
    return with_room(empty, 0)


def with_room(ledger: Ledger, wanted_rows: int) -> Ledger:
    """Return a ledger that has grown by at least so many free rows, and by at least half. The old one is spent."""
    old_count = len(ledger.rows)
    block_count = (old_count + max(wanted_rows, old_count // 2)) // BLOCK_ROWS + 1
    rows = np.zeros(block_count * BLOCK_ROWS, ROW)
    rows.view(np.uint8)[: ledger.rows.nbytes] = ledger.rows.view(np.uint8)

    # The new rows go to the front of the chain of free ones.
    counters = ledger.counters
    rows["next"][old_count:] = np.append(np.arange(old_count + 1, len(rows)), counters[NEXT_FREE])
    counters[NEXT_FREE] = old_count
    counters[FREE_ROWS] += len(rows) - old_count

    due = np.append(ledger.due, np.full(block_count - len(ledger.due), math.inf))
    return ledger._replace(rows=rows, due=due)


@kernel
def put(ledger: Ledger, new: Rows) -> int:
    """Enter rows in order, each wherever its source has no later observation.

    Each new row's `state` is set, and is FREE if it was entered nowhere. Returns how many were done before the free
    rows ran short.
    """
    for position in range(len(new)):
        most_rows_needed = _chain_length(ledger, wide(new[position].target)) + 2
        if ledger.counters[FREE_ROWS] < most_rows_needed:
            return position
        _make_way(ledger, new, position)
        _fill_gaps(ledger, new, position)
    return len(new)


@inline_kernel
def _chain_length(ledger: Ledger, target: int) -> int:
    length = 0
    at = ledger.first[target]
    while at:
        length += 1
        at = ledger.rows[at].next
    return length


@inline_kernel
def _make_way(ledger: Ledger, new: Rows, position: int) -> None:
    """Cut a new row's stretch out of its source's earlier observations."""
    row = new[position]
    at = wide(ledger.first[row.target])
    while at:
        old = ledger.rows[at]
        following = wide(old.next)
        is_same_source = old.source == row.source or (row.kind == CLEAR and old.owner == row.source)
        overlaps = old.start < row.end and row.start < old.end
        stays = old.observed_at > row.observed_at and old.expires_at + MEMORY_S > row.accepted_at
        if is_same_source and overlaps and not stays:
            if old.end > row.end:
                _link(ledger, ledger.rows, at, row.end, old.end)
            if old.start < row.start:
                old.end = row.start
            else:
                _unlink(ledger, at)
        at = following


@inline_kernel
def _fill_gaps(ledger: Ledger, new: Rows, position: int) -> None:
    """Enter a new row in the gaps between those rows of its source that have stayed."""
    row = new[position]
    row.state = FREE
    gap_start = row.start
    while gap_start < row.end:
        gap_end = row.end
        next_gap_start = row.end
        at = ledger.first[row.target]
        while at:
            old = ledger.rows[at]
            if old.source == row.source and old.end > gap_start and old.start < gap_end:
                gap_end = old.start
                next_gap_start = old.end
            at = old.next
        if gap_end > gap_start:
            row.state = _first_state(row)
            _link(ledger, new, position, gap_start, gap_end)
        gap_start = next_gap_start


@inline_kernel
def _first_state(row: Row) -> int:
    if row.kind == CLEAR:
        return REMEMBERED
    return WAITING if row.starts_at > row.accepted_at else IN_FORCE


@inner_kernel
def _link(ledger: Ledger, originals: Rows, position: int, start: float, end: float) -> None:
    """Copy a row into a free one, for the stretch from `start` to `end`, at the front of its target's chain."""
    counters = ledger.counters
    at = counters[NEXT_FREE]
    counters[NEXT_FREE] = ledger.rows[at].next
    counters[FREE_ROWS] -= 1

    ledger.rows[at] = originals[position]
    row = ledger.rows[at]
    row.start = start
    row.end = end
    row.next = ledger.first[row.target]
    ledger.first[row.target] = at

    if row.plain == 1 or ledger.rows_of_record[row.record] == 0:
        counters[REPORTS] += 1
    ledger.rows_of_record[row.record] += 1
    block = at // BLOCK_ROWS
    ledger.due[block] = min(ledger.due[block], _next_change(row))
    _touch(ledger, row.target)


@inner_kernel
def _unlink(ledger: Ledger, at: int) -> None:
    """Move a row from its target's chain to the chain of free rows."""
    rows = ledger.rows
    row = rows[at]
    before = ledger.first[row.target]
    if before == at:
        ledger.first[row.target] = row.next
    else:
        while rows[before].next != at:
            before = rows[before].next
        rows[before].next = row.next

    counters = ledger.counters
    ledger.rows_of_record[row.record] -= 1
    if row.plain == 1 or ledger.rows_of_record[row.record] == 0:
        counters[REPORTS] -= 1

    row.state = FREE
    row.next = counters[NEXT_FREE]
    counters[NEXT_FREE] = at
    counters[FREE_ROWS] += 1


@inline_kernel
def _touch(ledger: Ledger, target: int) -> None:
    if not ledger.is_touched[target]:
        ledger.is_touched[target] = True
        ledger.touched[ledger.counters[TOUCHED]] = target
        ledger.counters[TOUCHED] += 1


@inline_kernel
def _next_change(row: Row) -> float:
    """Return when a row that is in use will move on to its next state."""
    if row.state == WAITING:
        return min(row.starts_at, row.expires_at)
    if row.state == REMEMBERED:
        return row.expires_at + MEMORY_S
    return row.expires_at


@kernel
def expire(ledger: Ledger, now: float) -> float:
    """Begin and end the rows whose time has come, and forget old ones. Returns when there will be more to do."""
    soonest = math.inf
    for block in range(len(ledger.due)):
        if ledger.due[block] <= now:
            ledger.due[block] = _expire_block(ledger, block, now)
        soonest = min(soonest, ledger.due[block])
    return soonest


@inline_kernel
def _expire_block(ledger: Ledger, block: int, now: float) -> float:
    """Move the rows of one block on to their states of `now`. Returns when the block is next due."""
    due = math.inf
    for at in range(block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS):
        row = ledger.rows[at]
        if row.state == WAITING and row.starts_at <= now:
            row.state = IN_FORCE
            _touch(ledger, row.target)
        if row.state in (IN_FORCE, WAITING) and row.expires_at <= now:
            row.state = REMEMBERED
            _touch(ledger, row.target)
        if row.state == REMEMBERED and row.expires_at + MEMORY_S <= now:
            _unlink(ledger, at)
            _touch(ledger, row.target)
        if row.state != FREE:
            due = min(due, _next_change(row))
    return due
