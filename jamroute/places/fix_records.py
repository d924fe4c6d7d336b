"""The fixes of a match request, as the records that the matcher takes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jamroute.matching.model import Records
from jamroute.matching.traces import as_fixes
from jamroute.messages.fixes import Fix, PlainFix
from jamroute.places.candidates import Use
from jamroute.places.resolving import locate
from jamroute.roads.roadmap import RoadMap


def fix_records(roads: RoadMap, fixes: Sequence[Any]) -> Records:
    """Return the records for a request's fixes, which are either all `Fix` objects or all `PlainFix` dicts."""
    if fixes and not isinstance(fixes[0], Fix):
        return _of_plain_fixes(fixes)
    return _of_full_fixes(roads, fixes)


def _of_plain_fixes(fixes: Sequence[PlainFix]) -> Records:
    return as_fixes(
        lat=np.array([fix["lat"] for fix in fixes], float),
        lon=np.array([fix["lon"] for fix in fixes], float),
        time=np.array([fix.get("time") for fix in fixes], float),
    )


def _of_full_fixes(roads: RoadMap, fixes: Sequence[Fix]) -> Records:
    """Return the records for fixes that may say more, or name a node in place of coordinates."""
    records = as_fixes(
        lat=np.array([fix.lat for fix in fixes], float),
        lon=np.array([fix.lon for fix in fixes], float),
        time=np.array([fix.time for fix in fixes], float),
        accuracy_m=np.array([fix.accuracy_m for fix in fixes], float),
        heading=np.array([fix.place().heading if fix.heading else fix.heading for fix in fixes], float),
    )
    for position in np.flatnonzero(np.isnan(records["lat"])).tolist():
        location = locate(roads, fixes[position], f"fixes.{position}", Use.NONE)
        records["node"][position] = location.node
        records["lat"][position] = location.lat
        records["lon"][position] = location.lon
    return records
