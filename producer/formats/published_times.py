"""Dates and hours as road authorities write them in DATEX II and CIFS."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, time
from typing import Any

from jamroute.messages.fields import quote

from ..documents import Document, Item
from ..schedules import Span

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_NEVER = datetime(2200, 1, 1, tzinfo=UTC).timestamp()  # publishers write the year 9999 for no end
_DATE_ALONE = re.compile(r"\d{4}-\d\d-\d\d")


def read_span(fields: Mapping[str, Any], start_name: str, end_name: str, document: Document) -> Span:
    """Return the span between two of a record's times. Either may be missing. An end with no hour includes its day."""
    start_text = str(fields.get(start_name) or "").strip()
    end_text = str(fields.get(end_name) or "").strip()
    if _DATE_ALONE.fullmatch(end_text):
        end_text += "T23:59:59"
    start = document.times.read(start_text, start_name) if start_text else None
    end = document.times.read(end_text, end_name) if end_text else None
    return Span(start, None if end is None or end > _NEVER else end)


def read_time_of_day(text: str) -> time:
    """Return a time such as 9:00, 24:00 or 22:00:00+01:00."""
    padded = re.sub(r"^(\d:)", r"0\1", text.strip())
    try:
        return time.fromisoformat(re.sub("^24:00", "00:00", padded))
    except ValueError:
        raise ValueError(f"a time of day is {quote(text)}; expected one such as 09:30") from None


def zone_warnings(document: Document) -> Iterator[Item]:
    """Yield a warning if a time without a zone was read. Use this only once all the document's records are read."""
    if document.times.assumed_zone:
        yield Item("", warning=f"times without a zone are read as {document.times.assumed_zone}")
