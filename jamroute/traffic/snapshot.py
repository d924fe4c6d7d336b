"""The snapshot: the reports in force, as bytes that do not depend on the map's numbering.

Format 3 is a line of JSON, and then the plain rows' columns as arrays, all compressed. The line lists the node ids and
the sources that the columns refer to, and every other report as [report, when accepted, where superseded, when it
runs out]. Format 2 lacked the last of these, and format 1 held only such lists, one to a line.
"""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import orjson
from numpy.typing import NDArray

from jamroute.messages.errors import InputError
from jamroute.messages.reports import Rejection
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.across_vehicles import UNBOUND
from jamroute.traffic.ledger import CLEAR, FREE, ROW, Rows
from jamroute.traffic.live import SUPERSEDED, LiveTraffic
from jamroute.traffic.rows import FIELD_OF_KIND
from jamroute.traffic.targets import Part, target_name

FORMAT = 3

# The types of the columns, in their stored order. Some are copied from the ledger's rows as they are.
_COPIED_COLUMNS = {
    "kind": "i1",
    "start": "<f8",
    "end": "<f8",
    "amount": "<f8",
    "accepted_at": "<f8",
    "observed_at": "<f8",
    "expires_at": "<f8",
}
_COLUMNS = {"from": "<i4", "to": "<i4", "source": "<i4", **_COPIED_COLUMNS}
_IDENTIFYING_COLUMNS = "from", "to", "source", "start", "observed_at", "amount"

_Columns: TypeAlias = dict[str, NDArray[Any]]


class _SavedReport(NamedTuple):
    """A report that a snapshot holds whole, and not in its columns."""

    report: Any  # its JSON on the way in, and its fields on the way out
    accepted_at: float
    superseded: list[Any]  # the parts where it no longer holds, each as [*target_name, start, end]
    expires_at: float | None = None  # for a report with a digest, since roll calls change that


# Saving


def dump_snapshot(all_vehicles: Sequence[LiveTraffic], now: float) -> bytes:
    """Return a snapshot of the reports of all the vehicles, and of those that are kept for a later map."""
    node_numbers: dict[str, int] = {}
    source_numbers: dict[str, int] = {}
    columns = _merged([_plain_columns(traffic, node_numbers, source_numbers) for traffic in all_vehicles])
    reports = [
        (orjson.Fragment(saved.report), saved.accepted_at, saved.superseded, saved.expires_at)
        for saved in _distinct_reports(all_vehicles, now)
    ]
    head = {
        "rows": len(columns["to"]),
        "nodes": list(node_numbers),
        "sources": list(source_numbers),
        "reports": reports,
    }
    arrays = [column.tobytes() for column in columns.values()]
    return zlib.compress(b"".join((orjson.dumps(head), b"\n", *arrays)), 1)


def _plain_columns(traffic: LiveTraffic, node_numbers: dict[str, int], source_numbers: dict[str, int]) -> _Columns:
    """Return one vehicle's plain rows as columns. The nodes and sources that they name are numbered as they come."""
    rows = traffic.ledger.rows
    plain = np.flatnonzero((rows["state"] != FREE) & (rows["plain"] == 1))
    columns = {name: rows[name][plain] for name in _COPIED_COLUMNS}
    columns["from"], columns["to"] = _numbered_ends(traffic.roads, rows["target"][plain], node_numbers)
    columns["source"] = _numbered_sources(traffic, rows["record"][plain], source_numbers)
    return columns


def _numbered_ends(roads: RoadMap, segments: NDArray[Any], node_numbers: dict[str, int]) -> NDArray[Any]:
    """Return the snapshot's numbers for the tails of some segments, and in a second row for their heads."""
    ends = np.stack((roads.segments.tail[segments], roads.segments.head[segments]))
    is_named = np.bincount(ends.ravel()) > 0
    node_ids = roads.network.node_ids.take(np.flatnonzero(is_named).astype(np.int32))
    numbers = np.array([node_numbers.setdefault(node_id, len(node_numbers)) for node_id in node_ids], np.int32)
    rank_among_named = np.cumsum(is_named) - 1
    numbered: NDArray[Any] = numbers[rank_among_named[ends]]
    return numbered


def _numbered_sources(traffic: LiveTraffic, slots: NDArray[Any], source_numbers: dict[str, int]) -> NDArray[Any]:
    """Return the snapshot's numbers for the sources of the records in some slots."""
    number_of_slot = np.zeros(len(traffic.ledger.rows_of_record), np.int32)
    for slot in np.flatnonzero(np.bincount(slots)).tolist():
        number_of_slot[slot] = source_numbers.setdefault(traffic.records[slot].source, len(source_numbers))
    numbered: NDArray[Any] = number_of_slot[slots]
    return numbered


def _merged(by_vehicle: Sequence[_Columns]) -> _Columns:
    """Return the vehicles' columns end to end, without repeats: most rows are the same for every motor vehicle."""
    columns = {
        name: np.concatenate([own[name] for own in by_vehicle]).astype(dtype) for name, dtype in _COLUMNS.items()
    }
    if len(columns["to"]) == len(by_vehicle[0]["to"]):
        return columns
    keys = np.rec.fromarrays([columns[name] for name in _IDENTIFYING_COLUMNS])
    _, first_of_each = np.unique(keys.view(f"V{keys.itemsize}"), return_index=True)
    distinct = np.sort(first_of_each)
    return {name: column[distinct] for name, column in columns.items()}


def _distinct_reports(all_vehicles: Sequence[LiveTraffic], now: float) -> list[_SavedReport]:
    """Return each report that is not plain once, as it is for the vehicle with the fewest superseded parts."""
    distinct: dict[tuple[bytes, float], _SavedReport] = {}
    for traffic in all_vehicles:
        traffic.for_later_map.forget_ended(now)
        kept = [_SavedReport(json, accepted_at, []) for json, accepted_at in traffic.for_later_map.in_order()]
        for saved in (*_whole_reports(traffic), *kept):
            key = saved.report, saved.accepted_at
            if key not in distinct or len(saved.superseded) < len(distinct[key].superseded):
                distinct[key] = saved
    return list(distinct.values())


def _whole_reports(traffic: LiveTraffic) -> Iterator[_SavedReport]:
    """Yield one vehicle's reports that are not plain, in order of acceptance."""
    rows = traffic.ledger.rows
    rows = rows[(rows["state"] != FREE) & (rows["plain"] == 0)]
    held: defaultdict[int, list[Part]] = defaultdict(list)  # by slot
    for slot, target, start, end in rows[["record", "target", "start", "end"]].tolist():
        held[slot].append((target, start, end))
    expiries = dict(rows[rows["has_digest"] == 1][["record", "expires_at"]].tolist())
    for slot in sorted(held, key=lambda slot: traffic.records[slot].number):
        record = traffic.records[slot]
        superseded = [] if set(held[slot]) == set(record.parts) else _without(record.parts, held[slot])
        named = [[*target_name(traffic.roads, target), start, end] for target, start, end in superseded]
        yield _SavedReport(record.json, record.accepted_at, named, expiries.get(slot))


def _without(parts: Sequence[Part], cuts: Sequence[Part]) -> list[Part]:
    """Return what is left of some parts when others are cut out of them."""
    cuts_by_target = defaultdict(list)
    for target, start, end in sorted(cuts):
        cuts_by_target[target].append((start, end))
    left = []
    for target, start, end in parts:
        for cut_start, cut_end in cuts_by_target[target]:
            if start < min(cut_start, end):
                left.append((target, start, min(cut_start, end)))
            start = max(start, cut_end)
        if start < end:
            left.append((target, start, end))
    return left


# Restoring


def restore_snapshot(traffic: LiveTraffic, version: int, data: bytes) -> list[Rejection]:
    """Enter a snapshot's reports for one vehicle. Returns those that do not fit, which are kept for a later map."""
    if version not in range(1, FORMAT + 1):
        raise InputError(f"has format {version}, which this jamroute cannot read. Upgrade it")
    try:
        content = zlib.decompress(data)
        reports = _read_format_1(content) if version == 1 else _restore_columns(traffic, content)
    except (zlib.error, ValueError, KeyError, IndexError):
        raise InputError("is damaged. Delete it, and send the reports again") from None
    reports.sort(key=lambda saved: saved.accepted_at)
    refused = _take_reports(traffic, reports)
    return [
        Rejection(reports[position].report, reason)
        for position, reason in refused.items()
        if reason not in (SUPERSEDED, UNBOUND)
    ]


def _take_reports(traffic: LiveTraffic, reports: Sequence[_SavedReport]) -> dict[int, str]:
    """Take in saved reports as one batch. Returns why each refused one was refused, by position."""
    map_since = traffic.for_later_map.map_since
    traffic.for_later_map.map_since = math.inf  # any of them may have been meant for another map
    for position, saved in enumerate(reports):
        trim = partial(_still_held, traffic.roads, saved.superseded) if saved.superseded else None
        traffic.take_report(position, saved.report, saved.accepted_at, trim=trim, expires_at=saved.expires_at)
    traffic.for_later_map.map_since = map_since
    return traffic.finish_batch()


def _still_held(roads: RoadMap, superseded: list[Any], parts: Sequence[Part]) -> list[Part]:
    """Return a report's parts on this map, without those that the snapshot names as superseded."""
    target_named = {target_name(roads, target): target for target, _, _ in parts}
    cuts = [(target_named.get(tuple(name), -1), start, end) for *name, start, end in superseded]
    return _without(parts, cuts)


def _read_format_1(content: bytes) -> list[_SavedReport]:
    """Return the reports of a snapshot of format 1, in which only whole targets are superseded."""
    reports = []
    for line in content.splitlines():
        report, accepted_at, names = orjson.loads(line)
        reports.append(_SavedReport(report, accepted_at, [[*name, 0.0, 1.0] for name in names]))
    return reports


def _restore_columns(traffic: LiveTraffic, content: bytes) -> list[_SavedReport]:
    """Enter the rows that are plain on this map too, and return all else as reports."""
    line, _, arrays = content.partition(b"\n")
    head = orjson.loads(line)
    reports = []
    # Plain rows bind only motor vehicles. If there is none, the first vehicle keeps them for a later map.
    if traffic.roads.network.vehicle.motor or traffic is traffic.all_vehicles[0]:
        columns = _read_columns(arrays, head["rows"])
        rows = _plain_rows(traffic.roads, head["nodes"], columns)
        _put_by_source(traffic, rows, columns["source"], head["sources"])
        reports += [_as_report(head, columns, at) for at in np.flatnonzero(rows["target"] < 0).tolist()]
    reports += [_SavedReport(*saved) for saved in head["reports"]]
    return reports


def _read_columns(arrays: bytes, row_count: int) -> _Columns:
    columns = {}
    offset = 0
    for name, dtype in _COLUMNS.items():
        columns[name] = np.frombuffer(arrays, dtype, row_count, offset)
        offset += columns[name].nbytes
    return columns


def _plain_rows(roads: RoadMap, node_ids: list[str], columns: _Columns) -> Rows:
    """Return the columns as rows, still without sources. A row that is not plain on this map has the target -1."""
    rows = np.zeros(len(columns["to"]), ROW)
    for name in _COPIED_COLUMNS:
        rows[name] = columns[name]
    rows["starts_at"] = rows["observed_at"]
    rows["plain"] = True
    nodes = roads.network.node_index.find_each(node_ids)
    segments = roads.sole_segments(nodes[columns["from"]], nodes[columns["to"]])
    rows["target"] = segments if roads.network.vehicle.motor else -1
    return rows


def _put_by_source(traffic: LiveTraffic, rows: Rows, source_numbers: NDArray[Any], sources: list[str]) -> None:
    """Enter the rows that have a target, one source at a time."""
    fitting = np.flatnonzero(rows["target"] >= 0)
    if not len(fitting):
        return
    fitting = fitting[np.argsort(source_numbers[fitting], kind="stable")]
    run_starts = np.flatnonzero(np.diff(source_numbers[fitting])) + 1
    for run in np.split(fitting, run_starts):
        source = sources[source_numbers[run[0]]]
        own = rows.take(run)
        own["source"] = hash(source)
        own["owner"] = hash(source)
        traffic.put_plain(source, own)


def _as_report(head: dict[str, Any], columns: _Columns, at: int) -> _SavedReport:
    """Return one row of the columns as the report that it came from."""
    row = {name: column.item(at) for name, column in columns.items()}
    report = {
        "from": head["nodes"][row["from"]],
        "to": head["nodes"][row["to"]],
        "source": head["sources"][row["source"]],
        "observed_at": row["observed_at"],
    }
    if row["kind"] == CLEAR:
        report["clear"] = True
    else:
        report[FIELD_OF_KIND[row["kind"]]] = row["amount"]
        report["ttl_s"] = row["expires_at"] - row["accepted_at"] if row["expires_at"] < math.inf else None
    return _SavedReport(report, row["accepted_at"], [])
