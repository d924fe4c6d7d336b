"""The file `feeds.toml`, which lists the feeds to poll."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from pydantic import Field, ValidationError, field_validator, model_validator

from jamroute.files.text import decode, encoding_of, read_bytes
from jamroute.messages.errors import InputError
from jamroute.messages.fields import Message, Number, explain, quote
from jamroute.messages.reports import DEFAULT_TTL_S

from .city_format import CityFormat
from .documents import MAX_FEED_BYTES, ReadingHints
from .feed_input import DEFAULT_TIMEOUT_S, FeedInput

MAX_FEEDS = 100
_MAX_FILE_BYTES = 1 << 20
_MAX_SECONDS = 366 * 86_400
_VARIABLE = re.compile(r"\$\{([^}]*)(\}?)")
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)

Seconds = Annotated[Number, Field(ge=0.05, le=_MAX_SECONDS)]


class ConfiguredFeed(NamedTuple):
    """A feed that is ready to be read. `input.read()` reads it once, and `input.parts()` also minds its age."""

    name: str
    input: FeedInput
    every_s: float
    ttl_s: float  # how long its reports stand without another good poll


class _Entry(Message):
    """One `[[feed]]` of the file, with `${NAME}` still in it."""

    name: str
    url: str | None = None
    path: str | None = None
    every: Seconds = 60.0
    headers: dict[str, str] = {}  # noqa: RUF012 (pydantic copies it)
    ttl: Seconds | None = None
    timeout: Seconds = DEFAULT_TIMEOUT_S
    max_age: Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)] | None = None
    max_mb: Annotated[int, Field(strict=True, ge=1, le=MAX_FEED_BYTES >> 20)] = 64
    encoding: str | None = None
    format: CityFormat | None = None

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Refuse unknown keys. Also refuse a URL or headers of the wrong type here, where no message quotes them."""
        for key in fields:
            if key not in cls.model_fields:
                raise ValueError(_unknown_key(key, list(cls.model_fields)))
        if not isinstance(fields.get("url", ""), str):
            raise ValueError("url must be one text in quotes")
        headers = fields.get("headers", {})
        if not (isinstance(headers, dict) and all(isinstance(value, str) for value in headers.values())):
            raise ValueError('headers must be a table of texts, such as { X-Api-Key = "${KEY}" }')
        return fields

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not (0 < len(name) <= 100 and name.isprintable() and name == name.strip()):
            raise ValueError("expected 1 to 100 printable characters, with no space at either end")
        return name

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if (self.url is None) == (self.path is None):
            raise ValueError("give either url or path")
        if self.ttl is not None and self.ttl <= self.every:
            raise ValueError("ttl must be longer than every, or the reports would lapse between polls")
        return self


def default_ttl_s(every_s: float) -> float:
    """Return a time for a polled feed's reports to stand, which outlasts two failed polls."""
    return max(DEFAULT_TTL_S, 3 * every_s)


def read_config(path: Path, hints: ReadingHints = ReadingHints()) -> list[ConfiguredFeed]:  # noqa: B008
    """Return the feeds that a file lists. Nothing is fetched yet. A feed's own `encoding` overrides the hints'."""
    feeds: dict[str, ConfiguredFeed] = {}
    for number, fields in enumerate(_read_tables(path), 1):
        label = quote(fields["name"]) if isinstance(fields.get("name"), str) else number
        try:
            entry = _Entry.model_validate(fields)
            if entry.name in feeds:
                raise InputError("an earlier feed has this name, and each needs its own")
            ttl_s = entry.ttl or default_ttl_s(entry.every)
            feeds[entry.name] = ConfiguredFeed(entry.name, _open(entry, path.parent, hints), entry.every, ttl_s)
        except ValidationError as error:
            raise InputError(f"{path}, feed {label}: {explain(error)}.") from None
        except InputError as error:
            raise InputError(f"{path}, feed {label}: {str(error).rstrip('.')}.") from None
    return list(feeds.values())


def _read_tables(path: Path) -> list[dict[str, Any]]:
    try:
        config = tomllib.loads(decode(read_bytes(path, _MAX_FILE_BYTES), str(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    tables = config.pop("feed", None)
    if config:
        raise InputError(f"{path}: unknown key {quote(next(iter(config)))}. Begin each feed with the line [[feed]].")
    if not (tables and isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError(f"{path} lists no feed. Begin each with the line [[feed]].")
    if len(tables) > MAX_FEEDS:
        raise InputError(f"{path} lists more than {MAX_FEEDS} feeds, which is the limit for one poller.")
    return tables


def _unknown_key(key: str, known: list[str]) -> str:
    similar = difflib.get_close_matches(key.lower(), known, n=1)
    advice = f"perhaps {similar[0]} is meant" if similar else f"expected one of {', '.join(known)}"
    return f"unknown key {quote(key)}; {advice}"


def _open(entry: _Entry, folder: Path, hints: ReadingHints) -> FeedInput:
    """Return an entry's input, with the environment's variables filled in. A relative path starts from `folder`."""
    variables: list[str] = []

    def fill_in(text: str) -> str:
        variables.extend(map(_value_of, _VARIABLE.finditer(text)))
        return _VARIABLE.sub(_value_of, text).strip()

    if entry.url is None:
        location = str(folder.absolute() / os.path.expanduser(fill_in(entry.path or "")))
    else:
        location = fill_in(entry.url)
        if not location.lower().startswith(("http://", "https://", "file://")):
            raise InputError("url must begin with http://, https:// or file://. For a file, give path")
    headers = {name: fill_in(value) for name, value in entry.headers.items()}
    for number, (name, value) in enumerate(headers.items(), 1):
        if not _HEADER_NAME.fullmatch(name):
            raise InputError(f"the name of header {number} has a character that HTTP does not allow")
        if not (value.isascii() and value.isprintable()):
            raise InputError(f"the value of the header {name} has a line break, or a character that is not ASCII")
    encoding_of(b"", location, entry.encoding)  # refuses an unknown one
    return FeedInput(
        location,
        hints._replace(encoding=entry.encoding or hints.encoding),
        entry.timeout,
        feed_format=entry.format.feed_format() if entry.format else None,
        headers=headers,
        variables=variables,
        max_age_s=entry.max_age,
        max_bytes=entry.max_mb << 20,
    )


def _value_of(variable: re.Match[str]) -> str:
    name, closing_brace = variable.groups()
    if not (closing_brace and name.isidentifier()):
        raise InputError("after ${ there must be a variable's name and }, as in ${NORTH_KEY}")
    value = os.environ.get(name, "").strip()
    if not value:
        raise InputError(f"the environment variable {name} is not set, or is empty")
    return value
