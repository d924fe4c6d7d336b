"""The traffic log, its snapshot, and the reports that were rejected."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

import orjson
from pydantic import ValidationError

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script
from jamroute.messages.errors import ReportError
from jamroute.messages.fields import explain, load_json, quote
from jamroute.messages.reports import Outcome, Rejection, as_batch, parse_report
from jamroute.messages.tables import ReportTable, gather

REJECTION_FORMAT = 1
BEGINNING = "0-0"
MAX_ENTRY_BYTES = 32 << 20
MAX_REJECTIONS_KEPT = 1_000
_ENTRY_BYTES = 100_000
_ENTRIES_PER_TRIP = 20
_TABLE_ROWS = 500  # fewer go as they are
_EXCERPT_CHARS = 300


class Entry(NamedTuple):
    id: str
    reports: list[Any]
    refused: list[Rejection]  # by the sender, or because the entry cannot be read

    @property
    def accepted_at(self) -> float:
        return int(self.id.partition("-")[0]) / 1000


def push_reports(reports: Any, refused: Sequence[Rejection] = ()) -> Conversation[Outcome]:
    """Append the well-formed reports. The others go along as refusals, for workers to count and keep."""
    outcome, batch, entries = Outcome(), list(as_batch(reports)), list[tuple[str | bytes, ...]]()
    for are_tables, items in groupby(map(itemgetter(1), gather(batch, _TABLE_ROWS)), _is_table):
        encoded = []
        for item in items:
            try:
                encoded.append((item if are_tables else parse_report(item)).to_json())
                outcome.applied += len(item) if are_tables else 1
            except ReportError as error:
                outcome.rejected.append(Rejection(item, str(error)))
        entries += (
            [("table", table) for table in encoded] if are_tables else [("data", part) for part in _json_lists(encoded)]
        )
    refusals = [orjson.dumps([excerpt(report), reason]) for report, reason in (*refused, *outcome.rejected)]
    entries += [("data", "[]", "refused", part) for part in _json_lists(refusals)]
    for first in range(0, len(entries), _ENTRIES_PER_TRIP):
        yield [("XADD", keys.TRAFFIC, "*", *fields) for fields in entries[first : first + _ENTRIES_PER_TRIP]]
    return outcome


def _is_table(item: Any) -> bool:
    return isinstance(item, ReportTable)


def _json_lists(items: list[bytes]) -> Iterator[bytes]:
    first = size = 0
    for position, item in enumerate(items, 1):
        size += len(item)
        if size > _ENTRY_BYTES or position == len(items):
            yield b"[%b]" % b",".join(items[first:position])
            first, size = position, 0


def read_entry(entry_id: bytes, flat_fields: list[bytes]) -> Entry:
    fields = pairs(flat_fields)
    data = fields.get(b"data", fields.get(b"table"))
    if data is None:
        problem = (
            f"the log entry has no field named data, only {quote([name.decode(errors='replace') for name in fields])}"
        )
    elif len(data) > MAX_ENTRY_BYTES:
        problem = f"the log entry is larger than {MAX_ENTRY_BYTES >> 20} MB, which is the limit"
    else:
        try:
            reports = load_json(data) if b"data" in fields else ReportTable.model_validate(orjson.loads(data))
            refused = [Rejection(report, str(reason)) for report, reason in orjson.loads(fields.get(b"refused", b"[]"))]
            return Entry(entry_id.decode(), reports if isinstance(reports, list) else [reports], refused)
        except ValidationError as error:
            problem = f"the log entry's table cannot be read: {explain(error)}"
        except (ValueError, TypeError) as error:
            problem = f"the log entry is not JSON: {error}"
    return Entry(entry_id.decode(), [], [Rejection((data or b"")[:_EXCERPT_CHARS].decode(errors="replace"), problem)])


def excerpt(report: Any) -> str:
    try:
        text = report if isinstance(report, str) else orjson.dumps(report).decode()
    except TypeError:
        text = quote(report)
    return text[:_EXCERPT_CHARS].encode(errors="replace").decode()


def keep_rejections(by_entry: Iterable[tuple[str, float, list[Rejection]]]) -> Conversation[None]:
    """Each item is (log entry id, time, its rejections). An empty id is for reports that are not from the log."""
    arguments: list[str | bytes | int] = []
    for entry_id, at, rejections in by_entry:
        records = [
            orjson.dumps({"format": REJECTION_FORMAT, "at": at, "reason": excerpt(reason), "report": excerpt(report)})
            for report, reason in rejections[-MAX_REJECTIONS_KEPT:]
        ]
        arguments += (entry_id, len(rejections), orjson.dumps([record.decode() for record in records]))
    yield [script("reject", MAX_REJECTIONS_KEPT, *arguments)]


def lock_snapshot() -> Conversation[bool]:
    """Spare the other workers from making the same snapshot."""
    (granted,) = yield [("SET", keys.SNAPSHOT_LOCK, 1, "NX", "EX", 10)]
    return granted is not None


def save_snapshot(load: bytes, position: str, version: int, data: bytes) -> Conversation[None]:
    yield [script("save_snapshot", load, position, version, data)]


def fetch_snapshot() -> Conversation[tuple[str, tuple[int, bytes] | None]]:
    """The log position that the snapshot covers; then its format and its data, if there is one."""
    ((position, version, data),) = yield [("HMGET", keys.SNAPSHOT, "position", "format", "data")]
    if position is None:
        return BEGINNING, None
    return position.decode(), (int(version) if version and version.isdigit() else 0, data or b"")
