"""The flow format of the HERE Traffic API v7. Its speeds are in metres a second."""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any

import numpy as np

from jamroute.messages.fields import epoch_seconds

from ..documents import Document, FeedFormat, Item, items_of_records, moving_at

_CLOSED_JAM_FACTOR = 10
_UNMEASURED_CONFIDENCE = 0.7  # with no more confidence than this, a speed is only the usual one or the limit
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
    updated = [Item("", updated_at=epoch_seconds(feed["sourceUpdated"]))] if feed.get("sourceUpdated") else []
    return chain(updated, items_of_records(feed["results"] or [], "result", _result_reports))


def _result_reports(result: Any) -> list[dict[str, Any]]:
    """Return the reports for one result: for each of its sub-segments if it has any, and else for the whole."""
    if "shape" not in result["location"]:
        raise ValueError("it has no shape. Request the feed with locationReferencing=shape")
    flow = result["currentFlow"]
    links = result["location"]["shape"]["links"]
    line = [(point["lng"], point["lat"]) for link in links for point in link["points"]]
    sub_segments = flow.get("subSegments")
    if not sub_segments:
        return _flow_reports(line, flow)
    pieces = _cut(line, [sub_segment["length"] for sub_segment in sub_segments])
    inherited = {"speed": flow.get("speed")}
    reports = []
    for piece, sub_segment in zip(pieces, sub_segments, strict=True):
        if sub_segment["length"]:
            reports += _flow_reports(piece, inherited | sub_segment)
    return reports


def _flow_reports(line: list[tuple[float, float]], flow: Any) -> list[dict[str, Any]]:
    """Return the report for the flow along a line, or none if its speed was not measured."""
    if _is_closed(flow):
        closure: dict[str, Any] = {"line": line, "closed": True}
        junctions = _CLOSED_JUNCTIONS.get(flow.get("junctionTraversability"))
        if junctions:
            closure["junctions"] = junctions
        return [closure]
    confidence = flow.get("confidence")
    if confidence is not None and confidence <= _UNMEASURED_CONFIDENCE:
        return []
    return [{"line": line, **moving_at(3.6 * flow["speed"])}]


def _is_closed(flow: Any) -> bool:
    if flow.get("traversability"):
        return bool(flow["traversability"] != "open")
    return bool(flow.get("jamFactor") == _CLOSED_JAM_FACTOR)


def _cut(line: list[tuple[float, float]], lengths: list[float]) -> list[list[tuple[float, float]]]:
    """Return the line in pieces, whose lengths are in proportion to `lengths`."""
    lons, lats = np.array(line, dtype=float).T
    steps = np.hypot(np.diff(lons) * np.cos(np.radians(lats[1:])), np.diff(lats))
    along = np.concatenate(([0], np.cumsum(steps)))  # from the start to each point, in degrees of latitude
    cuts = np.cumsum([0, *lengths]) * (float(along[-1]) / sum(lengths))
    pieces = []
    for start, end in pairwise(cuts):
        inner = along[(along > start) & (along < end)]
        piece_along = [start, *inner, end]
        piece_lons = np.interp(piece_along, along, lons).tolist()
        piece_lats = np.interp(piece_along, along, lats).tolist()
        pieces.append(list(zip(piece_lons, piece_lats, strict=True)))
    return pieces


FORMAT = FeedFormat("HERE flow v7", read, source="here", is_snapshot=True, max_age_s=900, is_void_when_stale=True)
