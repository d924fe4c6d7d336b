"""Finding jams in couriers' positions, and reporting them.

A jam is an arc along which couriers crawl (see `arc_passages`). It takes two couriers to make a jam, so one who lies or
pushes a trolley makes none. Couriers whose positions were made up afterwards could be one person, so they may be given
one *witness* between them.
"""

from collections import defaultdict
from collections.abc import Iterable
from statistics import median_high
from typing import Any, NamedTuple

from jamroute.learning.arc_passages import arc_passages
from jamroute.learning.matched_traces import match_onto_roads
from jamroute.learning.traces import Trace
from jamroute.routing.planner import Planner

SOURCE = "couriers"
EVIDENCE_S = 600.0  # for so long after a courier has passed along an arc, that counts as evidence
WITNESSES = 2  # so many couriers must have crawled along an arc,
_LATEST_COURIERS = 3  # of the last so many who passed along it
SLOWEST_KMH = 2.0  # no jam is reported as slower


class _Evidence(NamedTuple):
    """What one courier's latest passage says of an arc. It sorts by time."""

    passed_at: float
    speed_kmh: float
    is_crawl: bool
    witness: str


class _DetectedJam(NamedTuple):
    """An arc's speed in a jam, and the time of the latest crawl along it."""

    speed_kmh: float
    last_crawl_at: float


class CrawlWatch:
    """Collects where the couriers of one kind of vehicle crawl, and turns that into reports of jams."""

    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._roads = planner.roads
        self._evidence: defaultdict[int, dict[str, _Evidence]] = defaultdict(dict)  # by arc and courier
        self._reported: dict[int, _DetectedJam] = {}  # by arc

    def hear(self, courier: str, trace: Trace, now: float, witness: str | None = None) -> None:
        """Take in a courier's latest fixes, the last of which was taken about `now`.

        Couriers with the same `witness` count as one. By default, each is a witness of their own.
        """
        matched = match_onto_roads(self._planner.matcher, trace)
        if len(matched.fixes) < 2:
            return
        witness = courier if witness is None else witness
        usual = self._planner.forecast.usual_at(now)
        for passage in arc_passages(self._roads, usual, matched, trace.stops):
            by_courier = self._evidence[passage.arc]
            # A crawl stays one, even when too little of it is left among the latest fixes to look like one.
            has_crawled = courier in by_courier and by_courier[courier].is_crawl
            if passage.is_crawl or not has_crawled:
                by_courier[courier] = _Evidence(now - passage.age_s, passage.speed_kmh, passage.is_crawl, witness)

    def reports(self, now: float) -> list[dict[str, Any]]:
        """Return reports of the jams that have begun, changed or cleared since the last call."""
        self._forget_evidence_until(now - EVIDENCE_S)
        jams = {}
        for arc, by_courier in self._evidence.items():
            jam = _jam_shown_by(by_courier.values())
            if jam:
                jams[arc] = jam
        changes: dict[int, dict[str, Any]] = {arc: {"clear": True} for arc in self._reported.keys() - jams.keys()}
        for arc, jam in jams.items():
            if self._reported.get(arc) != jam:
                changes[arc] = {"speed_kmh": jam.speed_kmh, "ttl_s": round(jam.last_crawl_at + EVIDENCE_S - now) + 1}
        self._reported = jams
        return [report for arc in sorted(changes) for report in self._reports_for_arc(arc, changes[arc])]

    def _forget_evidence_until(self, time: float) -> None:
        for arc, by_courier in list(self._evidence.items()):
            recent = {courier: evidence for courier, evidence in by_courier.items() if evidence.passed_at > time}
            if recent:
                self._evidence[arc] = recent
            else:
                del self._evidence[arc]

    def _reports_for_arc(self, arc: int, change: dict[str, Any]) -> list[dict[str, Any]]:
        """Return a report of the change for each segment of an arc."""
        network = self._roads.network
        segments = self._roads.segments
        fields = change | {"source": SOURCE}
        # A van's or a scooter's speed says little of a car's, but a crawl does.
        if not network.vehicle.motor:
            fields["vehicles"] = [network.vehicle.name]
        return [
            {"from": network.node_ids[segments.tail[segment]], "to": network.node_ids[segments.head[segment]], **fields}
            for segment in self._roads.segments_of(arc)
        ]


def _jam_shown_by(evidence: Iterable[_Evidence]) -> _DetectedJam | None:
    """Return the jam on an arc, if enough of the last couriers who passed along it crawled."""
    latest_by_witness = {each.witness: each for each in sorted(evidence)}
    latest = sorted(latest_by_witness.values())[-_LATEST_COURIERS:]
    crawls = [each for each in latest if each.is_crawl]
    if len(crawls) < WITNESSES:
        return None
    speed_kmh = max(median_high(crawl.speed_kmh for crawl in crawls), SLOWEST_KMH)
    return _DetectedJam(round(speed_kmh, 1), crawls[-1].passed_at)
