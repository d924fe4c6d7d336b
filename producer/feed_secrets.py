"""The keys that a feed is fetched with, and how they are hidden in whatever its server sends back."""

import base64
import re
from collections.abc import Iterable, Mapping
from typing import Any
from urllib.parse import quote, unquote, unquote_plus, urlsplit

from jamroute.messages.reports import Report

from .documents import Item

HIDDEN = "***"
_FRAGMENT_CHARS = 8  # messages cut long values short, so any part of a key that is this long is hidden too
_FEWEST_CHARS = 4
_MAX_DEPTH = 20
_MAX_TEXT_CHARS = 20_000  # far more than a report or a message holds; a search of more would hold up other threads
_NAME_OF_A_KEY = re.compile(r"(?i)key|token|secret|pass|pwd|auth|sig|credential|app_?(id|code)")
_SHAPE_OF_A_KEY = re.compile(r"(?=.*\d)(?=.*[A-Za-z])[\w+/=~-]{8,}|[A-Za-z\d]{20,}")
_SHORT_WORD_OR_NUMBER = re.compile(r"[a-z]{,7}|\d{,7}")
_ORDINARY_HEADERS = re.compile(r"(?i)accept.*|content-type|user-agent")
_REPORT_FIELDS = {field.alias or name for name, field in Report.model_fields.items()}


class Secrets:
    """The texts that must reach no log, status or report."""

    def __init__(self, keys: Iterable[str] = ()) -> None:
        forms = {form for key in keys for form in (key, quote(key, safe="")) if len(key) >= _FEWEST_CHARS}
        # However a document escapes a key, the longest run of letters and digits stays as it is.
        self._telltales = {max(re.split(r"[^A-Za-z0-9]", form), key=len) for form in forms}
        patterns = sorted({pattern for form in forms for pattern in _patterns(form)})
        self._fragments = re.compile(f"(?=({'|'.join(patterns)}))", re.IGNORECASE) if patterns else None

    @classmethod
    def of_request(cls, url: str, headers: Mapping[str, str], variables: Iterable[str]) -> "Secrets":
        """Return the secrets in a URL and its headers. `variables` are the parts that came from the environment."""
        host = urlsplit(url).netloc.rpartition("@")[2]
        keys = [value for value in variables if not ("://" in value or value in host)]
        keys = [value for value in keys if not _SHORT_WORD_OR_NUMBER.fullmatch(value)]
        for name, value in headers.items():
            if not _ORDINARY_HEADERS.fullmatch(name):
                keys.append(re.sub(r"(?i)^(basic|bearer|token|apikey) +", "", value))
        return cls([*keys, *_keys_in_url(url)])

    def hide(self, text: str) -> str:
        """Return a text with `HIDDEN` in place of each key, and of each long part of one. A huge text is cut short."""
        if self._fragments is None:
            return text
        text = text[:_MAX_TEXT_CHARS]
        pieces: list[str] = []
        shown_from = 0
        for match in self._fragments.finditer(text):
            if match.start() > shown_from or not pieces:
                pieces += [text[shown_from : match.start()], HIDDEN]
            shown_from = max(shown_from, match.end(1))
        return "".join(pieces) + text[shown_from:]

    def hide_in_items(self, items: list[Item], document_text: str) -> list[Item]:
        """Return a document's items with the keys hidden, in their reports too. XML has no text to look at first."""
        if not any(telltale in document_text or not document_text for telltale in self._telltales):
            return items
        return [
            item._replace(
                where=self.hide(item.where),
                report=self._hide_in_value(item.report, _MAX_DEPTH),
                problem=self.hide(item.problem),
                skipped=self.hide(item.skipped),
                warning=self.hide(item.warning),
            )
            for item in items
        ]

    def _hide_in_value(self, value: Any, depth_left: int) -> Any:
        if isinstance(value, str):
            return self.hide(value)
        if not isinstance(value, dict | list | tuple):
            return value
        if not depth_left:
            return HIDDEN
        if isinstance(value, dict):
            names = [name if name in _REPORT_FIELDS else self.hide(str(name)) for name in value]
            return dict(zip(names, self._hide_in_value(list(value.values()), depth_left), strict=True))
        return [self._hide_in_value(element, depth_left - 1) for element in value]


def _patterns(key: str) -> list[str]:
    """Return regular expressions for each fragment of a key, or for a short key as a word of its own.

    Any punctuation stands for any other, since readers tidy the names of columns.
    """
    characters = [character if character.isalnum() else r"[\W_]" for character in key]
    if len(key) < _FRAGMENT_CHARS:
        return [rf"(?<![a-z\d]){''.join(characters)}(?![a-z\d])"]
    starts = range(len(key) - _FRAGMENT_CHARS + 1)
    return ["".join(characters[start : start + _FRAGMENT_CHARS]) for start in starts]


def basic_credentials(url: str) -> str:
    """Return the user and the password of a URL as HTTP's basic authentication sends them, or "" if it has none."""
    parts = urlsplit(url)
    if not (parts.username or parts.password):
        return ""
    return base64.b64encode(unquote(f"{parts.username}:{parts.password or ''}").encode()).decode()


def _keys_in_url(url: str) -> list[str]:
    """Return a URL's password, and the parts of its path and its query that are named or shaped as keys are."""
    parts = urlsplit(url)
    keys = [parts.password or parts.username or "", basic_credentials(url)]
    keys += [segment for segment in parts.path.split("/") if _SHAPE_OF_A_KEY.match(unquote(segment))]
    for parameter in parts.query.split("&"):
        name, _, value = parameter.partition("=")
        if _NAME_OF_A_KEY.search(name) or _SHAPE_OF_A_KEY.fullmatch(unquote(value or name)):
            keys.append(value or name)
    return [form for key in keys for form in (key, unquote(key), unquote_plus(key))]
