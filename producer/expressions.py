"""The JMESPath expressions that describe a city's feed, and help for when one names a field that is not there."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from typing import Annotated, Any, NamedTuple, TypeAlias

import jmespath
from jmespath.exceptions import JMESPathError, JMESPathTypeError
from pydantic import PlainSerializer, PlainValidator

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

MAX_EXPRESSION_CHARS = 2_000
_SPELLING = "Write text as 'text', a number or true as `30` or `true`, and a name with a space or an accent as \"name\""
_CHAINS = ("subexpression", "pipe", "index_expression", "projection", "flatten")  # each child works on the one before
_SAMPLE_SIZE = 200  # of the objects that are searched for a name to suggest
_DEEPEST_SUGGESTION = 4
_MOST_NAMED = 15

FieldPath: TypeAlias = tuple[str, ...]


class Absence(NamedTuple):
    """A field that an expression names and that no record has."""

    field: str
    advice: str


class Expression:
    """A compiled JMESPath expression, and the fields that it names."""

    def __init__(self, text: Any) -> None:
        if not isinstance(text, str) or len(text) > MAX_EXPRESSION_CHARS:
            raise ValueError(f"expected a JMESPath expression of up to {MAX_EXPRESSION_CHARS:,} characters")
        self.text = text
        self._paths: dict[FieldPath, None] = {}
        try:
            self._compiled = jmespath.compile(text)
            self._collect_paths(self._compiled.parsed, ())
        except (JMESPathError, RecursionError) as error:
            column = getattr(error, "lex_position", getattr(error, "lexer_position", 0)) + 1
            raise ValueError(f"{quote(text)} is no JMESPath expression, from column {column}. {_SPELLING}") from None

    def value(self, record: Any) -> Any:
        """Return the value for a record. That is None for empty text, and where a function is given a null."""
        try:
            value = self._compiled.search(record)
        except (JMESPathError, TypeError) as error:
            if isinstance(error, JMESPathTypeError) and error.current_value is None:
                return None
            raise InputError(f"{quote(self.text)} cannot be worked out: {_cause(error)}") from None
        return (value.strip() or None) if isinstance(value, str) else value

    def holds(self, record: Any) -> bool:
        """Return whether a record meets this condition. To JMESPath 0 and "no" are true, so those are refused."""
        value = self.value(record)
        if not isinstance(value, bool | list | dict | None):
            raise InputError(f"{quote(self.text)} is {quote(value)}; expected true or false, so compare it with ==")
        return bool(value)

    def absences(self, records: Sequence[Any]) -> Iterator[Absence]:
        """Yield the fields that it names and no record has, though there are objects that could hold them."""
        for path in self._paths:
            parents = _values_at(records, path[:-1])
            if parents and not _any_has(parents, path[-1]):
                yield Absence(".".join(path), _advice(path, parents, records))

    def values_seen(self, records: Sequence[Any]) -> Iterator[str]:
        """Yield a phrase for each field that it names, with some of the values that the records have there."""
        for path in self._paths:
            values = dict.fromkeys(quote(value) for value in _values_at(records, path) if not isinstance(value, dict))
            if values:
                yield f"{'.'.join(path)} is {', '.join(list(values)[:_MOST_NAMED])}"

    def _collect_paths(self, node: Any, at: FieldPath | None) -> FieldPath | None:
        """Note the fields under a node of the syntax tree, which works on the value `at`. Return its result's path."""
        kind = node["type"]
        if at is None or kind in ("index", "slice", "identity", "current"):
            return at
        if kind == "field":
            path = (*at, node["value"])
            self._paths[path] = None
            return path
        if kind in _CHAINS:
            for child in node["children"]:
                at = self._collect_paths(child, at)
            return at
        if kind == "filter_projection":
            listed, projected, condition = node["children"]
            at = self._collect_paths(listed, at)
            self._collect_paths(condition, at)
            return self._collect_paths(projected, at)
        if kind != "expref":
            for child in node["children"][: 1 if kind == "value_projection" else None]:
                self._collect_paths(child, at)
        return None


# The type of a setting in feeds.toml that is an expression.
Query = Annotated[Expression, PlainValidator(Expression), PlainSerializer(lambda expression: expression.text)]


def lists_in(document: Any) -> str:
    """Return a sentence that says where a document has lists of objects, which may be its records."""
    if isinstance(document, list):
        return 'The document is itself a list, which is written "@"'
    lists = (path for path, value in _fields([document]) if isinstance(value, list) and _has_objects(value))
    names = list(dict.fromkeys(map(_spelt, lists)))
    return f"It has lists at: {', '.join(names[:_MOST_NAMED])}" if names else "It has no list of objects"


def _any_has(objects: list[Any], name: str) -> bool:
    return any(isinstance(each, dict) and name in each for each in objects)


def _has_objects(values: list[Any]) -> bool:
    return not values or isinstance(values[0], dict)


def _cause(error: Exception) -> str:
    if isinstance(error, JMESPathTypeError):
        return f"{error.function_name}() was given {quote(error.current_value)}"
    return str(error)[:200] if isinstance(error, JMESPathError) else "it compares text with a number"


def _values_at(records: Sequence[Any], path: FieldPath) -> list[Any]:
    """Return the values at a path that are not null. A list stands for its elements."""
    values = _flattened(records)
    for name in path:
        values = _flattened([value.get(name) for value in values if isinstance(value, dict)])
    return values


def _flattened(values: Sequence[Any]) -> list[Any]:
    elements = (each for value in values for each in (value if isinstance(value, list) else (value,)))
    return [each for each in elements if each is not None]


def _fields(objects: Sequence[Any], at: FieldPath = ()) -> Iterator[tuple[FieldPath, Any]]:
    """Yield the path and the value of each field of the first objects, and of the objects within them."""
    for each in objects[:_SAMPLE_SIZE]:
        if isinstance(each, dict) and len(at) < _DEEPEST_SUGGESTION:
            for name, value in each.items():
                yield (*at, name), value
                yield from _fields([value], (*at, name))


def _advice(path: FieldPath, parents: list[Any], records: Sequence[Any]) -> str:
    """Return a sentence on what may have been meant by a path, whose last name none of its `parents` has."""
    known = {found[-1].casefold(): found for found, _ in _fields(records)}
    beside = {found[0].casefold(): (*path[:-1], found[0]) for found, _ in _fields(parents) if len(found) == 1}
    known |= beside
    for name in get_close_matches(path[-1].casefold(), known, n=1, cutoff=0.75):
        return f"Did you mean {_spelt(known[name])}?"
    names = ", ".join(_spelt(found[-1:]) for found in list(beside.values())[: 2 * _MOST_NAMED])
    advice = f"The fields there are: {names or 'none'}."
    return f"{advice} {_SPELLING}." if len(path) == 1 else advice


def _spelt(path: FieldPath) -> str:
    """Return a path of a feed's own names as JMESPath has it, cut short and with control characters escaped."""
    names = (name[:60] for name in path)
    return ".".join(name if name.isascii() and name.isidentifier() else f'"{repr(name)[1:-1]}"' for name in names)
