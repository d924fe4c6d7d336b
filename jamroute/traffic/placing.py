"""Placing a report on one vehicle's roads, which for a line is slow, and so is done only once."""

import hashlib
from collections import OrderedDict
from collections.abc import Sequence
from typing import TypeAlias

import orjson

from jamroute.matching.matcher import Matcher
from jamroute.messages.errors import ReportError
from jamroute.messages.reports import Report
from jamroute.traffic.across_vehicles import match_for_vehicle
from jamroute.traffic.targets import Part

MOST_REMEMBERED = 50_000  # lines, at about 400 bytes each

# Where a report lies: its parts, or else why it fits nothing. As JSON, it can be sent along with the report.
Placement: TypeAlias = Sequence[Part] | str


class Placer:
    """The finder of the parts of one vehicle's roads that reports cover. It remembers the latest lines."""

    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self.preceding: list[Matcher] = []  # of the vehicles before this one
        self._segment_count = len(matcher.roads.segments.arc)
        self._remembered: OrderedDict[bytes, bytes] = OrderedDict()

    def parts(self, report: Report, given: Placement | None = None) -> list[Part]:
        """Return the parts that a report covers, or raise a ReportError. Its sender may have `given` its placement."""
        if not report.is_matched:
            return match_for_vehicle(self.matcher, self.preceding, report)
        placement = self.placement(report) if given is None else given
        if isinstance(placement, str):
            raise ReportError(placement)
        parts = [(int(segment), float(start), float(end)) for segment, start, end in placement]
        if not all(0 <= segment < self._segment_count and 0 <= start <= end <= 1 for segment, start, end in parts):
            raise ReportError("its sender placed it outside the map")  # the kernels do not check their indices
        return parts

    def placement(self, report: Report) -> Placement:
        """Return where a line lies."""
        key = hashlib.blake2b(report.where(), digest_size=16).digest()
        json = self._remembered.pop(key, None) or orjson.dumps(self._match(report), option=orjson.OPT_SERIALIZE_NUMPY)
        self._remembered[key] = json
        if len(self._remembered) > MOST_REMEMBERED:
            self._remembered.popitem(last=False)
        placement: Placement = orjson.loads(json)
        return placement

    def _match(self, report: Report) -> Placement:
        try:
            return match_for_vehicle(self.matcher, self.preceding, report)
        except ReportError as error:
            return str(error)
