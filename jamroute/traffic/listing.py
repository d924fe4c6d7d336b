"""A listing of the reports that are in force or scheduled, turned back from rows into reports."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.ledger import IN_FORCE, WAITING, Rows
from jamroute.traffic.rows import FIELD_OF_KIND
from jamroute.traffic.store import RowStore

_NEVER = 1e11  # a report that ends at or after this epoch second is listed as having no end


def listed(
    all_vehicles: Sequence[RowStore], source: str | None, offset: int, limit: int
) -> tuple[list[dict[str, Any]], int]:
    """Return a page of the reports of one source or of all, and how many there are on all the pages.

    Those that close a road come first, and among them the latest. Plain reports are taken from the first vehicle.
    """
    current = [_current_rows(store, source) for store in all_vehicles]
    plain = current[0][current[0]["plain"] == 1]
    others = _one_row_of_each_report(all_vehicles, current)
    rows = np.concatenate((np.array([row for _, row in others], plain.dtype), plain))

    order = np.lexsort((rows["target"], -rows["accepted_at"], rows["closes"] == 0))
    page = []
    for at in order[offset : offset + limit].tolist():
        store = others[at][0] if at < len(others) else all_vehicles[0]
        page.append(listed_report(store, rows[at]))
    return page, len(rows)


def _current_rows(store: RowStore, source: str | None) -> Rows:
    """Return the rows that are in force or scheduled, of one source or of all."""
    rows = store.ledger.rows
    chosen = (rows["state"] == IN_FORCE) | (rows["state"] == WAITING)
    if source is not None:
        chosen &= rows["owner"] == hash(source)
    current: Rows = rows[chosen]
    return current


def _one_row_of_each_report(stores: Sequence[RowStore], rows_by_store: Sequence[Rows]) -> list[tuple[RowStore, Any]]:
    """Return the first row of each report that is not plain, with its store: that of the first vehicle to have it."""
    found: dict[tuple[bytes, float], tuple[RowStore, Any]] = {}
    for store, rows in zip(stores, rows_by_store, strict=True):
        in_order = np.sort(rows[rows["plain"] == 0], order=["target", "start"])
        _, first_of_record = np.unique(in_order["record"], return_index=True)
        for row in in_order[first_of_record]:
            record = store.records[int(row["record"])]
            found.setdefault((record.json, record.accepted_at), (store, row))
    return [found[key] for key in sorted(found)]


def listed_report(store: RowStore, row: Any) -> dict[str, Any]:
    """Return the report that a row belongs to, with the `street`, `lat` and `lon` of that row added."""
    record = store.records[int(row["record"])]
    if record.json:
        report: dict[str, Any] = orjson.loads(record.json)
        report.pop("ttl_s", None)
        report.pop("digest", None)
    else:
        report = _plain_report(store.roads, row)
    report["source"] = record.source
    report["observed_at"] = max(float(row["observed_at"]), 0)
    end = float(row["expires_at"] if np.isnan(row["lasts_until"]) else row["lasts_until"])
    report["ends_at"] = end if end < _NEVER else None
    report["scheduled"] = bool(row["state"] == WAITING)
    return report | _place(store.roads, int(row["target"]))


def _plain_report(roads: RoadMap, row: Any) -> dict[str, Any]:
    """Return the fields in which a plain row says where and what."""
    segment = int(row["target"])
    node_ids = roads.network.node_ids
    where = {"from": node_ids[roads.segments.tail.item(segment)], "to": node_ids[roads.segments.head.item(segment)]}
    field = FIELD_OF_KIND[int(row["kind"])]
    amount = float(row["amount"])
    if field == "speed_kmh" and amount == 0:
        return {**where, "closed": True}
    return {**where, field: amount}


def _place(roads: RoadMap, target: int) -> dict[str, Any]:
    """Return a target's street, which is empty for a node, and its middle."""
    segments = roads.segments
    if target < len(segments.arc):
        street = roads.street(target)
        nodes = [segments.tail.item(target), segments.head.item(target)]
    else:
        street = ""
        nodes = [target - len(segments.arc)]
    network = roads.network
    return {"street": street, "lat": float(network.lat[nodes].mean()), "lon": float(network.lon[nodes].mean())}
