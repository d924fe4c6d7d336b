"""The incidents format of the HERE Traffic API v7. Only closures count: the flow gives the speeds at the rest."""

from typing import Any

from ..documents import NO_EFFECT, SkippedError
from ..drawn_lines import is_one_point, length_m
from ..schedules import Span
from .here import Points, closure, here_format, links_of

_WIDEST_GAP_M = 10  # between two links of one line


def _result_reports(result: Any) -> list[dict[str, Any]]:
    links = links_of(result)
    details = result["incidentDetails"]
    is_closed = details.get("roadClosed")
    if not isinstance(is_closed, bool | None):
        raise ValueError("roadClosed is neither true nor false")
    if not is_closed:
        raise SkippedError(NO_EFFECT)
    if any(_spares_some_vehicles(restriction) for restriction in details.get("vehicleRestrictions") or ()):
        raise SkippedError("it binds only some vehicles")
    times = Span.read(details.get("startTime"), details.get("endTime")).fields()
    lines = _unbroken_lines(links)
    if not lines:
        raise SkippedError("it has no line, so its direction is unknown")
    if len(lines) > 1:
        details = {}  # what it says of its first and last junctions does not hold for each part
    return [closure(line, details) | times for line in lines]


def _spares_some_vehicles(restriction: Any) -> bool:
    return bool(restriction.get("vehicleType") != "all" or restriction.get("restrictionType"))


def _unbroken_lines(links: list[Points]) -> list[Points]:
    """Return the lines that links make. A line that bridged a gap between them would close the roads in the gap."""
    lines: list[Points] = []
    for link in filter(None, links):
        if lines and length_m([lines[-1][-1], link[0]]) <= _WIDEST_GAP_M:
            lines[-1] += link
        else:
            lines.append(link)
    return [line for line in lines if not is_one_point(line)]


FORMAT = here_format("HERE incidents v7", "incidentDetails", _result_reports)
