"""Reading the objects of a JSON document as a stream, since the document may be too large to hold in memory."""

import codecs
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import ijson

from jamroute.files.text import encoding_of
from jamroute.messages.errors import InputError

MAX_DEPTH = 100
MAX_FIELDS = 10_000  # of one object
MAX_VALUE_BYTES = 4 << 20


class JsonObject(NamedTuple):
    """An object of a document, without the objects and the lists within it."""

    key: str  # of the field that holds it, or that holds the list that it is in
    values: dict[str, str]  # its texts, numbers and flags, all as text. Null is an empty text.
    parent: "JsonObject | None"  # it has only the values that precede this object


def json_objects(blocks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[JsonObject]:
    """Yield each object when it ends, at whatever depth. Documents may follow each other, as in JSON Lines."""
    current = None
    key = ""
    keys_above: list[str] = []
    for event, value in chain.from_iterable(_events_by_block(blocks, name, encoding)):
        if event == "map_key":
            key = value
        elif event in ("start_map", "start_array"):
            keys_above.append(key)
            if len(keys_above) > MAX_DEPTH:
                raise InputError(f"{name} is nested over {MAX_DEPTH} deep, which is the limit.")
            if event == "start_map":
                current = JsonObject(key, {}, current)
        elif event == "end_array":
            key = keys_above.pop()
        elif current is None:
            continue
        elif event == "end_map":
            key = keys_above.pop()
            yield current
            current = current.parent
        else:
            current.values[key] = "" if value is None else str(value)
            if len(current.values) > MAX_FIELDS:
                raise InputError(f"{name} has an object of over {MAX_FIELDS:,} fields, which is the limit.")


def _events_by_block(blocks: Iterator[bytes], name: str, encoding: str | None) -> Iterator[list[tuple[str, Any]]]:
    """Yield the parser's events for each block. The first block decides the encoding."""
    first = next(blocks, b"")
    whole_characters = first[: first.rfind(b",") + 1] or first
    decoder = codecs.getincrementaldecoder(encoding_of(whole_characters, name, encoding))("replace")
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, multiple_values=True)
    bytes_without_event = 0
    try:
        for block in chain([first], blocks):
            if text := decoder.decode(block).rstrip("\x1a"):
                parser.send(text.encode())
            bytes_without_event = 0 if events else bytes_without_event + len(block)
            if bytes_without_event > MAX_VALUE_BYTES:
                raise InputError(f"{name} has a value of over {MAX_VALUE_BYTES >> 20} MB, which is the limit.")
            yield events
            events.clear()
        parser.close()
    except InputError:
        raise
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        reason = str(error).partition("\n")[0].rstrip(".")  # the further lines quote the document
        raise InputError(f"{name} is cut short, or is not valid JSON: {reason}.") from None
    yield events
