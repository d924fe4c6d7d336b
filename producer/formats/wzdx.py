"""The Work Zone Data Exchange (WZDx), versions 3 and 4. Only events in force now count."""

import time
from collections.abc import Iterator
from typing import Any

from jamroute.messages.reports import epoch_seconds

from ..documents import Document, Format, Item, each_record
from .geojson import lines_of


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
    return [{"line": line, **what} for line in lines_of(feature["geometry"])]


FORMAT = Format("WZDx", read, source="wzdx", snapshot=True)
