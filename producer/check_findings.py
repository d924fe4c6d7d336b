"""What a check found of each of a feed's records: the place that it gives, what that marks on the map, or why not."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from typing import TYPE_CHECKING, Any, TypeAlias

from pydantic import TypeAdapter, ValidationError

from jamroute.messages.fields import LonLat
from jamroute.messages.report_tables import ReportTable
from jamroute.messages.reports import MAX_NOTE_CHARS, Outcome, Report, parse_report

from .checked_reports import CheckedReports
from .documents import Item
from .line_lengths import length_m

if TYPE_CHECKING:
    from jamroute.router import Router

MAX_FINDINGS = 30_000  # of each verdict
_MOSTLY = 0.8  # a line of which less is marked has matched only in part
_SLACK_M = 30.0  # by which the matcher may shorten a line, to end it at junctions
_LINE = TypeAdapter(list[LonLat])

Line: TypeAlias = list[tuple[float, float]]  # of (lon, lat); a single position is a point


@dataclass(slots=True)
class Finding:
    """What became of one place of a record. Its reports for that place, which differ only in their times, are one."""

    where: str
    verdict: str  # "matched", "partly matched", "rejected", "off the map" or "skipped"
    reason: str = ""
    effect: str = ""
    note: str = ""
    times: list[str] = field(default_factory=list)
    given: Line = field(default_factory=list)
    marked: list[Line] = field(default_factory=list)


class Findings:
    """The findings for one document."""

    def __init__(self, router: "Router", checked: CheckedReports, outcome: Outcome) -> None:
        """`outcome` is what the router says of the checked reports."""
        self._router = router
        self.map_bounds: list[float] | None = router.summary()["bounds"]
        self.is_cut_short = False
        self.listed: list[Finding] = []
        self._counts: Counter[str] = Counter()
        self._by_content: dict[tuple[Any, ...], Finding] = {}

        reasons = {row: reason for row, (_, reason) in zip(outcome.rows, outcome.rejected, strict=True)}
        for row, (index, row_in_table) in enumerate(_rows(checked.reports)):
            report = checked.reports[index]
            reason = reasons.get(row, "")
            if self._has_room(self._verdict(report, reason)):
                if isinstance(report, ReportTable):
                    report = parse_report(report.rows([row_in_table])[0])
                self._add_report(checked.where(index, row_in_table), report, reason)
        for item, verdict, reason in checked.left_out:
            if self._has_room(verdict):
                self._add_left_out(item, verdict, reason)

    def is_on_map(self, line: Line) -> bool:
        """Return whether the box around a line meets the map's."""
        if not (self.map_bounds and line):
            return False
        west, south, east, north = self.map_bounds
        lons, lats = zip(*line, strict=True)
        return bool(min(lons) <= east and max(lons) >= west and min(lats) <= north and max(lats) >= south)

    def _has_room(self, verdict: str) -> bool:
        has_room = self._counts[verdict] < MAX_FINDINGS
        self.is_cut_short |= not has_room
        return has_room

    def _verdict(self, report: Report | ReportTable, reason: str) -> str:
        if not reason:
            return "matched"
        given = _given(report) if isinstance(report, Report) else []
        return "off the map" if given and not self.is_on_map(given) else "rejected"

    def _add_report(self, where: str, report: Report, reason: str) -> None:
        effect = _effect(report)
        content = where, report.where(), effect, reason
        if content not in self._by_content:
            verdict = self._verdict(report, reason)
            finding = Finding(where, verdict, reason, effect, report.note or "", given=_given(report))
            self._add(content, finding)
            if not reason:
                finding.marked = self._router.shape_of(report)
                _judge_cover(finding, both_ways=report.direction == "both")
        if report.starts_at or report.ends_at:
            self._by_content[content].times.append(_times(report, self._router.zone))

    def _add_left_out(self, item: Item, verdict: str, reason: str) -> None:
        """Add a skipped or a malformed record, with its line and its note if those can be read."""
        fields = item.report if isinstance(item.report, dict) else {}
        try:
            given = _LINE.validate_python(fields.get("line"))
        except ValidationError:
            given = []
        note = fields["note"][:MAX_NOTE_CHARS] if isinstance(fields.get("note"), str) else ""
        content = item.where, tuple(given), reason
        if content not in self._by_content:
            self._add(content, Finding(item.where, verdict, reason, note=note, given=given))

    def _add(self, content: tuple[Any, ...], finding: Finding) -> None:
        self._by_content[content] = finding
        self._counts[finding.verdict] += 1
        self.listed.append(finding)


def _rows(reports: list[Any]) -> Iterator[tuple[int, int]]:
    """Yield for each row of a batch the index of its report or table, and its row in that table."""
    for index, report in enumerate(reports):
        for row in range(len(report) if isinstance(report, ReportTable) else 1):
            yield index, row


def _given(report: Report) -> Line:
    return [(report.at.lon, report.at.lat)] if report.at else report.line or []


def _judge_cover(finding: Finding, *, both_ways: bool) -> None:
    """Change the verdict on a line of which much is not marked. One direction is enough, as the road may be one-way."""
    if len(finding.given) < 2:
        return
    given_m = length_m(finding.given)
    lines = finding.marked
    if both_ways:  # count a stretch once, whichever ways it is marked
        lines = list({frozenset((line[0], line[-1])): line for line in lines}.values())
    marked_m = sum(map(length_m, lines))
    if marked_m < min(_MOSTLY * given_m, given_m - _SLACK_M):
        finding.verdict = "partly matched"
        finding.reason = f"only {marked_m:.0f} m of its {given_m:.0f} m are marked"


def _effect(report: Report) -> str:
    """Return what a report says, in words."""
    if report.closed or report.speed_kmh == 0:
        words = "closed"
    elif report.speed_kmh is not None:
        words = f"{report.speed_kmh:.3g} km/h"
    elif report.limit_kmh is not None:
        words = f"limit of {report.limit_kmh:.3g} km/h"
    elif report.delay_s is not None:
        words = f"delay of {report.delay_s:.0f} s"
    else:
        words = "cleared" if report.congestion is None else f"{report.congestion:.0%} congested"
    if report.direction == "both":
        words += ", both ways"
    return f"{words}, for {', '.join(report.vehicles)}" if report.vehicles else words


def _times(report: Report, zone: tzinfo) -> str:
    ends = ("from", report.starts_at), ("until", report.ends_at)
    return " ".join(f"{word} {datetime.fromtimestamp(at, zone):%a %Y-%m-%d %H:%M}" for word, at in ends if at)
