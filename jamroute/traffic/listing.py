"""The reports that are in force or scheduled, as reports again."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from jamroute.traffic.ledger import IN_FORCE, WAITING, Rows
from jamroute.traffic.live import KINDS, LiveTraffic

_FIELDS = {kind: name for name, kind in KINDS.items()}
_FAR_S = 1e11


def listed(
    fleet: Sequence[LiveTraffic], source: str | None, offset: int, limit: int
) -> tuple[list[dict[str, Any]], int]:
    """A page, and how many there are in all. Those that close a road come first, and among them the latest."""
    own: dict[tuple[bytes, float], tuple[LiveTraffic, Any]] = {}
    plain = fleet[0].ledger.rows[:0]
    for traffic in fleet:
        rows = traffic.ledger.rows
        rows = rows[
            ((rows["state"] == IN_FORCE) | (rows["state"] == WAITING))
            & (source is None or rows["owner"] == hash(source))
        ]
        plain = rows[rows["plain"] == 1] if traffic is fleet[0] else plain
        rows = np.sort(rows[rows["plain"] == 0], order=["target", "start"])
        for row in rows[np.unique(rows["record"], return_index=True)[1]]:
            record = traffic.records[int(row["record"])]
            own.setdefault((record.report, record.accepted_at), (traffic, row))
    others = [own[key] for key in sorted(own)]
    rows = np.concatenate((np.array([row for _, row in others], plain.dtype), plain))
    closes = (rows["amount"] == 0) | np.isinf(rows["amount"])
    page = np.lexsort((rows["target"], -rows["accepted_at"], ~closes))[offset : offset + limit].tolist()
    return [_report(others[at][0] if at < len(others) else fleet[0], rows[at]) for at in page], len(rows)


def _report(traffic: LiveTraffic, row: Rows) -> dict[str, Any]:
    """With `street`, `lat` and `lon` added, for a part of what it covers."""
    roads, record, target, amount = (
        traffic.roads,
        traffic.records[int(row["record"])],
        int(row["target"]),
        float(row["amount"]),
    )
    on_road = target < len(roads.segments.arc)
    nodes = (
        [roads.segments.tail.item(target), roads.segments.head.item(target)]
        if on_road
        else [target - len(roads.segments.arc)]
    )
    if record.report:
        report: dict[str, Any] = orjson.loads(record.report)
        report.pop("ttl_s", None)
    else:
        report = {"from": roads.network.node_ids[nodes[0]], "to": roads.network.node_ids[nodes[1]]}
        name = _FIELDS[int(row["kind"])]
        report |= {"closed": True} if (name, amount) == ("speed_kmh", 0) else {name: amount}
    ends_at = float(row["expires_at"]) if row["expires_at"] < _FAR_S else None
    report |= {
        "source": record.source,
        "observed_at": max(float(row["observed_at"]), 0),
        "ends_at": ends_at,
        "scheduled": bool(row["state"] == WAITING),
    }
    place = {"lat": float(roads.network.lat[nodes].mean()), "lon": float(roads.network.lon[nodes].mean())}
    return report | {"street": roads.street(target) if on_road else ""} | place
