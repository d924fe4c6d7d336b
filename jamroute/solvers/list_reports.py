"""Answering a request for one page of the reports that are in force or scheduled."""

from typing import Any

from jamroute.messages.requests import ListingRequest
from jamroute.routing.planner import Planner
from jamroute.traffic.listing import listed

_TIME_FIELDS = "starts_at", "ends_at", "observed_at"


def list_reports(planner: Planner, request: ListingRequest) -> dict[str, Any]:
    reports, total = listed(planner.forecast.traffic.all_vehicles, request.source, request.offset, request.limit)
    for report in reports:
        for name in _TIME_FIELDS:
            if name in report:
                report[name] = planner.local_time(report[name])
    next_offset = request.offset + len(reports)
    return {"reports": reports, "total": total, "next_offset": next_offset if next_offset < total else None}
