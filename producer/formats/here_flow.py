"""The flow format of the HERE Traffic API v7. Its speeds are in metres a second."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..documents import SkippedError, moving_at
from .here import Points, closure, here_format, links_of

_CLOSED_JAM_FACTOR = 10
_UNMEASURED_CONFIDENCE = 0.7  # with no more confidence than this, a speed is only the usual one or the limit


def _result_reports(result: Any) -> list[dict[str, Any]]:
    """Return the reports for one result: for each of its sub-segments if it has any, and else for the whole."""
    line = [point for link in links_of(result) for point in link]
    reports = [report for piece, flow in _pieces(line, result["currentFlow"]) for report in _flow_reports(piece, flow)]
    if not reports:
        raise SkippedError("its speed was not measured")
    return reports


def _pieces(line: Points, flow: Any) -> list[tuple[Points, Any]]:
    """Return each part of a line that has a flow of its own, with that flow."""
    sub_segments = flow.get("subSegments")
    if not sub_segments:
        return [(line, flow)]
    pieces = _cut(line, [sub_segment["length"] for sub_segment in sub_segments])
    inherited = {"speed": flow.get("speed")}
    return [(piece, inherited | part) for piece, part in zip(pieces, sub_segments, strict=True) if part["length"]]


def _flow_reports(line: Points, flow: Any) -> list[dict[str, Any]]:
    """Return the report for the flow along a line, or none if its speed was not measured."""
    if _is_closed(flow):
        return [closure(line, flow)]
    confidence = flow.get("confidence")
    if confidence is not None and confidence <= _UNMEASURED_CONFIDENCE:
        return []
    return [{"line": line, **moving_at(3.6 * flow["speed"])}]


def _is_closed(flow: Any) -> bool:
    if flow.get("traversability"):
        return bool(flow["traversability"] != "open")
    return bool(flow.get("jamFactor") == _CLOSED_JAM_FACTOR)


def _cut(line: Points, lengths: list[float]) -> list[Points]:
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


FORMAT = here_format("HERE flow v7", "currentFlow", _result_reports)
