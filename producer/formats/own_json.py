"""Our own reports as JSON (one, a list, or a list under `reports`) or JSON Lines."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from jamroute.files.table import Numbers
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json

from ..documents import Document, Format, Item
from ..fields import FIELDS, Fields


def read(document: Document) -> Iterator[Item] | None:
    value = document.json
    if not document.is_json or (
        isinstance(value, dict) and Fields.renamed(value).keys().isdisjoint({*FIELDS, "reports"})
    ):
        return None
    if value is None:
        return read_lines(document)
    fields = Fields(Numbers("", ","), document.times)
    return chain(_each(value, "", fields), fields.warnings())


def read_lines(document: Document, first_line: int = 1) -> Iterator[Item]:
    fields = Fields(Numbers("", ","), document.times)
    for number, line in enumerate(document.text.split("\n"), first_line):
        if line := line.strip().lstrip("\ufeff"):
            try:
                yield from _each(load_json(line), f"line {number}", fields)
            except ValueError as error:
                yield Item(f"line {number}", line, f"not valid JSON: {getattr(error, 'msg', error)}")
    yield from fields.warnings()


def _each(value: Any, where: str, fields: Fields) -> Iterator[Item]:
    if isinstance(value, dict) and isinstance(value.get("reports"), list):
        value = value["reports"]
    for number, report in enumerate(value if isinstance(value, list) else [value], 1):
        own = f"{where}, report {number}".removeprefix(", ") if isinstance(value, list) or not where else where
        try:
            yield Item(own, fields.of_object(report), "it is null" if report is None else "")
        except InputError as error:
            yield Item(own, report, str(error))


FORMAT = Format("jamroute JSON", read)
