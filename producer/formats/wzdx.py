"""The Work Zone Data Exchange (WZDx), versions 3 and 4. Only events in force now count."""

import math
import time
from collections.abc import Iterator
from typing import Any

from jamroute.messages.fields import epoch_seconds

from ..documents import Document, Format, Item, each_record
from .geojson import lines_of

_HEADINGS = {"northbound": 0, "eastbound": 90, "southbound": 180, "westbound": 270}


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or "features" not in feed:
        return None
    if feed.keys().isdisjoint(("feed_info", "road_event_feed_info")) and '"vehicle_impact"' not in document.text:
        return None
    return each_record(feed["features"], "feature", _event)


def _event(feature: Any) -> list[dict[str, Any]]:
    event, now = feature["properties"], time.time()
    if event.get("core_details", event).get("event_type") == "detour":
        return []
    if event.get("event_status") in ("cancelled", "completed") or epoch_seconds(event.get("start_date") or 0) > now:
        return []
    what: dict[str, Any] = {}
    if event.get("end_date"):
        what["ttl_s"] = epoch_seconds(event["end_date"]) - now
        if what["ttl_s"] <= 0:
            return []
    if event.get("vehicle_impact") == "all-lanes-closed":
        what["closed"] = True
    elif event.get("reduced_speed_limit_kph"):
        what["limit_kmh"] = event["reduced_speed_limit_kph"]
    else:
        return []
    heading = _HEADINGS.get((event | event.get("core_details", {})).get("direction"))
    geometry = feature["geometry"]
    lines = [[geometry["coordinates"]]] if geometry["type"] == "Point" else lines_of(geometry)
    return [_where(line, heading) | what for line in lines]


def _where(line: list[Any], heading: int | None) -> dict[str, Any]:
    """A road's named direction is not its compass bearing, so only a line that clearly runs against it is turned."""
    (lon, lat, *_), (last_lon, last_lat, *_) = line[0], line[-1]
    if all(point == line[0] for point in line):
        return {"at": {"lat": lat, "lon": lon, "heading": heading}}
    drawn = math.degrees(math.atan2((last_lon - lon) * math.cos(math.radians(lat)), last_lat - lat))
    against = heading is not None and abs((drawn - heading + 180) % 360 - 180) > 120
    return {"line": line[::-1] if against else line}


FORMAT = Format("WZDx", read, source="wzdx", snapshot=True)
