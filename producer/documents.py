"""The types that all feed formats share: the document that a format reads, and the items that it finds there."""

import math
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, tzinfo
from functools import cached_property, partial
from typing import Any, NamedTuple

import orjson

from jamroute.files.archives import is_archive, sole_member
from jamroute.files.text import decode
from jamroute.files.times import Times
from jamroute.files.xml_records import XmlDocument, is_xml
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote

MAX_FEED_BYTES = 256 << 20
MAX_REPORTS = 500_000
MAX_POINTS = 10_000_000
NO_EFFECT = "it has no effect on speed"


class Item(NamedTuple):
    """One thing that was found in a document: a report, a malformed record, a record to skip, or a warning.

    With a `problem`, `report` is what stood in a report's place. An item whose `where` is empty is no record, but says
    something of the whole document.
    """

    where: str  # such as "line 14" or "jam 3"
    report: Any = None
    problem: str = ""
    first_line: int = 0  # set if `report` holds a table's columns, with a row on each line from this one on
    skipped: str = NO_EFFECT  # why a record with neither a report nor a problem is left out
    warning: str = ""
    updated_at: float | None = None  # when the document says that its data were last brought up to date
    next_page: str = ""  # the URL of the document's next page, which may be relative


class SkippedError(Exception):
    """Raised for a well-formed record that gives no report. Its text is the reason, which is counted."""


class ReadingHints(NamedTuple):
    """What a document does not say of itself: its encoding, and the zone of its times that name none."""

    encoding: str | None = None
    zone: Callable[[], tzinfo] = lambda: UTC


class Document:
    """One reading of a feed, whose format is not known yet. XML is in `xml`, and then its `text` is empty."""

    def __init__(self, name: str, data: bytes, hints: ReadingHints = ReadingHints()) -> None:  # noqa: B008
        self.name = name
        if is_archive(data):
            data = sole_member(data, name)
        self.xml = XmlDocument(data, name, hints.encoding) if is_xml(data) else None
        self.text = "" if self.xml else decode(data, name, hints.encoding)
        self._find_zone = hints.zone
        self.times = Times(self.text, lambda: self.zone)
        self.is_json = self.text.lstrip().startswith(("{", "["))

    @cached_property
    def zone(self) -> tzinfo:
        """Return the map's time zone. Finding it may take a call to Redis, so that is done once, and only at need."""
        return self._find_zone()

    @cached_property
    def json(self) -> Any:
        """Return the whole text as one JSON value, or None if it is not JSON or is JSON Lines."""
        if not self.is_json:
            return None
        try:
            return load_json(self.text)
        except ValueError as error:
            if self._is_json_lines():
                return None
            raise InputError(f"{self.name} is not valid JSON: {error}.") from None

    def _is_json_lines(self) -> bool:
        """Return whether a text that is not one JSON value is JSON Lines, judging by its first 20 lines.

        A broken line must not pass for a broken document, nor a broken document for lines.
        """
        lines = [line.rstrip() for line in self.text.strip().split("\n", 20)[:20]]
        first = lines[0]
        opens_longer_value = first in ("[", "{") or (first.startswith("[{") and not first.endswith("]"))
        if len(lines) < 2 or opens_longer_value:
            return False
        return any(line.startswith(("{", "[")) and _is_valid_json(line) for line in lines)


def _is_valid_json(line: str) -> bool:
    try:
        orjson.loads(line)
    except ValueError:
        return False
    return True


class FeedFormat(NamedTuple):
    """A format of feeds: how its documents are read, and what they mean."""

    name: str
    read: Callable[[Document], Iterable[Item] | None]  # None if the document is not of this format
    source: str = "default"  # for reports that name none
    is_snapshot: bool = False  # each document is the whole truth: a report that has left the feed is over
    max_age_s: float = math.inf  # a document whose `updated_at` is older than this is stale
    is_void_when_stale: bool = False  # a stale document is refused even when it is read only once


def items_of_records(
    records: Any, record_name: str, reports_of: Callable[[Any], list[dict[str, Any]]]
) -> Iterator[Item]:
    """Yield the items of a JSON list of records, each as `items_of_record` does."""
    if not isinstance(records, list | None):
        raise InputError(f"expected a list of {record_name} records, not {quote(records)}")
    for number, record in enumerate(records or (), 1):
        yield from items_of_record(f"{record_name} {number}", record, partial(reports_of, record))


def items_of_record(where: str, shown: Any, read_reports: Callable[[], list[dict[str, Any]]]) -> list[Item]:
    """Return the items of one record. `shown` stands for the record if it is rejected.

    `read_reports` may assume that the record is well-formed. An exception that it raises becomes the record's problem.
    """
    try:
        reports = read_reports()
    except SkippedError as error:
        return [Item(where, skipped=str(error))]
    except KeyError as error:
        return [Item(where, shown, f"it has no {error.args[0]}")]
    except ValueError as error:
        return [Item(where, shown, str(error))]
    except (TypeError, AttributeError, IndexError, ArithmeticError):
        return [Item(where, shown, "a field has the wrong type")]
    return [Item(where, report) for report in reports] or [Item(where)]


def within_limits(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items of a format in which a short record may stand for many reports, unless they come to too much."""
    point_count = 0
    for item_count, item in enumerate(items, 1):
        if isinstance(item.report, dict) and not item.problem:
            point_count += len(item.report.get("line", ()))
        if item_count > MAX_REPORTS or point_count > MAX_POINTS:
            raise InputError(f"it comes to over {MAX_REPORTS:,} reports or {MAX_POINTS:,} points, which is the limit")
        yield item


def moving_at(speed_kmh: float) -> dict[str, float]:
    """Return a report's speed field, for a feed in which a speed of 0 is a standstill and not a closure."""
    if 0 <= speed_kmh < 1:  # a negative speed is left for the report's own check to reject
        speed_kmh = 1.0
    return {"speed_kmh": speed_kmh}
