"""The program behind `jamroute speeds follow`: couriers' positions become live reports, and improve typical speeds."""

import logging
import math
import secrets
import threading
import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from prometheus_client import Counter, Gauge

from jamroute.bus import speeds
from jamroute.bus.link import Link, pauses
from jamroute.bus.sending import push_reports
from jamroute.messages.errors import JamrouteError
from jamroute.messages.fixes import Fix
from jamroute.replica import Replica
from jamroute.router import CrawlWatch, Router, Trace

logger = logging.getLogger("jamroute.follower")

# A trace is finished when its trip ends, or at any of these limits.
LONGEST_TRACE_S = 1_800.0
MAX_TRACE_FIXES = 2_000
LONGEST_SILENCE_S = 120.0

CRAWL_CHECK_EVERY_S = 10.0  # of a courier's own time
_CRAWL_CHECK_OVERLAP_S = 300.0  # a check sees the new fixes, and so much of the trace before them
_TOO_OLD_S = 900.0  # fixes that a phone has held back for so long say nothing of the present traffic
_BATCH_PAUSE_S = 0.2  # after hearing positions, so that the next ones are taken in a batch

_FIXES = Counter("jamroute_learner_fixes_total", "Couriers' positions heard.")
_TRACES = Counter("jamroute_learner_traces_total", "Traces that have gone into the typical speeds.")
_REPORTS = Counter("jamroute_learner_reports_total", "Reports made from crawling couriers.")
_AGE = Gauge("jamroute_learner_last_success_age_seconds", "Since the learner last read positions, or else its start.")


class _HeardFix(NamedTuple):
    """One position of a courier. The fields are in the order of `Trace`'s columns."""

    time: float
    lat: float
    lon: float
    accuracy_m: float  # NaN if unknown


@dataclass
class _GrowingTrace:
    """The fixes that one courier has sent since their last trace was finished."""

    vehicle: str | None
    first_heard_at: float
    last_heard_at: float = 0.0
    checked_until: float = -math.inf  # the time of the last fix that was checked for crawling
    fixes: list[_HeardFix] = field(default_factory=list)

    def as_trace(self, last_s: float = math.inf) -> Trace:
        """Return the fixes in the order of their times, or only those of the last so many seconds."""
        rows = np.array(sorted(self.fixes))
        times = rows[:, 0]
        recent_rows = rows[times >= times[-1] - last_s]
        return Trace(*recent_rows.T)

    def has_reached_limit(self, now: float) -> bool:
        return (
            now - self.first_heard_at > LONGEST_TRACE_S
            or len(self.fixes) >= MAX_TRACE_FIXES
            or now - self.last_heard_at > LONGEST_SILENCE_S
        )


class _FinishedTrace(NamedTuple):
    """A trace that waits to be learnt from."""

    vehicle: str | None
    trace: Trace


class CourierFollower:
    """The reader of all trips' positions. It reports roads where couriers crawl, and learns from finished traces.

    Only one follower at a time is given the positions. Any other keeps trying to take over.
    """

    def __init__(self, link: Link, learn_every_s: float) -> None:
        self._link = link
        self._learn_every_s = learn_every_s
        self._name = secrets.token_hex(8)
        self._replica = Replica(link)
        self._watched_router: Router | None = None  # the one that `_crawl_watches` were made for
        self._crawl_watches: dict[str | None, CrawlWatch] = {}  # by vehicle
        self._growing: dict[str, _GrowingTrace] = {}  # by courier
        self._finished: list[_FinishedTrace] = []
        self._learnt_at = time.monotonic()
        self._succeeded_at = time.monotonic()
        _AGE.set_function(lambda: time.monotonic() - self._succeeded_at)

    def run(self, stop: threading.Event) -> None:
        """Follow the couriers until `stop` is set. A failure is tried again, and is logged once while it lasts."""
        retry_pauses = pauses()
        last_problem = ""
        while not stop.is_set():
            try:
                self._step()
            except JamrouteError as error:
                if str(error) != last_problem:
                    last_problem = str(error)
                    logger.warning("%s Trying again.", last_problem)
                stop.wait(next(retry_pauses))
            else:
                retry_pauses = pauses()
                last_problem = ""
                self._succeeded_at = time.monotonic()

    def _step(self) -> None:
        positions = self._link.run(speeds.hear_positions(self._name, 0.5))
        if positions is None:
            raise JamrouteError("Another `jamroute speeds follow` has the positions.")
        router = self._replica.require()
        now = time.time()
        self._replica.take_speeds()
        if router is not self._watched_router:
            self._watched_router = router
            self._crawl_watches = {}

        for position in positions:
            self._add_fix(router, position)
        ended_couriers = {position.courier for position in positions if not position.fix}
        for courier, growing in list(self._growing.items()):
            has_ended = courier in ended_couriers
            self._check_for_crawling(router, courier, now, has_ended)
            if has_ended or growing.has_reached_limit(now):
                del self._growing[courier]
                self._finished.append(_FinishedTrace(growing.vehicle, growing.as_trace()))

        self._report_crawling(now)
        if self._finished and time.monotonic() - self._learnt_at >= self._learn_every_s:
            self._publish_learnt_speeds(router)
        if positions:
            time.sleep(_BATCH_PAUSE_S)

    def _add_fix(self, router: Router, position: speeds.CourierPosition) -> None:
        """Add a position to its courier's trace, if it has coordinates."""
        if not position.fix:
            return
        fix = Fix.model_validate_json(position.fix)
        if fix.lat is None or fix.lon is None:
            return
        if position.courier not in self._growing:
            vehicle = position.vehicle if position.vehicle in router.vehicles else router.vehicles[0]
            self._growing[position.courier] = _GrowingTrace(vehicle, position.received_at)
        growing = self._growing[position.courier]
        growing.fixes.append(_HeardFix(fix.time or position.received_at, fix.lat, fix.lon, fix.accuracy_m or math.nan))
        growing.last_heard_at = position.received_at
        _FIXES.inc()

    def _check_for_crawling(self, router: Router, courier: str, now: float, has_ended: bool) -> None:
        """Show the end of a courier's trace to the crawl watch of their vehicle, if a check is due."""
        growing = self._growing[courier]
        latest = growing.fixes[-1].time
        is_due = has_ended or latest >= growing.checked_until + CRAWL_CHECK_EVERY_S
        is_recent = latest > now - _TOO_OLD_S
        if not (is_due and is_recent and growing.vehicle in router.vehicles):
            return
        if growing.vehicle not in self._crawl_watches:
            self._crawl_watches[growing.vehicle] = router.crawl_watch(growing.vehicle)
        unchecked_s = latest - max(growing.checked_until, 0)
        trace = growing.as_trace(last_s=unchecked_s + _CRAWL_CHECK_OVERLAP_S)
        self._crawl_watches[growing.vehicle].hear(courier, trace, now)
        growing.checked_until = latest

    def _report_crawling(self, now: float) -> None:
        reports = [report for watch in self._crawl_watches.values() for report in watch.reports(now)]
        if reports:
            outcome = self._link.run(push_reports(reports))
            _REPORTS.inc(outcome.applied)

    def _publish_learnt_speeds(self, router: Router) -> None:
        """Add the finished traces to the typical speeds, and publish the result.

        If someone has published other speeds meanwhile, the traces are kept, and are added to those next time.
        """
        old = router.speeds
        try:
            used = self._learn_finished_traces(router)
            learnt = router.speeds
        finally:
            router.use_speeds(old)
        if not used or self._link.run(speeds.publish_speeds(learnt.version, learnt.to_bytes(), old.version)):
            self._finished = []
            _TRACES.inc(used)
            logger.info("Learnt from %d more traces.", used)
        self._learnt_at = time.monotonic()

    def _learn_finished_traces(self, router: Router) -> int:
        """Add the finished traces to the router's own typical speeds. Return how many of them could be used."""
        used = 0
        vehicles = {finished.vehicle for finished in self._finished}.intersection(router.vehicles)
        for vehicle in vehicles:
            learner = router.learner(vehicle)
            for finished in self._finished:
                if finished.vehicle == vehicle:
                    learner.add(finished.trace)
            if learner.used:
                router.use_speeds(learner.finish())
                used += learner.used
        return used
