"""What a feed's reader is given, and what it gives back."""

from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from jamroute.files.text import decode
from jamroute.files.times import Times
from jamroute.messages.errors import InputError
from jamroute.messages.fields import load_json, quote

MAX_FEED_BYTES = 256 << 20


class Item(NamedTuple):
    """A report, or what stood in its place if there is a `problem`. With neither, it has no bearing on speeds now."""

    where: str
    report: Any = None
    problem: str = ""
    first_line: int = 0  # where `report` holds a table's columns, with a row on each line from this one on
    warning: str = ""  # about the whole document; such an item is no record


class Setting(NamedTuple):
    """What a document does not say of itself."""

    encoding: str | None = None
    zone: Callable[[], tzinfo] = lambda: UTC


class Document:
    def __init__(self, name: str, data: bytes, setting: Setting = Setting()) -> None:  # noqa: B008
        self.name = name
        self.text = decode(data, name, setting.encoding)
        self.times = Times(self.text, setting.zone)
        self.is_json = self.text.lstrip().startswith(("{", "["))

    @cached_property
    def json(self) -> Any:
        """The whole text as one JSON value; None if it is not JSON, or is JSON Lines."""
        if not self.is_json:
            return None
        try:
            return load_json(self.text)
        except ValueError as error:
            if self._is_json_lines():
                return None
            raise InputError(f"{self.name} is not valid JSON: {error}.") from None

    def _is_json_lines(self) -> bool:
        """A broken line must not pass for a broken document, nor a broken document for lines."""
        lines = [line.rstrip() for line in self.text.strip().split("\n", 20)[:20]]
        if len(lines) < 2 or lines[0] in ("[", "{") or (lines[0].startswith("[{") and not lines[0].endswith("]")):
            return False
        return any(line.startswith(("{", "[")) and _parses(line) for line in lines)


def _parses(line: str) -> bool:
    try:
        orjson.loads(line)
    except ValueError:
        return False
    return True


class Format(NamedTuple):
    name: str
    read: Callable[[Document], Iterable[Item] | None]  # None if the document is not of this format
    source: str = "default"
    snapshot: bool = False  # each document is the whole truth: what is no longer in it is over


def each_record(records: Any, kind: str, reports_of: Callable[[Any], list[dict[str, Any]]]) -> Iterator[Item]:
    """The items of a JSON list. `reports_of` may assume a well-formed record: what trips it is the problem."""
    if not isinstance(records, list | None):
        raise InputError(f"expected a list of {kind} records, not {quote(records)}")
    for number, record in enumerate(records or (), 1):
        where = f"{kind} {number}"
        try:
            yield from [Item(where, report) for report in reports_of(record)] or [Item(where)]
        except KeyError as error:
            yield Item(where, record, f"it has no {error.args[0]}")
        except ValueError as error:
            yield Item(where, record, str(error))
        except (TypeError, AttributeError, IndexError, ArithmeticError):
            yield Item(where, record, "a field has the wrong type")


def moving(speed_kmh: float) -> dict[str, float]:
    """For a feed in which a speed of 0 is a standstill, not a closure."""
    return {"speed_kmh": max(speed_kmh, 1.0) if speed_kmh >= 0 else speed_kmh}
