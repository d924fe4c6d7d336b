"""Sending reports to the log, and hearing from the workers what became of them."""

import secrets
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import orjson

from jamroute.bus import keys
from jamroute.bus.link import Conversation
from jamroute.bus.log import excerpt
from jamroute.bus.scripts import Command, script
from jamroute.messages.errors import ReportError
from jamroute.messages.report_tables import ReportTable, gather, row_of
from jamroute.messages.reports import Outcome, Rejection, as_batch, parse_report

_ENTRY_BYTES = 100_000
_ENTRIES_PER_ROUND_TRIP = 20
_MIN_TABLE_ROWS = 500  # a shorter run of reports of one shape goes as a list
_LONGEST_BLOCK_S = 0.5


class _NewEntry(NamedTuple):
    """A log entry that is yet to be sent."""

    field: str  # "data" for a list of reports, or "table"
    json: bytes
    rows: Sequence[int]  # where in the batch each of its reports was


def push_reports(reports: Any, refused: Sequence[Rejection] = (), wait_s: float = 0.0) -> Conversation[Outcome]:
    """Append the well-formed reports to the log. The others go along as refusals, for workers to count and keep.

    With `wait_s`, the outcome is the workers', if one is serving a map and gives it within that time.
    """
    batch = list(as_batch(reports))
    entries, malformed = _pack(batch)
    report_at = row_of(batch)
    refusals = [*refused, *(Rejection(report_at(row), reason) for row, reason in malformed.items())]
    token = secrets.token_hex(12)

    commands = _append_reports(entries, token if wait_s else None) + _append_refusals(refusals)
    for first in range(0, len(commands), _ENTRIES_PER_ROUND_TRIP):
        yield commands[first : first + _ENTRIES_PER_ROUND_TRIP]

    verdicts = None
    if wait_s or not entries:
        verdicts = yield from _wait_for_verdicts(token, entries, wait_s)
    rejected_by_workers = verdicts or {}
    sent_count = sum(len(entry.rows) for entry in entries)
    outcome = Outcome(sent_count - len(rejected_by_workers), confirmed=verdicts is not None)
    for row, reason in sorted((malformed | rejected_by_workers).items()):
        outcome.reject(row, report_at(row), reason)
    return outcome


def _pack(batch: list[Any]) -> tuple[list[_NewEntry], dict[int, str]]:
    """Return the entries that hold a batch's well-formed reports in order, and why each other row is malformed."""
    entries: list[_NewEntry] = []
    malformed: dict[int, str] = {}
    loose: list[tuple[int, bytes]] = []  # the reports since the last table
    row = 0
    for _, item in gather(batch, _MIN_TABLE_ROWS):
        if isinstance(item, ReportTable):
            entries.extend(_pack_lists(loose))
            entries.append(_NewEntry("table", item.to_json(), range(row, row + len(item))))
            loose = []
            row += len(item)
            continue
        try:
            loose.append((row, parse_report(item).to_json()))
        except ReportError as error:
            malformed[row] = str(error)
        row += 1
    entries.extend(_pack_lists(loose))
    return entries, malformed


def _pack_lists(items: list[tuple[int, bytes]]) -> Iterator[_NewEntry]:
    """Join items, each a row's number and its JSON, into lists of about `_ENTRY_BYTES`."""
    first = 0
    size = 0
    for end, (_, text) in enumerate(items, 1):
        size += len(text)
        if size > _ENTRY_BYTES or end == len(items):
            rows, texts = zip(*items[first:end], strict=True)
            yield _NewEntry("data", b"[%b]" % b",".join(texts), rows)
            first = end
            size = 0


def _append_reports(entries: list[_NewEntry], token: str | None) -> list[Command]:
    """Return the commands that append entries. With a token, the workers are asked for a verdict on each."""
    commands: list[Command] = []
    for number, entry in enumerate(entries, 1):
        reply = ("reply", f"{token} {number}") if token else ()
        commands.append(("XADD", keys.TRAFFIC, "*", entry.field, entry.json, *reply))
    return commands


def _append_refusals(refusals: list[Rejection]) -> list[Command]:
    """Return the commands that append refusals, in entries that hold no reports."""
    items = [(row, orjson.dumps([excerpt(report), reason])) for row, (report, reason) in enumerate(refusals)]
    return [("XADD", keys.TRAFFIC, "*", "data", "[]", "refused", entry.json) for entry in _pack_lists(items)]


def _wait_for_verdicts(token: str, entries: list[_NewEntry], wait_s: float) -> Conversation[dict[int, str] | None]:
    """Return the reason for each row that the workers rejected, or None if they do not judge every entry in time."""
    deadline = time.monotonic() + wait_s
    reasons: dict[int, str] = {}
    heard = 0
    while heard < len(entries):
        (is_served,) = yield [script("wake")]
        left_s = deadline - time.monotonic()
        if not is_served or left_s <= 0:
            return None
        block_ms = max(1, round(1000 * min(left_s, _LONGEST_BLOCK_S)))
        (streams,) = yield [("XREAD", "BLOCK", block_ms, "STREAMS", keys.VERDICTS + token, f"{heard}-0")]
        if not streams:
            continue
        ((_, verdicts),) = streams
        for verdict_id, (_, refused) in verdicts:
            entry_number = int(verdict_id.partition(b"-")[0])
            if entry_number != heard + 1:
                return None
            for row_in_entry, reason in orjson.loads(refused):
                reasons[entries[heard].rows[row_in_entry]] = reason
            heard += 1
    return reasons
