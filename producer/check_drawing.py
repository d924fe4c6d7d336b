"""The drawing of a feed's check: one web page that needs no other file, or GeoJSON."""

import base64
import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import numpy as np

from .check_findings import Finding, Findings, Line
from .tally import Tally

if TYPE_CHECKING:
    from jamroute.router import Router

MAX_ROADS = 150_000
_CELL_DEGREES = 0.004  # the roads are drawn in each square of this size that a record touches, and in those around it
_STEPS_PER_DEGREE = 1_000_000  # as map.js has it
_PAGE_FILES = Path(__file__).with_name("check_page")


def as_geojson(findings: Findings) -> bytes:
    """Return a feature for each record's own place, and one for what it marks. Their `shows` tells them apart."""
    features = []
    for finding in findings.listed:
        for shows, lines in ("given", [finding.given]), ("marked", finding.marked):
            if lines:
                properties = {"shows": shows} | _words(finding) | {"times": "; ".join(finding.times)}
                features.append({"type": "Feature", "geometry": _geometry(lines), "properties": properties})
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def as_page(router: "Router", title: str, findings: Findings, tally: Tally) -> bytes:
    """Return the page. All of a feed's text is in its block of JSON, from which the script sets it as text."""
    content = {
        "title": title,
        "totals": tally.totals(),
        "warnings": list(tally.warnings),
        "zone": str(router.zone),
        "mapBounds": findings.map_bounds,
        "streets": [(road["name"], _packed([at[::-1] for at in road["points"]])) for road in _roads(router, findings)],
        "findings": [
            _words(each) | {"times": each.times, "given": _packed(each.given), "marked": [*map(_packed, each.marked)]}
            for each in findings.listed
        ],
    }
    script = "".join(_page_file(name) for name in ("map.js", "page.js"))
    page = Template(_page_file("page.html")).substitute(
        style=_page_file("style.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),
    )
    return page.encode()


def _page_file(name: str) -> str:
    return (_PAGE_FILES / name).read_text(encoding="utf-8")


def _words(finding: Finding) -> dict[str, Any]:
    return {name: getattr(finding, name) for name in ("where", "verdict", "reason", "effect", "note")}


def _geometry(lines: list[Line]) -> dict[str, Any] | None:
    match lines:
        case [[]]:
            return None
        case [[point]]:
            return {"type": "Point", "coordinates": point}
        case [line]:
            return {"type": "LineString", "coordinates": line}
    return {"type": "MultiLineString", "coordinates": lines}


def _packed(line: Line) -> list[int]:
    """Return a line's coordinates in turn, as whole steps from the position before, which are short in JSON."""
    steps = [round(degrees * _STEPS_PER_DEGREE) for position in line for degrees in position]
    return [step - before for step, before in zip(steps, [0, 0, *steps], strict=False)]


def _roads(router: "Router", findings: Findings) -> list[dict[str, Any]]:
    """Return the roads near the records, up to about MAX_ROADS."""
    lines = (line for each in findings.listed for line in (each.given, *each.marked) if findings.is_on_map(line))
    touched = {(lon // _CELL_DEGREES, lat // _CELL_DEGREES) for line in lines for lon, lat in line}
    cells = {(x + east, y + north) for x, y in touched for east in (-1, 0, 1) for north in (-1, 0, 1)}
    roads: dict[str, dict[str, Any]] = {}
    for found in _roads_in_cells(router, np.array(sorted(cells))) if cells else ():
        roads |= {road["key"]: road for road in found}
        if len(roads) > MAX_ROADS:
            break
    return [road for road in roads.values() if not any(math.isnan(lat) for lat, _ in road["points"])]


def _roads_in_cells(router: "Router", cells: np.ndarray) -> Iterator[list[dict[str, Any]]]:
    """Yield the roads in the box around some cells. A box with too many for the router to list is cut in two."""
    low = cells.min(axis=0)
    high = cells.max(axis=0) + 1
    west, south, east, north = (_CELL_DEGREES * np.concatenate((low, high))).tolist()
    found = router.roads_in((west, south, east, north))
    if found is not None:
        yield found["roads"]
    elif len(cells) > 1:
        axis = np.argmax(high - low)
        is_in_first_half = cells[:, axis] < (low[axis] + high[axis]) // 2
        yield from _roads_in_cells(router, cells[is_in_first_half])
        yield from _roads_in_cells(router, cells[~is_in_first_half])
