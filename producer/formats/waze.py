"""The JSON formats of Waze for Cities and Waze Traffic View.

`pubMillis` is not used: a closure that is still listed holds, however old it is.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

from ..documents import NO_EFFECT, Document, FeedFormat, Item, SkippedError, items_of_records, moving_at
from ..json_feeds import LIVE_MAX_AGE_S, lists_records, object_in, own_time

_BLOCKED_LEVEL = 5
_CONGESTION_BY_LEVEL = {0: 0.1, 1: 0.3, 2: 0.5, 3: 0.7, 4: 0.9}  # for a jam that gives no speed
_KEYS_OF_WAZE_ALONE = ("jams", "irregularities", "usersOnJams", "broadcasterId")


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or not _is_waze(feed):
        return None
    drawn_alerts = _alerts_drawn_by(feed.get("jams"))
    return chain(
        items_of_records(feed.get("jams"), "jam", _jam_reports),
        items_of_records(feed.get("routes"), "route", _timed_route_reports),
        items_of_records(feed.get("irregularities"), "irregularity", _irregularity_reports),
        items_of_records(feed.get("alerts"), "alert", partial(_alert_reports, drawn_alerts)),
        own_time(feed, "endTimeMillis" if "endTimeMillis" in feed else "updateTime"),
    )


def _is_waze(feed: dict[str, Any]) -> bool:
    if not feed.keys().isdisjoint(_KEYS_OF_WAZE_ALONE):
        return True
    if "startTimeMillis" in feed or "endTimeMillis" in feed:  # with nothing to report, Waze leaves its lists out
        return all(key in ("alerts", "users") for key, value in feed.items() if isinstance(value, dict | list))
    if feed.get("routes"):
        return lists_records(feed, "routes", lambda route: "line" in route and "time" in route)
    return lists_records(
        feed, "alerts", lambda alert: "x" in object_in(alert, "location"), beside=("startTime", "endTime")
    )


def _alerts_drawn_by(jams: Any) -> set[str]:
    """Return the ids of the alerts that a blocked jam names. The jam's line is far more exact than an alert's point."""
    if not isinstance(jams, list):
        return set()
    blocked = [jam for jam in jams if isinstance(jam, dict) and jam.get("line") and _is_blocked(jam)]
    alert_ids = {str(jam.get("blockingAlertUuid") or jam.get("blockingAlertID")) for jam in blocked}
    return alert_ids - {"None"}


def _is_blocked(jam: Any) -> bool:
    if str(jam.get("level")) == str(_BLOCKED_LEVEL):
        return True
    return bool("level" not in jam and jam.get("delay") == -1)


def _jam_reports(jam: Any) -> list[dict[str, Any]]:
    if _is_blocked(jam):
        return [_line(jam) | {"closed": True}]
    if jam.get("speedKMH") is not None:
        return [_line(jam) | moving_at(float(jam["speedKMH"]))]
    if jam.get("speed") is None and jam.get("level") in _CONGESTION_BY_LEVEL:
        return [_line(jam) | {"congestion": _CONGESTION_BY_LEVEL[jam["level"]]}]
    return [_line(jam) | moving_at(3.6 * float(jam["speed"]))]


def _timed_route_reports(route: Any) -> list[dict[str, Any]]:
    reports = _route_reports(route)
    if not reports:
        raise SkippedError("its speed was not measured")
    return reports


def _route_reports(route: Any) -> list[dict[str, Any]]:
    """Return the reports for a route of Traffic View, which gives a length and a time.

    Its sub-routes say more exactly where the time goes. The rest of the route gets the speed that they leave over.
    """
    sub_routes = route.get("subRoutes") or ()
    sub_reports = [report for sub_route in sub_routes for report in _route_reports(sub_route)]
    rest_m = route["length"] - sum(sub_route["length"] for sub_route in sub_routes)
    rest_s = route["time"] - sum(sub_route["time"] for sub_route in sub_routes)
    if sub_reports and (rest_m < 0.05 * route["length"] or rest_s <= 0):
        return sub_reports
    if route.get("jamLevel") == _BLOCKED_LEVEL and not sub_reports:
        return [_line(route) | {"closed": True}]
    if rest_s <= 0 or rest_m <= 0:  # this is how Waze says that it does not know
        return []
    return [_line(route) | moving_at(3.6 * rest_m / rest_s), *sub_reports]


def _irregularity_reports(irregularity: Any) -> list[dict[str, Any]]:
    if "speed" in irregularity:
        return [_line(irregularity) | moving_at(irregularity["speed"])]
    return _timed_route_reports(irregularity)


def _alert_reports(drawn_alerts: set[str], alert: Any) -> list[dict[str, Any]]:
    """Return a closure for a ROAD_CLOSED alert that no jam has drawn. Other alerts say nothing of speed."""
    if alert["type"] != "ROAD_CLOSED":
        raise SkippedError(NO_EFFECT)
    if str(alert.get("uuid") or alert.get("id")) in drawn_alerts:
        raise SkippedError("a jam draws the same closure")
    at = {
        "lat": alert["location"]["y"],
        "lon": alert["location"]["x"],
        "street": alert.get("street") or None,
        "heading": alert.get("magvar") or None,  # 0 is a placeholder, not north
    }
    return [{"at": at, "closed": True}]


def _line(record: Any) -> dict[str, Any]:
    return {"line": [[float(point["x"]), float(point["y"])] for point in record["line"]]}


FORMAT = FeedFormat("Waze for Cities", read, source="waze", is_snapshot=True, max_age_s=LIVE_MAX_AGE_S)
