"""The format of our own reports as JSON (one, a list, or a list under `reports`) or JSON Lines."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from jamroute.files.table import Numbers
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json

from ..documents import Document, FeedFormat, Item
from ..report_fields import EFFECT_NAMES, PLACE_NAMES, FieldReader, with_field_names


def read(document: Document) -> Iterator[Item] | None:
    if not document.is_json:
        return None
    value = document.json
    if value is None:
        return read_lines(document)
    if not _holds_reports(value):
        return None
    reader = FieldReader(Numbers("", ","), document.times)
    return chain(_items(value, "", reader), reader.warnings())


def _holds_reports(value: Any) -> bool:
    """Return whether a JSON value is a report, or a list that is empty or has one. The others in it get named."""
    if isinstance(value, dict) and isinstance(value.get("reports"), list):
        value = value["reports"]
    if isinstance(value, list):
        return not value or any(map(_is_meant_as_report, value))
    return _is_meant_as_report(value)


def _is_meant_as_report(value: Any) -> bool:
    """Return whether a value names a place and an effect, or names one of them and holds no foreign structure."""
    if not isinstance(value, dict):
        return False
    names = with_field_names(value).keys()
    has_place = bool(names & PLACE_NAMES)
    has_effect = bool(names & EFFECT_NAMES)
    if has_place and has_effect:
        return True
    nested = {key for key, field in value.items() if isinstance(field, dict | list)}
    return (has_place or has_effect) and nested <= {"at", "line", "vehicles"}


def read_lines(document: Document, first_line: int = 1) -> Iterator[Item]:
    """Yield the items of a document of JSON Lines, whose lines are numbered from `first_line`."""
    reader = FieldReader(Numbers("", ","), document.times)
    for number, raw_line in enumerate(document.text.split("\n"), first_line):
        line = raw_line.strip().lstrip("\ufeff")
        if not line:
            continue
        where = f"line {number}"
        try:
            yield from _items(load_json(line), where, reader)
        except ValueError as error:
            yield Item(where, line, f"not valid JSON: {getattr(error, 'msg', error)}")
    yield from reader.warnings()


def _items(value: Any, where: str, reader: FieldReader) -> Iterator[Item]:
    """Yield the items of one JSON value. `where` names its line, and is empty if it is the whole document."""
    if isinstance(value, dict) and isinstance(value.get("reports"), list):
        value = value["reports"]
    if not isinstance(value, list):
        yield _item(value, where or "report 1", reader)
        return
    prefix = f"{where}, " if where else ""
    for number, report in enumerate(value, 1):
        yield _item(report, f"{prefix}report {number}", reader)


def _item(report: Any, where: str, reader: FieldReader) -> Item:
    if report is None:
        return Item(where, problem="it is null")
    try:
        return Item(where, reader.read_object(report))
    except InputError as error:
        return Item(where, report, str(error))


FORMAT = FeedFormat("jamroute JSON", read)
