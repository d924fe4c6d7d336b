"""Trying a feed's document against a map without sending it, as `jamroute feed --check` does."""

from pathlib import Path
from typing import TYPE_CHECKING

from jamroute.files.text import write_bytes

from .check_drawing import as_geojson, as_page
from .check_findings import MAX_FINDINGS, Findings
from .checked_reports import CheckedReports
from .documents import FeedFormat, Item
from .tally import Tally

if TYPE_CHECKING:
    from jamroute.router import Router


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

    findings = Findings(router, checked, outcome)
    if findings.is_cut_short:
        tally.warnings[f"{name}: the drawing shows at most {MAX_FINDINGS:,} reports of each verdict."] = None
    if drawing.suffix.lower() == ".geojson":
        write_bytes(as_geojson(findings), drawing)
    else:
        write_bytes(as_page(router, f"{name} ({feed_format.name})", findings, tally), drawing)
    return tally
