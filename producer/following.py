"""Following the couriers: their positions become live reports, and improve the typical speeds."""

import logging
import math
import secrets
import threading
import time
from dataclasses import dataclass, field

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

LONGEST_TRACE_S = 1_800.0
MAX_TRACE_FIXES = 2_000
SILENCE_S = 120.0
LOOK_EVERY_S = 10.0  # of a courier's own time
_WINDOW_S, _TOO_OLD_S = 300.0, 900.0

_FIXES = Counter("jamroute_learner_fixes_total", "Couriers' positions heard.")
_TRACES = Counter("jamroute_learner_traces_total", "Traces that have gone into the typical speeds.")
_REPORTS = Counter("jamroute_learner_reports_total", "Reports made from crawling couriers.")
_AGE = Gauge("jamroute_learner_last_success_age_seconds", "Since the learner last read positions, or else its start.")


@dataclass
class _Courier:
    vehicle: str | None
    since: float
    heard_at: float = 0.0
    looked_at: float = -math.inf
    fixes: list[tuple[float, float, float, float]] = field(default_factory=list)

    def trace(self, last_s: float = math.inf) -> Trace:
        rows = np.array(sorted(self.fixes))
        return Trace(*rows[rows[:, 0] >= rows[-1, 0] - last_s].T)


class Follower:
    def __init__(self, link: Link, every_s: float) -> None:
        self._link, self._every_s, self._name = link, every_s, secrets.token_hex(8)
        self._replica, self._router = Replica(link), None
        self._couriers: dict[str, _Courier] = {}
        self._watches: dict[str | None, CrawlWatch] = {}
        self._finished: list[tuple[str | None, Trace]] = []
        self._learnt_at = self._good_at = time.monotonic()
        _AGE.set_function(lambda: time.monotonic() - self._good_at)

    def run(self, stop: threading.Event) -> None:
        waits, problem = pauses(), ""
        while not stop.is_set():
            try:
                self._step()
                waits, problem, self._good_at = pauses(), "", time.monotonic()
            except JamrouteError as error:
                if str(error) != problem:
                    logger.warning("%s Trying again.", problem := str(error))
                stop.wait(next(waits))

    def _step(self) -> None:
        heard = self._link.run(speeds.hear_positions(self._name, 0.5))
        if heard is None:
            raise JamrouteError("Another `jamroute speeds follow` has the positions.")
        router, now = self._replica.require(), time.time()
        self._replica.take_speeds()
        if router is not self._router:
            self._router, self._watches = router, {}  # type: ignore[assignment]
        for each in heard:
            self._hear(router, each)
        ended = {each.courier for each in heard if not each.fix}
        for name, courier in list(self._couriers.items()):
            self._look(router, name, courier, now, name in ended)
            too_long = now - courier.since > LONGEST_TRACE_S or len(courier.fixes) >= MAX_TRACE_FIXES
            if name in ended or too_long or now - courier.heard_at > SILENCE_S:
                self._finished.append((courier.vehicle, self._couriers.pop(name).trace()))
        if reports := [report for watch in self._watches.values() for report in watch.reports(now)]:
            _REPORTS.inc(self._link.run(push_reports(reports)).applied)
        if self._finished and time.monotonic() - self._learnt_at >= self._every_s:
            self._learn(router)
        time.sleep(0.2 * bool(heard))  # so that positions are taken in batches

    def _hear(self, router: Router, heard: speeds.Heard) -> None:
        fix = Fix.model_validate_json(heard.fix) if heard.fix else None
        if fix and fix.lat is not None and fix.lon is not None:
            vehicle = heard.vehicle if heard.vehicle in router.vehicles else router.vehicles[0]
            courier = self._couriers.setdefault(heard.courier, _Courier(vehicle, heard.received_at))
            courier.fixes.append((fix.time or heard.received_at, fix.lat, fix.lon, fix.accuracy_m or math.nan))
            courier.heard_at = heard.received_at
            _FIXES.inc()

    def _look(self, router: Router, name: str, courier: _Courier, now: float, ended: bool) -> None:
        """Fixes that a phone has held back for long say nothing of the traffic now."""
        latest = courier.fixes[-1][0]
        if (
            (ended or latest >= courier.looked_at + LOOK_EVERY_S)
            and latest > now - _TOO_OLD_S
            and courier.vehicle in router.vehicles
        ):
            if courier.vehicle not in self._watches:
                self._watches[courier.vehicle] = router.crawl_watch(courier.vehicle)
            self._watches[courier.vehicle].hear(
                name, courier.trace(latest - max(courier.looked_at, 0) + _WINDOW_S), now
            )
            courier.looked_at = latest

    def _learn(self, router: Router) -> None:
        """If someone has published other speeds meanwhile, the traces are added to those next time."""
        before, used = router.speeds, 0
        try:
            for vehicle in {vehicle for vehicle, _ in self._finished}.intersection(router.vehicles):
                learner = router.learner(vehicle)
                for trace in (trace for own, trace in self._finished if own == vehicle):
                    learner.add(trace)
                if learner.used:
                    router.use_speeds(learner.finish())
                    used += learner.used
            learnt = router.speeds
        finally:
            router.use_speeds(before)
        if not used or self._link.run(speeds.publish_speeds(learnt.version, learnt.to_bytes(), before.version)):
            self._finished = []
            _TRACES.inc(used)
            logger.info("Learnt from %d more traces.", used)
        self._learnt_at = time.monotonic()
