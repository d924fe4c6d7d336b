"""HERE Traffic API v7 flow. Its speeds are metres a second."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..documents import Document, Format, Item, each_record, moving

_CLOSED_JAM_FACTOR = 10
_MEASURED = 0.7  # with no more confidence than this, a speed is only the usual one or the limit
_CLOSED_JUNCTIONS = {
    "allClosed": "all",
    "intermediateClosedEdgeOpen": "inner",
    "startOpenOthersClosed": "inner_and_end",
    "endOpenOthersClosed": "inner_and_start",
}


def read(document: Document) -> Iterator[Item] | None:
    feed = document.json
    if not isinstance(feed, dict) or "results" not in feed:
        return None
    return each_record(feed["results"] or [], "result", _result)


def _result(result: Any) -> list[dict[str, Any]]:
    if "shape" not in result["location"]:
        raise ValueError("it has no shape. Request the feed with locationReferencing=shape")
    flow = result["currentFlow"]
    points = [(point["lng"], point["lat"]) for link in result["location"]["shape"]["links"] for point in link["points"]]
    if not flow.get("subSegments"):
        return _reports(points, flow)
    lines, shared = _cut(points, [part["length"] for part in flow["subSegments"]]), {"speed": flow.get("speed")}
    parts = zip(lines, flow["subSegments"], strict=True)
    return [report for line, part in parts if part["length"] for report in _reports(line, shared | part)]


def _reports(line: list[tuple[float, float]], flow: Any) -> list[dict[str, Any]]:
    state = flow.get("traversability") or ("closed" if flow.get("jamFactor") == _CLOSED_JAM_FACTOR else "open")
    if state != "open":
        junctions = _CLOSED_JUNCTIONS.get(flow.get("junctionTraversability"))
        return [{"line": line, "closed": True} | ({"junctions": junctions} if junctions else {})]
    confidence = flow.get("confidence")
    return [] if confidence is not None and confidence <= _MEASURED else [{"line": line, **moving(3.6 * flow["speed"])}]


def _cut(points: list[tuple[float, float]], lengths: list[float]) -> list[list[tuple[float, float]]]:
    """The line in pieces, in proportion to the lengths."""
    lon, lat = np.array(points, dtype=float).T
    along = np.concatenate(([0], np.cumsum(np.hypot(np.diff(lon) * np.cos(np.radians(lat[1:])), np.diff(lat)))))
    pieces = []
    for start, end in pairwise(np.cumsum([0, *lengths]) * (float(along[-1]) / sum(lengths))):
        stops = [start, *along[(along > start) & (along < end)], end]
        pieces.append(
            list(zip(np.interp(stops, along, lon).tolist(), np.interp(stops, along, lat).tolist(), strict=True))
        )
    return pieces


FORMAT = Format("HERE flow v7", read, source="here", snapshot=True)
