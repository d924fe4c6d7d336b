"""Answering a request to OSRM's `match` service, which finds the roads that a trace was driven along."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from jamroute.directions.osrm.matchings import leg_ends, matching, tracepoints
from jamroute.directions.osrm.replies import reply
from jamroute.matching.model import Records
from jamroute.matching.sections import TraceSection, match_sections
from jamroute.messages.errors import RouteError
from jamroute.messages.osrm import OsrmMatch
from jamroute.places.fix_records import fix_records
from jamroute.routing.planner import Planner
from jamroute.solvers.match import speeds_of_trace

_GAP_S = 60.0  # a gap between two fixes is longer than this,
_GAP_IN_MEDIANS = 5  # and than so many times the trace's median interval


def solve_osrm_match(planner: Planner, wanted: OsrmMatch) -> dict[str, Any]:
    roads = planner.roads
    form = wanted.form
    fixes = fix_records(roads, wanted.request.fixes)
    speeds = speeds_of_trace(planner.forecast, fixes)
    matchings = []
    points: dict[int, dict[str, Any]] = {}
    for number, section in enumerate(_sections(planner, fixes, wanted.split_at_gaps)):
        ends = leg_ends(form, section)
        matchings.append(matching(roads, speeds, form, section, ends))
        points |= tracepoints(roads, form, section, ends, number)
    if not matchings:
        raise RouteError("NoMatch", "No road fits the trace.")
    return reply(form, {"matchings": matchings}, tracepoints=[points.get(position) for position in range(len(fixes))])


def _sections(planner: Planner, fixes: Records, split_at_gaps: bool) -> Iterator[TraceSection]:
    """Yield a trace's sections. If it is split at its gaps, what lies between two gaps is matched by itself."""
    cuts = _after_gaps(fixes) if split_at_gaps else []
    for first, end in pairwise((0, *cuts, len(fixes))):
        for section in match_sections(planner.roads, planner.matcher, fixes[first:end]):
            yield section._replace(fixes=section.fixes + first)


def _after_gaps(fixes: Records) -> list[int]:
    """Return the positions of the fixes that follow a gap in time."""
    intervals_s = np.diff(fixes["time"])
    is_gap = intervals_s > max(_GAP_S, _GAP_IN_MEDIANS * np.median(intervals_s))
    positions: list[int] = (np.flatnonzero(is_gap) + 1).tolist()
    return positions
