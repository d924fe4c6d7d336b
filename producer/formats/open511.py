"""The JSON format of Open511's events, version 1."""

from collections.abc import Callable, Iterator
from datetime import tzinfo
from functools import partial
from typing import Any

from jamroute.messages.errors import InputError
from jamroute.messages.fields import quote

from ..documents import NO_EFFECT, Document, FeedFormat, Item, SkippedError, items_of_records
from ..drawn_lines import Line, at_start_of, degrees_off, is_one_point
from ..json_feeds import lists_records, object_in
from .open511_schedules import spans_of

MAX_REPORTS_PER_EVENT = 10_000

_HEADINGS = {
    **{"N": 0, "NE": 45, "E": 90, "SE": 135, "S": 180, "SW": 225, "W": 270, "NW": 315},
    **{"NORTHBOUND": 0, "EASTBOUND": 90, "SOUTHBOUND": 180, "WESTBOUND": 270},
}
_OPEN_STATES = ("", "ALL_LANES_OPEN", "SOME_LANES_CLOSED", "SINGLE_LANE_ALTERNATING")
_EVERY_DIRECTION = ("BOTH", "NONE")  # NONE is for a road that has no directions to tell apart
_MOST_DEGREES_OFF = 70  # a line that runs more nearly across the named direction could be either side of its road


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not lists_records(feed, "events", _is_event, beside=("pagination", "meta")):
        return None
    return _items(feed, lambda: document.zone)


def _is_event(record: dict[str, Any]) -> bool:
    has_geography = "type" in object_in(record, "geography")
    return has_geography and not record.keys().isdisjoint(("roads", "schedule", "jurisdiction_url"))


def _items(feed: dict[str, Any], map_zone: Callable[[], tzinfo]) -> Iterator[Item]:
    yield from items_of_records(feed["events"], "event", partial(_event_reports, map_zone))
    next_url = object_in(feed, "pagination").get("next_url") or ""
    if not isinstance(next_url, str):
        raise InputError("pagination.next_url is not a URL")
    if next_url:
        yield Item("", next_page=next_url)


def _event_reports(map_zone: Callable[[], tzinfo], event: Any) -> list[dict[str, Any]]:
    if _term(event, "status") not in ("ACTIVE", ""):
        raise SkippedError("it is not active")
    roads = _affected_roads(event.get("roads") or [])
    if _term(event, "certainty") == "POSSIBLE":
        raise SkippedError("it is only a risk")
    lines = _lines(event["geography"])
    spans = spans_of(event, map_zone)
    if not spans:
        raise SkippedError("it has ended")
    if len(roads) * len(lines) * len(spans) > MAX_REPORTS_PER_EVENT:
        raise ValueError(f"its roads, lines and periods make more than {MAX_REPORTS_PER_EVENT:,} reports")
    placed = [place | effect for road, effect in roads for place in _places(lines, road)]
    if not placed:
        raise SkippedError("it does not say which side of the road it is on")
    distinct = {repr(fields): fields for fields in placed}
    return [fields | span.fields() for fields in distinct.values() for span in spans]


def _affected_roads(roads: list[Any]) -> list[tuple[Any, dict[str, Any]]]:
    """Return each entry of an event's `roads` that has an effect, with that effect. There is at least one."""
    effects = [_effect(road) for road in roads]
    if not any(effects):
        raise SkippedError(_why_unaffected(roads))
    # An event has one geography, and does not say which part of it is which road.
    by_name: dict[Any, set[str]] = {}
    for road, effect in zip(roads, effects, strict=True):
        by_name.setdefault(road.get("name"), set()).add(f"{road.get('direction')} {effect}")
    first, *others = by_name.values()
    if any(other != first for other in others):
        raise SkippedError("its roads are affected differently, but have one geography")
    return [(road, effect) for road, effect in zip(roads, effects, strict=True) if effect]


def _why_unaffected(roads: list[Any]) -> str:
    if any(_is_closed(road) for road in roads):
        return "it binds only some vehicles, or only people on foot"
    if any(_term(road, "state") not in _OPEN_STATES for road in roads):
        return "its state is not one that Open511 defines"
    return NO_EFFECT


def _effect(road: Any) -> dict[str, Any]:
    """Return the fields that say what holds on a road for every motor vehicle. They are empty if nothing does."""
    if "ROAD" not in (road.get("impacted_systems") or ["ROAD"]):
        return {}
    limits = {entry["restriction_type"]: entry["value"] for entry in road.get("restrictions") or ()}
    if _is_closed(road) and limits.keys() <= {"SPEED"}:  # with a limit on size or weight, smaller vehicles may pass
        return {"closed": True}
    if "SPEED" in limits:
        return {"limit_kmh": float(limits["SPEED"])}
    return {}


def _is_closed(road: Any) -> bool:
    return _term(road, "state") == "CLOSED"


def _term(fields: Any, key: str) -> str:
    """Return a value from one of Open511's lists of terms, in capitals. It is empty if there is none."""
    return str(fields.get(key) or "").strip().upper()


def _lines(geography: Any) -> list[Line]:
    """Return a geography's lines. A point is a line of one point."""
    match geography["type"]:
        case "Point":
            return [[geography["coordinates"]]]
        case "MultiPoint":
            return [[point] for point in geography["coordinates"]]
        case "LineString":
            return [geography["coordinates"]]
        case "MultiLineString":
            return list(geography["coordinates"])
        case "Polygon" | "MultiPolygon":
            raise SkippedError("its place is an area, not a road")
    raise ValueError(f"its geography is a {quote(geography['type'])}; expected a LineString or a Point")


def _places(lines: list[Line], road: Any) -> Iterator[dict[str, Any]]:
    """Yield the fields that say where a report is, for each line on which the road's direction can be told.

    The order of a line's points means nothing in Open511.
    """
    direction = _term(road, "direction")
    heading = _HEADINGS.get(direction)
    if heading is None and direction not in _EVERY_DIRECTION:
        return
    for line in lines:
        if is_one_point(line):
            yield {"at": at_start_of(line, heading) | {"street": road.get("name") or None}}
        elif heading is None:
            yield {"line": line, "direction": "both"}
        elif degrees_off(line, heading) <= _MOST_DEGREES_OFF:
            yield {"line": line}
        elif degrees_off(line[::-1], heading) <= _MOST_DEGREES_OFF:
            yield {"line": line[::-1]}


FORMAT = FeedFormat("Open511", read, source="open511", is_snapshot=True)
