"""The traffic log, its snapshot, and the reports that were rejected."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson
from pydantic import ValidationError

from jamroute.bus import keys
from jamroute.bus.link import Conversation, pairs
from jamroute.bus.scripts import script
from jamroute.messages.fields import explain, load_json, quote
from jamroute.messages.report_tables import ReportTable
from jamroute.messages.reports import Placed, Rejection
from jamroute.messages.roll_calls import RollCall

REJECTION_FORMAT = 1
BEGINNING = "0-0"
MAX_ENTRY_BYTES = 32 << 20
MAX_REJECTIONS_KEPT = 1_000
_EXCERPT_CHARS = 300
_WEIGHT_OF_LINES = 20


class LogEntry(NamedTuple):
    """One entry of the traffic log: the reports that were sent together."""

    id: str
    reports: list[Any]
    refused: list[Rejection]  # by the sender, or because the entry cannot be read
    reply: bytes = b""  # a token and a number, if the sender waits to hear what became of it
    placed: Placed | None = None
    roll_call: RollCall | None = None  # in place of reports

    @property
    def accepted_at(self) -> float:
        """When Redis took the entry, by its own clock."""
        return int(self.id.partition("-")[0]) / 1000


class RejectedReports(NamedTuple):
    """The rejected reports of one log entry."""

    entry_id: str  # empty for reports that are not from the log
    at: float
    rejections: list[Rejection]


class Verdict(NamedTuple):
    """What became of a log entry whose sender waits to hear that."""

    reply: bytes  # the entry's
    reasons: list[tuple[int, str]]  # each row that was rejected, and why


def read_entry(entry_id: bytes, flat_fields: list[bytes]) -> LogEntry:
    """Decode a raw entry. One that cannot be read has no reports, and one refusal that says why."""
    fields = pairs(flat_fields)
    data = fields.get(b"data", fields.get(b"table", fields.get(b"roll_call")))
    if data is None:
        names = [name.decode(errors="replace") for name in fields]
        problem = f"the log entry has no field named data, only {quote(names)}"
    elif len(data) > MAX_ENTRY_BYTES:
        problem = f"the log entry is larger than {MAX_ENTRY_BYTES >> 20} MB, which is the limit"
    else:
        try:
            return _decode_entry(entry_id.decode(), fields)
        except ValidationError as error:
            content = "table" if b"table" in fields else "roll call"
            problem = f"the log entry's {content} cannot be read: {explain(error)}"
        except (ValueError, TypeError) as error:
            problem = f"the log entry is not JSON: {error}"
    beginning = (data or b"")[:_EXCERPT_CHARS].decode(errors="replace")
    return LogEntry(entry_id.decode(), reports=[], refused=[Rejection(beginning, problem)])


def _decode_entry(entry_id: str, fields: dict[bytes, bytes]) -> LogEntry:
    reply = fields.get(b"reply", b"")
    if b"data" not in fields and b"table" not in fields:
        return LogEntry(entry_id, [], [], reply, roll_call=RollCall.model_validate_json(fields[b"roll_call"]))
    if b"data" in fields:
        content = load_json(fields[b"data"])
    else:
        content = ReportTable.model_validate(orjson.loads(fields[b"table"]))
    reports = content if isinstance(content, list) else [content]
    refusals = orjson.loads(fields.get(b"refused", b"[]"))
    refused = [Rejection(report, str(reason)) for report, reason in refusals]
    return LogEntry(entry_id, reports, refused, reply, _decode_placed(fields))


def _decode_placed(fields: dict[bytes, bytes]) -> Placed | None:
    """Return where an entry's lines lie, if it says so. Its field `placed` has a list, or null, for each report."""
    if b"placed" not in fields:
        return None
    placements = {row: each for row, each in enumerate(orjson.loads(fields[b"placed"])) if isinstance(each, list)}
    return Placed(fields.get(b"placed_for", b"").decode(), placements)


def weight_in_bytes(flat_fields: list[bytes]) -> int:
    """Return the size of a raw entry, as a measure of the time that it takes. Lines to be matched count for more."""
    size = sum(map(len, flat_fields))
    is_unplaced = b"placed" not in flat_fields and any(b'"line"' in text or b'"openlr"' in text for text in flat_fields)
    return size * _WEIGHT_OF_LINES if is_unplaced else size


def excerpt(report: Any) -> str:
    """Return the beginning of a report, however malformed it is, as text that can be stored."""
    try:
        text = report if isinstance(report, str) else orjson.dumps(report).decode()
    except TypeError:
        text = quote(report)
    return text[:_EXCERPT_CHARS].encode(errors="replace").decode()


def keep_rejections(by_entry: Iterable[RejectedReports]) -> Conversation[None]:
    """Count rejected reports, and keep the latest for `jamroute status`. Each log entry's are taken only once."""
    arguments: list[str | bytes | int] = []
    for entry_id, at, rejections in by_entry:
        records = [
            orjson.dumps({"format": REJECTION_FORMAT, "at": at, "reason": excerpt(reason), "report": excerpt(report)})
            for report, reason in rejections[-MAX_REJECTIONS_KEPT:]
        ]
        arguments += (entry_id, len(rejections), orjson.dumps([record.decode() for record in records]))
    yield [script("reject", MAX_REJECTIONS_KEPT, *arguments)]


def give_verdicts(verdicts: Iterable[Verdict]) -> Conversation[None]:
    """Tell waiting senders what became of their entries."""
    arguments: list[bytes] = []
    for reply, reasons in verdicts:
        token, _, number = reply.partition(b" ")
        arguments += token, number, orjson.dumps(reasons)
    yield [script("verdicts", *arguments)]


def lock_snapshot() -> Conversation[bool]:
    """Return whether this worker may make the next snapshot. The others are then refused for a while."""
    (granted,) = yield [script("lock_snapshot")]
    return granted is not None


def save_snapshot(load: bytes, position: str, version: int, data: bytes) -> Conversation[None]:
    """Store a snapshot of the log up to `position`, unless the map or the log has moved on from under it."""
    yield [script("save_snapshot", load, position, version, data)]


def fetch_snapshot() -> Conversation[tuple[str, tuple[int, bytes] | None]]:
    """Return the log position that the snapshot covers, and the snapshot as (format, data) if there is one."""
    ((position, version, data),) = yield [("HMGET", keys.SNAPSHOT, "position", "format", "data")]
    if position is None:
        return BEGINNING, None
    format_number = int(version) if version and version.isdigit() else 0
    return position.decode(), (format_number, data or b"")
