"""How one report is shared among a map's vehicles: which it binds, on whose roads it is matched, and who refuses it."""

from collections.abc import Iterable, Sequence
from typing import Any

from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import ReportError
from jamroute.messages.report_tables import rejections_in
from jamroute.messages.reports import Outcome, Report
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.targets import Part, carried_over, match

UNBOUND = "it binds none of the vehicles that are loaded"


def precedence(roads: RoadMap) -> tuple[bool, bool, float]:
    """Return a key that sorts motor vehicles first, the car first of all, and then those with the most road."""
    network = roads.network
    return not network.vehicle.motor, network.vehicle.name != "car", -network.length_m.sum()


def binds(report: Report, roads: RoadMap) -> bool:
    """Return whether a report holds for the vehicle whose roads these are."""
    vehicle = roads.network.vehicle
    if report.vehicles is None:
        return vehicle.motor
    return vehicle.name in report.vehicles or vehicle.also_named in report.vehicles


def match_for_vehicle(matcher: Matcher, preceding: Iterable[Matcher], report: Report) -> list[Part]:
    """Return the parts of one vehicle's roads that a report covers, given the matchers of the vehicles before it.

    A line or a point is matched where most roads are known, and then carried over. Otherwise a report on a road that
    this vehicle may not use could slip onto a neighbouring one.
    """
    if report.is_matched or report.at:
        roads = matcher.roads
        for other in preceding:
            are_both_motor = other.roads.network.vehicle.motor and roads.network.vehicle.motor
            if are_both_motor or binds(report, other.roads):
                try:
                    parts = match(other, report)
                except ReportError:
                    continue
                return carried_over(parts, other.roads, roads)
    return match(matcher, report)


def joint_outcome(reports: Sequence[Any], report_count: int, refusals: Sequence[dict[int, str]]) -> Outcome:
    """Return what became of a batch, given each vehicle's reasons by position. A table counts as all its reports.

    A report is rejected only if every vehicle refused it. The reason is that of the first vehicle that it binds.
    """
    if not refusals[0]:
        return Outcome(report_count)
    reasons = refusals[0]
    for refused in refusals[1:]:
        reasons = {at: refused[at] if reason == UNBOUND else reason for at, reason in reasons.items() if at in refused}
    rows = sorted(reasons)
    rejected = rejections_in(reports, rows, [reasons[row] for row in rows])
    outcome = Outcome(report_count - len(rows), rejected, rows=rows)
    return outcome
