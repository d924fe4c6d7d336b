"""Finding the report that caused a reroute: a closure on the old route, or the worst jam that the new one avoids."""

import math
from typing import Any

import numpy as np

from jamroute.arrays import FloatArray, Int32Array
from jamroute.roads.paths import RoadPath, segments_along
from jamroute.routing.planner import Planner
from jamroute.traffic.counting import NOW
from jamroute.traffic.ledger import CONGESTION, DELAY, IN_FORCE, WAITING, Rows
from jamroute.traffic.listing import listed_report
from jamroute.trips.pricing import PricedLeg

_LEAST_SHARE = 0.25  # of the saving, for a jam to count as its cause


def closure_on(planner: Planner, leg: PricedLeg) -> dict[str, Any] | None:
    """Return the cause that is the first report to close a leg while it is driven. The map's own hours are none."""
    if leg.path is None:
        return None
    rows, segments = _rows_along(planner, segments_along(planner.roads, leg.path)[0])
    begins = leg.arrives - leg.time_ms / 1000
    closes = (rows["closes"] > 0) & (rows["starts_at"] <= leg.arrives) & ~(rows["lasts_until"] < begins)
    if not closes.any():
        return None
    first = int(closes.argmax())
    return _cause(planner, rows[first], segments.item(first))


def jam_avoided(planner: Planner, old: RoadPath, new: RoadPath, saving_s: float) -> dict[str, Any] | None:
    """Return the cause that is the report which delays an old path most where a new one does not go."""
    old_segments, _ = segments_along(planner.roads, old)
    new_segments, _ = segments_along(planner.roads, new)
    rows, segments = _rows_along(planner, old_segments[~np.isin(old_segments, new_segments)])
    if not len(rows):
        return None
    delays_s = _delays_s(planner, rows, segments)
    _, report_of_row = np.unique(rows["record"], return_inverse=True)
    by_report_s = np.bincount(report_of_row, delays_s)
    if by_report_s.max() < _LEAST_SHARE * saving_s:
        return None
    worst = int(np.where(report_of_row == by_report_s.argmax(), delays_s, -1).argmax())
    return _cause(planner, rows[worst], segments.item(worst))


def _rows_along(planner: Planner, segments: Int32Array) -> tuple[Rows, Int32Array]:
    """Return the reports' rows along some segments in driving order, and the segment on or after which each lies."""
    nodes = len(planner.roads.segments.arc) + planner.roads.segments.head[segments]
    rows, positions = planner.forecast.traffic.rows_from(NOW).on(np.stack((segments, nodes), axis=1).ravel())
    order = positions.argsort(kind="stable")
    order = order[np.isin(rows["state"][order], (IN_FORCE, WAITING))]
    return rows[order], segments[positions[order] // 2]


def _delays_s(planner: Planner, rows: Rows, segments: Int32Array) -> FloatArray:
    """Return roughly how much each row would add by itself to a drive over all of its stretch."""
    usual_kmh = planner.forecast.live.usual.usual_kmh[segments]
    length_m = planner.roads.segments.length_m[segments] * (rows["end"] - rows["start"])
    amount = rows["amount"]
    speed_kmh = np.where(rows["kind"] == CONGESTION, usual_kmh * (1 - amount), amount)
    slowed_s = 3.6 * length_m * (1 / np.maximum(speed_kmh, 0.1) - 1 / usual_kmh)
    on_roads_s = np.where(rows["kind"] == DELAY, amount * length_m, slowed_s)
    delays_s: FloatArray = np.where(rows["target"] == segments, on_roads_s, amount)
    return np.where(rows["closes"] > 0, 0.0, delays_s).clip(0, math.inf)


def _cause(planner: Planner, row: Any, segment: int) -> dict[str, Any]:
    report = listed_report(planner.forecast.traffic, row)
    return {"street": planner.roads.street(segment), "source": report["source"], "note": report.get("note")}
