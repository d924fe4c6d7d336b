"""Trying a feed's document against a map without sending it, as `jamroute feed --check` does."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from jamroute.files.text import write_bytes
from jamroute.messages.errors import InputError
from jamroute.program import terminal

from .checked_reports import CheckedReports
from .documents import FeedFormat, Item
from .feed_input import FeedInput
from .tally import Tally

if TYPE_CHECKING:
    from jamroute.router import Router


def check_feeds(router: "Router", inputs: Mapping[str, FeedInput], drawing: Path | None) -> None:
    """Read some feeds once, print what would become of each, and draw it. Raise an InputError if any cannot be read."""
    unread = []
    for name, feed_input in inputs.items():
        try:
            parts = list(feed_input.parts())
        except InputError as error:
            terminal.warn(f"{name}: {error}")
            unread.append(name)
            continue
        feed_format, _ = parts[0]
        path = _drawing_of(name, drawing, is_alone=len(inputs) == 1)
        tally = check_feed(router, name, feed_format, [item for _, items in parts for item in items], path)
        for line in tally.details():
            terminal.warn(line)
        terminal.say(f"{name} ({feed_format.name}): {tally.totals()} Nothing was sent. See {path}.")
    if unread:
        raise InputError(f"Not checked: {', '.join(unread)}.")


def _drawing_of(name: str, wanted: Path | None, *, is_alone: bool) -> Path:
    """Return the path of a feed's drawing. Of several feeds, each has its name before the one that is wanted."""
    if wanted and is_alone:
        return wanted
    path = wanted or Path("check.html")
    safe_name = re.sub(r"[^\w-]+", "_", name)
    return path.with_name(f"{safe_name}-{path.name}")


def check_feed(router: "Router", name: str, feed_format: FeedFormat, items: list[Item], drawing: Path | None) -> Tally:
    """Return what would become of a document's reports. The router's traffic stays as it is.

    `drawing` gets a web page that shows them on the map, or GeoJSON if it ends in .geojson.
    """
    tally = Tally()
    checked = CheckedReports(name, feed_format, items, {"source": feed_format.source}, tally)
    outcome = router.check(checked.reports)
    checked.count(outcome)
    if drawing is None:
        return tally

    from .check_drawing import as_geojson, as_page
    from .check_findings import MAX_FINDINGS, Findings

    findings = Findings(router, checked, outcome)
    if findings.is_cut_short:
        tally.warnings[f"{name}: the drawing shows at most {MAX_FINDINGS:,} reports of each verdict."] = None
    if drawing.suffix.lower() == ".geojson":
        write_bytes(as_geojson(findings), drawing)
    else:
        write_bytes(as_page(router, f"{name} ({feed_format.name})", findings, tally), drawing)
    return tally
