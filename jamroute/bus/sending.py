"""Sending reports to the log, and hearing from the workers what became of them."""

import secrets
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.bus.log import excerpt
from jamroute.bus.scripts import script
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Outcome, Rejection, as_batch, parse_report
from jamroute.messages.tables import ReportTable, gather, row_of

_ENTRY_BYTES = 100_000
_ENTRIES_PER_TRIP = 20
_TABLE_ROWS = 500  # fewer go as they are
_SLICE_S = 0.5


class _Entry(NamedTuple):
    fields: tuple[str | bytes, ...]
    rows: Sequence[int]  # where in the batch each of its reports was


def push_reports(reports: Any, refused: Sequence[Rejection] = (), wait_s: float = 0.0) -> Conversation[Outcome]:
    """Append the well-formed reports. The others go along as refusals, for workers to count and keep.

    With `wait_s`, the outcome is the workers', if one is serving a map and gives it within that time.
    """
    batch, malformed, token = list(as_batch(reports)), dict[int, str](), secrets.token_hex(12)
    entries, sent = list(_entries(batch, malformed)), row_of(batch)
    refusals = [*refused, *((sent(row), reason) for row, reason in malformed.items())]
    encoded = [(0, orjson.dumps([excerpt(report), reason])) for report, reason in refusals]
    commands = [
        *(
            (*entry.fields, *(("reply", f"{token} {number}") if wait_s else ()))
            for number, entry in enumerate(entries, 1)
        ),
        *(("data", "[]", "refused", entry.fields[1]) for entry in _lists(encoded)),
    ]
    for first in range(0, len(commands), _ENTRIES_PER_TRIP):
        yield [("XADD", keys.TRAFFIC, "*", *fields) for fields in commands[first : first + _ENTRIES_PER_TRIP]]
    misfits = (yield from _verdicts(token, entries, wait_s)) if wait_s or not entries else None
    outcome = Outcome(sum(len(entry.rows) for entry in entries) - len(misfits or ()), confirmed=misfits is not None)
    for row, reason in sorted((malformed | (misfits or {})).items()):
        outcome.reject(row, sent(row), reason)
    return outcome


def _entries(batch: list[Any], malformed: dict[int, str]) -> Iterator[_Entry]:
    row, loose = 0, list[tuple[int, bytes]]()
    for _, item in gather(batch, _TABLE_ROWS):
        if isinstance(item, ReportTable):
            yield from (*_lists(loose), _Entry(("table", item.to_json()), range(row, row + len(item))))
            row, loose = row + len(item), []
            continue
        try:
            loose.append((row, parse_report(item).to_json()))
        except ReportError as error:
            malformed[row] = str(error)
        row += 1
    yield from _lists(loose)


def _lists(items: list[tuple[int, bytes]]) -> Iterator[_Entry]:
    first = size = 0
    for position, (_, item) in enumerate(items, 1):
        size += len(item)
        if size > _ENTRY_BYTES or position == len(items):
            rows, texts = zip(*items[first:position], strict=True)
            yield _Entry(("data", b"[%b]" % b",".join(texts)), rows)
            first, size = position, 0


def _verdicts(token: str, entries: list[_Entry], wait_s: float) -> Conversation[dict[int, str] | None]:
    """Why each refused row was; None if the workers do not say."""
    deadline, reasons, heard = time.monotonic() + wait_s, dict[int, str](), 0
    while heard < len(entries):
        (serving,) = yield [script("wake")]
        if not serving or (left_s := deadline - time.monotonic()) <= 0:
            return None
        block_ms = max(1, round(1000 * min(left_s, _SLICE_S)))
        (found,) = yield [("XREAD", "BLOCK", block_ms, "STREAMS", keys.VERDICTS + token, f"{heard}-0")]
        for number, (_, refused) in found[0][1] if found else ():
            if int(number.partition(b"-")[0]) != heard + 1:
                return None
            reasons |= {entries[heard].rows[row]: reason for row, reason in orjson.loads(refused)}
            heard += 1
    return reasons
