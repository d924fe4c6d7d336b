"""Waze for Cities, as JSON. `pubMillis` is not used: a closure that is still listed holds, however old it is."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from ..documents import Document, Format, Item, each_record, moving

_BLOCKED = 5
_CONGESTION_BY_LEVEL = {0: 0.1, 1: 0.3, 2: 0.5, 3: 0.7, 4: 0.9}  # for a jam that gives no speed
_KEYS = {"jams", "alerts", "irregularities", "startTimeMillis", "endTimeMillis"}


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or _KEYS.isdisjoint(feed):
        return None
    return chain(
        each_record(feed.get("jams"), "jam", _jam),
        each_record(
            feed.get("irregularities"), "irregularity", lambda record: [_line(record) | moving(record["speed"])]
        ),
        each_record(feed.get("alerts"), "alert", _alert),
    )


def _jam(jam: Any) -> list[dict[str, Any]]:
    if jam.get("level") == _BLOCKED or ("level" not in jam and jam.get("delay") == -1):
        return [_line(jam) | {"closed": True}]
    if jam.get("speedKMH") is not None:
        return [_line(jam) | moving(jam["speedKMH"])]
    if jam.get("speed") is None and jam.get("level") in _CONGESTION_BY_LEVEL:
        return [_line(jam) | {"congestion": _CONGESTION_BY_LEVEL[jam["level"]]}]
    return [_line(jam) | moving(3.6 * jam["speed"])]


def _alert(alert: Any) -> list[dict[str, Any]]:
    """Other alerts say nothing of speed; a jam that they cause is listed as one."""
    if alert["type"] != "ROAD_CLOSED":
        return []
    at = {"lat": alert["location"]["y"], "lon": alert["location"]["x"], "heading": alert.get("magvar")}
    return [{"at": at, "closed": True}]


def _line(record: Any) -> dict[str, Any]:
    return {"line": [[point["x"], point["y"]] for point in record["line"]]}


FORMAT = Format("Waze for Cities", read, source="waze", snapshot=True)
