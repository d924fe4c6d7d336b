"""The format of the Work Zone Data Exchange (WZDx), versions 3 and 4. Only the events in force count."""

import math
import time
from collections.abc import Iterator
from typing import Any

from jamroute.messages.fields import epoch_seconds

from ..documents import Document, FeedFormat, Item, items_of_records
from .geojson import lines_of

_HEADINGS = {"northbound": 0, "eastbound": 90, "southbound": 180, "westbound": 270}


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or "features" not in feed:
        return None
    if feed.keys().isdisjoint(("feed_info", "road_event_feed_info")) and '"vehicle_impact"' not in document.text:
        return None
    return items_of_records(feed["features"], "feature", _event_reports)


def _event_reports(feature: Any) -> list[dict[str, Any]]:
    event = feature["properties"]
    effect = _present_effect(event, time.time())
    if effect is None:
        return []
    details = event | event.get("core_details", {})
    heading = _HEADINGS.get(details.get("direction"))
    geometry = feature["geometry"]
    lines = [[geometry["coordinates"]]] if geometry["type"] == "Point" else lines_of(geometry)
    return [_place_fields(line, heading) | effect for line in lines]


def _present_effect(event: Any, now: float) -> dict[str, Any] | None:
    """Return the fields that say what an event does to its road and for how long, or None if it does nothing now."""
    if event.get("core_details", event).get("event_type") == "detour":
        return None
    if event.get("event_status") in ("cancelled", "completed") or epoch_seconds(event.get("start_date") or 0) > now:
        return None
    effect: dict[str, Any] = {}
    if event.get("end_date"):
        effect["ends_at"] = epoch_seconds(event["end_date"])
    if event.get("vehicle_impact") == "all-lanes-closed":
        return effect | {"closed": True}
    if event.get("reduced_speed_limit_kph"):
        return effect | {"limit_kmh": event["reduced_speed_limit_kph"]}
    return None


def _place_fields(line: list[Any], heading: int | None) -> dict[str, Any]:
    """Return the fields that say where a report is: a point, or a line in the direction of the traffic.

    A road's named direction is not its compass bearing, so only a line that clearly runs against it is turned round.
    """
    lon, lat, *_ = line[0]
    last_lon, last_lat, *_ = line[-1]
    if all(point == line[0] for point in line):
        return {"at": {"lat": lat, "lon": lon, "heading": heading}}
    east = (last_lon - lon) * math.cos(math.radians(lat))
    north = last_lat - lat
    drawn_heading = math.degrees(math.atan2(east, north))
    runs_against = heading is not None and abs((drawn_heading - heading + 180) % 360 - 180) > 120
    return {"line": line[::-1] if runs_against else line}


FORMAT = FeedFormat("WZDx", read, source="wzdx", is_snapshot=True)
