"""From a feed's items to the reports that they stand for."""

from collections.abc import Mapping
from typing import Any

from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Rejection, Report, parse_report
from jamroute.router import Router

from .documents import Format, Item
from .tally import Tally


def check(
    name: str, kind: Format, items: list[Item], defaults: Mapping[str, Any], router: Router | None, tally: Tally
) -> tuple[list[Report], list[Rejection]]:
    """The well-formed reports and the malformed ones, counted in `tally`. `defaults` fills in fields left out.

    A report that does not fit the map counts as rejected, but is still given: whoever applies it has the last word.
    """
    reports, malformed = [], []
    for item in items:
        where, report = f"{name}, {item.where}", None
        if item.report is None and not item.problem:
            tally.skipped += 1
            continue
        try:
            if item.problem:
                raise ReportError(item.problem)
            report = parse_report({**defaults, **item.report} if isinstance(item.report, dict) else item.report)
            reports.append(report)
            if router is not None:
                router.check(report)
            tally.applied += 1
        except ReportError as error:
            tally.reject(where, str(error))
            if report is None:
                malformed.append(Rejection(item.report, f"{where}: {error}"))
    if kind.snapshot:
        reports.sort(key=_severity)
    return reports, malformed


def _severity(report: Report) -> tuple[bool, float]:
    """Where a snapshot's records overlap, the last one stands, so the worst must come last."""
    return report.closed, -(report.speed_kmh or report.limit_kmh or 50 * (1 - (report.congestion or 0)))
