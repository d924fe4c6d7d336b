"""The format of a city's own JSON or GeoJSON, as the table `[feed.format]` in feeds.toml describes it."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

from .city_geometry import crs_of, to_degrees
from .city_records import GEOMETRY, UNMET, RecordReader, periods_of
from .city_settings import CitySettings
from .city_times import CityTimes
from .documents import Document, FeedFormat, Item, items_of_records
from .expressions import Expression, lists_in

_FEATURES = Expression("features")
_ITSELF = Expression("@")
_RECORD_SETTINGS = ("only", "geometry", "lat", "lon", "street", "heading", "direction", "note", "periods")
_PERIOD_SETTINGS = ("starts_at", "ends_at", "daily_from", "daily_to")


class CityFormat(CitySettings):
    """The table `[feed.format]` of a feed's entry in feeds.toml."""

    def feed_format(self) -> FeedFormat:
        """Return the format that it describes."""
        read = _DocumentReader(self).read
        return FeedFormat("a city's own JSON", read, "city", is_snapshot=True, max_age_s=self.max_age_s or math.inf)


class _DocumentReader:
    """The reader of one feed's documents.

    It refuses a document in which no record has a field that the settings name, since a date or a condition that is
    misspelt, or that the city has renamed, would close roads wrongly.
    """

    def __init__(self, settings: CitySettings) -> None:
        self._settings = settings

    def read(self, document: Document) -> list[Item]:
        """Return a document's items, or raise an InputError that begins with its name."""
        value = document.json
        if value is None:
            raise InputError(f"{document.name} is not one JSON document. It begins {quote(document.text[:40])}.")
        try:
            return list(self._items(document, value))
        except InputError as error:
            raise InputError(f"{document.name}: {str(error).rstrip('.')}.") from None

    def _items(self, document: Document, value: Any) -> Iterator[Item]:
        settings = self._settings
        times = CityTimes(document.text, settings.timezone or document.times.zone(), settings.time_format, time.time())
        crs = "" if settings.crs else crs_of(value)
        to_degrees(crs)  # an unknown one is the document's fault, and not each record's
        records_at = settings.records or (_ITSELF if isinstance(value, list) else _FEATURES)
        records = records_at.value(value)
        if not isinstance(records, list):
            found = "nothing" if records is None else "no list"
            raise InputError(f"records = {quote(records_at.text)} finds {found}. {lists_in(value)}")

        yield from self._check_fields("records", records_at, [value])
        yield from self._check_record_fields(records)
        yield from self._about_document(value, times)
        items = list(items_of_records(records, "record", RecordReader(settings, times, crs).reports))
        yield from items
        if all(item.report is None and item.skipped in UNMET for item in items):
            yield from self._values_in_conditions(records)

    def _about_document(self, value: Any, times: CityTimes) -> Iterator[Item]:
        """Yield the document's own time and its next page."""
        settings = self._settings
        if settings.updated_at:
            yield from self._check_fields("updated_at", settings.updated_at, [value])
            yield Item("", updated_at=times.moment(settings.updated_at.value(value), "updated_at"))
        next_page = settings.next_page.value(value) if settings.next_page else None
        if next_page and not isinstance(next_page, str):
            raise InputError("next_page finds something that is not text; expected a URL")
        if next_page:
            yield Item("", next_page=next_page)
        elif isinstance(value, dict) and value.get("exceededTransferLimit"):
            yield Item("", warning="the server has left out some records; narrow the query in the URL")

    def _check_record_fields(self, records: list[Any]) -> Iterator[Item]:
        settings = self._settings
        named = {name: getattr(settings, name) for name in _RECORD_SETTINGS}
        if not settings.lat:
            named["geometry"] = settings.geometry or GEOMETRY
        for number, rule in enumerate(settings.effect, 1):
            named |= {f"{name} of effect {number}": value for name, value in rule}
        for name, expression in named.items():
            yield from self._check_fields(name, expression, records)

        periods = []
        for record in records:
            with suppress(InputError):  # the record is rejected for it later
                periods += periods_of(settings, record)
        for name in _PERIOD_SETTINGS:
            yield from self._check_fields(name, getattr(settings, name), periods)

    def _check_fields(self, setting: str, expression: Any, records: list[Any]) -> Iterator[Item]:
        """Raise an InputError, or yield a warning, for each field that a setting names and no record has."""
        if not isinstance(expression, Expression):
            return
        for field, advice in expression.absences(records):
            if field in self._settings.optional:
                continue
            message = f"{setting} names the field {quote(field)}, which is nowhere in the document"
            if setting != "note":
                raise InputError(f"{message}. {advice} If the feed only has it at times, list it in `optional`")
            yield Item("", warning=message)

    def _values_in_conditions(self, records: list[Any]) -> Iterator[Item]:
        """Yield a warning with the values that the conditions were tried on, since one may be misspelt."""
        conditions = self._settings.only, *(rule.when for rule in self._settings.effect)
        phrases = dict.fromkeys(phrase for each in conditions if each for phrase in each.values_seen(records))
        if phrases:
            yield Item("", warning=f"no record gives a report. In this document, {'; '.join(phrases)}")
