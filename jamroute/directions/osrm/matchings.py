"""A section of a matched trace in OSRM's form: a matching, which is a route, and a tracepoint for each fix."""

from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.conditions.speeds import Speeds
from jamroute.directions.breakdown import Breakdown, break_down
from jamroute.directions.osrm.replies import waypoint_at
from jamroute.directions.osrm.routes import route_of_legs
from jamroute.matching.sections import TraceSection, path_of_parts
from jamroute.messages.osrm import Form
from jamroute.roads.roadmap import RoadMap

_DOUBTFUL_SNAP_M = 30  # a fix that lies so far from its road adds 1/e as much to the confidence as one on it


def leg_ends(form: Form, section: TraceSection) -> list[int]:
    """Return which of a section's fixes the legs run between: all, or its two ends and the request's waypoints."""
    fixes = section.fixes.tolist()
    if form.waypoints is None:
        return list(range(len(fixes)))
    return [index for index, fix in enumerate(fixes) if fix in form.waypoints or index in (0, len(fixes) - 1)]


def matching(roads: RoadMap, speeds: Speeds, form: Form, section: TraceSection, ends: list[int]) -> dict[str, Any]:
    """Return a section's route, with a leg from each of `ends` to the next."""
    legs = [_leg(roads, speeds, section, first, last) for first, last in pairwise(ends)]
    return route_of_legs(roads, form, legs) | {"confidence": _confidence(section)}


def tracepoints(
    roads: RoadMap, form: Form, section: TraceSection, ends: list[int], matching_number: int
) -> dict[int, dict[str, Any]]:
    """Return the tracepoints of a section's fixes, by their positions in the trace."""
    waypoint_numbers = {index: number for number, index in enumerate(ends)}
    points = {}
    for index, (lat, lon) in enumerate(section.points.tolist()):
        street = roads.street(section.segments.item(index))
        point = waypoint_at(form, street, lat, lon, section.snap_m.item(index))
        point["matchings_index"] = matching_number
        point["waypoint_index"] = waypoint_numbers.get(index)
        point["alternatives_count"] = 0
        points[section.fixes.item(index)] = point
    return points


def _leg(roads: RoadMap, speeds: Speeds, section: TraceSection, first: int, last: int) -> Breakdown:
    """Return what was driven between two of a section's fixes, which may be nothing."""
    parts = section.parts[section.first_part[first] : section.first_part[last]]
    if len(parts):
        return break_down(roads, speeds, path_of_parts(roads, parts), passing=first > 0)
    return Breakdown(section.segments[[first]].astype(np.int32), section.points[[first, first]], np.zeros((2, 1)))


def _confidence(section: TraceSection) -> float:
    """Return how near the fixes lie to their roads on average, from 0 to 1. A fix that was passed over counts as 0."""
    nearness = np.exp(-((section.snap_m / _DOUBTFUL_SNAP_M) ** 2))
    fix_count = section.fixes.max() - section.fixes.min() + 1
    return round(float(nearness.sum() / fix_count), 3)
