"""The format of the Work Zone Data Exchange (WZDx), versions 3 and 4, with its names in snake_case or camelCase.

Its data are never too old. Many publishers give the time of the last change, and each event has an end of its own.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from ..documents import NO_EFFECT, Document, FeedFormat, Item, SkippedError, items_of_records
from ..drawn_lines import Line, at_start_of, degrees_off, is_one_point
from ..json_feeds import lists_records, object_in, own_time
from ..schedules import Span
from .geojson import lines_of

_HEADINGS = {"northbound": 0, "eastbound": 90, "southbound": 180, "westbound": 270}
_FEED_INFO_KEYS = ("feed_info", "road_event_feed_info")
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|-")


def read(document: Document) -> Iterator[Item] | None:
    if not isinstance(document.json, dict):
        return None
    feed = _with_snake_case_keys(document.json)
    info_key = next((key for key in _FEED_INFO_KEYS if key in feed), "")
    if not lists_records(feed, "features", _is_event, beside=feed.keys()):
        return None
    if not info_key and not any(feed["features"] or ()):
        return None
    info = _with_snake_case_keys(object_in(feed, info_key))
    return chain(items_of_records(feed["features"], "feature", _event_reports), own_time(info, "update_date"))


def _is_event(feature: dict[str, Any]) -> bool:
    event = _with_snake_case_keys(object_in(feature, "properties"))
    if "event_type" in _with_snake_case_keys(object_in(event, "core_details")):
        return True
    if "vehicle_impact" not in event:
        return False
    return "start_date" in event or "_lanes_" in _term(event, "vehicle_impact")


def _event_reports(feature: Any) -> list[dict[str, Any]]:
    event = _with_snake_case_keys(feature["properties"])
    event |= _with_snake_case_keys(event.get("core_details") or {})
    effect = _effect(event)
    times = Span.read(event.get("start_date"), event.get("end_date")).fields()
    heading = _HEADINGS.get(_term(event, "direction"))
    geometry = feature["geometry"]
    lines = [[geometry["coordinates"]]] if geometry["type"] == "Point" else lines_of(geometry)
    return [_place_fields(line, heading) | effect | times for line in lines]


def _effect(event: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that say what an event does to its road."""
    if _term(event, "event_type") == "detour":
        raise SkippedError("it is a detour")
    if _term(event, "event_status") in ("cancelled", "completed"):
        raise SkippedError("it is cancelled or completed")
    impact = _term(event, "vehicle_impact")
    if impact == "all_lanes_closed":
        return {"closed": True}
    if event.get("reduced_speed_limit_kph"):
        return {"limit_kmh": event["reduced_speed_limit_kph"]}
    if impact.startswith("some_lanes_closed"):
        raise SkippedError("it closes only some lanes")
    raise SkippedError("its effect on traffic is not given" if impact in ("", "unknown") else NO_EFFECT)


def _place_fields(line: Line, heading: int | None) -> dict[str, Any]:
    """Return the fields that say where a report is: a point, or a line in the direction of the traffic.

    A road's named direction is not its compass bearing, so only a line that clearly runs against it is turned round.
    """
    if is_one_point(line):
        return {"at": at_start_of(line, heading)}
    runs_against = heading is not None and degrees_off(line, heading) > 120
    return {"line": line[::-1] if runs_against else line}


def _term(event: dict[str, Any], key: str) -> str:
    """Return a value from one of WZDx's lists of terms, in snake_case. It is empty if there is none."""
    return _snake_case(str(event.get(key) or ""))


def _with_snake_case_keys(fields: Any) -> dict[str, Any]:
    return {_snake_case(key): value for key, value in fields.items()}


def _snake_case(name: str) -> str:
    return _WORD_BREAK.sub("_", name).lower()


FORMAT = FeedFormat("WZDx", read, source="wzdx", is_snapshot=True)
