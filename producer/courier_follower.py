"""The program behind `jamroute speeds follow`: couriers' positions become live reports, and improve typical speeds."""

import logging
import math
import secrets
import threading
import time
from typing import Any

from prometheus_client import Counter, Gauge

from jamroute.bus import speeds
from jamroute.bus.link import Link, pauses
from jamroute.bus.sending import push_reports
from jamroute.messages.errors import JamrouteError
from jamroute.messages.fixes import Fix
from jamroute.replica import Replica
from jamroute.router import CrawlWatch, Router

from .courier_traces import FinishedTrace, GrowingTrace, HeardFix
from .live_learning import learn_and_publish

logger = logging.getLogger("jamroute.follower")

CRAWL_CHECK_EVERY_S = 10.0  # of a courier's own time
_CRAWL_CHECK_OVERLAP_S = 300.0  # a check sees the new fixes, and so much of the trace before them
_TOO_OLD_S = 900.0  # fixes that a phone has held back for so long say nothing of the present traffic
_BATCH_PAUSE_S = 0.2  # after hearing positions, so that the next ones are taken in a batch
MAX_FINISHED_FIXES = 2_000_000  # with so many waiting, they are learnt from before their time
_LAST_TRIES = 3  # to publish when stopping, while others publish too

_FIXES = Counter("jamroute_learner_fixes_total", "Couriers' positions heard.")
_REPORTS = Counter("jamroute_learner_reports_total", "Reports made from crawling couriers.")
_AGE = Gauge("jamroute_learner_last_success_age_seconds", "Since the learner last read positions, or else its start.")


class CourierFollower:
    """The reader of couriers' positions. It reports roads where couriers crawl, and learns from finished traces.

    Only one follower at a time is given the positions. Any other keeps trying to take over.
    """

    def __init__(self, link: Link, learn_every_s: float, *, follows_generated: bool = False) -> None:
        self._link = link
        self._learn_every_s = learn_every_s
        self._follows_generated = follows_generated
        self._name = secrets.token_hex(8)
        self._replica = Replica(link)
        self._watched_router: Router | None = None  # the one that `_crawl_watches` were made for
        self._crawl_watches: dict[str, CrawlWatch] = {}  # by vehicle
        self._growing: dict[str, GrowingTrace] = {}  # by trip, or by tracker without one
        self._finished: list[FinishedTrace] = []
        self._finished_fixes = 0
        self._learnt_at = time.monotonic()
        self._succeeded_at = time.monotonic()
        _AGE.set_function(lambda: time.monotonic() - self._succeeded_at)

    def run(self, stop: threading.Event) -> None:
        """Follow the couriers until `stop` is set, and then publish what remains to be learnt."""
        self._follow(stop)
        try:
            self._hand_over()
        except JamrouteError as error:
            logger.warning("%s", error)
        if unlearnt := len(self._finished) + len(self._growing):
            logger.warning("Stopping without having learnt from %d traces.", unlearnt)

    def _follow(self, stop: threading.Event) -> None:
        """Take steps until `stop` is set. A failure is tried again, and is logged once while it lasts."""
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
            self._take_in(router, position)
        ended_couriers = {position.courier for position in positions if not position.fix}
        for courier, growing in list(self._growing.items()):
            has_ended = courier in ended_couriers
            self._check_for_crawling(router, courier, now, has_ended)
            if has_ended or growing.has_reached_limit(now, len(self._growing)):
                self._finish(courier)

        self._report_crawling(now)
        is_due = time.monotonic() - self._learnt_at >= self._learn_every_s
        if self._finished and (is_due or self._finished_fixes >= MAX_FINISHED_FIXES):
            self._publish_learnt_speeds()
        if positions:
            time.sleep(_BATCH_PAUSE_S)

    def _hand_over(self) -> None:
        """Take the last positions, let the next follower begin, and learn from every trace, finished or not."""
        positions = self._link.run(speeds.hear_positions(self._name, 0.001))
        self._link.run(speeds.release_positions(self._name))  # first, since learning may outlast the time to stop in
        for position in positions or ():
            self._take_in(self._replica.router, position)
        for courier in list(self._growing):
            self._finish(courier)
        for _ in range(_LAST_TRIES):
            if self._finished:
                self._publish_learnt_speeds()

    def _finish(self, courier: str) -> None:
        """Put a trace with those that wait to be learnt from, unless the vehicle was parked or there is no room."""
        growing = self._growing.pop(courier)
        if not growing.has_moved():
            return
        if self._finished_fixes >= 2 * MAX_FINISHED_FIXES:
            logger.warning("Dropped a trace, since %d positions wait to be learnt from.", self._finished_fixes)
            return
        self._finished.append(growing.finished())
        self._finished_fixes += len(growing.fixes)

    def _take_in(self, router: Router, position: speeds.CourierPosition) -> None:
        """Add a position's fix, if it has coordinates, and its stops to its courier's trace."""
        fix = _heard_fix(position)
        if fix:
            _FIXES.inc()
        if position.is_generated and not self._follows_generated:
            return
        growing = self._growing.get(position.courier)
        if fix and growing:
            growing.fixes.append(fix)
        elif fix:
            vehicle = position.vehicle or router.vehicles[0]
            growing = GrowingTrace(vehicle, position.sender, position.tracker, position.is_generated, [fix])
            self._growing[position.courier] = growing
        if growing:
            growing.stops.update(_coordinates_of(router, position.stops))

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
        last_s = unchecked_s + _CRAWL_CHECK_OVERLAP_S
        driver = growing.tracker or courier
        witness = growing.sender if growing.is_back_dated(last_s) else driver
        self._crawl_watches[growing.vehicle].hear(driver, growing.as_trace(last_s), min(latest, now), witness)
        growing.checked_until = latest

    def _report_crawling(self, now: float) -> None:
        reports = [report for watch in self._crawl_watches.values() for report in watch.reports(now)]
        if reports:
            outcome = self._link.run(push_reports(reports))
            _REPORTS.inc(outcome.applied)

    def _publish_learnt_speeds(self) -> None:
        """Learn from the finished traces. If someone publishes other speeds meanwhile, they are kept for next time."""
        self._replica.take_speeds()
        if learn_and_publish(self._link, self._replica.router, self._finished):
            self._finished = []
            self._finished_fixes = 0
        self._learnt_at = time.monotonic()


def _heard_fix(position: speeds.CourierPosition) -> HeardFix | None:
    """Return a position's fix, unless it has no coordinates."""
    if not position.fix:
        return None
    fix = Fix.model_validate_json(position.fix)
    if fix.lat is None or fix.lon is None:
        return None
    taken_at = fix.time or position.received_at
    return HeardFix(taken_at, fix.lat, fix.lon, fix.accuracy_m or math.nan, position.received_at)


def _coordinates_of(router: Router, places: list[dict[str, Any]]) -> list[tuple[float, float]]:
    """Return the latitude and longitude of each place that has them, or that is a node of the map."""
    given = [(place["lat"], place["lon"]) for place in places if place.get("lat") is not None]
    node_ids = [str(place["node"]) for place in places if place.get("node") is not None]
    return given + router.node_coordinates(node_ids)
