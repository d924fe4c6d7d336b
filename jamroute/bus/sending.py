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
from jamroute.messages.report_tables import ReportTable, gather, rejections_in
from jamroute.messages.reports import Outcome, Placed, Rejection, as_batch, parse_report
from jamroute.messages.roll_calls import RollCall

_ENTRY_BYTES = 100_000
_ENTRIES_PER_ROUND_TRIP = 20
_TABLE_ROWS_PER_TURN = 100_000
_MIN_TABLE_ROWS = 500  # a shorter run of reports of one shape goes as a list
_LONGEST_BLOCK_S = 0.5


class _NewEntry(NamedTuple):
    """A log entry that is yet to be sent."""

    field: str  # "data" for a list of reports, "table" or "roll_call"
    json: bytes
    rows: Sequence[int]  # where in the batch each of its reports was
    more_fields: tuple[str | bytes, ...] = ()

    @property
    def share_of_turn(self) -> float:
        """How much it takes of the work that replicas are given before requests get their turn."""
        return len(self.rows) / _TABLE_ROWS_PER_TURN if self.field == "table" else len(self.json) / _ENTRY_BYTES


def push_reports(
    reports: Any, refused: Sequence[Rejection] = (), wait_s: float = 0.0, placed: Placed | None = None
) -> Conversation[Outcome]:
    """Append the well-formed reports to the log. The others go along as refusals, for workers to count and keep.

    With `wait_s`, the outcome is the workers', if one is serving a map and never falls silent for that long.
    """
    batch = list(as_batch(reports))
    entries, malformed = _pack(batch)
    if placed:
        entries = [_with_placements(entry, placed) for entry in entries]
    refusals = [*refused, *rejections_in(batch, list(malformed), list(malformed.values()))]
    yield from _send_all(_append_refusals(refusals))
    verdicts = yield from _send_in_turns(entries, wait_s)

    reasons = malformed | (verdicts or {})
    rows = sorted(reasons)
    applied = sum(len(entry.rows) for entry in entries) - len(verdicts or ())
    rejected = rejections_in(batch, rows, [reasons[row] for row in rows])
    return Outcome(applied, rejected, confirmed=verdicts is not None, rows=rows)


def call_roll(roll_call: RollCall, wait_s: float) -> Conversation[list[str]]:
    """Append a roll call to the log. Return the digests whose reports a worker found absent, if one says so in time."""
    entry = _NewEntry("roll_call", roll_call.to_json(), range(len(roll_call.digests)))
    absent = yield from _send_in_turns([entry], wait_s)
    return [roll_call.digests[row] for row in absent or ()]


def _send_in_turns(entries: list[_NewEntry], wait_s: float) -> Conversation[dict[int, str] | None]:
    """Append entries. Return why the workers rejected each row that they did, or None if they did not all say in time.

    A request waits for all the reports before it. So a large batch goes in turns, each once the last has been applied.
    """
    token = secrets.token_hex(12)
    commands = _append_reports(entries, token if wait_s else None)
    if entries and not wait_s:
        yield from _send_all(commands)
        return None
    reasons: dict[int, str] = {}
    for turn in _turns(entries):
        yield from _send_all(commands[turn.start : turn.stop])
        verdicts = yield from _wait_for_verdicts(token, entries, turn, wait_s)
        if verdicts is None:
            yield from _send_all(commands[turn.stop :])
            return None
        reasons |= verdicts
    return reasons


def _turns(entries: list[_NewEntry]) -> Iterator[range]:
    """Yield the positions of the entries that are sent together."""
    first = 0
    share = 0.0
    for end, entry in enumerate(entries, 1):
        share += entry.share_of_turn
        if share >= 1 or end == len(entries):
            yield range(first, end)
            first = end
            share = 0.0


def _send_all(commands: list[Command]) -> Conversation[None]:
    for first in range(0, len(commands), _ENTRIES_PER_ROUND_TRIP):
        yield commands[first : first + _ENTRIES_PER_ROUND_TRIP]


def _with_placements(entry: _NewEntry, placed: Placed) -> _NewEntry:
    if entry.field != "data":
        return entry
    placements = orjson.dumps([placed.placements.get(row) for row in entry.rows])
    return entry._replace(more_fields=("placed", placements, "placed_for", placed.basis))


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
        commands.append(("XADD", keys.TRAFFIC, "*", entry.field, entry.json, *entry.more_fields, *reply))
    return commands


def _append_refusals(refusals: list[Rejection]) -> list[Command]:
    """Return the commands that append refusals, in entries that hold no reports."""
    items = [(row, orjson.dumps([excerpt(report), reason])) for row, (report, reason) in enumerate(refusals)]
    return [("XADD", keys.TRAFFIC, "*", "data", "[]", "refused", entry.json) for entry in _pack_lists(items)]


def _wait_for_verdicts(
    token: str, entries: list[_NewEntry], turn: range, wait_s: float
) -> Conversation[dict[int, str] | None]:
    """Return why the workers rejected each row of a turn that they did, or None if they do not judge it all in time."""
    deadline = time.monotonic() + wait_s
    reasons: dict[int, str] = {}
    heard = turn.start
    while heard < turn.stop:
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
            rows = entries[heard].rows
            reasons |= {rows[row_in_entry]: reason for row_in_entry, reason in orjson.loads(refused)}
            heard += 1
    return reasons
