"""Waze's Closure and Incident Feed Specification (CIFS), version 2, as XML or JSON. Only its closures count."""

import time
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any
from xml.etree.ElementTree import Element

from jamroute.files.gml import read_positions
from jamroute.messages.fields import quote

from ..documents import Document, FeedFormat, Item, SkippedError, items_of_record
from ..schedules import Daily, Span, recurring
from .published_times import WEEKDAYS, read_span, read_time_of_day, zone_warnings

_MAX_HOURS_A_DAY = 48


def read(document: Document) -> Iterator[Item] | None:
    incidents = _xml_incidents(document) if document.xml else _json_incidents(document.json)
    return None if incidents is None else _items(document, incidents)


def _xml_incidents(document: Document) -> Iterator[Any] | None:
    """Return the incidents of an XML document, in the shape that they have in JSON, or None if it is not CIFS."""
    assert document.xml is not None
    root, *others = (element.tag for element in document.xml.opening)
    if root != "incidents" or (others and "polyline" not in others):
        return None
    return map(_as_json, document.xml.records({"incident"}))


def _as_json(element: Element) -> Any:
    """Return an element's text, or an object of its children. A name that is repeated gets a list."""
    if len(element) == 0:
        return (element.text or "").strip()
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(_as_json(child))
    return {name: values[0] if len(values) == 1 else values for name, values in children.items()}


def _json_incidents(feed: Any) -> list[Any] | None:
    """Return the incidents of a JSON value, or None if it is not CIFS. Each may be wrapped in an `incident`."""
    if not isinstance(feed, dict):
        return None
    listed = _unwrapped(feed.get("incidents"), "incident")
    if not isinstance(listed, list | dict):
        return None
    incidents = [_unwrapped(incident, "incident") for incident in _as_list(listed)]
    has_polyline = any(isinstance(incident, dict) and "polyline" in _flattened(incident) for incident in incidents)
    return incidents if has_polyline or not incidents else None


def _items(document: Document, incidents: Iterable[Any]) -> Iterator[Item]:
    now = time.time()
    for number, incident in enumerate(incidents, 1):
        yield from items_of_record(f"incident {number}", incident, partial(_reports, incident, document, now))
    yield from zone_warnings(document)


def _reports(incident: Any, document: Document, now: float) -> list[dict[str, Any]]:
    incident = _flattened(incident)
    if incident["type"].strip().upper() != "ROAD_CLOSED":
        return []
    lanes = _as_list(_unwrapped(incident.get("lanes") or [], "lane"))
    if any(str(_unwrapped(lane, "lane").get("status")).upper() == "OPEN" for lane in lanes):
        raise SkippedError("it leaves a lane open")
    closure = _place_fields(incident) | {"closed": True}
    return [closure | span.fields() for span in _spans(incident, document, now)]


def _place_fields(incident: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that say where a closure is. Without a `direction`, it has that of its line."""
    direction = (incident.get("direction") or "ONE_DIRECTION").strip().upper()
    if direction not in ("ONE_DIRECTION", "BOTH_DIRECTIONS"):
        raise ValueError(f"direction is {quote(direction)}; expected ONE_DIRECTION or BOTH_DIRECTIONS")
    is_both_ways = direction == "BOTH_DIRECTIONS"
    line = read_positions(incident["polyline"])
    if len(set(line)) > 1:
        return {"line": line, "direction": "both"} if is_both_ways else {"line": line}
    if not is_both_ways:
        raise SkippedError("it is a point that holds one way, and does not say which")
    lon, lat = line[0]
    return {"at": {"lat": lat, "lon": lon, "street": incident.get("street") or None}}


def _spans(incident: dict[str, Any], document: Document, now: float) -> list[Span]:
    """Return when a closure holds: from its start to its end, and within those by its weekly schedule if it has one."""
    whole = read_span(incident, "starttime", "endtime", document)
    schedule = incident.get("schedule")
    if not schedule:
        return [whole]
    hours = [daily for day, ranges in schedule.items() for daily in _hours_on(day, ranges)]
    spans = recurring(hours, document.zone, whole, now)
    if not spans:
        raise SkippedError("it has ended")
    return spans


def _hours_on(day: str, ranges: Any) -> Iterator[Daily]:
    """Yield a weekday's hours, which are written as `09:00-12:00,14:00-18:00`."""
    if day.lower() not in WEEKDAYS:
        raise ValueError(f"schedule has {quote(day)}; expected a weekday such as monday")
    texts = [text for text in ",".join(_as_list(ranges or "")).split(",") if text.strip()]
    if len(texts) > _MAX_HOURS_A_DAY:
        raise ValueError(f"schedule has over {_MAX_HOURS_A_DAY} ranges on one day, which is the limit")
    for text in texts:
        begins, _, ends = text.partition("-")
        yield Daily(read_time_of_day(begins), read_time_of_day(ends), [WEEKDAYS.index(day.lower())])


def _flattened(incident: dict[str, Any]) -> dict[str, Any]:
    """Return an incident with its names in lower case, and with the fields of its `location` beside its own."""
    location = incident.get("location")
    fields = location | incident if isinstance(location, dict) else incident
    return {name.lower(): value for name, value in fields.items()}


def _unwrapped(value: Any, name: str) -> Any:
    return value.get(name, value) if isinstance(value, dict) else value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


FORMAT = FeedFormat("CIFS", read, source="cifs", is_snapshot=True)
