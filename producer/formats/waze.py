"""Waze for Cities and Waze Traffic View, as JSON.

`pubMillis` is not used: a closure that is still listed holds, however old it is.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from ..documents import Document, Format, Item, each_record, moving

_BLOCKED = 5
_CONGESTION_BY_LEVEL = {0: 0.1, 1: 0.3, 2: 0.5, 3: 0.7, 4: 0.9}  # for a jam that gives no speed
_KEYS = {"jams", "alerts", "irregularities", "startTimeMillis", "endTimeMillis", "usersOnJams", "broadcasterId"}


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or (_KEYS.isdisjoint(feed) and not ("routes" in feed and '"line"' in document.text)):
        return None
    jams = feed.get("jams")
    drawn = {
        str(jam.get("blockingAlertUuid") or jam.get("blockingAlertID"))
        for jam in (jams if isinstance(jams, list) else ())
        if isinstance(jam, dict) and jam.get("line") and _is_blocked(jam)
    }
    return chain(
        each_record(jams, "jam", _jam),
        each_record(feed.get("routes"), "route", _timed),
        each_record(feed.get("irregularities"), "irregularity", _irregularity),
        each_record(feed.get("alerts"), "alert", partial(_alert, drawn - {"None"})),
    )


def _is_blocked(jam: Any) -> bool:
    return bool(str(jam.get("level")) == str(_BLOCKED) or ("level" not in jam and jam.get("delay") == -1))


def _irregularity(record: Any) -> list[dict[str, Any]]:
    return [_line(record) | moving(record["speed"])] if "speed" in record else _timed(record)


def _timed(route: Any) -> list[dict[str, Any]]:
    """Traffic View gives a length and a time. Its sub-routes say more exactly where the time goes."""
    finer = [report for part in route.get("subRoutes") or () for report in _timed(part)]
    rest_m, rest_s = (
        route[key] - sum(part[key] for part in route.get("subRoutes") or ()) for key in ("length", "time")
    )
    if finer and (rest_m < 0.05 * route["length"] or rest_s <= 0):
        return finer
    if route.get("jamLevel") == _BLOCKED and not finer:
        return [_line(route) | {"closed": True}]
    if rest_s <= 0 or rest_m <= 0:  # which is how it says that it does not know
        return []
    return [_line(route) | moving(3.6 * rest_m / rest_s), *finer]


def _jam(jam: Any) -> list[dict[str, Any]]:
    if _is_blocked(jam):
        return [_line(jam) | {"closed": True}]
    if jam.get("speedKMH") is not None:
        return [_line(jam) | moving(float(jam["speedKMH"]))]
    if jam.get("speed") is None and jam.get("level") in _CONGESTION_BY_LEVEL:
        return [_line(jam) | {"congestion": _CONGESTION_BY_LEVEL[jam["level"]]}]
    return [_line(jam) | moving(3.6 * float(jam["speed"]))]


def _alert(drawn: set[str], alert: Any) -> list[dict[str, Any]]:
    """Other alerts say nothing of speed. A closure that a jam names is `drawn` by that jam, and far more exactly."""
    if alert["type"] != "ROAD_CLOSED" or str(alert.get("uuid") or alert.get("id")) in drawn:
        return []
    at = {"lat": alert["location"]["y"], "lon": alert["location"]["x"], "street": alert.get("street") or None}
    return [{"at": at | {"heading": alert.get("magvar") or None}, "closed": True}]  # 0 is a placeholder, not north


def _line(record: Any) -> dict[str, Any]:
    return {"line": [[float(point["x"]), float(point["y"])] for point in record["line"]]}


FORMAT = Format("Waze for Cities", read, source="waze", snapshot=True)
