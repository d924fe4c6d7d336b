"""The shape on the map of what a report covers, for drawing it."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TypeAlias

from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Report
from jamroute.roads.geometry import wrapped
from jamroute.roads.roadmap import RoadMap
from jamroute.traffic.across_vehicles import binds
from jamroute.traffic.live import LiveTraffic
from jamroute.traffic.targets import Part

Line: TypeAlias = list[tuple[float, float]]  # of (lon, lat)


def report_shape(all_vehicles: Sequence[LiveTraffic], report: Report) -> list[Line]:
    """Return the lines that a report covers for the first vehicle that it binds and fits, or none."""
    for traffic in all_vehicles:
        if binds(report, traffic.roads):
            with suppress(ReportError):
                lines = _lines(traffic.roads, traffic.placer.parts(report))
                return [line for line in lines if not any(math.isnan(lat) for _, lat in line)]
    return []


def _lines(roads: RoadMap, parts: list[Part]) -> list[Line]:
    """Return a line for each unbroken run of parts. One ends where the run turns round, and a node is one point."""
    segments = roads.segments
    lines: list[Line] = []
    reached = came_from = -1  # the nodes at the head and the tail of the last part, if it ran to its head
    for target, start, end in parts:
        if target >= len(segments.arc):
            node = target - len(segments.arc)
            lines.append([_between(roads, node, node, 0.0)])
            continue
        tail = segments.tail.item(target)
        head = segments.head.item(target)
        if start > 0 or tail != reached or head == came_from:
            lines.append([_between(roads, tail, head, start)])
        lines[-1].append(_between(roads, tail, head, end))
        reached = head if end == 1 else -1
        came_from = tail
    return lines


def _between(roads: RoadMap, tail: int, head: int, share: float) -> tuple[float, float]:
    lat, lon = roads.position(tail)
    head_lat, head_lon = roads.position(head)
    return round(lon + share * wrapped(head_lon - lon), 7), round(lat + share * (head_lat - lat), 7)
