"""The traffic log, its snapshot, and the reports that were rejected."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson
from pydantic import ValidationError

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script
from jamroute.messages.fields import explain, load_json, quote
from jamroute.messages.reports import Outcome, Rejection
from jamroute.messages.tables import ReportTable

REJECTION_FORMAT = 1
BEGINNING = "0-0"
MAX_ENTRY_BYTES = 32 << 20
MAX_REJECTIONS_KEPT = 1_000
_EXCERPT_CHARS = 300


class Entry(NamedTuple):
    id: str
    reports: list[Any]
    refused: list[Rejection]  # by the sender, or because the entry cannot be read
    reply: bytes = b""  # a token and a number, if the sender waits to hear what became of it

    @property
    def accepted_at(self) -> float:
        return int(self.id.partition("-")[0]) / 1000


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
            return Entry(
                entry_id.decode(),
                reports if isinstance(reports, list) else [reports],
                refused,
                fields.get(b"reply", b""),
            )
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


def give_verdicts(verdicts: Iterable[tuple[bytes, Outcome]]) -> Conversation[None]:
    """Each is an entry's `reply`, and what became of its reports."""
    arguments: list[bytes] = []
    for reply, outcome in verdicts:
        token, _, number = reply.partition(b" ")
        reasons = [(row, reason) for row, (_, reason) in zip(outcome.rows, outcome.rejected, strict=True)]
        arguments += token, number, orjson.dumps(reasons)
    yield [script("verdicts", *arguments)]


def lock_snapshot() -> Conversation[bool]:
    (granted,) = yield [script("lock_snapshot")]
    return granted is not None


def save_snapshot(load: bytes, position: str, version: int, data: bytes) -> Conversation[None]:
    yield [script("save_snapshot", load, position, version, data)]


def fetch_snapshot() -> Conversation[tuple[str, tuple[int, bytes] | None]]:
    """The log position that the snapshot covers; then its format and its data, if there is one."""
    ((position, version, data),) = yield [("HMGET", keys.SNAPSHOT, "position", "format", "data")]
    if position is None:
        return BEGINNING, None
    return position.decode(), (int(version) if version and version.isdigit() else 0, data or b"")
