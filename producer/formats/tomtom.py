"""The format of TomTom's Incident Details, version 5. Each incident is one direction of a road, drawn in that order."""

import time
from collections.abc import Iterator
from typing import Any

from jamroute.messages.fields import quote

from ..documents import NO_EFFECT, Document, FeedFormat, Item, SkippedError, items_of_records
from ..json_feeds import lists_records, object_in
from ..schedules import Span

FIELDS = (
    "{incidents{type,geometry{type,coordinates},"
    "properties{iconCategory,delay,startTime,endTime,timeValidity,probabilityOfOccurrence}}}"
)
_JAM = 6
_ROAD_CLOSED = 8
_NEEDED_PROPERTIES = ("delay", "startTime", "endTime")


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if lists_records(feed, "incidents", _is_incident):
        return _items(feed["incidents"] or [])
    if lists_records(feed, "features", _is_incident) and any(feed["features"] or ()):  # saved as a FeatureCollection
        return _items(feed["features"])
    return None


def _is_incident(record: dict[str, Any]) -> bool:
    return not object_in(record, "properties").keys().isdisjoint(("iconCategory", "magnitudeOfDelay"))


def _items(incidents: list[Any]) -> Iterator[Item]:
    yield from items_of_records(incidents, "incident", _incident_reports)
    given = {name for incident in incidents if isinstance(incident, dict) for name in object_in(incident, "properties")}
    if given and given.isdisjoint(_NEEDED_PROPERTIES):
        yield Item("", warning=f"the reply gives no delays and no times. Request it with fields={FIELDS}")


def _incident_reports(incident: Any) -> list[dict[str, Any]]:
    if incident is None:  # this answers a request by id for an incident that is over
        raise SkippedError("it has ended")
    properties = incident["properties"]
    effect = _effect(properties)
    if properties.get("probabilityOfOccurrence") in ("improbable", "risk_of"):
        raise SkippedError("it is only a risk")
    span = Span.read(properties.get("startTime"), properties.get("endTime"))
    if properties.get("timeValidity") == "future" and (span.start or 0) <= time.time():
        raise SkippedError("it is planned, but does not say when it next begins")
    geometry = incident["geometry"]
    if geometry["type"] != "LineString":
        raise SkippedError("it has no line, so its direction is unknown")
    return [{"line": geometry["coordinates"]} | effect | span.fields()]


def _effect(properties: Any) -> dict[str, Any]:
    category = properties["iconCategory"]
    if category not in range(100):
        raise ValueError(f"iconCategory is {quote(category)}; expected a number such as {_ROAD_CLOSED}")
    if category == _ROAD_CLOSED:
        return {"closed": True}
    if properties.get("delay"):
        return {"delay_s": properties["delay"]}
    raise SkippedError("it is a jam that gives no delay" if category == _JAM else NO_EFFECT)


FORMAT = FeedFormat("TomTom incidents v5", read, source="tomtom", is_snapshot=True)
