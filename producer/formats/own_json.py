"""Our own reports as JSON (one, or a list) or JSON Lines."""

from collections.abc import Iterator
from typing import Any

from jamroute.messages.fields import load_json
from jamroute.messages.reports import Report

from ..documents import Document, Format, Item

FIELDS = {field.alias or name for name, field in Report.model_fields.items()}


def read(document: Document) -> Iterator[Item] | None:
    if not document.is_json:
        return None
    if isinstance(document.json, dict) and document.json.keys().isdisjoint(FIELDS):
        return None
    return read_lines(document.text) if document.json is None else _each(document.json, "")


def read_lines(text: str, first_line: int = 1) -> Iterator[Item]:
    for number, line in enumerate(text.split("\n"), first_line):
        if line := line.strip().lstrip("\ufeff"):
            try:
                yield from _each(load_json(line), f"line {number}")
            except ValueError as error:
                yield Item(f"line {number}", line, f"not valid JSON: {getattr(error, 'msg', error)}")


def _each(value: Any, where: str) -> Iterator[Item]:
    if isinstance(value, list):
        for number, report in enumerate(value, 1):
            yield Item(f"{where}, report {number}".removeprefix(", "), report, "it is null" if report is None else "")
    else:
        yield Item(where or "report 1", value, "it is null" if value is None else "")


FORMAT = Format("jamroute JSON", read)
