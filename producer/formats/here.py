"""HERE Traffic API v7 flow. Its speeds are metres a second."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from ..documents import Document, Format, Item, each_record, moving

_CLOSED_JAM_FACTOR = 10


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
        return [{"line": points, **_what(flow)}]
    lines = _cut(points, [part["length"] for part in flow["subSegments"]])
    parts = zip(lines, flow["subSegments"], strict=True)
    return [{"line": line, **_what({"speed": flow.get("speed")} | part)} for line, part in parts if part["length"]]


def _what(flow: Any) -> dict[str, Any]:
    state = flow.get("traversability") or ("closed" if flow.get("jamFactor") == _CLOSED_JAM_FACTOR else "open")
    return moving(3.6 * flow["speed"]) if state == "open" else {"closed": True}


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
