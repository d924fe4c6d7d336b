"""The format of DATEX II situations, versions 2 and 3, in any envelope.

A record says what holds (`effects`), for whom (`vehicles`), where (`places`) and when (`validity`).
"""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from jamroute.files.xml_records import type_of
from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

from ...documents import Document, FeedFormat, Item, SkippedError, items_of_record
from ..published_times import zone_warnings
from .effects import effects_of
from .places import places_of
from .validity import spans_of
from .vehicles import vehicle_fields

MAX_REPORTS_A_RECORD = 10_000
MAX_DELAY_AGE_S = 3_600.0  # a delay with no end counts only in a document that was published since

_SITUATIONS = "SituationPublication"
_CONTAINERS = {"d2LogicalModel", "D2LogicalModel", "messageContainer", "situationRecord", _SITUATIONS}
_READ_WHOLE = {"situationRecord", "publicationTime", "informationStatus", "updateMethod"}
_READ_BARE = {"situation", "payload", "payloadPublication", _SITUATIONS}


def read(document: Document) -> Iterator[Item] | None:
    if document.xml is None:
        return None
    for element in document.xml.opening:
        if element.tag in _CONTAINERS or type_of(element).endswith("Publication"):
            return _items(document)
    return None


def _items(document: Document) -> Iterator[Item]:
    """Yield a document's items. One that publishes no situations is an error, lest it pass for an empty feed."""
    assert document.xml is not None
    now = time.time()
    publications = set()
    published_at = now
    is_real = True  # the situation that is being read is no test or exercise
    record_count = 0
    for element in document.xml.records(_READ_WHOLE, _READ_BARE):
        text = (element.text or "").strip()
        match element.tag:
            case "payload" | "payloadPublication":
                publications.add(type_of(element) or _SITUATIONS)
            case "situation" | "SituationPublication":
                publications.add(_SITUATIONS)
                is_real = True
            case "informationStatus":
                is_real = text in ("real", "")
            case "publicationTime" if text:
                published_at = document.times.read(text, "publicationTime")
                yield Item("", updated_at=published_at)
            case "updateMethod" if text.endswith("ElementUpdate"):
                yield Item("", warning="it says that it holds only changes, but is read as the whole feed")
            case "situationRecord":
                publications.add(_SITUATIONS)
                record_count += 1
                where = f"record {record_count}"
                if is_real:
                    read_reports = partial(_reports, element, document, now, now - published_at)
                    yield from items_of_record(where, {"id": element.get("id", "")[:200]}, read_reports)
                else:
                    yield Item(where, skipped="it is a test or an exercise")
    if _SITUATIONS not in publications:
        held = quote(min(publications)) if publications else "no publication"
        raise InputError(f"it is DATEX II with {held}; only a {_SITUATIONS} is read")
    yield from zone_warnings(document)


def _reports(record: Element, document: Document, now: float, age_s: float) -> list[dict[str, Any]]:
    """Return a record's reports: one for each effect, place and span of time. `age_s` is the document's age."""
    effects = effects_of(record)
    if not effects:
        return []
    vehicles = vehicle_fields(record)
    spans = spans_of(record, document, now)
    places = places_of(record)
    if len(places) * len(spans) > MAX_REPORTS_A_RECORD:
        raise ValueError(f"its places and periods come to over {MAX_REPORTS_A_RECORD:,} reports, which is the limit")

    placed_effects = []
    reason = "it is a delay at a point, with no stretch of road"
    for effect in effects:
        if "delay_s" not in effect:
            placed_effects += [place.fields | effect for place in places]
        elif age_s > MAX_DELAY_AGE_S and spans[-1].end is None:
            reason = "it is a delay with no end, in a document that is over an hour old"
        else:
            stretches = [place for place in places if place.share]
            placed_effects += [place.fields | {"delay_s": effect["delay_s"] * place.share} for place in stretches]
    if not placed_effects:
        raise SkippedError(reason)
    return [fields | vehicles | span.fields() for fields in placed_effects for span in spans]


FORMAT = FeedFormat("DATEX II situations", read, source="datex", is_snapshot=True, max_age_s=12 * 3_600)
