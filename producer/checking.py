"""From a feed's items to the reports that they stand for."""

from collections.abc import Mapping
from typing import Any

from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Rejection, Report, parse_report
from jamroute.messages.requests import parse
from jamroute.messages.tables import ReportTable, gather
from jamroute.router import Router

from .documents import Format, Item
from .tally import Tally


def check(
    name: str, kind: Format, items: list[Item], defaults: Mapping[str, Any], router: Router | None, tally: Tally
) -> tuple[list[Any], list[Rejection]]:
    """The well-formed reports and the malformed ones, counted in `tally`. `defaults` fills in fields left out.

    A report that does not fit the map counts as rejected, but is still given: whoever applies it has the last word.
    """
    reports, malformed = list[Any](), []
    filled = [None if item.problem else _filled(item, defaults) for item in items]
    for position, fields in gather(filled):
        item = items[position]
        if fields is None and not item.problem:
            tally.skipped += 1
            continue
        try:
            if item.problem:
                raise ReportError(item.problem)
            reports.append(fields if isinstance(fields, ReportTable) else parse_report(fields))
        except ReportError as error:
            tally.reject(f"{name}, {item.where}", str(error))
            malformed.append(Rejection(item.report, f"{name}, {item.where}: {error}"))
            continue
        misfits = router.check(reports[-1]) if router else {}
        for row, reason in misfits.items():
            where = f"line {item.first_line + row}" if item.first_line else items[position + row].where
            tally.reject(f"{name}, {where}", reason)
        tally.applied += (len(fields) if isinstance(fields, ReportTable) else 1) - len(misfits)
    if kind.snapshot:
        reports.sort(key=_severity)
    return reports, malformed


def _filled(item: Item, defaults: Mapping[str, Any]) -> Any:
    fields = {**defaults, **item.report} if isinstance(item.report, dict) else item.report
    return parse(ReportTable, fields) if item.first_line else fields


def _severity(report: Report) -> tuple[bool, float]:
    """Where a snapshot's records overlap, the last one stands, so the worst must come last."""
    return report.closed, -(report.speed_kmh or report.limit_kmh or 50 * (1 - (report.congestion or 0)))
