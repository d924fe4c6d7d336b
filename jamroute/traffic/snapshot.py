"""The reports in force, as bytes that do not depend on the map's numbering.

Format 2 is a line of JSON, and then the plain rows' columns as arrays, all compressed. The line lists the node ids and
the sources that the columns refer to, and every other report as [report, when accepted, where superseded].
Format 1 held only such lists, one to a line.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import orjson

from jamroute.messages.errors import InputError
from jamroute.messages.reports import Rejection
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.ledger import CLEAR, FREE, ROW, Rows
from jamroute.traffic.live import KINDS, SUPERSEDED, UNBOUND, LiveTraffic, Record
from jamroute.traffic.targets import Part, target_name

FORMAT = 2
_COPIED = {"kind": "i1", **dict.fromkeys(("start", "end", "amount", "accepted_at", "observed_at", "expires_at"), "<f8")}
_COLUMNS = {"from": "<i4", "to": "<i4", "source": "<i4", **_COPIED}


def dump_snapshot(fleet: Sequence[LiveTraffic], now: float) -> bytes:
    nodes, sources = dict[str, int](), dict[str, int]()
    tables = [_plain_columns(traffic, nodes, sources) for traffic in fleet]
    columns = {name: np.concatenate([table[name] for table in tables]).astype(kind) for name, kind in _COLUMNS.items()}
    if len(columns["to"]) > len(tables[0]["to"]):  # most are the same for every motor vehicle
        keys = np.rec.fromarrays([columns[name] for name in ("from", "to", "source", "start", "observed_at", "amount")])
        distinct = np.sort(np.unique(keys.view(f"V{keys.itemsize}"), return_index=True)[1])
        columns = {name: column[distinct] for name, column in columns.items()}
    reports: dict[tuple[bytes, float], list[Any]] = {}
    for traffic in fleet:
        rows = traffic.ledger.rows
        others = _other_reports(traffic, rows[(rows["state"] != FREE) & (rows["plain"] == 0)])
        for report, at, lost in (*others, *((report, at, []) for report, at in traffic.dormant.current(now))):
            reports[report, at] = min(reports.get((report, at), lost), lost, key=len)
    listed = [(orjson.Fragment(report), at, lost) for (report, at), lost in reports.items()]
    head = {"rows": len(columns["to"]), "nodes": list(nodes), "sources": list(sources), "reports": listed}
    return zlib.compress(b"".join((orjson.dumps(head), b"\n", *(column.tobytes() for column in columns.values()))), 1)


def _plain_columns(traffic: LiveTraffic, nodes: dict[str, int], sources: dict[str, int]) -> dict[str, Any]:
    """`nodes` and `sources` number those that are named, and grow."""
    roads, rows = traffic.roads, traffic.ledger.rows
    plain = np.flatnonzero((rows["state"] != FREE) & (rows["plain"] == 1))
    columns = {name: rows[name][plain] for name in _COPIED}
    ends = np.stack([each[rows["target"][plain]] for each in (roads.segments.tail, roads.segments.head)])
    named = np.bincount(ends.ravel()) > 0
    ids = roads.network.node_ids.take(np.flatnonzero(named).astype(np.int32))
    numbers = np.array([nodes.setdefault(node_id, len(nodes)) for node_id in ids], np.int32)
    columns["from"], columns["to"] = numbers[(np.cumsum(named) - 1)[ends]]
    slots, source_of = rows["record"][plain], np.zeros(len(traffic.ledger.standing), np.int32)
    for slot in np.flatnonzero(np.bincount(slots)).tolist():
        source_of[slot] = sources.setdefault(traffic.records[slot].source, len(sources))
    return columns | {"source": source_of[slots]}


def _other_reports(traffic: LiveTraffic, rows: Rows) -> Iterator[tuple[Any, float, list[Any]]]:
    kept: defaultdict[int, list[Part]] = defaultdict(list)
    for slot, *part in rows[["record", "target", "start", "end"]].tolist():
        kept[slot].append(tuple(part))
    for slot in sorted(kept, key=lambda slot: traffic.records[slot].number):
        record = traffic.records[slot]
        lost = [] if set(kept[slot]) == set(record.parts) else _without(record.parts, kept[slot])
        named = [[*target_name(traffic.roads, target), start, end] for target, start, end in lost]
        yield record.report, record.accepted_at, named


def _without(parts: Sequence[tuple[Any, float, float]], cuts: Sequence[tuple[Any, float, float]]) -> list[Any]:
    by_target = defaultdict(list)
    for target, start, end in sorted(cuts):
        by_target[target].append((start, end))
    left = []
    for target, start, end in parts:
        for cut_start, cut_end in (*by_target[target], (end, end)):
            if start < min(cut_start, end):
                left.append((target, start, min(cut_start, end)))
            start = max(start, cut_end)
    return left


def _still_held(roads: RoadMap, lost: list[Any], parts: Sequence[Part]) -> list[Part]:
    target_of = {target_name(roads, target): target for target, _, _ in parts}
    return _without(parts, [(target_of.get(tuple(name), -1), start, end) for *name, start, end in lost])


def restore_snapshot(traffic: LiveTraffic, version: int, data: bytes) -> list[Rejection]:
    """Returns the reports that do not fit this map. They lie dormant."""
    if version not in range(1, FORMAT + 1):
        raise InputError(f"has format {version}, which this jamroute cannot read. Upgrade it")
    has_plain = traffic.roads.network.vehicle.motor or traffic is traffic.fleet[0]
    try:
        text = zlib.decompress(data)
        if version == 1:
            lines = map(orjson.loads, text.splitlines())
            reports = [(report, at, [[*name, 0.0, 1.0] for name in lost]) for report, at, lost in lines]
        else:
            line, _, arrays = text.partition(b"\n")
            head = orjson.loads(line)
            reports = [*(_restore_plain(traffic, head, arrays) if has_plain else ()), *head["reports"]]
    except (zlib.error, ValueError, KeyError, IndexError):
        raise InputError("is damaged. Delete it, and send the reports again") from None
    reports = sorted(reports, key=lambda entry: entry[1])
    map_since, traffic.dormant.map_since = traffic.dormant.map_since, math.inf
    for row, (report, accepted_at, lost) in enumerate(reports):
        traffic.take(row, report, accepted_at, partial(_still_held, traffic.roads, lost) if lost else None)
    traffic.dormant.map_since = map_since
    return [
        Rejection(reports[row][0], reason)
        for row, reason in traffic.finish().items()
        if reason not in (SUPERSEDED, UNBOUND)
    ]


def _restore_plain(traffic: LiveTraffic, head: dict[str, Any], arrays: bytes) -> Iterator[tuple[Any, float, list[Any]]]:
    """Gives back, as reports, the rows that are not plain on this map."""
    columns, offset = {}, 0
    for name, kind in _COLUMNS.items():
        columns[name] = np.frombuffer(arrays, kind, head["rows"], offset)
        offset += columns[name].nbytes
    nodes = traffic.roads.network.node_index.find_each(head["nodes"])
    rows = np.zeros(head["rows"], ROW)
    for name in _COPIED:
        rows[name] = columns[name]
    rows["target"], rows["plain"] = traffic.roads.sole_segments(nodes[columns["from"]], nodes[columns["to"]]), True
    rows["starts_at"] = rows["observed_at"]
    rows["target"][: len(rows) * (not traffic.roads.network.vehicle.motor)] = -1
    fitting = np.flatnonzero(rows["target"] >= 0)
    fitting = fitting[np.argsort(columns["source"][fitting], kind="stable")]
    for run in np.split(fitting, np.flatnonzero(np.diff(columns["source"][fitting])) + 1) if len(fitting) else ():
        source, own = head["sources"][columns["source"][run[0]]], rows.take(run)
        own["source"], own["record"] = hash(source), traffic.file(Record(source))
        traffic.put(own)
    fields = {kind: name for name, kind in KINDS.items()}
    for at in np.flatnonzero(rows["target"] < 0).tolist():
        row = {name: column.item(at) for name, column in columns.items()}
        report = {name: head["nodes"][row[name]] for name in ("from", "to")}
        report |= {"source": head["sources"][row["source"]], "observed_at": row["observed_at"]}
        ttl_s = row["expires_at"] - row["accepted_at"] if row["expires_at"] < math.inf else None
        report |= {"clear": True} if row["kind"] == CLEAR else {fields[row["kind"]]: row["amount"], "ttl_s": ttl_s}
        yield report, row["accepted_at"], []
